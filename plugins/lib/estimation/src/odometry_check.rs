//! Whether odometry tells the truth, by comparing it with scan matching.
//!
//! The translation and the heading are judged apart, as many robots measure only one of them.

use scanloom_sdk::data;
use scanloom_types::{Point, Pose};

use crate::odometry::Step;

/// The two are compared over this much motion, which evens out stutter and lag. Metres and radians.
const BASELINE_DISTANCE: f64 = 0.3;
const BASELINE_TURN: f64 = 0.5;
/// Odometry that misses the motion by this fraction of it is little better than assuming none.
const MAX_ERROR: f64 = 0.8;
/// Turning moves a laser that is up to this far from where its mount says. Metres.
const LEVER_ARM: f64 = 0.5;
/// Unequal wheels make odometry veer by up to this. Radians per metre.
const VEER: f64 = 0.15;
/// Each comparison moves the credit by 1, within these bounds. Below 0, odometry is not used.
const MIN_CREDIT: i32 = -2;
const MAX_CREDIT: i32 = 2;
/// The user hears of a fault after this many comparisons in a row have shown it.
const REPORT_AFTER: u32 = 3;

/// The parts of a step that odometry can be relied on for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TrustedStep {
    /// In the frame of the old pose.
    pub translation: Option<Point>,
    /// In radians.
    pub turn: Option<f64>,
}

impl TrustedStep {
    /// The step, if both its parts are trusted.
    pub fn whole(self) -> Option<Pose> {
        Some(Pose::at(self.translation?, self.turn?))
    }

    /// The step, with the parts that are not trusted taken from another.
    pub fn or(self, other: Pose) -> Pose {
        Pose::at(self.translation.unwrap_or(other.position()), self.turn.unwrap_or(other.yaw))
    }
}

/// What is wrong with the odometry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    /// It stands still while the vehicle moves.
    Frozen,
    /// It turns one way and the scans the other.
    Mirrored,
    /// It keeps jumping.
    Jumping,
    /// It reports this many times the distance that the scans show; negative if backwards.
    Distance(f64),
    /// The same for the angle.
    Turn(f64),
}

impl std::fmt::Display for Finding {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Frozen => write!(formatter, "the odometry stands still while the scans move"),
            Self::Mirrored => write!(
                formatter,
                "the scans turn one way and the odometry the other, so the map is probably a mirror image: \
                 if the laser hangs upside down, set `laser.upside_down`"
            ),
            Self::Jumping => write!(formatter, "the odometry keeps jumping: is it in metres?"),
            Self::Distance(ratio) => write!(
                formatter,
                "the odometry reports {ratio:.1} times the distance that the scans show: check its unit, and \
                 which way `laser.mount` faces"
            ),
            Self::Turn(ratio) => write!(
                formatter,
                "the odometry reports {ratio:.1} times the turn that the scans show: is it in radians?"
            ),
        }?;
        formatter.write_str(" (it is not used while it disagrees)")
    }
}

/// The running comparison of one part of the motion. A turn is held as a vector along x.
#[data]
#[derive(Copy, Default)]
struct Comparison {
    reported: Point,
    matched: Point,
    /// The difference that is no fault of the odometry.
    allowance: f64,
    credit: i32,
    failures: u32,
}

impl Comparison {
    /// Gives the two motions when they have grown to the baseline, and starts anew.
    fn add(&mut self, reported: Point, matched: Point, allowance: f64, baseline: f64) -> Option<[Point; 2]> {
        self.reported += reported;
        self.matched += matched;
        self.allowance += allowance;
        let Self { reported, matched, allowance, .. } = *self;
        if reported.norm().max(matched.norm()) < baseline + allowance {
            if allowance > baseline {
                self.restart();
            }
            return None;
        }
        self.restart();
        self.score(reported.distance(matched) <= MAX_ERROR * matched.norm() + allowance);
        Some([reported, matched])
    }

    fn restart(&mut self) {
        *self = Self { credit: self.credit, failures: self.failures, ..Self::default() };
    }

    fn score(&mut self, agrees: bool) {
        self.credit = self.credit.saturating_add(if agrees { 1 } else { -1 }).clamp(MIN_CREDIT, MAX_CREDIT);
        self.failures = if agrees { 0 } else { self.failures.saturating_add(1) };
    }
}

/// Keep it in a scan matcher's `State`. Ask it before each match, and tell it the result.
#[data]
#[derive(Copy, Default)]
pub struct OdometryCheck {
    translation: Comparison,
    heading: Comparison,
    /// Whether the readings have ever changed, and whether their position has.
    has_changed: bool,
    has_driven: bool,
    /// How far the scans have moved since the readings last changed.
    unreported: Pose,
    last_step_agreed: bool,
}

impl OdometryCheck {
    /// What can be used of a reported step.
    ///
    /// Readings that have never changed may be mere filler. They count only if the scans show too little
    /// to know better.
    pub fn trusted(&self, reported: Step, scans_are_sparse: bool) -> TrustedStep {
        let Some(step) = reported.measured().filter(|_| !self.is_frozen()) else {
            return TrustedStep::default();
        };
        let has_changed = self.has_changed || step != Pose::default();
        if !has_changed && scans_are_sparse {
            return TrustedStep { translation: Some(Point::ZERO), turn: Some(0.0) };
        }
        let has_driven = self.has_driven || step.position() != Point::ZERO;
        TrustedStep {
            translation: (has_driven && self.translation.credit >= 0).then_some(step.position()),
            turn: (has_changed && self.heading.credit >= 0).then_some(step.yaw),
        }
    }

    /// Whether the scans have borne its distances out. Until then, they may be in any unit.
    pub fn is_proven(&self) -> bool {
        self.translation.credit > 0 || self.last_step_agreed
    }

    /// Whether a jump of this odometry means anything.
    pub fn is_credible(&self) -> bool {
        self.translation.credit >= 0 && !self.is_frozen()
    }

    /// Takes in a step by both. The match says less unless the scans have measured it by themselves.
    pub fn learn(&mut self, reported: Step, matched: Pose, is_measured: bool) -> Option<Finding> {
        self.last_step_agreed = reported.measured().is_some_and(|step| {
            step.position().distance(matched.position()) < MAX_ERROR * matched.position().norm()
        });
        let matched = is_measured.then_some(matched);
        let step = match reported {
            Step::Measured(step) => step,
            Step::Missing => return None,
            Step::Jumped => {
                self.translation.score(false);
                return (self.translation.failures == REPORT_AFTER).then_some(Finding::Jumping);
            }
        };
        let was_frozen = self.is_frozen();
        self.has_driven |= step.position() != Point::ZERO;
        self.has_changed |= step != Pose::default();
        self.unreported = match step == Pose::default() {
            true if was_frozen => self.unreported,
            true => self.unreported * matched.unwrap_or_default(),
            false => Pose::default(),
        };
        if was_frozen || self.is_frozen() {
            self.translation.restart();
            self.heading.restart();
            return (!was_frozen && self.has_changed).then_some(Finding::Frozen);
        }
        let matched = matched.filter(|_| self.has_changed)?;
        let of_heading = self.compare_turns(step, matched);
        let of_translation = self.has_driven.then(|| self.compare_translations(step, matched)).flatten();
        of_heading.or(of_translation)
    }

    fn is_frozen(&self) -> bool {
        self.unreported.position().norm() >= BASELINE_DISTANCE || self.unreported.yaw.abs() >= BASELINE_TURN
    }

    fn compare_turns(&mut self, reported: Pose, matched: Pose) -> Option<Finding> {
        let allowance = VEER * matched.position().norm();
        let [reported, matched] = [reported, matched].map(|step| Point::new(step.yaw, 0.0));
        let ratio = ratio(self.heading.add(reported, matched, allowance, BASELINE_TURN)?);
        let finding = if (-2.0..-0.5).contains(&ratio) { Finding::Mirrored } else { Finding::Turn(ratio) };
        (self.heading.failures == REPORT_AFTER).then_some(finding)
    }

    fn compare_translations(&mut self, reported: Pose, matched: Pose) -> Option<Finding> {
        let allowance = LEVER_ARM * matched.yaw.abs();
        let motions =
            self.translation.add(reported.position(), matched.position(), allowance, BASELINE_DISTANCE)?;
        // Wheels that spin for a moment are no fault to mend.
        (self.translation.failures == 4 * REPORT_AFTER).then(|| Finding::Distance(ratio(motions)))
    }
}

/// How many times the second motion the first is.
fn ratio([reported, matched]: [Point; 2]) -> f64 {
    (reported.norm() / matched.norm().max(1e-4)).copysign(reported.dot(matched))
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Pose = Pose::new(0.1, 0.0, 0.05);

    /// Which parts are trusted after a drive on which odometry reports each step so, and what was found.
    fn drive(check: &mut OdometryCheck, reported: Pose) -> ([bool; 2], Vec<Finding>) {
        let findings = (0..100).filter_map(|_| check.learn(Step::Measured(reported), STEP, true)).collect();
        let trusted = check.trusted(Step::Measured(reported), false);
        ([trusted.translation.is_some(), trusted.turn.is_some()], findings)
    }

    #[test]
    fn each_part_is_trusted_only_if_it_tells_the_truth() {
        let outcome = |x, yaw| drive(&mut OdometryCheck::default(), Pose::new(x, 0.0, yaw));
        assert_eq!(outcome(0.12, 0.04), ([true, true], vec![]));
        assert_eq!(outcome(0.0, 0.05), ([false, true], vec![]));
        assert_eq!(outcome(0.0, 0.0), ([false, false], vec![]));
        assert_eq!(outcome(0.1, -0.05), ([true, false], vec![Finding::Mirrored]));
        assert_eq!(outcome(100.0, 0.05), ([false, true], vec![Finding::Distance(1000.0)]));
    }

    #[test]
    fn odometry_that_freezes_is_left_out_until_it_moves_again() {
        let mut check = OdometryCheck::default();
        drive(&mut check, STEP);
        assert_eq!(drive(&mut check, Pose::default()), ([false, false], vec![Finding::Frozen]));
        assert_eq!(drive(&mut check, STEP), ([true, true], vec![]));
    }
}
