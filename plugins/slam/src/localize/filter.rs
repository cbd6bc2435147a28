//! The Kalman filter that follows a known pose: scan matching predicts it, and ICP against the map corrects it.

use nalgebra::{Matrix3, Vector3};
use scanloom_estimation::covariance::{PoseSigma, inverse, propagated, rotated};
use scanloom_mapping::matching::{Prior, icp};
use scanloom_types::{Grid, Pose};

use super::reference::ReferenceMap;
use super::wall_ends;
use crate::MatchedScan;

/// A grid is no more exact than this.
const MAP_ERROR: PoseSigma = PoseSigma { metres: 0.02, radians: 0.005 };
/// The χ² beyond which a wall's end is taken for another's.
const GATE: f64 = 9.0;

pub struct Estimate {
    pub pose: Pose,
    /// In the pose's own frame.
    pub covariance: Matrix3<f64>,
    /// Of the match with the map.
    pub quality: f64,
}

/// From the `covariance` before a `step` to the estimate after it. A match below `min_quality` is not used.
pub fn step(
    predicted: Pose,
    covariance: Matrix3<f64>,
    step: Pose,
    scan: &MatchedScan,
    map: &ReferenceMap,
    min_quality: f64,
) -> Estimate {
    let covariance = propagated(covariance, step) + Matrix3::from(scan.step_covariance);
    let prior = Prior { pose: predicted, information: inverse(covariance + MAP_ERROR.covariance()) };
    let found = icp(&scan.surfels, &map.surfaces, predicted, &prior);
    // Where the map is out of date or ends, the prediction is the better guide.
    if found.quality < min_quality {
        return Estimate { pose: predicted, covariance, quality: found.quality };
    }
    let covariance = inverse(found.information + inverse(covariance));
    let mut estimate = Estimate { pose: found.pose, covariance, quality: found.quality };
    if scan.key && covariance.m11 + covariance.m22 > map.grid.resolution.powi(2) {
        estimate.correct_by_wall_ends(scan, &map.grid);
    }
    estimate
}

impl Estimate {
    /// A scalar Kalman update for each end. They are coarse, and help only where ICP has left the position open.
    fn correct_by_wall_ends(&mut self, scan: &MatchedScan, grid: &Grid) {
        for end in wall_ends::of_scan(scan) {
            let Some(innovation) = end.innovation(self.pose, grid) else { continue };
            let jacobian = Vector3::new(end.direction.x, end.direction.y, end.position.cross(end.direction));
            let cross_covariance = self.covariance * jacobian;
            let variance = jacobian.dot(&cross_covariance) + end.variance + grid.resolution.powi(2);
            if innovation * innovation < GATE * variance {
                let gain = cross_covariance / variance;
                let shift = gain * innovation;
                self.pose = self.pose * Pose::new(shift.x, shift.y, shift.z);
                self.covariance -= gain * cross_covariance.transpose();
            }
        }
    }
}

/// A pose's covariance for others: along the map's axes, and with the map's own error.
pub fn stated_covariance(covariance: Matrix3<f64>, pose: Pose) -> Matrix3<f64> {
    rotated(covariance + MAP_ERROR.covariance(), pose.yaw)
}
