//! Which scans become keyframes.

use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

/// A standing vehicle takes keyframes too, so that people who were in one are seen to have left:
/// after `FIRST_WAIT` seconds, and then whenever it has stood `PATIENCE` times as long.
const FIRST_WAIT: f64 = 3.0;
const PATIENCE: f64 = 1.4;

#[settings]
pub struct Spacing {
    /// After driving this far.
    #[param(default = 0.3, min = 0.02, max = 10.0, unit = "m")]
    distance: f64,
    /// After turning this far, also on the spot.
    #[param(default = 0.3, min = 0.02, max = 3.0, unit = "rad")]
    turn: f64,
}

impl Spacing {
    /// How much of the way to the next keyframe a step is.
    pub fn share(&self, step: Pose) -> f64 {
        (step.position().norm() / self.distance).max(step.yaw.abs() / self.turn)
    }
}

/// Where and when a laser last took a keyframe for having moved.
#[data]
#[derive(Default)]
pub struct Keys {
    pose: Pose,
    stamp: f64,
    /// Seconds after which it takes another anyway; 0 before the first.
    wait: f64,
}

impl Keys {
    /// Whether a scan is a keyframe.
    pub fn take(&mut self, stamp: f64, pose: Pose, spacing: &Spacing) -> bool {
        if self.wait == 0.0 || spacing.share(self.pose.between(pose)) >= 1.0 {
            *self = Self { pose, stamp, wait: FIRST_WAIT };
        } else if stamp - self.stamp >= self.wait {
            self.wait = PATIENCE * (stamp - self.stamp);
        } else {
            return false;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hour_of_standing_makes_a_few_keyframes() {
        let (mut keys, spacing) = (Keys::default(), Spacing::default());
        let taken = (0..3600).filter(|&second| keys.take(second.into(), Pose::default(), &spacing)).count();
        assert!((15..25).contains(&taken), "{taken}");
    }
}
