//! One tick's inputs, and how a recording of ours keeps them to the last bit.
//!
//! Standard messages round angles to `f32`, stamps to nanoseconds and headings to quaternions, and a
//! particle filter amplifies the least change. So each tick ends with a `Float64MultiArray` that
//! holds its numbers as they were. The ranges are in the `LaserScan`s with the same stamps.
//!
//! | Version | Numbers | Dimensions, which name the sensors |
//! |---|---|---|
//! | 1 | `1, time`, 8 for each scan, 4 for each odometry reading | one for each scan |
//! | 2 | `2, time`, the counts of scans, sensor frames and detections; 8 for each scan and the index of its topic; 6 for each frame; 11 for each detection; 4 for each reading | one for each scan, frame and detection |

use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, FieldOfView, Odometry, Point, Pose, Scan, SensorFrame};

use crate::messages::{Decoder, Encoder};

pub(crate) const TICK_TOPIC: &str = "/scanloom/tick";
const VERSION: f64 = 2.0;
const SCAN_NUMBERS: usize = 9;
const FRAME_NUMBERS: usize = 6;
const DETECTION_NUMBERS: usize = 11;
const MAX_SCANS: usize = 4096;
/// Far above any stamp, coordinate or angle.
const MAX_NUMBER: f64 = 1e15;

/// What a recording gives in one tick.
#[derive(Clone, Debug, Default)]
pub struct Tick {
    /// In seconds.
    pub time: f64,
    /// Usually one.
    pub scans: Vec<Scan>,
    /// Usually one with the scan's stamp, or none.
    pub odometry: Vec<Odometry>,
    /// The detecting sensors that looked. Only a recording of our own has any.
    pub frames: Vec<SensorFrame>,
    /// What they saw.
    pub detections: Vec<Detection>,
}

/// What playing a recording yields.
#[derive(Debug)]
pub enum Event {
    /// The next tick.
    Tick(Tick),
    /// Something that may hurt the run.
    Warning(String),
}

impl Tick {
    /// One scan, and the odometry at its stamp.
    pub fn of(scan: Scan, odometry: Option<Pose>) -> Self {
        let stamp = scan.stamp;
        Self {
            time: stamp,
            scans: vec![scan],
            odometry: Vec::from_iter(odometry.map(|pose| Odometry { stamp, pose })),
            ..Self::default()
        }
    }

    /// `lasers` has the index of each scan's topic.
    pub(crate) fn encode(&self, lasers: &[usize]) -> Encoder {
        let counts = [self.scans.len(), self.frames.len(), self.detections.len()];
        let mut numbers = vec![VERSION, self.time];
        numbers.extend(counts.map(|count| count as f64));
        let mut out = Encoder::new();
        out.count(counts.iter().sum());
        for (scan @ Scan { mount, .. }, laser) in self.scans.iter().zip(lasers) {
            out.text(&scan.sensor).count(SCAN_NUMBERS).count(SCAN_NUMBERS);
            numbers.extend([scan.stamp, mount.x, mount.y, mount.yaw]);
            numbers.extend([scan.first_angle, scan.angle_step, scan.beam_interval, scan.max_range]);
            numbers.push(*laser as f64);
        }
        for SensorFrame { sensor, stamp, view: FieldOfView { mount, angle, range } } in &self.frames {
            out.text(sensor).count(FRAME_NUMBERS).count(FRAME_NUMBERS);
            numbers.extend([*stamp, mount.x, mount.y, mount.yaw, *angle, *range]);
        }
        for detection @ Detection { position, .. } in &self.detections {
            out.text(&detection.sensor).count(DETECTION_NUMBERS).count(DETECTION_NUMBERS);
            numbers.extend([detection.stamp, position.x, position.y]);
            numbers.extend(detection.covariance.as_flattened());
            numbers.extend([
                detection.confidence,
                detection.length,
                detection.width,
                detection.sensors.into(),
            ]);
        }
        for Odometry { stamp, pose } in &self.odometry {
            numbers.extend([*stamp, pose.x, pose.y, pose.yaw]);
        }
        out.count(2 + counts.len()).count(numbers.len()).f64s(&numbers);
        out
    }
}

/// A tick as its own message has it: its scans have no ranges yet.
pub(crate) struct StoredTick {
    pub tick: Tick,
    /// The index of each scan's topic, which version 1 does not give.
    pub lasers: Vec<Option<usize>>,
}

impl StoredTick {
    pub fn decode(mut message: Decoder) -> Result<Self> {
        let mut sensors = Vec::new();
        for _ in 0..message.count(12)? {
            sensors.push(Text::from(&*message.text()?));
            message.f32s::<2>()?; // size and stride
        }
        message.u32()?; // data offset
        let left = message.count(8)?;
        let mut numbers = Numbers { message, left };
        let version = numbers.unbounded()?;
        ensure!(version == 1.0 || version == VERSION, "another version of Scanloom wrote it");
        let [time] = numbers.bounded()?;
        let [scans, frames, detections] = if version == VERSION {
            numbers.bounded()?.map(|count| count as usize)
        } else {
            [sensors.len(), 0, 0]
        };
        ensure!(scans + frames + detections == sensors.len(), "it does not name each of its sensors");
        ensure!(scans <= MAX_SCANS, "it has more than {MAX_SCANS} scans");

        let mut sensors = sensors.into_iter();
        let mut tick = Tick { time, ..Tick::default() };
        let mut lasers = Vec::new();
        for sensor in sensors.by_ref().take(scans) {
            tick.scans.push(numbers.scan(sensor)?);
            lasers.push(if version == VERSION { Some(numbers.unbounded()? as usize) } else { None });
        }
        for sensor in sensors.by_ref().take(frames) {
            tick.frames.push(numbers.frame(sensor)?);
        }
        for sensor in sensors {
            tick.detections.push(numbers.detection(sensor)?);
        }
        while numbers.left > 0 {
            let [stamp, x, y, yaw] = numbers.bounded()?;
            tick.odometry.push(Odometry { stamp, pose: Pose::new(x, y, yaw) });
        }
        Ok(Self { tick, lasers })
    }
}

/// The rest of the array.
struct Numbers<'a> {
    message: Decoder<'a>,
    left: usize,
}

impl Numbers<'_> {
    /// A sensor may see without limit.
    fn unbounded(&mut self) -> Result<f64> {
        self.left = self.left.checked_sub(1).context("it is too short")?;
        let number = self.message.f64()?;
        ensure!(!number.is_nan(), "it holds a NaN");
        Ok(number)
    }

    fn bounded<const N: usize>(&mut self) -> Result<[f64; N]> {
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = self.unbounded()?;
            ensure!(number.abs() <= MAX_NUMBER, "it holds a number beyond {MAX_NUMBER:e}");
        }
        Ok(numbers)
    }

    fn scan(&mut self, sensor: Text) -> Result<Scan> {
        let [stamp, x, y, yaw, first_angle, angle_step, beam_interval] = self.bounded()?;
        let mount = Pose::new(x, y, yaw);
        let max_range = self.unbounded()?;
        Ok(Scan {
            sensor,
            stamp,
            mount,
            first_angle,
            angle_step,
            beam_interval,
            max_range,
            ..Scan::default()
        })
    }

    fn frame(&mut self, sensor: Text) -> Result<SensorFrame> {
        let [stamp, x, y, yaw, angle] = self.bounded()?;
        let view = FieldOfView { mount: Pose::new(x, y, yaw), angle, range: self.unbounded()? };
        Ok(SensorFrame { sensor, stamp, view })
    }

    fn detection(&mut self, sensor: Text) -> Result<Detection> {
        let [stamp, x, y] = self.bounded()?;
        let covariance = [self.bounded()?, self.bounded()?];
        let [confidence, length, width, sensors] = self.bounded()?;
        let position = Point::new(x, y);
        Ok(Detection {
            sensor,
            stamp,
            position,
            covariance,
            confidence,
            length,
            width,
            sensors: sensors as u32,
        })
    }
}

/// `/scan`, `/scan_2`, `/scan_3`…: a sensor's own name need not be a valid one in ROS.
pub(crate) fn numbered(name: &str, index: usize) -> String {
    if index == 0 { name.into() } else { format!("{name}_{}", index + 1) }
}

/// The index for which [`numbered`] gives this topic of scans.
pub(crate) fn laser_index(topic: &str) -> Option<usize> {
    match topic.strip_prefix("/scan")? {
        "" => Some(0),
        suffix => suffix.strip_prefix('_')?.parse::<usize>().ok()?.checked_sub(1),
    }
}
