//! Records a run as MCAP with standard ROS 2 messages.

mod file;
mod messages;
mod schemas;

use std::path::{Path, PathBuf};

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Landmark, Odometry, Pose, Scan, Track, VehiclePose};

use self::file::McapFile;
use self::messages::{BASE, MAP, ODOM};
use crate::Tick;
use crate::messages::Encoder;
use crate::storage::Cursor;
use crate::tick::TICK_TOPIC;

/// Log times never step back. A stamp this many seconds early means that the clock was reset.
const CLOCK_RESET: f64 = 5.0;
/// The last second that a ROS 2 stamp can hold, in 2038.
const MAX_STAMP: f64 = i32::MAX as f64;

/// What a recording holds so far, so that it can go on after a reload or a resume.
#[component(private)]
#[derive(Default)]
pub struct Recorded {
    /// The file.
    pub path: Text,
    /// How many messages it has.
    pub messages: u64,
    /// The last message's log time, in seconds.
    pub logged: f64,
    /// What is added to a tick's time to get its log time.
    pub offset: f64,
    /// The log time from which the maps are due again.
    pub maps_due: f64,
    /// The lasers' names, in the order that they came.
    pub sensors: Buf<Text>,
    /// Their mounts, as `/tf_static` has them.
    pub mounts: Buf<Pose>,
    /// The latest odometry, if `has_odometry`.
    pub odometry: Pose,
    /// Whether there has been any.
    pub has_odometry: bool,
    /// Whether the last markers showed any track.
    pub shows_tracks: bool,
}

/// What the pipeline has made of its inputs.
#[derive(Default)]
pub struct Results<'a> {
    /// This tick's estimate.
    pub pose: Option<&'a VehiclePose>,
    /// The occupancy grid.
    pub grid: Option<&'a Grid>,
    /// Parked cars and the like.
    pub landmarks: Vec<&'a Landmark>,
    /// Moving objects.
    pub tracks: Vec<&'a Track>,
}

/// Writes one MCAP file. Nothing is dropped: a write that fails is an error.
pub struct Recorder {
    path: PathBuf,
    map_period: f64,
    file: Option<McapFile>,
}

impl Recorder {
    /// Touches no file until the first tick. The maps are written every `map_period` seconds.
    pub fn new(path: &Path, map_period: f64) -> Result<Self> {
        Ok(Self { path: std::path::absolute(path)?, map_period, file: None })
    }

    /// Writes one tick's inputs and results.
    pub fn record(&mut self, state: &mut Recorded, tick: &Tick, results: &Results, log: Log) -> Result {
        ensure!(tick.time.abs() < MAX_STAMP, "the stamp {} does not fit in a ROS 2 message", tick.time);
        if tick.time + state.offset < (state.logged - CLOCK_RESET).max(0.0) {
            state.offset = state.logged - tick.time;
        }
        state.logged = state.logged.max(tick.time + state.offset);
        let maps_are_due = state.logged >= state.maps_due;
        if maps_are_due {
            state.maps_due = state.logged + self.map_period;
        }
        self.with_file(state, log, |out| {
            out.transforms(tick, results.pose)?;
            tick.scans.iter().try_for_each(|scan| out.scan(scan))?;
            out.write(TICK_TOPIC, "std_msgs/Float64MultiArray", tick.encode())?;
            out.tracks(&results.tracks, tick.time)?;
            if maps_are_due { out.maps(results, tick.time) } else { Ok(()) }
        })
    }

    /// Writes the final maps and the index.
    pub fn finish(&mut self, state: &mut Recorded, results: &Results, log: Log) -> Result {
        self.with_file(state, log, |out| out.maps(results, out.state.logged - out.state.offset))?;
        self.file.take().map_or(Ok(()), McapFile::finish).map_err(|error| self.failure(error))
    }

    fn with_file(
        &mut self,
        state: &mut Recorded,
        log: Log,
        write: impl FnOnce(&mut Output) -> Result,
    ) -> Result {
        let mut file = match self.file.take() {
            Some(file) => file,
            None => self.open(state, log).map_err(|error| self.failure(error))?,
        };
        let written = write(&mut Output { file: &mut file, state });
        state.messages = self.file.insert(file).messages;
        written.map_err(|error| self.failure(error))
    }

    /// After a reload or a resume, the new file starts with what had been written by then.
    fn open(&self, state: &mut Recorded, log: Log) -> Result<McapFile> {
        let earlier =
            (state.messages > 0).then(|| Cursor::open(&[PathBuf::from(&*state.path)]).ok()).flatten();
        let mut file = McapFile::create(&self.path)?;
        if let Some(earlier) = earlier {
            file.copy(earlier, state.messages)?;
        }
        if file.messages < state.messages {
            let (earlier, lost) = (&state.path, state.messages - file.messages);
            log.warn(format_args!(
                "{earlier} is gone or incomplete, so this recording lacks {lost} earlier messages"
            ));
            (state.sensors, state.mounts) = Default::default();
        }
        state.path = self.path.to_string_lossy().as_ref().into();
        Ok(file)
    }

    fn failure(&self, error: scanloom_sdk::Error) -> scanloom_sdk::Error {
        anyhow!("cannot write {}: {}", self.path.display(), error.root_cause())
    }
}

struct Output<'a> {
    file: &'a mut McapFile,
    state: &'a mut Recorded,
}

impl Output<'_> {
    fn write(&mut self, topic: &str, type_name: &str, message: Encoder) -> Result {
        self.file.write(topic, type_name, (self.state.logged * 1e6).round() as u64, &message.0)
    }

    /// `map → odom → base_link`, as in REP 105. Without odometry, `map → base_link`.
    fn transforms(&mut self, tick: &Tick, estimate: Option<&VehiclePose>) -> Result {
        let mut links = Vec::new();
        for reading @ &Odometry { stamp, pose } in &tick.odometry {
            self.write("/odom", "nav_msgs/Odometry", messages::odometry(reading))?;
            (self.state.odometry, self.state.has_odometry) = (pose, true);
            links.push((stamp, ODOM, BASE, pose));
        }
        links.extend(estimate.map(|estimate| match self.state.has_odometry {
            true => (estimate.stamp, MAP, ODOM, estimate.pose * self.state.odometry.inverse()),
            false => (estimate.stamp, MAP, BASE, estimate.pose),
        }));
        if links.is_empty() { Ok(()) } else { self.write("/tf", "tf2_msgs/TFMessage", messages::tf(&links)) }
    }

    fn scan(&mut self, scan: &Scan) -> Result {
        let Recorded { sensors, mounts, .. } = &mut *self.state;
        let known = sensors.iter().position(|sensor| *sensor == scan.sensor);
        let index = known.unwrap_or(sensors.len());
        if known.is_none() {
            sensors.push(scan.sensor.clone());
            mounts.push(scan.mount);
        }
        if known.is_none() || mounts[index] != scan.mount {
            mounts.make_mut()[index] = scan.mount;
            // A latched topic keeps only its last message, so that one has to hold every laser.
            let frames: Vec<_> = (0..mounts.len()).map(|index| numbered("laser", index)).collect();
            let links: Vec<_> = frames
                .iter()
                .zip(&*mounts)
                .map(|(frame, mount)| (scan.stamp, BASE, frame.as_str(), *mount))
                .collect();
            self.write("/tf_static", "tf2_msgs/TFMessage", messages::tf(&links))?;
        }
        self.write(
            &numbered("/scan", index),
            "sensor_msgs/LaserScan",
            messages::laser_scan(scan, &numbered("laser", index)),
        )
    }

    fn tracks(&mut self, tracks: &[&Track], stamp: f64) -> Result {
        let shows_tracks = tracks.iter().any(|track| track.confirmed);
        if std::mem::replace(&mut self.state.shows_tracks, shows_tracks) || shows_tracks {
            self.write("/tracks", "visualization_msgs/MarkerArray", messages::track_markers(tracks, stamp))?;
        }
        Ok(())
    }

    fn maps(&mut self, results: &Results, stamp: f64) -> Result {
        if let Some(grid) = results.grid.filter(|grid| !grid.log_odds.is_empty()) {
            self.write("/map", "nav_msgs/OccupancyGrid", messages::occupancy_grid(grid, stamp))?;
        }
        if !results.landmarks.is_empty() {
            self.write(
                "/landmarks",
                "visualization_msgs/MarkerArray",
                messages::landmark_markers(&results.landmarks, stamp),
            )?;
        }
        Ok(())
    }
}

/// `/scan`, `/scan_2`, `/scan_3`…: a sensor's own name need not be a valid one in ROS.
fn numbered(name: &str, index: usize) -> String {
    if index == 0 { name.into() } else { format!("{name}_{}", index + 1) }
}
