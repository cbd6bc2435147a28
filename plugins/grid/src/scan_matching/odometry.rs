//! What odometry says of each step, as far as the matches bear it out.

use scanloom_estimation::odometry::{OdometryReader, Step};
use scanloom_estimation::odometry_check::{OdometryCheck, TrustedStep};
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Twist};

use super::recent_path::RecentPath;
use super::{GridMatch, Outcome};

/// What `predict-motion` remembers of the odometry.
#[component(private)]
#[derive(Default)]
pub struct OdometryMemory {
    /// The stamp of the last scan.
    pub(super) stamp: f64,
    /// The readings at the last scans, back to the first scan that had none.
    path: RecentPath,
    /// The newest reading since the last scan, if there is one.
    pending: Buf<Pose>,
    pending_stamp: f64,
    reader: OdometryReader,
    check: OdometryCheck,
    /// What odometry reported for the last step, if anything, and whether it jumped instead.
    last_reported: Buf<Pose>,
    has_jumped: bool,
    /// The stamp of the first scan, once there has been one.
    first_stamp: Buf<f64>,
}

impl OdometryMemory {
    /// Keeps a reading for the next scan.
    pub(super) fn hear(&mut self, reading: Odometry) {
        self.pending = Buf::filled(1, reading.pose);
        self.pending_stamp = reading.stamp;
    }

    /// The velocity by odometry, once the scans have borne its unit out.
    pub(super) fn velocity(&self) -> Option<Twist> {
        self.path.velocity().filter(|_| self.check.is_proven())
    }

    /// Whether the last step was reported to be none at all.
    pub(super) fn reports_no_motion(&self) -> bool {
        *self.last_reported == [Pose::default()]
    }

    /// What odometry measured from the last scan to the one with this stamp, as far as it is trusted.
    pub(super) fn wheel_step(&mut self, stamp: f64, scans_are_sparse: bool, log: Log) -> TrustedStep {
        let reading = std::mem::take(&mut self.pending)
            .first()
            .map(|&pose| Odometry { stamp: self.pending_stamp, pose });
        if let Some(fault) = reading.and_then(|reading| self.reader.read(reading)) {
            log.warn(fault);
        }
        let step = self.reader.advance(stamp);
        self.last_reported = step.measured().into_iter().collect();
        self.has_jumped = step == Step::Jumped;
        if step.measured().is_none() {
            self.path = RecentPath::default();
        }
        if let Some(pose) = self.reader.frame_pose() {
            self.path.push(stamp, pose);
        }
        self.check.trusted(step, scans_are_sparse)
    }

    /// Compares what odometry reported a scan ago with what the matcher then found.
    pub(super) fn check_last_step(&mut self, matched: &GridMatch, stamp: f64, log: Log) {
        if self.first_stamp.is_empty() {
            self.first_stamp.push(stamp);
        }
        let reported = match self.last_reported.first() {
            Some(step) => Step::Measured(*step),
            None if self.has_jumped => Step::Jumped,
            None => Step::Missing,
        };
        let is_measured = matched.outcome == Outcome::Matched && matched.support.is_complete();
        if let Some(finding) =
            self.check.learn(reported, matched.path.last_step().unwrap_or_default(), is_measured)
        {
            log.warn(format!("{:.1} s after the first scan, {finding}", stamp - self.first_stamp[0]));
        }
    }
}
