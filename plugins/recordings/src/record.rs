//! The `record` stage.

use std::path::PathBuf;

use scanloom_ros::{Recorded, Recorder, Results, Tick};
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Landmark, MeasuredScan, Odometry, Scan, Track, VehiclePose};

#[settings]
pub struct Settings {
    /// The file to write. By default it is `recording.mcap` in the output folder.
    path: Option<PathBuf>,
    /// How often the grid and the landmarks are written. They also are when the run ends.
    #[param(default = 5.0, min = 0.0, unit = "s")]
    map_period: f64,
}

pub struct File(Recorder);

impl Resource for File {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let path = settings.path.unwrap_or_else(|| setup.out().join("recording.mcap"));
        Recorder::new(&path, settings.map_period).map(Self)
    }
}

/// Writes the run as MCAP with standard ROS 2 messages, for Foxglove, RViz and rosbag2.
///
/// The file is readable while it grows. Played as a recording, it gives the same scans and odometry
/// to the last bit. Scans are written as their source gave them, before conditioning. A grid is
/// written only if it is in the frame of the poses.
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
    cx: Context,
) -> Result {
    let (pose, grid) = (poses.iter().last(), grid.first());
    let results =
        Results { pose, grid, landmarks: landmarks.iter().collect(), tracks: tracks.iter().collect() };
    if cx.finishing() {
        return file.0.finish(&mut recorded, &results, cx.log());
    }
    let tick = Tick {
        time: cx.time(),
        scans: scans.iter().map(|(scan, measured)| measured.map_or(scan, |it| &it.scan).clone()).collect(),
        odometry: odometry.iter().copied().collect(),
    };
    file.0.record(&mut recorded, &tick, &results, cx.log())
}
