//! `map.png`.

mod layers;
mod memory;

use scanloom_frames::Transformable;
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Grid, Landmark, Pose, Scan, StampedPose, Track, Trajectory, TrueObject, TruePose, VehiclePose,
};

use self::layers::Layers;
use self::memory::{TrackPoint, Trail, Views};

#[settings]
pub struct Settings {
    /// The length of the map's longer side.
    #[param(default = 1400, min = 64, max = 8192, unit = "px")]
    size: u32,
}

/// What `map-picture` keeps of the run so far.
#[component(private)]
#[derive(Default)]
pub struct PictureMemory {
    views: Views,
    path: Trail,
    true_path: Trail,
    /// From the tracks' frame to that of the path.
    alignment: Pose,
}

/// Draws `map.png`: whichever there are of the grid, scan points, path, landmarks, tracks and truth.
///
/// `track_poses` are in the tracks' frame, which need not be that of the `poses`.
#[stage(finish, in_results = "poses, trajectory, grids, landmarks", writes = "map.png")]
pub fn map_picture(
    params: Params<Settings>,
    scans: Every<&Scan>,
    poses: OptionalQuery<&VehiclePose>,
    trajectory: OptionalQuery<&Trajectory>,
    grids: OptionalQuery<&Grid>,
    landmarks: Every<&Landmark>,
    tracks: OptionalQuery<&Track>,
    track_poses: Every<&VehiclePose>,
    true_poses: OptionalQuery<&TruePose>,
    true_objects: OptionalQuery<&TrueObject>,
    mut memory: State<PictureMemory>,
    cx: Context,
) -> Result {
    let PictureMemory { views, path, true_path, alignment } = &mut *memory;
    *alignment = crate::tracks::alignment(&track_poses, poses.iter().last()).unwrap_or(*alignment);
    poses.iter().for_each(|at| path.offer(at.stamp, at.pose));
    true_poses.iter().for_each(|at| true_path.offer(at.stamp, at.pose));
    if !cx.finishing() {
        // Tracks are kept relative to the last pose, and must be placed by that one. A scan has its own time.
        let is_of_last_pose = !poses.is_empty() || (scans.is_empty() && !path.is_empty());
        let stamp = if is_of_last_pose { path.stamp } else { cx.time() };
        // Where nothing estimates the pose, the picture shows the scene as it truly is.
        let pose = if path.is_empty() { true_path.last } else { path.last };
        let confirmed = tracks.iter().filter(|track| track.confirmed);
        let confirmed = confirmed
            .map(|track| TrackPoint { id: track.id, position: track.position.transformed(*alignment) });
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
