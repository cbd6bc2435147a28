//! One tick's inputs, and how a recording of ours keeps them to the last bit.
//!
//! Standard messages round angles to `f32`, stamps to nanoseconds and headings to quaternions, and a
//! particle filter amplifies the least change. So each tick ends with a `Float64MultiArray` that
//! holds its numbers as they were: `version, time`, then eight for each scan, then four for each
//! odometry reading. Its dimensions name the scans' sensors. The ranges are in the `LaserScan`s before it.

use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Scan};

use crate::messages::{Decoder, Encoder};

pub(crate) const TICK_TOPIC: &str = "/scanloom/tick";
const VERSION: f64 = 1.0;
const SCAN_NUMBERS: usize = 8;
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
        }
    }

    pub(crate) fn encode(&self) -> Encoder {
        let mut out = Encoder::new();
        let mut numbers = vec![VERSION, self.time];
        out.count(self.scans.len());
        for scan @ Scan { mount, .. } in &self.scans {
            out.text(&scan.sensor).count(SCAN_NUMBERS).count(SCAN_NUMBERS);
            numbers.extend([scan.stamp, mount.x, mount.y, mount.yaw]);
            numbers.extend([scan.first_angle, scan.angle_step, scan.beam_interval, scan.max_range]);
        }
        numbers.extend(
            self.odometry.iter().flat_map(|Odometry { stamp, pose }| [*stamp, pose.x, pose.y, pose.yaw]),
        );
        out.count(2).count(numbers.len()).f64s(&numbers);
        out
    }

    /// `ranges` are those of the scans since the last tick.
    pub(crate) fn decode(mut message: Decoder, ranges: Vec<Buf<f32>>) -> Result<Self> {
        let count = message.count(12)?;
        ensure!(count == ranges.len(), "it lists {count} scans, but {} came before it", ranges.len());
        let mut sensors = Vec::new();
        for _ in 0..count {
            sensors.push(Text::from(&*message.text()?));
            message.f32s::<2>()?; // size and stride
        }
        message.u32()?; // data offset
        let numbers = (0..message.count(8)?).map(|_| message.f64()).collect::<Result<Vec<_>>>()?;
        let [VERSION, time, ref rest @ ..] = numbers[..] else {
            bail!("another version of Scanloom wrote it")
        };
        let (scans, odometry) = rest.split_at_checked(count * SCAN_NUMBERS).context("it is too short")?;
        // A laser may see without limit, which is a scan's last number.
        let bounded = scans.chunks(SCAN_NUMBERS).flat_map(|scan| &scan[..SCAN_NUMBERS - 1]);
        ensure!(
            !scans.iter().any(|number| number.is_nan())
                && bounded.chain(odometry).chain([&time]).all(|number| number.abs() <= MAX_NUMBER),
            "it holds a NaN, or a number beyond {MAX_NUMBER:e}"
        );
        let scan = |((sensor, ranges), numbers): (_, &[f64; SCAN_NUMBERS])| {
            let [stamp, x, y, yaw, first_angle, angle_step, beam_interval, max_range] = *numbers;
            Scan {
                sensor,
                stamp,
                mount: Pose::new(x, y, yaw),
                first_angle,
                angle_step,
                beam_interval,
                max_range,
                ranges,
            }
        };
        let reading = |&[stamp, x, y, yaw]: &[f64; 4]| Odometry { stamp, pose: Pose::new(x, y, yaw) };
        Ok(Self {
            time,
            scans: sensors.into_iter().zip(ranges).zip(scans.as_chunks().0).map(scan).collect(),
            odometry: odometry.as_chunks().0.iter().map(reading).collect(),
        })
    }
}
