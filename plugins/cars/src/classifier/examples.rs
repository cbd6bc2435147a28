//! The judged boxes, for training. Each is a record of little-endian `f32`: the number of values that
//! follow; the time; x, y and yaw in the evidence's frame; the three numbers of its context; and the features.

use scanloom_sdk::prelude::*;

use super::{Candidate, CarContext};

pub fn write_example(candidate: &Candidate, context: CarContext, file: &str, cx: &Context) {
    let pose = candidate.fit.outline.pose;
    let head = [cx.time(), pose.x, pose.y, pose.yaw, context.beside, context.in_line, context.detections]
        .map(|value| value as f32);
    let count = [(head.len() + candidate.features.len()) as f32];
    let values = count.iter().chain(&head).chain(&candidate.features);
    cx.append(file, values.flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>());
}
