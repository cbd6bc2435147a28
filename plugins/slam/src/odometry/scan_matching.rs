//! ICP from the prediction, and from other starts where that may be wrong.

use scanloom_estimation::covariance::PoseSigma;
use scanloom_mapping::matching::{
    Alignment, CorrelativeSearch, Extent, Prior, Surfel, SurfelMap, Window, displacement, icp,
    icp_after_search,
};
use scanloom_types::{Point, Pose};

use super::motion::Prediction;

/// ICP from a start this near to the best pose leads to that pose. Metres.
const SAME_BASIN: f64 = 0.1;
/// A start this far from it may lead to another. Metres.
const OTHER_BASIN: f64 = 0.3;
/// How much quality such a pose must gain, as overlap alone favours staying where the map already is.
const MIN_QUALITY_GAIN: f64 = 0.12;
/// A prior that no surface can move.
const HELD: PoseSigma = PoseSigma { metres: 1e-4, radians: 1e-4 };
/// The search after a poor match, and its widest window in metres and in radians.
const RECOVERY: CorrelativeSearch = CorrelativeSearch { min_score: 0.5, ambiguity: 0.9 };
const RECOVERY_RADIUS: f64 = 1.5;
const RECOVERY_TURN: f64 = 0.7;

/// Where a scan's surfels fit the map. Below `poor_quality`, a correlative search is tried too.
pub fn best_alignment(
    surfels: &[Surfel],
    map: &SurfelMap,
    prediction: &Prediction,
    poor_quality: f64,
) -> Alignment {
    let Prediction { prior, constant_step, constant_velocity, .. } = prediction;
    // The one thing in view may be what moves.
    if prediction.wheels.whole().is_some() && Extent::of(surfels).is_one_object() {
        return Alignment { quality: fit_at(surfels, map, prior.pose), ..Alignment::unsupported(prior.pose) };
    }
    // Where odometry and velocity agree, a match far from both has found a passing lorry.
    let disagreement = prior.pose.position().distance(constant_velocity.position());
    let radius =
        2.0 * disagreement + if prediction.wheels.whole().is_some() { OTHER_BASIN } else { RECOVERY_RADIUS };
    let is_plausible =
        |found: &Alignment| found.pose.position().distance(prior.pose.position()) < OTHER_BASIN + radius;

    // Along a blank corridor, nothing but overlap speaks for a leap.
    let is_founded = |found: &Alignment| {
        found.support().is_complete() || found.pose.position().distance(prior.pose.position()) < OTHER_BASIN
    };

    let from = |start: Pose| Some(icp(surfels, map, start, prior)).filter(is_plausible);
    let score = |found: &Alignment| found.inliers - prior.cost(found.pose);
    let mut best = from(prior.pose).unwrap_or(Alignment::unsupported(prior.pose));
    if displacement(best.pose.between(*constant_step)) > SAME_BASIN {
        best = from(*constant_step)
            .filter(is_founded)
            .filter(|other| score(other) > score(&best))
            .unwrap_or(best);
    }

    // Scans were dropped or the wheels slipped, so the prior does not count.
    let or_better_from = |best: Alignment, start: Pose| {
        let is_far = displacement(best.pose.between(start)) > OTHER_BASIN;
        let other =
            is_far.then(|| icp_after_search(surfels, map, start)).filter(is_plausible).filter(is_founded);
        other.filter(|other| other.quality > best.quality + MIN_QUALITY_GAIN).unwrap_or(best)
    };
    best = or_better_from(best, *constant_velocity);
    if best.quality < poor_quality {
        let half_size = Point::new(1.0, 1.0) * radius.min(RECOVERY_RADIUS);
        let window = Window { centre: prior.pose, half_size, turn: RECOVERY_TURN };
        if let Some(start) = RECOVERY.locate(surfels, map.surfels(), window) {
            best = or_better_from(best, start);
        }
    }
    best
}

/// The quality of a match that is held at a pose.
fn fit_at(surfels: &[Surfel], map: &SurfelMap, pose: Pose) -> f64 {
    icp(surfels, map, pose, &Prior::new(pose, HELD)).quality
}
