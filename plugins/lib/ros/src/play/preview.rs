//! A look at the first clouds of each 3D lidar, from which its slicer learns how it is mounted.

use std::path::PathBuf;
use std::sync::Arc;

use nalgebra::Vector3;
use scanloom_sdk::prelude::*;

use super::laser::Laser;
use super::plan::Plan;
use crate::Options;
use crate::cloud::{MAX_POINTS, Points};
use crate::messages::{Decoder, Kind, PointCloud};
use crate::storage::{Cursor, Message, Topic};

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

/// The clouds that are taken from the messages.
pub struct Preview {
    samples: Vec<(Arc<Topic>, Sample)>,
    /// For so many more points.
    room: usize,
}

impl Preview {
    /// Says whether more messages are wanted.
    pub fn add<'a>(&mut self, message: &Message, content: impl Fn() -> Result<Decoder<'a>>) -> Result<bool> {
        if self.samples.iter().all(|(_, sample)| sample.is_complete(message.logged)) {
            return Ok(false);
        }
        let Some((_, sample)) = self.samples.iter_mut().find(|(topic, _)| *topic == message.topic) else {
            return Ok(true);
        };
        sample.first_logged.get_or_insert(message.logged);
        if sample.messages.is_multiple_of(STRIDE) && sample.clouds.len() < SAMPLES {
            let mut content = content()?;
            content.header()?;
            let cloud = PointCloud::decode(content)?;
            let Some(left) = self.room.checked_sub(cloud.count()) else { return Ok(false) };
            self.room = left;
            let mut points = Vec::with_capacity(cloud.count());
            cloud.for_each(|point| points.push(point.cast()));
            sample.clouds.push(points);
        }
        sample.messages += 1;
        Ok(true)
    }

    pub fn read(&mut self, parts: &[PathBuf]) -> Result {
        let mut cursor = Cursor::open(parts)?;
        while let Some(message) = cursor.next()?
            && self.add(&message, || cursor.content(&message))?
        {}
        Ok(())
    }
}

/// Gives each of the plan's 3D lidars its slicer, and says what that assumes. `fill` supplies the messages.
pub fn prepare_slicers(plan: &mut Plan, options: &Options, fill: impl FnOnce(&mut Preview) -> Result) {
    let lidars: Vec<&mut Laser> =
        plan.lasers.iter_mut().filter(|laser| laser.topic.kind == Kind::Cloud).collect();
    let samples = lidars.iter().map(|lidar| (lidar.topic.clone(), Sample::default())).collect();
    let mut preview = Preview { samples, room: MAX_POINTS };
    if !lidars.is_empty() && !options.cloud.is_level() {
        // Playing proper reports any damage, with its place.
        _ = fill(&mut preview);
    }
    for (lidar, (_, sample)) in lidars.into_iter().zip(preview.samples) {
        let mut slicer = lidar.new_slicer(options.cloud.clone());
        slicer.learn(&sample.clouds);
        plan.warnings.extend(slicer.explain(&lidar.topic.name, options));
        lidar.slicer = Some(slicer);
    }
}
