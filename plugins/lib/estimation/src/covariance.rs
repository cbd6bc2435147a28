//! Covariances of poses. An error is a small motion in the pose's own frame: truth = pose * error.

use nalgebra::{Matrix2, Matrix3, Vector3};
use scanloom_types::{Covariance2, Pose};

/// The standard deviations of a pose whose position is equally uncertain in all directions.
#[derive(Clone, Copy, Debug)]
pub struct PoseSigma {
    /// Of each coordinate of the position.
    pub metres: f64,
    /// Of the heading.
    pub radians: f64,
}

impl PoseSigma {
    /// As a covariance.
    pub fn covariance(self) -> Matrix3<f64> {
        diagonal(self.metres, self.radians)
    }

    /// As an information matrix.
    pub fn information(self) -> Matrix3<f64> {
        inverse(self.covariance())
    }
}

/// A pose as (x, y, yaw).
#[inline]
pub fn vector(pose: Pose) -> Vector3<f64> {
    Vector3::new(pose.x, pose.y, pose.yaw)
}

/// Takes small motions from a pose's own frame to the frame that the pose is given in.
#[inline]
pub fn adjoint(pose: Pose) -> Matrix3<f64> {
    let (sin, cos) = pose.yaw.sin_cos();
    Matrix3::new(cos, -sin, pose.y, sin, cos, -pose.x, 0.0, 0.0, 1.0)
}

/// A pose's covariance, propagated along a further `step` that is itself exact.
#[inline]
pub fn propagated(covariance: Matrix3<f64>, step: Pose) -> Matrix3<f64> {
    let jacobian = adjoint(step.inverse());
    jacobian * covariance * jacobian.transpose()
}

/// The covariance of a pose that is turned by `angle`. With the pose's own yaw, this goes from its own
/// axes to those of the frame that it is given in.
#[inline]
pub fn rotated(covariance: Matrix3<f64>, angle: f64) -> Matrix3<f64> {
    let rotation = adjoint(Pose::new(0.0, 0.0, angle));
    rotation * covariance * rotation.transpose()
}

/// The covariance of a position or velocity that is turned by `angle`.
#[inline]
pub fn rotated_2d(covariance: Matrix2<f64>, angle: f64) -> Matrix2<f64> {
    let (sin, cos) = angle.sin_cos();
    let rotation = Matrix2::new(cos, -sin, sin, cos);
    rotation * covariance * rotation.transpose()
}

/// The covariance of a position with these standard deviations along and across a direction.
pub fn ellipse(direction: f64, along: f64, across: f64) -> Covariance2 {
    let (sin, cos) = direction.sin_cos();
    let (along, across) = (along * along, across * across);
    let shared = (along - across) * sin * cos;
    [[along * cos * cos + across * sin * sin, shared], [shared, along * sin * sin + across * cos * cos]]
}

/// The covariance of independent errors with these standard deviations.
#[inline]
pub fn diagonal(metres: f64, radians: f64) -> Matrix3<f64> {
    independent([metres, metres, radians])
}

/// The same, with standard deviations of their own for x, y and yaw.
#[inline]
pub fn independent(sigmas: [f64; 3]) -> Matrix3<f64> {
    Matrix3::from_diagonal(&sigmas.map(|sigma| sigma * sigma).into())
}

/// Information from covariance, or the reverse; zero if there is no inverse.
#[inline]
pub fn inverse(matrix: Matrix3<f64>) -> Matrix3<f64> {
    matrix.try_inverse().filter(|inverse| inverse.sum().is_finite()).unwrap_or_default()
}

/// The squared Mahalanobis length of an error.
#[inline]
pub fn chi_square(error: Pose, information: &Matrix3<f64>) -> f64 {
    vector(error).dot(&(information * vector(error)))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;

    #[test]
    fn an_uncertain_heading_becomes_an_uncertain_position_sideways() {
        let ahead = propagated(diagonal(0.0, 0.01), Pose::new(10.0, 0.0, 0.0));
        assert!(ahead.m11 < 1e-12 && (ahead.m22.sqrt() - 0.1).abs() < 1e-12 && ahead.m23 > 0.0);
        let facing_north = rotated(ahead, FRAC_PI_2);
        assert!((facing_north.m11.sqrt() - 0.1).abs() < 1e-12 && facing_north.m13 < 0.0);
    }

    #[test]
    fn an_ellipse_is_a_turned_diagonal() {
        let turned = rotated_2d(Matrix2::new(9.0, 0.0, 0.0, 1.0), 0.4);
        assert!((Matrix2::from(ellipse(0.4, 3.0, 1.0)) - turned).norm() < 1e-12);
    }
}
