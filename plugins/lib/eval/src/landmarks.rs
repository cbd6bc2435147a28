//! The score of a final map.

use std::path::Path;

use anyhow::{Result, ensure};
use scanloom_types::{Pose, Rectangle};
use serde_json::{Value, json};

use crate::measure::{greatest, mean, pairs, share, unpaired};
use crate::objects::{Object, read};

pub fn score(map: &Path, reference: &Path, radius: f64) -> Result<Value> {
    let (found, real) = (read(map, &["x", "y"])?, read(reference, &["x", "y"])?);
    let wanted = real.iter().filter(|object| !object.ignore).count();
    ensure!(wanted > 0, "{} has no landmark that counts", reference.display());

    let paired = pairs(real.len(), found.len(), |object, guess| {
        Some(real[object].distance(&found[guess])).filter(|&distance| distance <= radius)
    });
    let hits = paired
        .iter()
        .map(|&(object, guess)| (&real[object], &found[guess]))
        .filter(|(object, _)| !object.ignore);
    let metres: Vec<_> = hits.clone().map(|(object, guess)| object.distance(guess)).collect();
    let degrees: Vec<_> = hits.filter_map(|(object, guess)| object.degrees(guess)).collect();
    let again =
        |&guess: &usize| paired.iter().any(|&(object, _)| lies_on(&found[guess], &real[object], radius));
    let (hits, wrong) = (metres.len(), found.len() - paired.len());
    Ok(json!({
        "landmarks": wanted,
        "hits": hits,
        "false": wrong,
        "duplicates": unpaired(found.len(), &paired).filter(again).count(),
        "precision": share(hits, hits + wrong),
        "recall": share(hits, wanted),
        "metres": mean(&metres),
        "metres_max": greatest(&metres),
        "degrees": mean(&degrees),
    }))
}

fn lies_on(guess: &Object, object: &Object, radius: f64) -> bool {
    let inside = |(yaw, [length, width]): (f64, [f64; 2])| {
        Rectangle { pose: Pose::at(object.position, yaw), length, width }.contains(guess.position)
    };
    object.distance(guess) <= radius || object.yaw.zip(object.size).is_some_and(inside)
}
