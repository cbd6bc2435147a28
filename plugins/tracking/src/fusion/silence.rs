//! What it says of a detection that another sensor covers its place and reports nothing there.

use scanloom_types::Point;

use super::{REFERENCE_VARIANCE, Settings};
use crate::gaussian::Gaussian;
use crate::lists::List;

/// Half the width of an object, in metres, where its sensor gives none: a car's.
const HALF_WIDTH: f64 = 0.9;

/// What a sensor's likely detections say of its line of sight to a place.
enum Visibility {
    /// One of them stands in the way.
    Occluded,
    /// One lies straight behind the place, and its range is the more exact.
    SeenThrough,
    Unknown,
}

/// The log-likelihood ratio of a sensor's silence about an object at `position`, whose width may be 0 for unknown.
pub fn log_likelihood_ratio(list: &List, position: &Gaussian, width: f64, settings: &Settings) -> f64 {
    let Some(view) = list.views.iter().find(|view| view.covers(position.point())) else { return 0.0 };
    if settings.occluded_odds.is_none() && settings.seen_through_odds.is_none() {
        return settings.unseen_odds.ln();
    }
    let odds = match visibility(list, view.mount.position(), position, width) {
        Visibility::Occluded => settings.occluded_odds,
        Visibility::SeenThrough => settings.seen_through_odds,
        Visibility::Unknown => None,
    };
    odds.unwrap_or(settings.unseen_odds).ln()
}

fn visibility(list: &List, sensor: Point, position: &Gaussian, width: f64) -> Visibility {
    let half = |width: f64| if width > 0.0 { width / 2.0 } else { HALF_WIDTH };
    let ray = position.point() - sensor;
    let along = ray / ray.norm();
    let mut visibility = Visibility::Unknown;
    for (detection, other) in list.detections.iter().filter(|(detection, _)| detection.confidence > 0.5) {
        let to_other = other.point() - sensor;
        let (depth, aside) = (along.dot(to_other), along.cross(to_other).abs());
        if depth > ray.norm() {
            let is_more_exact =
                other.variance_along(along) < REFERENCE_VARIANCE * position.variance_along(along);
            if is_more_exact && aside * ray.norm() / depth < half(width) {
                visibility = Visibility::SeenThrough;
            }
        } else if depth > 0.0 && aside < half(detection.width) {
            return Visibility::Occluded;
        }
    }
    visibility
}
