//! Beyond the paper: Gauss–Newton steps from the best sample to the best pose.

use nalgebra::{Matrix3, Rotation3, Vector3};
use scanloom_types::{Covariance3, Point, Pose, wrap_angle};

use crate::Return;
use crate::map::Map;

/// A return is drawn to the obstacles up to this many cells away.
const REACH: usize = 2;
/// A return's usual distance from the mapped surface, in cells.
const NOISE: f64 = 0.5;
/// Neighbouring returns share the map's errors, so a scan counts as at most this many.
const INDEPENDENT_RETURNS: f64 = 100.0;
/// The weight of a return on no straight surface, whose partner in the map is less certain.
const LONE_WEIGHT: f64 = 0.3;
const MAX_ITERATIONS: usize = 12;
/// It has converged when a step moves the returns by less than this many cells.
const CONVERGED: f64 = 0.025;

/// A Gaussian belief about the pose in the map frame.
#[derive(Clone, Copy)]
pub struct Belief {
    pub pose: Pose,
    information: Matrix3<f64>,
}

impl Belief {
    /// From standard deviations along the pose's own axes.
    pub fn new(pose: Pose, deviation: [f64; 3]) -> Self {
        let turn = Rotation3::from_axis_angle(&Vector3::z_axis(), pose.yaw).into_inner();
        let own = Matrix3::from_diagonal(&deviation.map(|deviation| deviation.powi(-2)).into());
        Self { pose, information: turn * own * turn.transpose() }
    }

    pub fn covariance(self) -> Covariance3 {
        self.information.try_inverse().unwrap_or_default().into()
    }
}

/// Minimises the returns' robust distances to the mapped surface, plus the distance to the prior.
///
/// A return on a straight surface pulls only along its normal. Along a corridor or a guard rail
/// the pose so follows the prior, where the vote would hold it back at the last scan's endpoints.
pub fn refine(map: Map, returns: &[Return], start: Pose, prior: Belief) -> Belief {
    let weight = weight(map, returns.len());
    let lever = returns.iter().map(|hit| hit.point.norm()).sum::<f64>() / returns.len().max(1) as f64;
    let mut belief = Belief { pose: start, ..prior };
    for _ in 0..MAX_ITERATIONS {
        let Pose { x, y, yaw } = belief.pose;
        let from_prior = Vector3::new(x - prior.pose.x, y - prior.pose.y, wrap_angle(yaw - prior.pose.yaw));
        let (mut hessian, mut gradient) = (prior.information, prior.information * from_prior);
        let turn = Pose::new(0.0, 0.0, yaw).transform();
        for hit in returns {
            let arm = turn(hit.point);
            let Some(error) = offset_from_surface(map, arm + Point::new(x, y)) else { continue };
            let mut pull = |direction: Point, distance: f64, share: f64| {
                let jacobian = Vector3::new(direction.x, direction.y, arm.cross(direction));
                let cauchy = share * weight(distance);
                hessian += jacobian * jacobian.transpose() * cauchy;
                gradient += jacobian * (cauchy * error.dot(direction));
            };
            if hit.normal == Point::ZERO {
                pull(Point::new(1.0, 0.0), error.norm(), LONE_WEIGHT);
                pull(Point::new(0.0, 1.0), error.norm(), LONE_WEIGHT);
            } else {
                pull(turn(hit.normal), error.dot(turn(hit.normal)), 1.0);
            }
        }
        let Some(step) = hessian.try_inverse().map(|covariance| covariance * gradient) else { break };
        belief = Belief {
            pose: Pose::new(x - step.x, y - step.y, wrap_angle(yaw - step.z)),
            information: hessian,
        };
        if step.xy().norm() + step.z.abs() * lever < CONVERGED * map.grid.resolution {
            break;
        }
    }
    belief
}

/// The Cauchy weight of one of `count` returns, by its distance from the surface.
pub fn weight(map: Map, count: usize) -> impl Fn(f64) -> f64 {
    let (share, variance) =
        ((INDEPENDENT_RETURNS / count as f64).min(1.0), (NOISE * map.grid.resolution).powi(2));
    move |distance| share / (variance + distance * distance)
}

/// From the mean of the obstacles around a point, the nearer and surer counting more, to the point.
pub fn offset_from_surface(map: Map, point: Point) -> Option<Point> {
    let per_cell_area = map.grid.resolution.powi(-2);
    let (mut sum, mut total) = (Point::ZERO, 0.0);
    map.obstacles_near(point, REACH, |obstacle, log_odds| {
        let offset = point - obstacle;
        let weight = f64::from(log_odds) / (1.0 + offset.dot(offset) * per_cell_area).powi(3);
        sum += offset * weight;
        total += weight;
    });
    (total > 0.0).then(|| sum / total)
}
