//! Covariances of poses. An error is a small motion in the pose's own frame: truth = pose * error.

use nalgebra::{Matrix3, Vector3};
use scanloom_types::Pose;

/// A pose as (x, y, yaw).
pub fn vector(pose: Pose) -> Vector3<f64> {
    Vector3::new(pose.x, pose.y, pose.yaw)
}

/// Takes small motions from a pose's own frame to the frame that the pose is given in.
pub fn adjoint(pose: Pose) -> Matrix3<f64> {
    let (sin, cos) = pose.yaw.sin_cos();
    Matrix3::new(cos, -sin, pose.y, sin, cos, -pose.x, 0.0, 0.0, 1.0)
}

/// A pose's covariance as it is felt a further `step` on.
pub fn carried(covariance: Matrix3<f64>, step: Pose) -> Matrix3<f64> {
    let lever = adjoint(step.inverse());
    lever * covariance * lever.transpose()
}

/// A pose's covariance along the axes of the frame that the pose is given in.
pub fn along_map_axes(covariance: Matrix3<f64>, pose: Pose) -> Matrix3<f64> {
    carried(covariance, Pose::new(0.0, 0.0, -pose.yaw))
}

/// The covariance of independent errors with these standard deviations.
pub fn deviations(metres: f64, radians: f64) -> Matrix3<f64> {
    Matrix3::from_diagonal(&Vector3::new(metres * metres, metres * metres, radians * radians))
}

/// Information from covariance, or the reverse; zero if there is no inverse.
pub fn inverse(matrix: Matrix3<f64>) -> Matrix3<f64> {
    matrix.try_inverse().filter(|inverse| inverse.sum().is_finite()).unwrap_or_default()
}

/// The squared Mahalanobis length of an error.
pub fn chi_square(error: Pose, information: &Matrix3<f64>) -> f64 {
    vector(error).dot(&(information * vector(error)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubt_in_the_heading_becomes_doubt_sideways() {
        let ahead = carried(deviations(0.0, 0.01), Pose::new(10.0, 0.0, 0.0));
        assert!(ahead.m11 < 1e-12 && (ahead.m22.sqrt() - 0.1).abs() < 1e-12 && ahead.m23 > 0.0);
        let facing_north = along_map_axes(ahead, Pose::new(3.0, 4.0, std::f64::consts::FRAC_PI_2));
        assert!((facing_north.m11.sqrt() - 0.1).abs() < 1e-12 && facing_north.m13 < 0.0);
    }
}
