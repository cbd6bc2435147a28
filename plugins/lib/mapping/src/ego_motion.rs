//! The vehicle's own motion, as a scan matcher last knew it.

use scanloom_sdk::component;
use scanloom_types::{Pose, Twist};

/// Where scan matching put the last scans. Conditioning, which runs before it, reads this a tick later.
#[component]
#[derive(Copy, Default)]
pub struct EgoMotion {
    /// Counts the scans since the odom frame last started afresh; 0 if the last could not be placed.
    pub scans: u64,
    /// The last scan's stamp, in seconds.
    pub stamp: f64,
    /// The vehicle in the odom frame at that stamp.
    pub pose: Pose,
    /// The vehicle's velocity.
    pub velocity: Twist,
    /// The same pose by wheel odometry where there was any, which nothing in the scans can mislead.
    pub dead_reckoned: Pose,
}

impl EgoMotion {
    /// Moves on to the next matched scan. `wheel_step` is what odometry measured since the last.
    pub fn advance(&mut self, stamp: f64, pose: Pose, velocity: Twist, wheel_step: Option<Pose>) {
        let dead_reckoned = self.dead_reckoned * wheel_step.unwrap_or(self.pose.between(pose));
        *self = Self { scans: self.scans.saturating_add(1), stamp, pose, velocity, dead_reckoned };
    }
}
