//! The `record` stage.

use std::path::PathBuf;

use scanloom_ros::{Recorded, Recorder, RecorderOptions, Results, Tick};
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Detection, Grid, Landmark, MeasuredScan, Odometry, Scan, SensorFrame, Track, VehiclePose,
};

#[settings]
pub struct Settings {
    /// The file to write. By default it is `recording.mcap` in the output folder. If it holds a recording
    /// already, that is kept, and the new one is numbered: `recording-2.mcap`.
    path: Option<PathBuf>,
    /// How often the grid and the landmarks are written. They also are when the run ends.
    #[param(default = 5.0, min = 0.0, unit = "s")]
    map_period: f64,
    /// A cell that is occupied with more than this probability is 100 in `/map`.
    #[param(default = 0.65, min = 0.5, max = 1.0)]
    occupied: f64,
    /// A cell that is occupied with less than this probability is 0 in `/map`.
    #[param(default = 0.45, min = 0.0, max = 0.5)]
    free: f64,
    /// The standard deviations of the odometry's forward speed, sideways speed and yaw rate, from which
    /// the covariances in `/odom` follow.
    #[param(default = [0.05, 0.02, 0.02], min = 0.0, max = 100.0, unit = "m/s, m/s, rad/s")]
    twist_sigma: [f64; 3],
}

pub struct File(Recorder);

impl Resource for File {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let Settings { path, map_period, occupied, free, twist_sigma } = settings;
        let path = path.unwrap_or_else(|| setup.out().join("recording.mcap"));
        Recorder::new(&path, RecorderOptions { map_period, free, occupied, twist_sigma }).map(Self)
    }
}

/// Writes the run as MCAP with standard ROS 2 messages, for Foxglove, RViz and rosbag2.
///
/// The file is readable while it grows, and no earlier file is ever changed. Played back, it gives the
/// same scans, odometry and detections to the last bit. Scans are written as their source gave them,
/// before conditioning. A grid is written only if it is in the frame of the poses.
#[stage(finish)]
pub fn record(
    mut file: Local<File>,
    mut recorded: State<Recorded>,
    scans: Every<(&Scan, Option<&MeasuredScan>)>,
    odometry: OptionalQuery<&Odometry>,
    poses: OptionalQuery<&VehiclePose>,
    grid: OptionalQuery<&Grid>,
    landmarks: Every<&Landmark>,
    tracks: Every<&Track>,
    frames: Every<&SensorFrame>,
    detections: Every<&Detection>,
    cx: Context,
) -> Result {
    let (pose, grid) = (poses.iter().last(), grid.first());
    let results =
        Results { pose, grid, landmarks: landmarks.iter().collect(), tracks: tracks.iter().collect() };
    if cx.finishing() {
        return file.0.finish(&mut recorded, &results);
    }
    let tick = Tick {
        time: cx.time(),
        scans: scans.iter().map(|(scan, measured)| measured.map_or(scan, |it| &it.scan).clone()).collect(),
        odometry: odometry.iter().copied().collect(),
        frames: frames.iter().cloned().collect(),
        detections: detections.iter().cloned().collect(),
    };
    file.0.record(&mut recorded, &tick, &results, cx.log())
}
