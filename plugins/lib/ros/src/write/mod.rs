//! Records a run as MCAP with standard ROS 2 messages.

mod disk;
mod file;
mod schemas;

use std::path::{Path, PathBuf};

use nalgebra::{Matrix3, Vector3};
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, Grid, Landmark, Odometry, Pose, Scan, Track, Twist, VehiclePose};

use self::file::McapFile;
use crate::Tick;
use crate::encode::{self, BASE, Encoder, MAP, ODOM};
use crate::tick::{TICK_TOPIC, numbered};

/// Log times never step back. A stamp this many seconds early means that the clock was reset.
const CLOCK_RESET: f64 = 5.0;
/// More seconds than this between two messages are a gap, which tells no rate.
const MAX_STEP_SECONDS: f64 = 5.0;
/// The last second that a ROS 2 stamp can hold, in 2038.
const MAX_STAMP: f64 = i32::MAX as f64;

/// What has been recorded, so that the next file goes on from there after a reload or a resume.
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
    /// The stamp of each laser's latest scan.
    pub scan_stamps: Buf<f64>,
    /// The stamp of the latest odometry.
    pub odometry_stamp: f64,
    /// The odometry's velocity up to then.
    pub twist: Twist,
    /// Of the odometry's pose, since its first reading.
    pub odometry_covariance: Covariance3,
}

/// What the standard messages need to have decided.
#[derive(Clone, Copy, Debug)]
pub struct RecorderOptions {
    /// Seconds from one writing of the maps to the next.
    pub map_period: f64,
    /// A cell that is occupied with less than this probability is free.
    pub free: f64,
    /// A cell that is occupied with more than this probability is an obstacle.
    pub occupied: f64,
    /// The standard deviations of the odometry's forward speed, sideways speed and yaw rate.
    pub twist_sigma: [f64; 3],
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

/// Writes one MCAP file, and never changes an earlier one. Nothing is dropped: a write that fails is an error.
pub struct Recorder {
    path: PathBuf,
    options: RecorderOptions,
    file: Option<McapFile>,
}

impl Recorder {
    /// Writes nothing until the first tick. If `path` holds a recording by then, the file gets a number.
    pub fn new(path: &Path, options: RecorderOptions) -> Result<Self> {
        let recorder = Self { path: std::path::absolute(path)?, options, file: None };
        disk::check_kind(path).map_err(|error| recorder.failure(error))?;
        Ok(recorder)
    }

    /// Writes one tick's inputs and results.
    pub fn record(&mut self, state: &mut Recorded, tick: &Tick, results: &Results, log: Log) -> Result {
        ensure!(tick.time.abs() < MAX_STAMP, "the stamp {} does not fit in a ROS 2 message", tick.time);
        if tick.time + state.offset < (state.logged - CLOCK_RESET).max(0.0) {
            state.offset = state.logged - tick.time;
        }
        state.logged = state.logged.max(tick.time + state.offset);
        if self.file.is_none() {
            self.open(state, log).map_err(|error| self.failure(error))?;
        }
        let maps_are_due = state.logged >= state.maps_due;
        if maps_are_due {
            state.maps_due = state.logged + self.options.map_period;
        }
        self.with_file(state, |out| {
            out.transforms(tick, results.pose)?;
            let lasers = tick.scans.iter().map(|scan| out.scan(scan)).collect::<Result<Vec<_>>>()?;
            out.write(TICK_TOPIC, "std_msgs/Float64MultiArray", tick.encode(&lasers))?;
            out.detections(tick)?;
            out.tracks(&results.tracks, tick.time)?;
            if maps_are_due { out.maps(results, tick.time) } else { Ok(()) }
        })
    }

    /// Writes the final maps and the index.
    pub fn finish(&mut self, state: &mut Recorded, results: &Results) -> Result {
        self.with_file(state, |out| out.maps(results, out.state.logged - out.state.offset))?;
        self.file.take().map_or(Ok(()), McapFile::finish).map_err(|error| self.failure(error))
    }

    fn with_file(&mut self, state: &mut Recorded, write: impl FnOnce(&mut Output) -> Result) -> Result {
        let Some(file) = &mut self.file else { return Ok(()) };
        let written = write(&mut Output { file, state, options: self.options });
        state.messages = file.messages;
        written.map_err(|error| self.failure(error))
    }

    /// A file stands alone, so the mounts and the maps are due again in one that follows another.
    fn open(&mut self, state: &mut Recorded, log: Log) -> Result {
        let (file, path) = disk::create_unused(&self.path)?;
        if path != self.path {
            log.warn(format_args!(
                "{} exists and is kept; recording to {}",
                self.path.display(),
                path.display()
            ));
        }
        self.path = path;
        self.file = Some(McapFile::new(file)?);
        state.path = self.path.to_string_lossy().as_ref().into();
        state.maps_due = 0.0;
        (state.sensors, state.mounts, state.scan_stamps) = Default::default();
        Ok(())
    }

    fn failure(&self, error: scanloom_sdk::Error) -> scanloom_sdk::Error {
        anyhow!("cannot write {}: {}", self.path.display(), error.root_cause())
    }
}

struct Output<'a> {
    file: &'a mut McapFile,
    state: &'a mut Recorded,
    options: RecorderOptions,
}

impl Output<'_> {
    fn write(&mut self, topic: &str, type_name: &str, message: Encoder) -> Result {
        self.file.write(topic, type_name, (self.state.logged * 1e6).round() as u64, &message.0)
    }

    /// `map → odom → base_link`, as in REP 105. Without odometry, `map → base_link`.
    fn transforms(&mut self, tick: &Tick, estimate: Option<&VehiclePose>) -> Result {
        let mut links = Vec::new();
        for reading @ &Odometry { stamp, pose } in &tick.odometry {
            self.odometry(reading)?;
            links.push((stamp, ODOM, BASE, pose));
        }
        if let Some(estimate) = estimate {
            self.write(
                "/pose",
                "geometry_msgs/PoseWithCovarianceStamped",
                encode::pose_with_covariance(estimate, MAP),
            )?;
        }
        links.extend(estimate.map(|estimate| match self.state.has_odometry {
            true => (estimate.stamp, MAP, ODOM, estimate.pose * self.state.odometry.inverse()),
            false => (estimate.stamp, MAP, BASE, estimate.pose),
        }));
        if links.is_empty() { Ok(()) } else { self.write("/tf", "tf2_msgs/TFMessage", encode::tf(&links)) }
    }

    /// The twist is that of the step since the last reading.
    fn odometry(&mut self, reading: &Odometry) -> Result {
        let state = &mut *self.state;
        let twist_covariance =
            Matrix3::from_diagonal(&Vector3::from(self.options.twist_sigma.map(|sigma| sigma * sigma)));
        let seconds = reading.stamp - state.odometry_stamp;
        if state.has_odometry && seconds > 0.0 && seconds <= MAX_STEP_SECONDS {
            state.twist = Twist::reaching(state.odometry.between(reading.pose), seconds);
            let step_covariance = twist_covariance * seconds * seconds;
            state.odometry_covariance =
                propagated(state.odometry_covariance.into(), state.odometry, reading.pose, step_covariance)
                    .into();
        }
        state.odometry = reading.pose;
        state.odometry_stamp = reading.stamp;
        state.has_odometry = true;
        let message =
            encode::odometry(reading, state.odometry_covariance, state.twist, twist_covariance.into());
        self.write("/odom", "nav_msgs/Odometry", message)
    }

    fn detections(&mut self, tick: &Tick) -> Result {
        if tick.frames.is_empty() && tick.detections.is_empty() {
            return Ok(());
        }
        let markers = encode::detection_markers(&tick.detections, tick.time);
        self.write("/detections", "visualization_msgs/MarkerArray", markers)
    }

    /// Returns the index of the scan's topic.
    fn scan(&mut self, scan: &Scan) -> Result<usize> {
        let Recorded { sensors, mounts, scan_stamps, .. } = &mut *self.state;
        let known = sensors.iter().position(|sensor| *sensor == scan.sensor);
        let index = known.unwrap_or(sensors.len());
        if known.is_none() {
            sensors.push(scan.sensor.clone());
            mounts.push(scan.mount);
            scan_stamps.push(scan.stamp);
        }
        let period = scan.stamp - std::mem::replace(&mut scan_stamps.make_mut()[index], scan.stamp);
        let period = (period > 0.0 && period <= MAX_STEP_SECONDS).then_some(period);
        if known.is_none() || mounts[index] != scan.mount {
            mounts.make_mut()[index] = scan.mount;
            // A latched topic keeps only its last message, so that one has to hold every laser.
            let frames: Vec<_> = (0..mounts.len()).map(|index| numbered("laser", index)).collect();
            let links: Vec<_> = frames
                .iter()
                .zip(&*mounts)
                .map(|(frame, mount)| (scan.stamp, BASE, frame.as_str(), *mount))
                .collect();
            self.write("/tf_static", "tf2_msgs/TFMessage", encode::tf(&links))?;
        }
        self.write(
            &numbered("/scan", index),
            "sensor_msgs/LaserScan",
            encode::laser_scan(scan, &numbered("laser", index), period),
        )?;
        Ok(index)
    }

    fn tracks(&mut self, tracks: &[&Track], stamp: f64) -> Result {
        let shows_tracks = tracks.iter().any(|track| track.confirmed);
        if std::mem::replace(&mut self.state.shows_tracks, shows_tracks) || shows_tracks {
            self.write(
                "/tracks",
                "visualization_msgs/MarkerArray",
                encode::track_markers(tracks, stamp, MAP),
            )?;
        }
        Ok(())
    }

    fn maps(&mut self, results: &Results, stamp: f64) -> Result {
        if let Some(grid) = results.grid.filter(|grid| !grid.log_odds.is_empty()) {
            let RecorderOptions { free, occupied, .. } = self.options;
            self.write(
                "/map",
                "nav_msgs/OccupancyGrid",
                encode::occupancy_grid(grid, stamp, MAP, free, occupied),
            )?;
        }
        if !results.landmarks.is_empty() {
            self.write(
                "/landmarks",
                "visualization_msgs/MarkerArray",
                encode::landmark_markers(&results.landmarks, stamp, MAP),
            )?;
        }
        Ok(())
    }
}

/// The covariance of `to`, from that of `from` and that of the step between them: F P Fᵀ + G Q Gᵀ.
fn propagated(covariance: Matrix3<f64>, from: Pose, to: Pose, step_covariance: Matrix3<f64>) -> Matrix3<f64> {
    let mut by_pose = Matrix3::identity();
    by_pose[(0, 2)] = from.y - to.y;
    by_pose[(1, 2)] = to.x - from.x;
    let by_step = nalgebra::Rotation2::new(from.yaw).to_homogeneous();
    by_pose * covariance * by_pose.transpose() + by_step * step_covariance * by_step.transpose()
}
