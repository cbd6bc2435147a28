//! Which scans become keyframes.

use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Scan};

/// A standing vehicle takes keyframes too, so that people who were in one are seen to have left:
/// after `FIRST_WAIT` seconds, and then whenever it has stood `BACKOFF` times as long.
const FIRST_WAIT: f64 = 3.0;
const BACKOFF: f64 = 1.4;
/// More lasers than this on one vehicle are a mistake in their names.
const MAX_LASERS: usize = 64;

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
    fn fraction(&self, step: Pose) -> f64 {
        (step.position().norm() / self.distance).max(step.yaw.abs() / self.turn)
    }

    /// The fraction of a match's error that is new after a step. All of it is after each keyframe.
    pub fn renewed_by(&self, step: Pose) -> f64 {
        self.fraction(step).clamp(0.01, 1.0)
    }
}

/// Each laser has its own keyframes, because it has its own view.
#[data]
#[derive(Default)]
pub struct LaserKeyframes {
    sensor: Text,
    #[alias("keys")]
    last: LastKeyframe,
}

/// Whether a scan from this pose is a keyframe of its laser.
pub fn select(lasers: &mut Buf<LaserKeyframes>, scan: &Scan, pose: Pose, spacing: &Spacing) -> Result<bool> {
    let index = lasers.iter().position(|laser| laser.sensor == scan.sensor).unwrap_or(lasers.len());
    ensure!(index < MAX_LASERS, "scans come from more than {MAX_LASERS} lasers");
    if index == lasers.len() {
        lasers.push(LaserKeyframes { sensor: scan.sensor.clone(), ..LaserKeyframes::default() });
    }
    Ok(lasers.make_mut()[index].last.take(scan.stamp, pose, spacing))
}

/// Where and when a laser last took a keyframe for having moved.
#[data]
#[derive(Default)]
struct LastKeyframe {
    pose: Pose,
    stamp: f64,
    /// Seconds after which it takes another anyway; 0 before the first.
    wait: f64,
}

impl LastKeyframe {
    fn take(&mut self, stamp: f64, pose: Pose, spacing: &Spacing) -> bool {
        if self.wait == 0.0 || spacing.fraction(self.pose.between(pose)) >= 1.0 {
            *self = Self { pose, stamp, wait: FIRST_WAIT };
        } else if stamp - self.stamp >= self.wait {
            self.wait = BACKOFF * (stamp - self.stamp);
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
        let (mut keys, spacing) = (LastKeyframe::default(), Spacing::default());
        let taken = (0..3600).filter(|&second| keys.take(second.into(), Pose::default(), &spacing)).count();
        assert!((15..25).contains(&taken), "{taken}");
    }
}
