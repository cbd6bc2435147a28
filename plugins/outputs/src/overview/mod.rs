//! `map.png`.

mod layers;
mod memory;

use scanloom_sdk::prelude::*;
use scanloom_types::{
    Grid, Landmark, Scan, StampedPose, Track, Trajectory, TrueObject, TruePose, VehiclePose,
};

use self::layers::Layers;
use self::memory::{Trail, Views};

#[settings]
pub struct Settings {
    /// The length of the map's longer side.
    #[param(default = 1400, min = 64, max = 8192, unit = "px")]
    size: u32,
}

/// What `map-picture` keeps of the run so far.
#[component]
#[derive(Default)]
pub struct PictureMemory {
    views: Views,
    path: Trail,
    true_path: Trail,
}

/// Draws `map.png`: whichever there are of the grid, scan points, path, landmarks, tracks and truth.
#[stage(finish)]
pub fn map_picture(
    params: Params<Settings>,
    scans: Every<&Scan>,
    poses: OptionalQuery<&VehiclePose>,
    trajectory: OptionalQuery<&Trajectory>,
    grids: OptionalQuery<&Grid>,
    landmarks: Every<&Landmark>,
    tracks: OptionalQuery<&Track>,
    true_poses: OptionalQuery<&TruePose>,
    true_objects: OptionalQuery<&TrueObject>,
    mut memory: State<PictureMemory>,
    cx: Context,
) -> Result {
    let PictureMemory { views, path, true_path } = &mut *memory;
    poses.iter().for_each(|at| path.offer(at.pose));
    true_poses.iter().for_each(|at| true_path.offer(at.pose));
    if !cx.finishing() {
        let stamp = poses.iter().last().map_or(cx.time(), |at| at.stamp);
        // Where nothing estimates the pose, the picture shows the scene as it truly is.
        let pose = if path.is_empty() { true_path.last } else { path.last };
        let confirmed = tracks.iter().filter(|track| track.confirmed);
        views.offer(path.offered.saturating_sub(1), StampedPose { stamp, pose }, scans.iter(), confirmed);
        return Ok(());
    }
    let mut layers = Layers {
        grid: crate::grid::largest(grids.iter()),
        landmarks: landmarks.iter().collect(),
        true_objects: true_objects.iter().collect(),
        ..Layers::remembered(&memory, trajectory.first().map_or(&[], |trajectory| &trajectory.poses))
    };
    layers.landmarks.sort_by_key(|landmark| landmark.id);
    layers.true_objects.sort_by_key(|object| object.id);
    cx.write("map.png", layers.draw(params.size)?);
    Ok(())
}
