//! The score of cars found scan by scan.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::measure::{Sector, mean, pairs, share, unpaired};
use crate::objects::{Frame, Object, frames};

const LABELLED: Sector = Sector { range: 30.0, degrees: 38.0 };
const HIT_METRES: f64 = 1.0;
const HIT_DEGREES: f64 = 20.0;
/// A detection this near to a car that does not count is neither right nor wrong.
const EXCUSED_METRES: f64 = 2.0;

pub fn score(detections: &Path, reference: &Path) -> Result<Value> {
    let (mut cars, mut wrong, mut metres, mut degrees) = (0, 0, Vec::new(), Vec::new());
    for Frame { found, real } in frames(detections, reference, &["time", "x", "y", "yaw"])?.values() {
        let (wanted, others): (Vec<&Object>, Vec<_>) =
            real.iter().partition(|car| !car.ignore && LABELLED.holds(car.position));
        let hits = pairs(wanted.len(), found.len(), |car, guess| {
            let distance = wanted[car].distance(&found[guess]);
            (distance <= HIT_METRES && wanted[car].degrees(&found[guess])? <= HIT_DEGREES).then_some(distance)
        });
        let excused = |guess: &Object| {
            !LABELLED.holds(guess.position) || others.iter().any(|car| car.distance(guess) <= EXCUSED_METRES)
        };
        cars += wanted.len();
        wrong += unpaired(found.len(), &hits).filter(|&guess| !excused(&found[guess])).count();
        for (car, guess) in hits {
            metres.push(wanted[car].distance(&found[guess]));
            degrees.extend(wanted[car].degrees(&found[guess]));
        }
    }
    ensure!(cars > 0, "{} has no car that counts", reference.display());
    let hits = metres.len();
    Ok(json!({
        "cars": cars,
        "hits": hits,
        "false": wrong,
        "precision": share(hits, hits + wrong),
        "recall": share(hits, cars),
        "f1": share(2 * hits, hits + wrong + cars),
        "metres": mean(&metres),
        "degrees": mean(&degrees),
    }))
}
