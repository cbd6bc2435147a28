//! From a pose as a person gives it to one that fits the map.

use std::f64::consts::PI;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, rotated};
use scanloom_mapping::matching::{CorrelativeSearch, Window, icp_after_search};
use scanloom_types::{InitialPose, Point, Pose};

use super::reference::ReferenceMap;
use crate::Surfel;

/// How far off a person's click is. No initial pose is taken to be more exact.
const CLICK_ERROR: PoseSigma = PoseSigma { metres: 0.35, radians: 0.25 };
/// The window spans this many standard deviations each way.
const WINDOW_SIGMAS: f64 = 3.0;
/// And no more than this, as it is searched within the tick. Metres.
const MAX_HALF_SIZE: f64 = 5.0;
/// The window is small, so even a poor match in it is worth refining.
const SEARCH: CorrelativeSearch = CorrelativeSearch { min_score: 0.2, ambiguity: 0.9 };
const MAX_CANDIDATES: usize = 8;
/// The fit that a pose must gain for each standard deviation from the guess.
const FIT_PER_SIGMA: f64 = 0.02;

/// A pose near an initial one.
pub struct Start {
    pub pose: Pose,
    /// Before matching, in the pose's own frame.
    pub covariance: Matrix3<f64>,
    pub fit: f64,
}

/// The pose near a guess at which a view fits the map. Along a blank corridor it keeps the guess.
pub fn refine(initial: &InitialPose, view: &[Surfel], map: &ReferenceMap) -> Start {
    let guess = initial.pose;
    let sigma = |axis: usize, least: f64| initial.covariance[axis][axis].sqrt().max(least);
    let [x, y] = [0, 1].map(|axis| sigma(axis, CLICK_ERROR.metres).min(MAX_HALF_SIZE / WINDOW_SIGMAS));
    let yaw = sigma(2, CLICK_ERROR.radians).min(PI / WINDOW_SIGMAS);
    let window =
        Window { centre: guess, half_size: Point::new(x, y) * WINDOW_SIGMAS, turn: yaw * WINDOW_SIGMAS };

    let range = view.iter().map(|surfel| surfel.position.norm()).fold(0.0, f64::max);
    let is_in_reach =
        |surfel: &&Surfel| surfel.position.distance(guess.position()) < range + window.half_size.norm();
    let target: Vec<_> = map.surfaces.surfels().iter().filter(is_in_reach).copied().collect();
    let found = SEARCH.candidates(view, &target, window, MAX_CANDIDATES).poses;
    let turned = found.first().map(|best| Pose::at(guess.position(), best.yaw));

    let covariance = rotated(Matrix3::from_diagonal(&[x * x, y * y, yaw * yaw].into()), -guess.yaw);
    let from = |rough: Pose| {
        let pose = icp_after_search(view, &map.surfaces, rough).pose;
        Start { pose, covariance, fit: map.fit(view, pose) }
    };
    let merit = |start: &Start| {
        let offset = start.pose.position() - guess.position();
        start.fit - FIT_PER_SIGMA * (offset.x / x).hypot(offset.y / y)
    };
    let better = |best: Start, other: Start| if merit(&other) > merit(&best) { other } else { best };
    turned.into_iter().chain(found).map(from).fold(from(guess), better)
}

/// Whether it is made of numbers.
pub fn is_valid(InitialPose { pose, covariance }: &InitialPose) -> bool {
    const MAX_COORDINATE: f64 = 1e8;
    [pose.x, pose.y, pose.yaw].iter().all(|value| value.abs() < MAX_COORDINATE)
        && covariance.as_flattened().iter().all(|value| value.is_finite())
}
