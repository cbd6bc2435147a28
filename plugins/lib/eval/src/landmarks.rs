//! The score of a final map.

use std::path::Path;

use anyhow::{Result, ensure};
use scanloom_types::{Pose, Rectangle};
use serde_json::{Value, json};

use crate::measure::{maximum, mean, pairs, ratio, unpaired};
use crate::objects::{Object, read};

pub fn score(map: &Path, reference: &Path, radius: f64) -> Result<Value> {
    let found = read(map, &["x", "y"])?;
    let truth = read(reference, &["x", "y"])?;
    let wanted = truth.iter().filter(|object| !object.ignore).count();
    ensure!(wanted > 0, "{} has no landmark that counts", reference.display());

    let paired = pairs(truth.len(), found.len(), |object, estimate| {
        Some(truth[object].distance(&found[estimate])).filter(|&distance| distance <= radius)
    });
    let hits = paired
        .iter()
        .map(|&(object, estimate)| (&truth[object], &found[estimate]))
        .filter(|(object, _)| !object.ignore);
    let metres: Vec<_> = hits.clone().map(|(object, estimate)| object.distance(estimate)).collect();
    let degrees: Vec<_> = hits.filter_map(|(object, estimate)| object.degrees(estimate)).collect();
    let is_duplicate = |&estimate: &usize| {
        paired.iter().any(|&(object, _)| lies_on(&found[estimate], &truth[object], radius))
    };
    let hits = metres.len();
    let false_positives = found.len() - paired.len();
    Ok(json!({
        "landmarks": wanted,
        "hits": hits,
        "false": false_positives,
        "duplicates": unpaired(found.len(), &paired).filter(is_duplicate).count(),
        "precision": ratio(hits, hits + false_positives),
        "recall": ratio(hits, wanted),
        "metres": mean(&metres),
        "metres_max": maximum(&metres),
        "degrees": mean(&degrees),
    }))
}

fn lies_on(estimate: &Object, object: &Object, radius: f64) -> bool {
    let inside = |(yaw, [length, width]): (f64, [f64; 2])| {
        Rectangle { pose: Pose::at(object.position, yaw), length, width }.contains(estimate.position)
    };
    object.distance(estimate) <= radius || object.yaw.zip(object.size).is_some_and(inside)
}
