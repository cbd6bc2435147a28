//! The motion model: from odometry if there is any, else from a constant velocity.

use nalgebra::Matrix3;
use scanloom_estimation::covariance::independent;
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Twist};

/// Without odometry, how far the velocity may be from the recent one: forward and sideways in metres
/// per second, and turning in radians per second.
const VELOCITY_SIGMA: [f64; 3] = [1.0, 0.2, 0.25];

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
            return (
                velocity.over(self.seconds),
                independent(VELOCITY_SIGMA.map(|sigma| sigma * self.seconds)),
            );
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
