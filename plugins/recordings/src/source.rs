//! The `recording` source.

use std::collections::BTreeMap;
use std::path::PathBuf;

use scanloom_formats::Place;
use scanloom_ros::{CloudBand, Event, Options, Tick, check_source_settings, with_max_range};
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Scan};

use crate::open::open;
use crate::read_ahead::ReadAhead;

#[settings(check = check)]
pub struct Settings {
    /// The recording, whose format is told by its content: a file, or the folder of a ROS 2 bag.
    path: PathBuf,
    /// The lasers to use, by topic, or `front` and `rear` in CARMEN. By default, all with a known mount.
    #[param(default)]
    lasers: Vec<String>,
    /// For each named laser, its x, y and yaw in the vehicle frame, over what the recording says.
    #[param(default, unit = "m, m, rad")]
    mounts: BTreeMap<String, [f64; 3]>,
    /// Lasers that hang upside down, where the recording does not say so.
    #[param(default)]
    upside_down: Vec<String>,
    /// Nearer returns are invalid, such as those from the vehicle's own body.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// Readings from this range on mean "no return", for a laser whose own limit is wrong or unknown.
    #[param(above = 0.0, unit = "m")]
    max_range: Option<f64>,
    /// Where the odometry comes from: a topic, `tf` or `none`. By default, an odometry topic, else tf.
    odometry: Option<String>,
    /// The IMU whose yaw rate gives the heading where the odometry is missing or never changes: a topic or
    /// `none`. By default, one that tf places.
    imu: Option<String>,
    /// How far the odometry leads the lasers. Each scan gets the odometry of this much earlier.
    #[param(default = 0.0, min = -1.0, max = 1.0, unit = "s")]
    odometry_delay: f64,
    /// Takes every topic's stamps as they are. Otherwise a topic that the log times put more than 3 s off
    /// the first laser is shifted.
    #[param(default)]
    trust_stamps: bool,
    /// The vehicle's tf frame. By default `base_link`, else `base_footprint`, else the odometry's.
    base_frame: Option<String>,
    /// In a ROS recording with one laser, finds from how the scans move which way an unplaced laser faces,
    /// the order of its beams and `odometry_delay`. What clearly differs from the recording is corrected.
    #[param(default = true)]
    calibrate: bool,
    /// How a point cloud becomes a scan.
    #[param(default)]
    cloud: CloudBand,
}

fn check(settings: &Settings) -> Result {
    check_source_settings(&settings.mounts, settings.min_range, settings.max_range)
}

/// Plays a CARMEN log, a ROS 1 bag, a ROS 2 bag or an MCAP file: each scan, with the odometry at its stamp.
#[stage(
    opens = "file",
    magic = "#ROSBAG",
    magic = b"\x89MCAP",
    magic = "rosbag2_bagfile_information",
    magic = "# CARMEN",
    magic = "# message_name",
    extension = "bag",
    extension = "mcap",
    extension = "mcap.zstd",
    extension = "db3",
    extension = "db3.zstd",
    extension = "clf",
    extension = "clf.gz",
    extension = "clf.bz2",
    folder_with = "metadata.yaml"
)]
pub fn recording(
    mut playback: Source<Playback>,
    mut scans: Spawn<Scan>,
    mut odometry: Spawn<Odometry>,
) -> Result {
    let Some(tick) = playback.next.take() else { return Ok(()) };
    playback.place.pass(tick.time);
    odometry.extend(tick.odometry);
    for scan in tick.scans {
        scans.spawn(with_max_range(scan, playback.max_range).with_min_range(playback.min_range));
    }
    Ok(())
}

pub struct Playback {
    events: ReadAhead,
    next: Option<Tick>,
    place: Place,
    min_range: f64,
    max_range: Option<f64>,
}

impl Playback {
    /// Waits for the next tick, and gives its stamp.
    fn skip(&mut self) -> Result<Option<f64>> {
        loop {
            match self.events.next()? {
                Some(Event::Tick(tick)) => return Ok(Some(tick.time)),
                Some(Event::Warning(_)) => {}
                None => return Ok(None),
            }
        }
    }
}

impl Resource for Playback {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let options = Options {
            stage: setup.name().into(),
            lasers: settings.lasers,
            mounts: settings.mounts,
            upside_down: settings.upside_down,
            odometry: settings.odometry,
            imu: settings.imu,
            odometry_delay: settings.odometry_delay,
            trust_stamps: settings.trust_stamps,
            base_frame: settings.base_frame,
            cloud: settings.cloud,
            calibrate: settings.calibrate,
            calibration_min_range: settings.min_range,
            every_laser: false,
        };
        let reader = open(&settings.path, options)?;
        if let Some(problem) = reader.problem() {
            bail!("{problem}");
        }
        let is_pipe = !settings.path.is_file() && !settings.path.is_dir();
        Ok(Self {
            events: ReadAhead::start(reader, is_pipe.then(|| setup.waker()))?,
            next: None,
            place: Place::default(),
            min_range: settings.min_range,
            max_range: settings.max_range,
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(self.place.save())
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.place = Place::restore(saved, || self.skip())?;
        Ok(())
    }
}

impl Feed for Playback {
    fn peek(&mut self, log: Log) -> Result<Next> {
        while self.next.is_none() {
            if self.events.would_block() {
                return Ok(Next::Idle);
            }
            match self.events.next()? {
                Some(Event::Tick(tick)) => self.next = Some(tick),
                Some(Event::Warning(warning)) => log.warn(warning),
                None => break,
            }
        }
        Ok(self.next.as_ref().map_or(Next::End, |tick| Next::At(tick.time)))
    }

    fn progress(&self) -> Option<f64> {
        Some(self.events.progress)
    }
}
