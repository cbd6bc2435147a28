//! Matching one submap with the old ones that it may overlap.

use std::ops::Range;

use nalgebra::Matrix3;
use scanloom_types::{Point, Pose};

use super::doubt::doubt_from;
use crate::matching::{DEVIATIONS, Search, SurfelMap, Window, displacement, settle};
use crate::uncertainty::{deviations, inverse};
use crate::{Constraint, Link, Submap};

/// Laser odometry already ties a submap to this many before it.
const RECENT: usize = 2;
/// The most earlier visits that a submap is matched with, which keeps the cost of a lap constant.
const VISITS: usize = 3;
/// The least share of a submap that must lie on the old one after close alignment.
const OVERLAP: f64 = 0.25;
/// Submaps are not quite rigid, so no match is surer than this, in metres and in radians.
const FLEX: (f64, f64) = (0.015, 0.003);
/// Two estimates of a submap's pose agree if its surfaces differ by less than this. Metres.
const AGREEMENT: f64 = 0.4;
/// A match can confirm those of this many submaps before it.
const WITNESSES: u32 = 6;

/// The map as it stood when a search began.
pub struct Atlas<'a> {
    pub submaps: &'a [Submap],
    pub constraints: &'a [Constraint],
    pub search: Search,
    /// The widest window's reach, in metres.
    pub max_reach: f64,
}

/// Consecutive old submaps that the new one may overlap.
struct Visit {
    submaps: Range<usize>,
    /// How far the likeliest of them seems to be, and the doubt in that.
    distance: f64,
    doubt: Matrix3<f64>,
}

impl Atlas<'_> {
    /// The constraints from old submaps to this one, all as yet candidates.
    pub fn matches(&self, index: usize) -> Vec<Constraint> {
        let doubts = doubt_from(index, self.submaps, self.constraints);
        let pose = self.submaps[index].pose;
        let query = self.surfaces(self.around(index).start..index + 1, pose);
        let attempt = |old: &[usize], window: Option<Window>| {
            let target = self.surfaces(old.iter().copied(), Pose::default());
            let window = window.unwrap_or_else(|| Window::over(target.surfels()));
            self.measure(index, old, self.search.locate(query.surfels(), target.surfels(), window)?)
        };

        let mut found = Vec::new();
        for visit in self.visits(index, &doubts) {
            let mut window = Window::around(pose, visit.doubt);
            window.reach = [window.reach.x, window.reach.y].map(|reach| reach.min(self.max_reach)).into();
            found.extend(attempt(&visit.submaps.collect::<Vec<_>>(), Some(window)));
        }
        // No path leads to the submaps of an earlier recording, so the vehicle may be anywhere in them.
        if let Some(stranger) = doubts[..index].iter().position(Option::is_none) {
            let strangers = |old: &usize| {
                doubts[*old].is_none() && self.submaps[*old].group == self.submaps[stranger].group
            };
            found.extend(attempt(&(0..index).filter(strangers).collect::<Vec<_>>(), None));
        }
        found
    }

    /// Whether a match merely says what the map already does.
    pub fn expects(&self, found: &Constraint) -> bool {
        let (from, to) = (&self.submaps[found.from as usize], &self.submaps[found.to as usize]);
        from.group == to.group && displacement(to.pose.between(from.pose * found.pose)) < AGREEMENT
    }

    /// Whether an earlier submap's match puts the vehicle in the same place.
    pub fn confirms(&self, found: &Constraint, earlier: &Constraint) -> bool {
        let [from, to, earlier_from, earlier_to] =
            [found.from, found.to, earlier.from, earlier.to].map(|index| &self.submaps[index as usize]);
        let foreseen = earlier_from.pose * earlier.pose * earlier_to.pose.between(to.pose);
        (earlier.to + 1..=earlier.to + WITNESSES).contains(&found.to)
            && (from.group, to.chain) == (earlier_from.group, earlier_to.chain)
            && displacement(foreseen.between(from.pose * found.pose)) < AGREEMENT
    }

    fn visits(&self, index: usize, doubts: &[Option<Matrix3<f64>>]) -> Vec<Visit> {
        let (here, new) = (self.centre(index), &self.submaps[index]);
        let mut visits: Vec<Visit> = Vec::new();
        for (old, doubt) in doubts.iter().enumerate().take(index.saturating_sub(RECENT)) {
            let Some(doubt) = *doubt else { continue };
            let distance = self.centre(old).distance(here);
            let slack = (DEVIATIONS * (doubt.m11 + doubt.m22).sqrt()).min(self.max_reach);
            if distance > new.extent.radius.max(self.submaps[old].extent.radius) + slack {
                continue;
            }
            match visits.last_mut().filter(|visit| visit.submaps.end == old && self.around(old).start < old) {
                Some(visit) if distance < visit.distance => {
                    *visit = Visit { submaps: visit.submaps.start..old + 1, distance, doubt };
                }
                Some(visit) => visit.submaps.end = old + 1,
                None => visits.push(Visit { submaps: old..old + 1, distance, doubt }),
            }
        }
        // The most uncertain visit has the most to tell. After it come the nearest.
        visits.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let vaguest =
            (0..visits.len()).max_by(|&a, &b| visits[a].doubt.trace().total_cmp(&visits[b].doubt.trace()));
        if let Some(vaguest) = vaguest.filter(|vaguest| *vaguest >= VISITS) {
            visits.swap(VISITS - 1, vaguest);
        }
        visits.truncate(VISITS);
        visits
    }

    /// Aligns a submap closely with the nearest of the old ones, from where the search found it.
    fn measure(&self, index: usize, old: &[usize], found: Pose) -> Option<Constraint> {
        let new = &self.submaps[index];
        let distance = |old: usize| self.centre(old).distance(found * new.extent.centre);
        let from = old.iter().copied().min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
        let (frame, around) = (self.submaps[from].pose, self.around(from));
        let target = self.surfaces(around.start..around.end.min(index - 1).max(from + 1), frame);
        let aligned = settle(&new.surfels, &target, frame.between(found));
        let covariance =
            inverse(aligned.information + inverse(deviations(10.0, 1.0))) + deviations(FLEX.0, FLEX.1);
        (aligned.quality >= OVERLAP).then_some(Constraint {
            link: Link::Candidate,
            from: from as u32,
            to: index as u32,
            pose: aligned.pose,
            covariance: covariance.into(),
        })
    }

    /// A submap and its neighbours in the chain.
    fn around(&self, index: usize) -> Range<usize> {
        let chained =
            |other: usize| self.submaps.get(other).is_some_and(|s| s.chain == self.submaps[index].chain);
        index - usize::from(chained(index.wrapping_sub(1)))..index + 1 + usize::from(chained(index + 1))
    }

    fn centre(&self, index: usize) -> Point {
        self.submaps[index].pose * self.submaps[index].extent.centre
    }

    /// The surfaces of some submaps, seen from a pose in the map frame.
    fn surfaces(&self, indices: impl Iterator<Item = usize>, frame: Pose) -> SurfelMap {
        let mut map = SurfelMap::default();
        for submap in indices.map(|index| &self.submaps[index]) {
            map.fuse(&submap.surfels, frame.between(submap.pose));
        }
        map
    }
}
