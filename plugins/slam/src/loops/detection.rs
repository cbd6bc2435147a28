//! Loop closure detection: matching one submap with the old ones that it may overlap.

use std::ops::Range;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, inverse};
use scanloom_estimation::pose_graph::BLUNDER;
use scanloom_mapping::matching::{
    CorrelativeSearch, SurfelMap, WINDOW_SIGMAS, Window, displacement, icp_after_search,
};
use scanloom_types::{Point, Pose};

use crate::graph::covariances_from;
use crate::{Constraint, Link, Submap};

/// Scan matching already ties a submap to this many before it.
const RECENT_SUBMAPS: usize = 2;
/// The most candidates that a submap is matched with, which keeps the cost of a lap constant.
const MAX_CANDIDATES: usize = 3;
/// One submap in this many is also searched for beyond doubtful steps. Among so many poses one may fit by
/// chance, so that takes a higher score.
const WIDE_SEARCH_EVERY: u32 = 2;
const WIDE_MIN_SCORE: f64 = 0.5;
/// The least fraction of a submap that must lie on the old one after ICP.
const MIN_OVERLAP: f64 = 0.25;
/// Submaps are not quite rigid, so no match is surer than this.
const MIN_ERROR: PoseSigma = PoseSigma { metres: 0.015, radians: 0.003 };
/// Nor is it less sure than this, in a direction that the surfaces leave open.
const MAX_ERROR: PoseSigma = PoseSigma { metres: 10.0, radians: 1.0 };
/// Two estimates of a submap's pose agree if its surfaces differ by less than this. Metres.
const AGREEMENT: f64 = 0.4;
/// A match can confirm those of this many submaps before it.
const CONFIRMATION_SPAN: u32 = 6;

/// The map as it stood when a search began. Submaps are named by position, also in the constraints.
pub struct SubmapSet<'a> {
    pub submaps: &'a [Submap],
    pub constraints: &'a [Constraint],
    pub search: CorrelativeSearch,
    /// The widest window's radius, in metres.
    pub max_reach: f64,
}

/// A loop closure candidate: consecutive old submaps that the new one may overlap.
struct Candidate {
    submaps: Range<usize>,
    /// How far the likeliest of them seems to be, and the covariance of that.
    distance: f64,
    covariance: Matrix3<f64>,
}

impl SubmapSet<'_> {
    /// The constraints from old submaps to this one, all as yet unconfirmed.
    pub fn matches(&self, index: usize) -> Vec<Constraint> {
        let covariances = covariances_from(index, self.submaps, self.constraints, Matrix3::zeros());
        let pose = self.submaps[index].pose;
        let query = self.surfaces(self.around(index).start..index + 1, pose);
        let attempt = |old: &[usize], window: Option<Window>, search: CorrelativeSearch| {
            let target = self.surfaces(old.iter().copied(), Pose::default());
            let window = window.unwrap_or_else(|| Window::over(target.surfels()));
            self.measure(index, old, search.locate(query.surfels(), target.surfels(), window)?)
        };

        let search_near = |candidate: Candidate, search: CorrelativeSearch| {
            let mut window = Window::around(pose, candidate.covariance);
            window.half_size =
                [window.half_size.x, window.half_size.y].map(|half| half.min(self.max_reach)).into();
            attempt(&candidate.submaps.collect::<Vec<_>>(), Some(window), search)
        };

        let candidates = self.candidates(index, &covariances).into_iter();
        let mut found: Vec<_> =
            candidates.filter_map(|candidate| search_near(candidate, self.search)).collect();
        if found.is_empty() && self.submaps[index].index.is_multiple_of(WIDE_SEARCH_EVERY) {
            let strict =
                CorrelativeSearch { min_score: self.search.min_score.max(WIDE_MIN_SCORE), ..self.search };
            let candidates = self.candidates(index, &self.beyond_doubtful_steps(index, &covariances));
            found.extend(candidates.into_iter().filter_map(|candidate| search_near(candidate, strict)));
        }
        // Like cars in a row also fit one bay further on. Once an old place has borne the pose out, a match
        // that would move it counts only if the submap does not also fit where it lies.
        if found.iter().any(|constraint| self.expects(constraint)) {
            let fits_where_it_lies = |from: u32| {
                self.measure(index, &[from as usize], pose).is_some_and(|there| self.expects(&there))
            };
            found.retain(|constraint| self.expects(constraint) || !fits_where_it_lies(constraint.from));
        }
        // No path leads to the submaps of an earlier recording, so the vehicle may be anywhere in them.
        if let Some(unconnected) = covariances[..index].iter().position(Option::is_none) {
            let in_its_component = |old: &usize| {
                covariances[*old].is_none()
                    && self.submaps[*old].component == self.submaps[unconnected].component
            };
            let old: Vec<_> = (0..index).filter(in_its_component).collect();
            found.extend(attempt(&old, None, self.search));
        }
        found
    }

    /// The covariances if each doubtful step were a blunder, for the submaps to which that makes a difference.
    /// Such a place may lie far outside its usual window.
    fn beyond_doubtful_steps(
        &self,
        index: usize,
        usual: &[Option<Matrix3<f64>>],
    ) -> Vec<Option<Matrix3<f64>>> {
        let at_worst = covariances_from(index, self.submaps, self.constraints, BLUNDER.covariance());
        let if_wider = |(worst, usual): (Option<Matrix3<f64>>, &Option<Matrix3<f64>>)| {
            worst.filter(|worst| usual.is_some_and(|usual| worst.m33 > 4.0 * usual.m33))
        };
        at_worst.into_iter().zip(usual).map(if_wider).collect()
    }

    /// Whether a match merely says what the map already does.
    pub fn expects(&self, found: &Constraint) -> bool {
        let (from, to) = (&self.submaps[found.from as usize], &self.submaps[found.to as usize]);
        from.component == to.component && displacement(to.pose.between(from.pose * found.pose)) < AGREEMENT
    }

    /// Whether an earlier submap's match puts the vehicle in the same place.
    pub fn confirms(&self, found: &Constraint, earlier: &Constraint) -> bool {
        let [from, to, earlier_from, earlier_to] =
            [found.from, found.to, earlier.from, earlier.to].map(|index| &self.submaps[index as usize]);
        let predicted = earlier_from.pose * earlier.pose * earlier_to.pose.between(to.pose);
        (earlier_to.index + 1..=earlier_to.index + CONFIRMATION_SPAN).contains(&to.index)
            && (from.component, to.run) == (earlier_from.component, earlier_to.run)
            && displacement(predicted.between(from.pose * found.pose)) < AGREEMENT
    }

    fn candidates(&self, index: usize, covariances: &[Option<Matrix3<f64>>]) -> Vec<Candidate> {
        let (here, new) = (self.centre(index), &self.submaps[index]);
        let mut candidates: Vec<Candidate> = Vec::new();
        let recent = (0..RECENT_SUBMAPS).take_while(|back| self.continues(index - back)).count();
        for (old, covariance) in covariances.iter().enumerate().take(index - recent) {
            let Some(covariance) = *covariance else { continue };
            let distance = self.centre(old).distance(here);
            let margin = (WINDOW_SIGMAS * (covariance.m11 + covariance.m22).sqrt()).min(self.max_reach);
            if distance > new.extent.radius.max(self.submaps[old].extent.radius) + margin {
                continue;
            }
            match candidates
                .last_mut()
                .filter(|candidate| candidate.submaps.end == old && self.around(old).start < old)
            {
                Some(candidate) if distance < candidate.distance => {
                    *candidate =
                        Candidate { submaps: candidate.submaps.start..old + 1, distance, covariance };
                }
                Some(candidate) => candidate.submaps.end = old + 1,
                None => candidates.push(Candidate { submaps: old..old + 1, distance, covariance }),
            }
        }
        // The most uncertain candidate has the most to tell. After it come the nearest.
        candidates.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let least_certain = (0..candidates.len())
            .max_by(|&a, &b| candidates[a].covariance.trace().total_cmp(&candidates[b].covariance.trace()));
        if let Some(least_certain) = least_certain.filter(|least_certain| *least_certain >= MAX_CANDIDATES) {
            candidates.swap(MAX_CANDIDATES - 1, least_certain);
        }
        candidates.truncate(MAX_CANDIDATES);
        candidates
    }

    /// Matches a submap by ICP with the nearest of the old ones, from where the search found it.
    fn measure(&self, index: usize, old: &[usize], found: Pose) -> Option<Constraint> {
        let new = &self.submaps[index];
        let distance = |old: usize| self.centre(old).distance(found * new.extent.centre);
        let from = old.iter().copied().min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
        let (frame, around) = (self.submaps[from].pose, self.around(from));
        let target = self.surfaces(around.start..around.end.min(index - 1).max(from + 1), frame);
        let aligned = icp_after_search(&new.surfels, &target, frame.between(found));
        let covariance = inverse(aligned.information + MAX_ERROR.information()) + MIN_ERROR.covariance();
        (aligned.quality >= MIN_OVERLAP).then_some(Constraint {
            link: Link::Candidate,
            from: from as u32,
            to: index as u32,
            pose: aligned.pose,
            covariance: covariance.into(),
            doubtful: false,
        })
    }

    /// A submap and the neighbours that it is firmly tied to.
    fn around(&self, index: usize) -> Range<usize> {
        index - usize::from(self.continues(index))..index + 1 + usize::from(self.continues(index + 1))
    }

    /// Whether scan matching leads to a submap from the one before it, without a doubtful step.
    fn continues(&self, index: usize) -> bool {
        let first = self.constraints.partition_point(|constraint| (constraint.to as usize) < index);
        let mut leading_here = self.constraints[first..].iter().take_while(|link| link.to as usize == index);
        leading_here.any(|link| {
            let is_next = self.submaps[link.from as usize].index + 1 == self.submaps[index].index;
            is_next && link.link == Link::Motion && !link.doubtful
        })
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
