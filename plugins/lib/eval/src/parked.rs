//! The score of a map of parked cars on a real drive, whose labels cover only part of the street.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::cars::{IGNORE_METRES, LABELLED, hit_distance};
use crate::measure::{Sector, mean, pairs, ratio, unpaired};
use crate::objects::{Object, read};
use crate::poses::Poses;

/// In metres: a car counts as near within this distance of the path.
const NEAR_METRES: f64 = 25.0;
/// A near car counts only if it had this many returns in some scan.
const MIN_RETURNS: f64 = 10.0;
/// In metres: anything longer is a lorry or a bus, and need not be found.
const MAX_CAR_LENGTH: f64 = 5.8;

/// How many cars of a kind there are, and how many of them were found.
#[derive(Default)]
struct Recall {
    cars: usize,
    found: usize,
}

impl Recall {
    fn add(&mut self, is_found: bool) {
        self.cars += 1;
        self.found += usize::from(is_found);
    }
}

#[derive(Default)]
struct Tally {
    /// Each hit's distance from its car.
    metres: Vec<f64>,
    false_positives: usize,
    clear: Recall,
    near: Recall,
}

/// Each drive is a map, the true path and the true cars. `bearings` has one entry, or one for each drive.
pub fn score(drives: &[[PathBuf; 3]], bearings: &[f64]) -> Result<Value> {
    ensure!(
        bearings.len() == 1 || bearings.len() == drives.len(),
        "give `--bearing` once, or once for each of the {} drives",
        drives.len()
    );
    let mut tally = Tally::default();
    for ([map, path, reference], &degrees) in drives.iter().zip(bearings.iter().cycle()) {
        tally.add_drive(map, &Poses::read(path)?, reference, Sector { degrees, ..LABELLED })?;
    }
    let Tally { metres, false_positives, clear, near } = tally;
    ensure!(clear.cars + near.cars > 0, "the reference has no car that counts");
    let hits = metres.len();
    Ok(json!({
        "hits": hits,
        "false": false_positives,
        "clear": clear.cars,
        "clear_found": clear.found,
        "near": near.cars,
        "near_found": near.found,
        "precision": ratio(hits, hits + false_positives),
        "clear_recall": ratio(clear.found, clear.cars),
        "near_recall": ratio(near.found, near.cars),
        "metres": mean(&metres),
    }))
}

impl Tally {
    fn add_drive(&mut self, map: &Path, path: &Poses, reference: &Path, labelled: Sector) -> Result<()> {
        let mapped = read(map, &["x", "y", "yaw"])?;
        let truth = read(reference, &["x", "y", "yaw", "length", "width"])?;
        let hits =
            pairs(truth.len(), mapped.len(), |car, estimate| hit_distance(&truth[car], &mapped[estimate]));
        let mut is_found = vec![false; truth.len()];
        for &(car, estimate) in &hits {
            is_found[car] = true;
            self.metres.push(truth[car].distance(&mapped[estimate]));
        }
        let cars = || truth.iter().zip(is_found.iter().copied());
        cars().filter(|(car, _)| !car.ignore).for_each(|(_, is_found)| self.clear.add(is_found));
        cars().filter(|(car, _)| is_near(car, path)).for_each(|(_, is_found)| self.near.add(is_found));

        let is_false = |estimate: &&Object| {
            path.all().iter().any(|at| labelled.contains(at.pose.to_local(estimate.position)))
                && !cars().any(|(car, is_found)| excuses(car, is_found, estimate))
        };
        let misses = unpaired(mapped.len(), &hits).map(|estimate| &mapped[estimate]);
        self.false_positives += misses.filter(is_false).count();
        Ok(())
    }
}

fn length(car: &Object) -> f64 {
    car.size.map_or(0.0, |[length, _]| length)
}

fn is_near(car: &Object, path: &Poses) -> bool {
    let was_seen = car.most_returns.map_or(!car.ignore, |returns| returns >= MIN_RETURNS);
    was_seen
        && length(car) <= MAX_CAR_LENGTH
        && path.all().iter().any(|at| at.pose.position().distance(car.position) <= NEAR_METRES)
}

/// An estimate is neither right nor wrong on a lorry, or by a poorly seen car that nothing else has found.
fn excuses(car: &Object, is_found: bool, estimate: &Object) -> bool {
    let distance = car.distance(estimate);
    let is_on_lorry = length(car) > MAX_CAR_LENGTH && distance <= length(car) / 2.0;
    is_on_lorry || (car.ignore && !is_found && distance <= IGNORE_METRES)
}
