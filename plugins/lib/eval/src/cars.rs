//! The score of cars found scan by scan.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::measure::{Sector, mean, pairs, ratio, unpaired};
use crate::objects::{Frame, Object, frames};

pub const LABELLED: Sector = Sector { range: 30.0, degrees: 38.0 };
const HIT_METRES: f64 = 1.0;
const HIT_DEGREES: f64 = 20.0;
/// A detection this near to a car that does not count is neither right nor wrong.
pub const IGNORE_METRES: f64 = 2.0;

/// How far an estimate is from a car, if it is a hit.
pub fn hit_distance(car: &Object, estimate: &Object) -> Option<f64> {
    let distance = car.distance(estimate);
    (distance <= HIT_METRES && car.degrees(estimate)? <= HIT_DEGREES).then_some(distance)
}

pub fn score(detections: &Path, reference: &Path) -> Result<Value> {
    let mut cars = 0;
    let mut false_positives = 0;
    let mut metres = Vec::new();
    let mut degrees = Vec::new();
    for Frame { found, truth } in frames(detections, reference, &["time", "x", "y", "yaw"])?.values() {
        let (wanted, others): (Vec<&Object>, Vec<_>) =
            truth.iter().partition(|car| !car.ignore && LABELLED.contains(car.position));
        let hits =
            pairs(wanted.len(), found.len(), |car, estimate| hit_distance(wanted[car], &found[estimate]));
        let is_ignored = |estimate: &Object| {
            !LABELLED.contains(estimate.position)
                || others.iter().any(|car| car.distance(estimate) <= IGNORE_METRES)
        };
        cars += wanted.len();
        false_positives +=
            unpaired(found.len(), &hits).filter(|&estimate| !is_ignored(&found[estimate])).count();
        for (car, estimate) in hits {
            metres.push(wanted[car].distance(&found[estimate]));
            degrees.extend(wanted[car].degrees(&found[estimate]));
        }
    }
    ensure!(cars > 0, "{} has no car that counts", reference.display());
    let hits = metres.len();
    Ok(json!({
        "cars": cars,
        "hits": hits,
        "false": false_positives,
        "precision": ratio(hits, hits + false_positives),
        "recall": ratio(hits, cars),
        "f1": ratio(2 * hits, hits + false_positives + cars),
        "metres": mean(&metres),
        "degrees": mean(&degrees),
    }))
}
