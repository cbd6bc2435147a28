//! The motion model: from odometry if there is any, else from a steady velocity.

use nalgebra::Matrix3;
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Twist};

/// A reading is carried forward to a frame's stamp by at most this. In seconds.
const MAX_EXTRAPOLATION: f64 = 0.1;
/// Odometry that has been silent for this long has stopped. In seconds.
const MAX_SILENCE: f64 = 2.0;
/// A reading beyond this is corrupt, and counts as none. In metres or radians.
const MAX_COORDINATE: f64 = 1e9;
/// Without odometry, how far the velocity may be from the recent one: forward and sideways in metres
/// per second, and turning in radians per second.
const BLIND_DEVIATION: [f64; 3] = [1.0, 0.2, 0.25];

#[settings]
pub struct Noise {
    /// The error along the way after driving one metre. It grows with the root of the distance.
    #[param(default = 0.05, min = 0.0, max = 10.0, unit = "m")]
    pub forward: f64,
    /// The error across the way after driving one metre.
    #[param(default = 0.01, min = 0.0, max = 10.0, unit = "m")]
    pub sideways: f64,
    /// The error in heading after driving one metre.
    #[param(default = 0.008, min = 0.0, max = 1.0, unit = "rad")]
    pub heading: f64,
    /// The further error in heading after turning one radian.
    #[param(default = 0.015, min = 0.0, max = 1.0, unit = "rad")]
    pub turn: f64,
}

/// The way from one frame to the next.
#[derive(Clone, Copy, Default)]
pub struct Motion {
    /// By odometry.
    pub step: Option<Pose>,
    pub seconds: f64,
}

impl Motion {
    /// The step of a particle with this recent velocity, and its covariance in the frame before it.
    pub fn predict(self, velocity: Twist, noise: &Noise) -> (Pose, Matrix3<f64>) {
        let Some(step) = self.step else {
            let variances = BLIND_DEVIATION.map(|deviation| (deviation * self.seconds).powi(2));
            return (velocity.over(self.seconds), Matrix3::from_diagonal(&variances.into()));
        };
        // Variances in proportion to the distance add up the same at any frame rate.
        let distance = step.position().norm();
        let heading = noise.heading.powi(2) * distance + noise.turn.powi(2) * step.yaw.abs();
        let sideways = noise.sideways.powi(2) * distance + heading * step.x * step.x / 3.0;
        let coupling = heading * step.x / 2.0;
        let forward = noise.forward.powi(2) * distance;
        (step, Matrix3::new(forward, 0.0, 0.0, 0.0, sideways, coupling, 0.0, coupling, heading))
    }
}

/// Turns odometry readings at any rate into one step per frame.
#[data]
#[derive(Default)]
pub struct Odometer {
    /// Whether there has been a reading.
    heard: bool,
    /// The latest reading.
    latest: Odometry,
    /// Between the last two readings.
    velocity: Twist,
    /// Whether the last frame had odometry.
    anchored: bool,
    /// The last frame's stamp, and the odometry's pose then.
    frame: Odometry,
}

impl Odometer {
    pub fn read(&mut self, reading: Odometry) {
        let Odometry { stamp, pose } = reading;
        if !(stamp.is_finite() && [pose.x, pose.y, pose.yaw].iter().all(|part| part.abs() <= MAX_COORDINATE))
        {
            return;
        }
        if self.heard && stamp > self.latest.stamp {
            self.velocity = Twist::reaching(self.latest.pose.between(pose), stamp - self.latest.stamp);
        }
        (self.heard, self.latest) = (true, reading);
    }

    /// The motion since the last frame, or none at all for the first.
    pub fn advance(&mut self, stamp: f64, first: bool) -> Motion {
        let age = stamp - self.latest.stamp;
        let live = self.heard && age <= MAX_SILENCE;
        let pose = self.latest.pose * self.velocity.over(age.clamp(0.0, MAX_EXTRAPOLATION));
        let step = (live && self.anchored).then(|| self.frame.pose.between(pose));
        let seconds = if first { 0.0 } else { (stamp - self.frame.stamp).clamp(0.0, MAX_SILENCE) };
        (self.anchored, self.frame) = (live, Odometry { stamp, pose });
        Motion { step, seconds }
    }

    /// Whether the last frame had odometry.
    pub fn is_live(&self) -> bool {
        self.anchored
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings_are_carried_to_the_frame_and_silence_ends_them() {
        let mut odometer = Odometer::default();
        let at = |stamp: f64| Odometry { stamp, pose: Pose::new(50.0 + 2.0 * stamp, 0.0, 0.0) };
        odometer.read(at(0.0));
        assert_eq!(odometer.advance(0.0, true).step, None);
        odometer.read(at(0.45));
        odometer.read(at(f64::NAN));
        assert!((odometer.advance(0.5, false).step.unwrap().x - 1.0).abs() < 1e-9);
        assert_eq!(odometer.advance(3.0, false).step, None);
    }
}
