//! Whether a blob's places were empty before it came, and are once it has left.

use std::ops::Add;

use scanloom_mapping::visibility::Visibility;
use scanloom_sdk::prelude::*;
use scanloom_types::{Beam, Point, Pose, Rectangle};

use super::follow::Settings;
use super::free_space::{Tolerance, visibility};
use super::{FollowedBlob, SweepHistory};
use crate::{ReturnClass, Sweep};

/// So many of a blob's returns are looked up in the earlier sweeps.
const SAMPLES: usize = 8;
/// So many are kept of each sighting in its trail. They count as one look, since their errors are alike.
pub const FOOTPRINTS: usize = 4;

/// The beta prior of the chance that a static thing stops a beam. Leaves, fences and posts let many pass.
const PRIOR_HITS: f64 = 2.0;
const PRIOR_PASSES: f64 = 0.5;
/// The chance that a beam ends in an empty place, on something beside it.
const STRAY_HIT: f64 = 0.1;
/// A beam without a return counts for this much of one that hit something behind.
const LOSS_WEIGHT: f64 = 0.5;

/// A place where an object was seen.
#[data]
#[derive(Copy, Default)]
pub struct Footprint {
    /// In seconds.
    pub stamp: f64,
    /// In the odom frame.
    pub point: Point,
    /// In the vehicle frame of that time.
    pub in_view: Point,
}

/// What the beams aimed at some places have found.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    /// They ended there.
    hits: f64,
    /// They hit something behind.
    passes: f64,
    /// They never came back, as from open space or from a dark surface.
    losses: f64,
}

impl Add for Counts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            hits: self.hits + other.hits,
            passes: self.passes + other.passes,
            losses: self.losses + other.losses,
        }
    }
}

impl Counts {
    /// Of a trail being empty, against a static thing there: a binomial over a beta-binomial likelihood.
    ///
    /// Passes so count for less and less, and one hit outweighs several.
    pub fn log_likelihood_ratio(self) -> f64 {
        let [hits, passes] =
            [self.hits, self.passes + LOSS_WEIGHT * self.losses].map(|count| count / FOOTPRINTS as f64);
        let empty = hits * STRAY_HIT.ln() + passes * (1.0 - STRAY_HIT).ln();
        let taken = ln_rising_factorial(PRIOR_HITS, hits) + ln_rising_factorial(PRIOR_PASSES, passes)
            - ln_rising_factorial(PRIOR_HITS + PRIOR_PASSES, hits + passes);
        empty - taken
    }

    /// Zero without any beam.
    pub fn hit_fraction(self) -> f64 {
        self.hits / (self.hits + self.passes + self.losses + 1.0)
    }

    /// Of the beams that found a place empty; a half if none did.
    pub fn lost_fraction(self) -> f64 {
        (self.losses + 0.5) / (self.losses + self.passes + 1.0)
    }
}

/// About ln Γ(x + n) − ln Γ(x), and exactly that for a whole n.
fn ln_rising_factorial(x: f64, n: f64) -> f64 {
    let whole: f64 = (0..n as u32).map(|index| x + f64::from(index)).product();
    whole.ln() + n.fract() * (x + n.floor()).ln()
}

/// An outline at a constant velocity.
#[derive(Clone, Copy)]
pub struct Path {
    pub outline: Rectangle,
    pub velocity: Point,
}

impl Path {
    fn covered(self, point: Point, seconds_ago: f64, margin: f64) -> bool {
        let (point, outline) = (point + self.velocity * seconds_ago, self.outline.grown(margin));
        point.distance(outline.pose.position()) < outline.length + outline.width && outline.contains(point)
    }
}

/// A sweep, with the earlier ones of its laser and the blobs that were about.
pub struct Views<'a> {
    pub sweep: &'a Sweep,
    /// The vehicle in the odom frame.
    pub pose: Pose,
    /// How many followed blobs are no movers.
    pub clutter: usize,
    /// Each with the present vehicle in its own vehicle frame.
    earlier: Vec<(&'a Sweep, Pose)>,
    tolerance: Tolerance,
    movers: Vec<Path>,
}

impl<'a> Views<'a> {
    pub fn new(
        sweep: &'a Sweep,
        pose: Pose,
        mut histories: impl Iterator<Item = &'a SweepHistory>,
        objects: &[FollowedBlob],
        settings: &Settings,
    ) -> Self {
        let is_own = |other: &Sweep| other.scan.sensor == sweep.scan.sensor;
        let history = histories.find(|history| history.views.iter().any(|view| is_own(&view.sweep)));
        let views = history.into_iter().flat_map(|history| &history.views);
        let earlier = views.filter(|view| is_own(&view.sweep) && view.sweep.stamp < sweep.stamp);
        let without_history =
            Tolerance { clearance: settings.travel / 2.0, growth: 0.0, drift: settings.creep };
        let path =
            |mover: &FollowedBlob| Path { outline: mover.expected(sweep.stamp), velocity: mover.velocity };
        let movers: Vec<_> = objects.iter().filter(|object| object.moving).map(path).collect();
        Self {
            sweep,
            pose,
            clutter: objects.len() - movers.len(),
            earlier: earlier.map(|view| (&view.sweep, view.pose.between(pose))).collect(),
            tolerance: history.map_or(without_history, |history| history.tolerance),
            movers,
        }
    }

    /// Some of an object's returns, which are in the odom frame, evenly spread.
    pub fn footprints(&self, points: &[Point], count: usize) -> impl Iterator<Item = Footprint> {
        let (count, to_vehicle, stamp) =
            (count.min(points.len()), self.pose.inverse().transform(), self.sweep.stamp);
        let sample = (0..count).map(move |index| points[(2 * index + 1) * points.len() / (2 * count)]);
        sample.map(move |point| Footprint { stamp, point, in_view: to_vehicle(point) })
    }

    /// What the earlier sweeps found where an object's returns are now.
    pub fn arrival(&self, points: &[Point], own: Path) -> Counts {
        let footprints: Vec<_> = self.footprints(points, SAMPLES).collect();
        let each_sweep = self.earlier.iter().flat_map(|(then, vehicle)| {
            let into = vehicle.transform();
            footprints.iter().map(move |footprint| self.check(then, into(footprint.in_view), footprint, own))
        });
        each_sweep.fold(Counts::default(), Add::add)
    }

    /// What this sweep finds where an object's returns were before.
    pub fn departure(&self, trail: &[Footprint], own: Path) -> Counts {
        let to_vehicle = self.pose.inverse().transform();
        let each =
            trail.iter().map(|footprint| self.check(self.sweep, to_vehicle(footprint.point), footprint, own));
        each.fold(Counts::default(), Add::add)
    }

    /// From the ends and the middle of a blob, which has these returns in order, to the nearest other static one.
    pub fn gap(&self, own: &[u32]) -> f64 {
        let returns = &self.sweep.returns;
        let places = [0, own.len() / 2, own.len() - 1].map(|index| returns[own[index] as usize].point);
        let mut least = f64::INFINITY;
        for (index, hit) in (0..).zip(returns.iter()).filter(|(_, hit)| hit.class == ReturnClass::Static) {
            let steps = places.into_iter().map(|place| place - hit.point);
            let squared = steps.map(|step| step.dot(step)).fold(least, f64::min);
            if squared < least && own.binary_search(&index).is_err() {
                least = squared;
            }
        }
        least.sqrt()
    }

    /// What a sweep found at a footprint, which is at `place` in its vehicle frame. A hit says nothing where a mover was.
    fn check(&self, sweep: &Sweep, place: Point, footprint: &Footprint, own: Path) -> Counts {
        let range = footprint.in_view.distance(sweep.scan.mount.position());
        let clearance = self.tolerance.at(range, place.distance(footprint.in_view));
        let mut counts = Counts::default();
        match visibility(sweep, place, clearance) {
            Visibility::Occupied => {
                let (age, margin) = (self.sweep.stamp - sweep.stamp, clearance + sweep.spacing(place));
                let mut paths = [&own].into_iter().chain(&self.movers);
                counts.hits = f64::from(!paths.any(|path| path.covered(footprint.point, age, margin)));
            }
            Visibility::Free => match sweep.view().beam_towards(place).map(|(beam, _)| sweep.scan.beam(beam))
            {
                Some(Beam::Hit(_)) => counts.passes = 1.0,
                _ => counts.losses = 1.0,
            },
            Visibility::Occluded(_) | Visibility::Unknown => {}
        }
        counts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_look_has_the_odds_of_the_priors_and_a_hit_outweighs_passes() {
        let ratio = |hits: f64, passes: f64, losses: f64| {
            let [hits, passes, losses] = [hits, passes, losses].map(|looks| looks * FOOTPRINTS as f64);
            Counts { hits, passes, losses }.log_likelihood_ratio()
        };
        assert_eq!(ratio(0.0, 0.0, 0.0), 0.0);
        assert!((ratio(0.0, 1.0, 0.0).exp() - 0.9 / 0.2).abs() < 1e-9);
        assert!((ratio(1.0, 0.0, 0.0).exp() - 0.1 / 0.8).abs() < 1e-9);
        assert!(ratio(0.0, 0.0, 4.0) < ratio(0.0, 4.0, 0.0) && ratio(1.0, 4.0, 0.0) < ratio(0.0, 2.0, 0.0));
    }
}
