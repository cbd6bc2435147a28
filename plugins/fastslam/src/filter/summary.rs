//! The particles as one estimate.

use nalgebra::{Matrix3, Vector3};
use scanloom_sdk::prelude::*;
use scanloom_types::{Particle, Pose, VehiclePose, wrap_angle};

use crate::ParticlePath;
use crate::particles::{effective_size, heaviest};

/// How sure a particle filter is, after its latest frame.
// Framed so that the map that is made of the particles is known to be in the filter's frame.
#[component(framed)]
#[derive(Copy, Default)]
pub struct FilterHealth {
    /// The number of particles.
    pub particles: u32,
    /// The effective sample size 1 / Σ w²: from 1, when one particle has all the weight, to their number.
    pub effective_size: f64,
    /// The position's standard deviation, in metres.
    pub position_deviation: f64,
    /// The heading's standard deviation, in radians.
    pub heading_deviation: f64,
    /// The observations in the latest frame.
    pub observations: u32,
    /// The frames so far.
    pub frames: u64,
    /// Those of them that had no odometry.
    pub blind_frames: u64,
}

impl FilterHealth {
    /// Takes note of a frame, and returns the weighted mean pose.
    pub(super) fn assess<'a>(
        &mut self,
        particles: impl Iterator<Item = (&'a Particle, &'a ParticlePath)> + Clone,
        observations: usize,
    ) -> VehiclePose {
        let Some((best, best_path)) = heaviest(particles.clone()) else { return VehiclePose::default() };
        let (mut mean, mut moment, mut count) = (Vector3::zeros(), Matrix3::zeros(), 0);
        for (Particle { pose, weight }, path) in particles.clone() {
            let offset = Vector3::new(
                pose.x - best.pose.x,
                pose.y - best.pose.y,
                wrap_angle(pose.yaw - best.pose.yaw),
            );
            mean += offset * *weight;
            moment += (offset * offset.transpose() + Matrix3::from(path.undrawn)) * *weight;
            count += 1;
        }
        let covariance = moment - mean * mean.transpose();

        self.particles = count;
        self.effective_size = effective_size(particles.map(|(particle, _)| particle.weight));
        self.position_deviation = (covariance[(0, 0)] + covariance[(1, 1)]).max(0.0).sqrt();
        self.heading_deviation = covariance[(2, 2)].max(0.0).sqrt();
        self.observations = observations as u32;
        self.frames += 1;
        VehiclePose {
            pose: Pose::new(best.pose.x + mean.x, best.pose.y + mean.y, wrap_angle(best.pose.yaw + mean.z)),
            covariance: covariance.into(),
            velocity: best_path.velocity,
            quality: (self.effective_size / f64::from(count)).min(1.0),
            ..VehiclePose::default()
        }
    }
}
