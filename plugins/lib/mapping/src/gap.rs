//! Gaps in the scans that odometry does not bridge: noticing them, and finding the pose after one.

use std::f64::consts::PI;

use scanloom_estimation::covariance::PoseSigma;
use scanloom_sdk::data;
use scanloom_types::{Point, Pose, Scan, Twist};

use crate::deskew::{Deskewed, other_velocities};
use crate::matching::{
    Alignment, CorrelativeSearch, Prior, Surfel, SurfelMap, Window, displacement, icp_after_search,
    surfels_of,
};
use crate::placed_scan::PlacedScan;

/// Scans were lost if the next comes this many times later than they lately have at the latest, and after
/// at least `MIN_GAP` seconds.
const GAP_INTERVALS: f64 = 1.5;
const MIN_GAP: f64 = 0.25;
/// That longest interval fades by this factor a scan. The first counts as at most `MAX_FIRST_INTERVAL` seconds.
const INTERVAL_DECAY: f64 = 0.99;
const MAX_FIRST_INTERVAL: f64 = 2.0;
/// A longer step back is no jitter, but another clock. Seconds.
const MAX_JITTER: f64 = 1.0;
/// The usual change of speed (metres per second squared) and of heading (radians per second) in a gap.
const ACCELERATION: f64 = 0.5;
const YAW_RATE: f64 = 0.4;
/// A velocity says nothing about later than this. Seconds.
const MAX_EXTRAPOLATION: f64 = 4.0;
/// The pose is sought within this many standard deviations, and no farther than `MAX_REACH` metres.
const SIGMAS: f64 = 2.5;
const MAX_REACH: f64 = 12.0;
/// ICP starts this far apart along the way. Poses that differ by more are different answers. Metres.
const SPACING: f64 = 0.4;
const SEARCH: CorrelativeSearch = CorrelativeSearch { min_score: 0.3, ambiguity: 1.0 };
/// Overlap alone favours staying where the map is, so a point that fits counts for less than one that conflicts.
const INLIER_WEIGHT: f64 = 0.2;
/// An answer is sure if it leads all others by this score, and at most this share of the points conflict.
const MIN_LEAD: f64 = 4.0;
const MAX_CONFLICTS: f64 = 0.2;
/// A pose that cannot be off by more than this needs no such proof. Metres.
const HARMLESS: f64 = 0.15;

/// What to tell the user of a gap that could not be bridged for sure.
pub const UNBRIDGED: &str = "the scans go on after a gap, and do not show for sure how the vehicle moved in it, so \
                             that step is a guess. Wheel odometry (`laser.odometry`) bridges such gaps";

/// Learns how far apart scans come. Keep it in a scan matcher's `State`.
#[data]
#[derive(Copy, Default)]
pub struct GapDetector {
    /// The longest recent interval, in seconds.
    interval: f64,
    /// The longest step back of the stamps. They may leap ahead by as much without any loss.
    jitter: f64,
}

impl GapDetector {
    /// Takes the seconds since the last scan, and says whether scans were lost in them.
    pub fn is_gap(&mut self, elapsed: f64) -> bool {
        let longest = if self.interval > 0.0 { GAP_INTERVALS * self.interval } else { MAX_FIRST_INTERVAL };
        self.interval = (INTERVAL_DECAY * self.interval).max(elapsed.min(longest));
        self.jitter = self.jitter.max(-elapsed).min(MAX_JITTER);
        elapsed > longest.max(MIN_GAP) + 2.0 * self.jitter
    }
}

/// What is known of the motion in a gap.
#[derive(Clone, Copy)]
pub struct Gap {
    /// The vehicle before it.
    pub last: Pose,
    /// Its velocity then.
    pub velocity: Twist,
    /// How long it lasted.
    pub seconds: f64,
    /// The turn in it, if odometry has measured that.
    pub turn: Option<f64>,
}

/// The pose after a gap.
pub struct Bridge {
    /// The best match.
    pub found: Alignment,
    /// The velocity that the scan was de-skewed with for that.
    pub velocity: Twist,
    /// Whether the scans leave no other answer.
    pub is_sure: bool,
}

/// One of the poses that were tried.
struct Answer {
    found: Alignment,
    velocity: Twist,
    score: f64,
    /// The share of the scan that lies in free space.
    conflicts: f64,
}

impl Gap {
    /// The step if the velocity has held.
    pub fn step(self) -> Pose {
        let seconds = self.seconds.min(MAX_EXTRAPOLATION);
        let yaw_rate = self.turn.map_or(self.velocity.yaw_rate, |turn| turn / seconds);
        Twist { yaw_rate, ..self.velocity }.over(seconds)
    }

    /// How far off that may be.
    pub fn sigma(self) -> PoseSigma {
        let metres = (ACCELERATION * self.seconds * self.seconds / 2.0).min(MAX_REACH);
        let unseen_turn = (YAW_RATE * self.seconds).min(PI);
        PoseSigma { metres, radians: self.turn.map_or(unseen_turn, |_| unseen_turn / 10.0) }
    }

    /// Finds where a scan fits a map, and conflicts least with the free space of the `earlier` scans.
    pub fn bridge(self, scan: &Scan, map: &SurfelMap, earlier: &[PlacedScan]) -> Bridge {
        let prior = Prior::new(self.last * self.step(), self.sigma());
        let mut answers = Vec::new();
        for velocity in self.velocities(scan) {
            let surfels = surfels_of(scan, velocity);
            let searched = SEARCH.locate(&surfels, map.surfels(), self.window());
            answers.extend(self.starts().chain(searched).map(|start| {
                let found = icp_after_search(&surfels, map, start);
                let placed = PlacedScan { scan: scan.clone(), velocity, pose: found.pose };
                let [appeared, vanished] = conflicts(&placed, &surfels, map, earlier);
                let fit = INLIER_WEIGHT * found.inliers - appeared.midpoint(vanished);
                let score = fit - prior.chi_square(found.pose) / 2.0;
                Answer { found, velocity, score, conflicts: appeared / surfels.len().max(1) as f64 }
            }));
        }
        answers.sort_by(|a, b| b.score.total_cmp(&a.score));

        let Answer { found, velocity, score, conflicts } = answers[0];
        let rival = answers.iter().find(|other| displacement(found.pose.between(other.found.pose)) > SPACING);
        let is_proven = found.support().is_complete()
            && conflicts <= MAX_CONFLICTS
            && rival.is_none_or(|rival| score - rival.score >= MIN_LEAD);
        let is_harmless = self.sigma().metres <= HARMLESS && prior.chi_square(found.pose) < SIGMAS * SIGMAS;
        let has_stood = displacement(self.step()).max(displacement(self.last.between(found.pose))) < HARMLESS;
        Bridge { found, velocity, is_sure: is_proven || is_harmless || has_stood }
    }

    /// Those to de-skew the scan with. A turn may have ended in the gap.
    fn velocities(self, scan: &Scan) -> impl Iterator<Item = Twist> + use<> {
        let straight = Twist { yaw_rate: 0.0, ..self.velocity };
        let sweep_time = Deskewed::new(scan, straight).sweep_time();
        let other = other_velocities(sweep_time, self.velocity, straight).next();
        [self.velocity].into_iter().chain(other.map(|(velocity, _)| velocity))
    }

    fn reach(self) -> f64 {
        (SIGMAS * self.sigma().metres).clamp(SPACING, MAX_REACH)
    }

    fn window(self) -> Window {
        let half_size = Point::new(1.0, 1.0) * (self.reach() + self.step().position().norm() / 2.0);
        Window {
            centre: self.last * self.step(),
            half_size,
            turn: (2.0 * SIGMAS * self.sigma().radians).min(PI),
        }
    }

    /// The prediction, and poses before and behind it. A vehicle that was turning may also have gone straight on.
    fn starts(self) -> impl Iterator<Item = Pose> {
        let step = self.step();
        let straight = Twist { yaw_rate: 0.0, ..self.velocity }.over(self.seconds.min(MAX_EXTRAPOLATION));
        let other =
            (self.turn.is_none() && displacement(step.between(straight)) > SPACING).then_some(straight);
        let count = (self.reach() / SPACING) as i32;
        let along = move |step: Pose| {
            (-count..=count)
                .map(move |index| self.last * step * Pose::new(f64::from(index) * SPACING, 0.0, 0.0))
        };
        [step].into_iter().chain(other).flat_map(along)
    }
}

/// How many of a scan's surfels lie where earlier beams passed, and how many of the map's lie where its own do.
fn conflicts(scan: &PlacedScan, surfels: &[Surfel], map: &SurfelMap, earlier: &[PlacedScan]) -> [f64; 2] {
    let passed: Vec<_> = earlier.iter().map(PlacedScan::passes_through).collect();
    let new = surfels.iter().map(|surfel| surfel.position).map(scan.pose.transform());
    let appeared = new.filter(|point| passed.iter().any(|passes| passes(*point))).count();
    let passes = scan.passes_through();
    let vanished = map.surfels().iter().filter(|old| passes(old.position)).count();
    [appeared as f64, vanished as f64]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Wall, assert_near, corridor, room, scan};

    fn bridged(walls: &[Wall], truth: Pose) -> Bridge {
        let seen = |pose| PlacedScan {
            scan: Scan { beam_interval: 0.0, ..scan(walls, pose) },
            ..PlacedScan::default()
        };
        let (before, after) = (seen(Pose::default()), seen(truth));
        let surfels = |placed: &PlacedScan| surfels_of(&placed.scan, Twist::default());
        let velocity = Twist { forward: 1.0, ..Twist::default() };
        let gap = Gap { last: Pose::default(), velocity, seconds: 2.5, turn: None };
        gap.bridge(&after.scan, &SurfelMap::of(surfels(&before)), &[before])
    }

    #[test]
    fn an_unseen_turn_is_found_in_a_room_but_a_corridor_leaves_the_distance_open() {
        let truth = Pose::new(1.2, 1.0, 1.6);
        let in_room = bridged(&room(), truth);
        assert_near(in_room.found.pose, truth, 0.03);
        assert!(in_room.is_sure && !bridged(&corridor(), Pose::new(1.5, 0.0, 0.0)).is_sure);
    }

    #[test]
    fn a_slow_laser_and_stamps_that_come_in_bursts_make_no_gaps() {
        for intervals in [[1.0; 4], [0.9, 0.0, 0.01, 0.02]] {
            let mut detector = GapDetector::default();
            assert!(!intervals.iter().cycle().take(100).any(|elapsed| detector.is_gap(*elapsed)));
            assert!(detector.is_gap(2.0));
        }
    }
}
