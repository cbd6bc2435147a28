//! Robust Gauss-Newton fit of a rounded box, pose and size, to surface points and free space.

use nalgebra::{Matrix5, Vector5};
use scanloom_estimation::covariance::{independent, rotated};
use scanloom_estimation::least_squares::{NormalEquations, geman_mcclure_weight};
use scanloom_types::{Covariance3, Point, Pose, Rectangle, wrap_axis};

use super::{Evidence, FreeSpace, SurfacePoint};

/// The length and width of a usual car, and their standard deviations. In metres.
pub const USUAL_LENGTH: f64 = 4.45;
pub const USUAL_WIDTH: f64 = 1.8;
const LENGTH_SIGMA: f64 = 0.45;
const WIDTH_SIGMA: f64 = 0.1;
/// The least and the greatest length and width of a car or van.
pub const LENGTHS: [f64; 2] = [2.6, 6.5];
const WIDTHS: [f64; 2] = [1.45, 2.3];
const CORNER_RADIUS: f64 = 0.45;

/// The Geman-McClure scale in each iteration: wide to catch the outline, then narrow to shed seats and wheels.
const SCALES: [f64; 5] = [0.5, 0.35, 0.25, 0.18, 0.18];
/// Points this far outside the first guess may belong to the car. In metres.
const CAPTURE: f64 = 0.9;
const MIN_POINTS: usize = 5;
/// A point's standard deviation from the outline; wide, as neighbouring points err together. In metres.
const POINT_SIGMA: f64 = 0.1;
/// The standard deviations of the first guess, which hold what the points leave open. In metres and radians.
const GUESS_SIGMA: [f64; 3] = [0.5, 0.5, 0.1];
/// The error that no number of points removes, as a car is no box. In metres and radians.
const SHAPE_SIGMA: [f64; 3] = [0.08, 0.05, 0.015];

/// Free space is followed into each end in steps of this length, and for so many.
const END_STEP: f64 = 0.15;
const END_STEPS: u32 = 8;
const END_SIGMA: f64 = 0.15;
const MIN_FREENESS: f32 = 0.4;

#[derive(Clone, Copy)]
pub struct Fit {
    pub outline: Rectangle,
    pub covariance: Covariance3,
    /// The weight of the points on the outline, less the χ² error of its size.
    pub score: f64,
}

/// How far a point, given in the outline's frame, lies outside it, and the outward normal there.
#[inline]
pub fn signed_distance(point: Point, outline: Rectangle) -> (f64, Point) {
    let x = point.x.abs() - (outline.length / 2.0 - CORNER_RADIUS);
    let y = point.y.abs() - (outline.width / 2.0 - CORNER_RADIUS);
    let (distance, normal) = if x > 0.0 && y > 0.0 {
        let distance = (x * x + y * y).sqrt();
        (distance, Point::new(x, y) / distance)
    } else if x > y {
        (x, Point::new(1.0, 0.0))
    } else {
        (y, Point::new(0.0, 1.0))
    };
    (distance - CORNER_RADIUS, Point::new(normal.x.copysign(point.x), normal.y.copysign(point.y)))
}

/// The parameters are x, y and yaw in the frame of the guess, the length and the width.
pub fn fit<F: FreeSpace>(guess: Rectangle, evidence: &Evidence<F>, since: u32) -> Option<Fit> {
    let (to_guess, turn) =
        (guess.pose.inverse().transform(), Pose::new(0.0, 0.0, -guess.pose.yaw).transform());
    let in_guess = |point: &SurfacePoint| SurfacePoint {
        position: to_guess(point.position),
        facing: turn(point.facing),
        ..*point
    };
    let points: Vec<_> = evidence.static_points(guess.grown(CAPTURE)).map(in_guess).collect();
    if points.len() < MIN_POINTS {
        return None;
    }
    let [x_sigma, y_sigma, yaw_sigma] = GUESS_SIGMA;
    let sigmas = Vector5::new(x_sigma, y_sigma, yaw_sigma, LENGTH_SIGMA, WIDTH_SIGMA);
    let prior = Matrix5::from_diagonal(&sigmas.map(|sigma| sigma.powi(-2)));
    let mut outline = Rectangle { pose: Pose::default(), ..guess };
    let mut covariance = Matrix5::zeros();
    let mut inliers = 0.0;
    let mut end_limits = [f64::INFINITY; 2];

    for scale in SCALES {
        let Rectangle { pose, length, width } = outline;
        let offset = Vector5::new(pose.x, pose.y, pose.yaw, length - USUAL_LENGTH, width - USUAL_WIDTH);
        let mut equations = NormalEquations::with_prior(prior, offset);
        let along = Point::polar(1.0, pose.yaw);
        inliers = 0.0;
        for point in &points {
            let arm = point.position - pose.position();
            let local = Point::new(along.dot(arm), along.cross(arm));
            let (distance, normal) = signed_distance(local, outline);
            let outward = along * normal.x + along.perpendicular() * normal.y;
            let jacobian =
                [outward.x, outward.y, local.cross(normal), normal.x.abs() / 2.0, normal.y.abs() / 2.0];
            let belief = f64::from(point.weight()) * point.faces(outward);
            let weight = belief * geman_mcclure_weight(distance * distance, scale * scale);
            equations.add(jacobian, -distance, weight / POINT_SIGMA.powi(2));
            inliers += weight;
        }
        // An end that reaches into free space is drawn back, and held there in later iterations.
        for (sign, limit) in [1.0, -1.0].into_iter().zip(&mut end_limits) {
            let end = sign * along.dot(pose.position()) + length / 2.0;
            let depth = free_depth(Rectangle { pose: guess.pose * pose, ..outline }, sign, evidence, since);
            if depth > 0.0 {
                *limit = end - depth;
            }
            if end > *limit - END_STEP {
                equations.add(
                    [sign * along.x, sign * along.y, 0.0, 0.5, 0.0],
                    end - *limit,
                    END_SIGMA.powi(-2),
                );
            }
        }
        let solution = equations.solve()?;
        let step = solution.step;
        outline = Rectangle {
            pose: Pose::new(pose.x + step[0], pose.y + step[1], pose.yaw + step[2]),
            length: (length + step[3]).clamp(LENGTHS[0], LENGTHS[1]),
            width: (width + step[4]).clamp(WIDTHS[0], WIDTHS[1]),
        };
        covariance = solution.covariance;
    }
    let covariance = covariance.fixed_view::<3, 3>(0, 0) + independent(SHAPE_SIGMA);
    let size_error =
        ((outline.length - USUAL_LENGTH) / LENGTH_SIGMA).hypot((outline.width - USUAL_WIDTH) / WIDTH_SIGMA);
    let pose = guess.pose * outline.pose;
    let outline = Rectangle { pose: Pose { yaw: wrap_axis(pose.yaw), ..pose }, ..outline };
    Some(Fit {
        outline,
        covariance: rotated(covariance, guess.pose.yaw).into(),
        score: inliers - size_error.powi(2),
    })
}

/// How far free space reaches into the front (`sign` is 1) or the rear (-1).
fn free_depth<F: FreeSpace>(outline: Rectangle, sign: f64, evidence: &Evidence<F>, since: u32) -> f64 {
    let place = outline.pose.transform();
    let is_free_at = |step: &u32| {
        let x = sign * (outline.length / 2.0 - f64::from(*step) * END_STEP);
        [-0.28, 0.0, 0.28].into_iter().any(|y| {
            let passes = evidence.free_space.passes(place(Point::new(x, y * outline.width)));
            passes.freeness_since(since) > MIN_FREENESS
        })
    };
    (1..=END_STEPS).take_while(is_free_at).count() as f64 * END_STEP
}
