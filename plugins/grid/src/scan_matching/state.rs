//! What the grid matcher carries from scan to scan.

use scanloom_mapping::diagnosis::{Diagnosis, MatchReport};
use scanloom_mapping::gap::UNBRIDGED;
use scanloom_mapping::matching::Support;
use scanloom_mapping::standstill::Standstill;
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Twist};

use super::gap::RecentScans;
use super::recent_path::RecentPath;
use super::{Outcome, PredictedMotion};
use crate::Sweep;

/// What `match-grid` knows from the last scans.
#[component(alias = "Localisation")]
#[derive(Default)]
pub struct GridMatch {
    /// Of the latest match.
    pub outcome: Outcome,
    /// How many matches in a row have failed.
    pub failures: u32,
    /// The latest poses.
    pub path: RecentPath,
    /// The same at the middles of their sweeps.
    middles: RecentPath,
    /// Which directions the latest match measured.
    pub(super) support: Support,
    pub(super) standstill: Standstill,
    pub(super) diagnosis: Diagnosis,
    pub(super) recent: RecentScans,
}

impl GridMatch {
    /// It is taken between the middles of the sweeps. A wrong velocity displaces their starts, and would
    /// so feed back on itself.
    pub(super) fn velocity(&self) -> Option<Twist> {
        self.middles.velocity().or_else(|| self.path.velocity())
    }

    /// The velocity up to a pose whose sweep was de-skewed for this motion and took so many seconds.
    pub(super) fn velocity_up_to(
        &self,
        pose: Pose,
        motion: &PredictedMotion,
        sweep_time: f64,
    ) -> Option<Twist> {
        let mut middles = self.middles.clone();
        middles.push(motion.stamp + sweep_time / 2.0, pose * motion.velocity.over(sweep_time / 2.0));
        middles.velocity()
    }

    /// The motion, with a better step if scans were lost before this sweep.
    pub(super) fn across_any_gap(
        &mut self,
        sweep: Option<&Sweep>,
        motion: PredictedMotion,
        log: Log,
    ) -> PredictedMotion {
        let (Some(sweep), Some(last)) = (sweep, self.path.poses.last()) else { return motion };
        let (since, velocity) = ((last.pose, motion.stamp - last.stamp), self.velocity().unwrap_or_default());
        let Some((step, is_sure)) = self.recent.bridge(sweep, &motion, since, velocity) else {
            return motion;
        };
        if !is_sure {
            self.diagnosis.warn(UNBRIDGED, log);
        }
        PredictedMotion { step, ..motion }
    }

    /// Moves on to the pose of some sweeps that were de-skewed for this motion and took so many seconds.
    pub(super) fn advance(&mut self, pose: Pose, motion: &PredictedMotion, sweep_time: f64, log: Log) {
        let report = MatchReport {
            stamp: motion.stamp,
            support: self.support,
            distance: self.path.last().map_or(0.0, |last| last.position().distance(pose.position())),
            has_odometry: motion.has_odometry,
            is_poor: matches!(self.outcome, Outcome::Failed | Outcome::Restarted),
        };
        self.diagnosis.observe(report, log);
        self.path.push(motion.stamp, pose);
        self.middles.push(motion.stamp + sweep_time / 2.0, pose * motion.velocity.over(sweep_time / 2.0));
    }
}
