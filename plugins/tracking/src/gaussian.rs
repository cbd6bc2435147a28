//! Uncertain points in the plane, and log-odds.

use nalgebra::{Matrix2, Vector2};
use scanloom_estimation::covariance::rotated_2d;
pub use scanloom_estimation::log_odds::{logistic as probability, logit as log_odds};
use scanloom_types::{Detection, Point, Pose};

/// No sensor is taken to be better than a millimetre, which keeps every covariance invertible.
const MIN_VARIANCE: f64 = 1e-6;

/// Positions, and standard deviations, beyond this many metres are faults.
const MAX_DISTANCE: f64 = 1e5;

/// No detection is taken to be more confident than this, so that later ones can outweigh it.
const MAX_CONFIDENCE: f64 = 0.999;

#[derive(Clone, Copy, Debug)]
pub struct Gaussian {
    pub mean: Vector2<f64>,
    pub covariance: Matrix2<f64>,
}

impl Gaussian {
    /// A detection's position, unless its numbers make no sense.
    pub fn of(detection: &Detection) -> Option<Self> {
        let [[xx, xy], [_, yy]] = detection.covariance;
        let (xx, yy) = (xx + MIN_VARIANCE, yy + MIN_VARIANCE);
        let positive = xx > 0.0 && xx * yy > xy * xy;
        let sane = positive && detection.position.norm() < MAX_DISTANCE && xx + yy < MAX_DISTANCE.powi(2);
        sane.then(|| Self { mean: detection.position.into(), covariance: Matrix2::new(xx, xy, xy, yy) })
    }

    /// In the frame that `pose` is given in.
    pub fn transformed(self, pose: Pose) -> Self {
        Self { mean: (pose * self.point()).into(), covariance: rotated_2d(self.covariance, pose.yaw) }
    }

    pub fn point(&self) -> Point {
        self.mean.into()
    }

    /// The variance along a unit vector.
    pub fn variance_along(&self, direction: Point) -> f64 {
        let direction = Vector2::from(direction);
        direction.dot(&(self.covariance * direction))
    }

    /// How the two differ, if they are independent estimates of one point.
    pub fn innovation(&self, measured: &Self) -> Self {
        Self { mean: measured.mean - self.mean, covariance: measured.covariance + self.covariance }
    }

    /// The squared Mahalanobis distance of the origin.
    pub fn distance_squared(&self) -> f64 {
        self.mean.dot(&(self.information() * self.mean))
    }

    /// The density at the origin, per square metre.
    pub fn density(&self) -> f64 {
        (-self.distance_squared() / 2.0).exp() * self.peak()
    }

    /// The density at the mean.
    pub fn peak(&self) -> f64 {
        (std::f64::consts::TAU * self.determinant().sqrt()).recip()
    }

    /// The inverse of the covariance.
    pub fn information(&self) -> Matrix2<f64> {
        let c = &self.covariance;
        Matrix2::new(c.m22, -c.m12, -c.m12, c.m11) * self.determinant().recip()
    }

    /// Inverse-covariance fusion (section III-C.2), in the form that needs one inverse.
    pub fn fused(&self, other: &Self) -> Self {
        let innovation = self.innovation(other);
        let gain = self.covariance * innovation.information();
        let covariance = gain * other.covariance;
        Self {
            mean: self.mean + gain * innovation.mean,
            covariance: (covariance + covariance.transpose()) / 2.0,
        }
    }

    fn determinant(&self) -> f64 {
        self.covariance.m11 * self.covariance.m22 - self.covariance.m12.powi(2)
    }
}

/// A detection's confidence, kept away from 0 and 1. One that is not a number says nothing.
pub fn clamped_confidence(confidence: f64) -> f64 {
    if confidence.is_nan() { 0.5 } else { confidence.clamp(1.0 - MAX_CONFIDENCE, MAX_CONFIDENCE) }
}
