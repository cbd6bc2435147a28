//! A look at the first clouds of each 3D lidar, from which its slicer learns how it is mounted.

use std::path::PathBuf;

use nalgebra::Vector3;
use scanloom_sdk::prelude::*;

use super::laser::Laser;
use super::plan::Plan;
use crate::Options;
use crate::cloud::{MAX_POINTS, Points};
use crate::messages::{Kind, PointCloud};
use crate::storage::{Cursor, Topic};

/// So many clouds are taken, one in every so many, within so many seconds of the first.
const SAMPLES: usize = 5;
const STRIDE: usize = 8;
const MAX_SECONDS: f64 = 10.0;

#[derive(Default)]
struct Sample {
    clouds: Vec<Vec<Vector3<f32>>>,
    messages: usize,
    first_logged: Option<f64>,
}

impl Sample {
    fn is_complete(&self, now: f64) -> bool {
        self.clouds.len() == SAMPLES || self.first_logged.is_some_and(|first| now > first + MAX_SECONDS)
    }
}

/// Gives each of the plan's 3D lidars its slicer, and says what that assumes.
pub fn prepare_slicers(plan: &mut Plan, parts: &[PathBuf], options: &Options) {
    let mut lidars: Vec<&mut Laser> =
        plan.lasers.iter_mut().filter(|laser| laser.topic.kind == Kind::Cloud).collect();
    let mut samples: Vec<_> = lidars.iter().map(|_| Sample::default()).collect();
    if !lidars.is_empty() && !options.cloud.is_level() {
        let topics: Vec<_> = lidars.iter().map(|lidar| &*lidar.topic).collect();
        // Playing proper reports any damage, with its place.
        _ = read_samples(parts, &topics, &mut samples);
    }
    for (lidar, sample) in lidars.iter_mut().zip(samples) {
        let mut slicer = lidar.new_slicer(options.cloud.clone());
        slicer.learn(&sample.clouds);
        plan.warnings.extend(slicer.explain(&lidar.topic.name, options));
        lidar.slicer = Some(slicer);
    }
}

fn read_samples(parts: &[PathBuf], topics: &[&Topic], samples: &mut [Sample]) -> Result {
    let mut cursor = Cursor::open(parts)?;
    let mut room = MAX_POINTS;
    while let Some(message) = cursor.next()? {
        if samples.iter().all(|sample| sample.is_complete(message.logged)) {
            break;
        }
        let Some(index) = topics.iter().position(|topic| **topic == *message.topic) else { continue };
        let sample = &mut samples[index];
        sample.first_logged.get_or_insert(message.logged);
        if sample.messages.is_multiple_of(STRIDE) && sample.clouds.len() < SAMPLES {
            let mut content = cursor.content(&message)?;
            content.header()?;
            let cloud = PointCloud::decode(content)?;
            let Some(left) = room.checked_sub(cloud.count()) else { break };
            room = left;
            let mut points = Vec::with_capacity(cloud.count());
            cloud.for_each(|point| points.push(point.cast()));
            sample.clouds.push(points);
        }
        sample.messages += 1;
    }
    Ok(())
}
