//! Robust Gauss–Newton fit of a rounded right angle to returns.

use nalgebra::{Matrix3, Vector3};
use scanloom_estimation::covariance::independent;
use scanloom_estimation::least_squares::{NormalEquations, cauchy_weight, point_to_line_jacobian};
use scanloom_types::{Covariance3, Point, Pose, Rectangle, wrap_axis};

use scanloom_mapping::corner::Corner;

const MIN_RETURNS: usize = 5;
/// The Cauchy kernel's scale in each iteration: wide to catch the sides, then narrow to shed outliers. In metres.
const SCALES: [f64; 4] = [0.3, 0.15, 0.08, 0.06];
/// A return's standard deviation from a side, with bodywork that is not quite flat. In metres.
const RETURN_SIGMA: f64 = 0.05;
/// The standard deviations of the starting pose, which hold what the returns leave open. In metres and radians.
const START_SIGMA: [f64; 3] = [0.4, 0.4, 0.2];
/// The error that no number of returns removes, as a car is no box. In metres and radians.
const SHAPE_SIGMA: [f64; 3] = [0.04, 0.04, 0.015];

pub struct Fit {
    pub corner: Corner,
    pub covariance: Covariance3,
    /// The returns' mean distance from the sides.
    pub roughness: f64,
}

pub fn corner(rough: Rectangle, laser: Point, returns: &[Point], radius: f64) -> Option<Fit> {
    if returns.len() < MIN_RETURNS {
        return None;
    }
    let prior = independent(START_SIGMA.map(f64::recip));
    let mut corner = Corner::facing(rough, laser);
    let mut covariance = Matrix3::zeros();
    let mut roughness = 0.0;

    for scale in SCALES {
        let mut equations = NormalEquations::with_prior(prior, Vector3::zeros());
        let axes = corner.axes();
        roughness = 0.0;
        for point in returns {
            let arm = *point - corner.pose.position();
            let (depth, inward) = depth(arm, axes, radius);
            let weight = cauchy_weight(depth * depth, scale * scale) / RETURN_SIGMA.powi(2);
            // Moving the outline inwards makes the point lie less deep.
            equations.add(point_to_line_jacobian(arm, inward), -depth, weight);
            roughness += depth.abs();
        }
        let solution = equations.solve()?;
        let Pose { x, y, yaw } = corner.pose;
        corner.pose = Pose::new(x + solution.step.x, y + solution.step.y, yaw + solution.step.z);
        covariance = solution.covariance;
    }

    // Turning the heading by half a turn puts the same corner at the other end.
    let yaw = wrap_axis(corner.pose.yaw);
    corner.anchor = corner.anchor * (yaw - corner.pose.yaw).cos().signum();
    corner.pose.yaw = yaw;
    covariance += independent(SHAPE_SIGMA);
    Some(Fit { corner, covariance: covariance.into(), roughness: roughness / returns.len() as f64 })
}

/// How far a point, given from the corner, lies inside the outline, and the inward normal there.
fn depth(arm: Point, [long, short]: [Point; 2], radius: f64) -> (f64, Point) {
    let (x, y) = (arm.dot(long), arm.dot(short));
    if x < radius && y < radius {
        let to_centre = (long + short) * radius - arm;
        (radius - to_centre.norm(), to_centre / to_centre.norm())
    } else if y < x {
        (y, short)
    } else {
        (x, long)
    }
}
