//! The `recorded-detections` source.

use std::collections::BTreeSet;
use std::path::PathBuf;

use scanloom_formats::Place;
use scanloom_ros::{Event, Options, Tick};
use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, SensorFrame};

use crate::open::{Reader, open};

/// An error lists no more sensors than this.
const MAX_LISTED: usize = 20;

#[settings]
pub struct Settings {
    /// A file that `record` wrote.
    path: PathBuf,
    /// The sensor to play, by its name in the recorded run. By default it is this stage's name.
    sensor: Option<String>,
}

/// Plays one sensor's detections from a file that `record` wrote. `recording` plays its scans and odometry.
#[stage]
pub fn recorded_detections(
    mut playback: Source<Playback>,
    mut frames: Spawn<SensorFrame>,
    mut detections: Spawn<Detection>,
) -> Result {
    let Some(tick) = playback.next.take() else { return Ok(()) };
    playback.place.pass(tick.time);
    frames.extend(tick.frames);
    detections.extend(tick.detections);
    Ok(())
}

pub struct Playback {
    reader: Box<dyn Reader>,
    path: PathBuf,
    sensor: String,
    is_found: bool,
    other_sensors: BTreeSet<String>,
    next: Option<Tick>,
    place: Place,
}

impl Playback {
    /// The next tick in which the sensor looked, without what other sensors saw.
    fn read(&mut self, warn: impl Fn(String)) -> Result<Option<Tick>> {
        while let Some(event) = self.reader.next()? {
            let mut tick = match event {
                Event::Tick(tick) => tick,
                Event::Warning(warning) => {
                    warn(warning);
                    continue;
                }
            };
            if !self.is_found && self.other_sensors.len() < MAX_LISTED {
                self.other_sensors.extend(tick.frames.iter().map(|frame| format!("`{}`", frame.sensor)));
            }
            tick.frames.retain(|frame| *frame.sensor == *self.sensor);
            tick.detections.retain(|detection| *detection.sensor == *self.sensor);
            if !tick.frames.is_empty() || !tick.detections.is_empty() {
                self.is_found = true;
                return Ok(Some(tick));
            }
        }
        if self.is_found {
            return Ok(None);
        }
        let others = self.other_sensors.iter().take(MAX_LISTED).cloned().collect::<Vec<_>>().join(", ");
        let choice = if others.is_empty() { others } else { format!("; set `sensor` to one of {others}") };
        bail!("{} has no detections of `{}`{choice}", self.path.display(), self.sensor)
    }
}

impl Resource for Playback {
    type Settings = Settings;

    fn create(Settings { path, sensor }: Settings, setup: &Setup) -> Result<Self> {
        Ok(Self {
            reader: open(&path, Options { stage: setup.name().into(), ..Options::default() })?,
            path,
            sensor: sensor.unwrap_or_else(|| setup.name().into()),
            is_found: false,
            other_sensors: BTreeSet::new(),
            next: None,
            place: Place::default(),
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(self.place.save())
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.place = Place::restore(saved, || Ok(self.read(drop)?.map(|tick| tick.time)))?;
        Ok(())
    }
}

impl Feed for Playback {
    fn peek(&mut self, log: Log) -> Result<Next> {
        if self.next.is_none() {
            self.next = self.read(|warning| log.warn(warning))?;
        }
        Ok(self.next.as_ref().map_or(Next::End, |tick| Next::At(tick.time)))
    }

    fn progress(&self) -> Option<f64> {
        Some(self.reader.progress())
    }
}
