//! From a pose as a person gives it to one that fits the map.

use nalgebra::Matrix3;
use scanloom_estimation::covariance::PoseSigma;
use scanloom_mapping::matching::{Alignment, CorrelativeSearch, SurfelMap, Window, icp_after_search};
use scanloom_types::{Point, Pose};

use crate::Surfel;

/// How far off a person's click is.
pub const CLICK_ERROR: PoseSigma = PoseSigma { metres: 0.35, radians: 0.25 };
/// A pose farther from the guess must fit this much better than a nearer one.
const MIN_GAIN: f64 = 0.05;

/// The pose near a guess at which a scan fits the map. Along a blank corridor it keeps the guess.
pub fn refine(surfels: &[Surfel], map: &SurfelMap, guess: Pose) -> (Alignment, Matrix3<f64>) {
    let half_size = Point::new(3.0, 3.0) * CLICK_ERROR.metres;
    let window = Window { centre: guess, half_size, turn: 3.0 * CLICK_ERROR.radians };
    let searched =
        CorrelativeSearch { min_score: 0.2, ambiguity: 1.0 }.locate(surfels, map.surfels(), window);
    let starts = searched.into_iter().flat_map(|found| [Pose::at(guess.position(), found.yaw), found]);
    let mut best = icp_after_search(surfels, map, guess);
    for other in starts.map(|start| icp_after_search(surfels, map, start)) {
        if other.quality > best.quality + MIN_GAIN {
            best = other;
        }
    }
    (best, CLICK_ERROR.covariance())
}
