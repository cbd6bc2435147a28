//! Beyond the paper: Gauss–Newton steps from the best sample to the best pose.

use nalgebra::{Matrix3, Vector3};
use scanloom_estimation::covariance::{independent, inverse, rotated};
use scanloom_estimation::least_squares::{NormalEquations, cauchy_weight, point_to_line_jacobian};
use scanloom_mapping::matching::{Support, without_spurious};
use scanloom_types::{Covariance3, Point, Pose, wrap_angle};

use crate::Return;
use crate::map::Map;

/// A return is drawn to the obstacles up to this many cells away.
const SEARCH_RADIUS: usize = 2;
/// A return's usual distance from the mapped surface, in cells.
const NOISE: f64 = 0.5;
/// Neighbouring returns share the map's errors, so a scan counts as at most this many.
const INDEPENDENT_RETURNS: f64 = 100.0;
/// The weight of a return on no straight surface, whose partner in the map is less certain.
const LONE_WEIGHT: f64 = 0.3;
const MAX_ITERATIONS: usize = 12;
/// It has converged when a step moves the returns by less than this many cells.
const CONVERGED: f64 = 0.025;

/// A Gaussian over the pose in the grid's frame.
#[derive(Clone, Copy)]
pub struct PoseEstimate {
    pub pose: Pose,
    information: Matrix3<f64>,
    /// Which directions the returns have measured.
    pub support: Support,
}

impl PoseEstimate {
    /// From standard deviations along the pose's own axes.
    pub fn new(pose: Pose, sigma: [f64; 3]) -> Self {
        Self {
            pose,
            information: rotated(independent(sigma.map(f64::recip)), pose.yaw),
            support: Support::default(),
        }
    }

    pub fn covariance(self) -> Covariance3 {
        inverse(self.information).into()
    }
}

/// Point-to-line ICP: minimises the returns' robust distances to the mapped surface, plus that to the prior.
///
/// A return on a straight surface pulls only along its normal. Along a corridor or a guard rail
/// the pose so follows the prior, where the vote would hold it back at the last scan's endpoints.
pub fn refine(map: Map, returns: &[Return], start: Pose, prior: PoseEstimate) -> PoseEstimate {
    let mean_range = mean_range(returns);
    let mut estimate = PoseEstimate { pose: start, ..prior };
    for _ in 0..MAX_ITERATIONS {
        let (equations, inliers) = linearise(map, returns, estimate.pose);
        let (information, gradient) = without_spurious(equations.information(), equations.gradient());
        let Pose { x, y, yaw } = estimate.pose;
        let from_prior = Vector3::new(x - prior.pose.x, y - prior.pose.y, wrap_angle(yaw - prior.pose.yaw));
        let Some(covariance) = (information + prior.information).try_inverse() else { break };
        let step = -covariance * (gradient + prior.information * from_prior);
        estimate = PoseEstimate {
            pose: Pose::new(x + step.x, y + step.y, wrap_angle(yaw + step.z)),
            information: information + prior.information,
            support: Support::of(rotated(information, -yaw), inliers),
        };
        if step.xy().norm() + step.z.abs() * mean_range < CONVERGED * map.grid.resolution {
            break;
        }
    }
    estimate
}

pub fn mean_range(returns: &[Return]) -> f64 {
    returns.iter().map(|hit| hit.point.norm()).sum::<f64>() / returns.len().max(1) as f64
}

/// The returns' errors, and how many of them have one.
fn linearise(map: Map, returns: &[Return], pose: Pose) -> (NormalEquations<3>, f64) {
    let (mut equations, mut inliers) = (NormalEquations::default(), 0.0);
    let weight = weight(map, returns.len());
    let turn = Pose::new(0.0, 0.0, pose.yaw).transform();
    for hit in returns {
        let arm = turn(hit.point);
        let Some(error) = offset_from_surface(map, arm + pose.position()) else { continue };
        inliers += 1.0;
        let mut add = |direction: Point, weight: f64| {
            equations.add(point_to_line_jacobian(arm, direction), error.dot(direction), weight);
        };
        if hit.normal == Point::ZERO {
            let weight = LONE_WEIGHT * weight(error.norm());
            add(Point::new(1.0, 0.0), weight);
            add(Point::new(0.0, 1.0), weight);
        } else {
            let normal = turn(hit.normal);
            add(normal, weight(error.dot(normal)));
        }
    }
    (equations, inliers)
}

/// The weight of one of `count` returns under Cauchy's loss, by its distance from the surface.
pub fn weight(map: Map, count: usize) -> impl Fn(f64) -> f64 + use<> {
    let variance = (NOISE * map.grid.resolution).powi(2);
    let information = (INDEPENDENT_RETURNS / count as f64).min(1.0) / variance;
    move |distance| information * cauchy_weight(distance * distance, variance)
}

/// From the mean of the obstacles around a point, the nearer and surer counting more, to the point.
pub fn offset_from_surface(map: Map, point: Point) -> Option<Point> {
    let per_cell_area = map.grid.resolution.powi(-2);
    let (mut sum, mut total) = (Point::ZERO, 0.0);
    map.obstacles_near(point, SEARCH_RADIUS, |obstacle, log_odds| {
        let offset = point - obstacle;
        let weight = f64::from(log_odds) / (1.0 + offset.dot(offset) * per_cell_area).powi(3);
        sum += offset * weight;
        total += weight;
    });
    (total > 0.0).then(|| sum / total)
}
