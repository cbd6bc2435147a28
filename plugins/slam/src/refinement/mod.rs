//! Global refinement: the final map and the smoothed trajectory.

mod bundle_adjustment;
mod path;

use std::collections::BTreeMap;

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, MapTransform, Pose, Trajectory};

use crate::components::LocalPath;
use crate::occupancy::draw::{self, Drawing};
use crate::ordering::{ordered_keyframes, ordered_submaps};
use crate::{Keyframe, Submap};

#[settings]
pub struct Settings {
    /// A cell's side. It is doubled until the map has at most 16 million cells.
    #[param(default = 0.05, min = 0.005, max = 10.0, unit = "m")]
    resolution: f64,
    /// How far beams without a return are taken to have crossed free space.
    #[param(default = draw::FREE_RANGE, min = 0.0, max = 100.0, unit = "m")]
    free_range: f64,
}

/// Global refinement: at the end, aligns every keyframe with the whole map, gives each scan its pose, and draws the grid.
#[stage(finish_only, in_odom = "local_grid")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn refine_map(
    params: Params<Settings>,
    keyframes: Query<&Keyframe>,
    submaps: Query<&Submap>,
    path: Query<&LocalPath>,
    local_grid: OptionalQuery<&Grid>,
    mut transform: OptionalQuery<&mut MapTransform>,
    mut trajectories: Spawn<Trajectory>,
    mut grids: Spawn<Grid>,
    cx: Context,
) -> Result {
    let submaps = ordered_submaps(submaps.iter())?;
    let keyframes = ordered_keyframes(keyframes.iter(), &submaps)?;
    let Some(path) = path.first().filter(|_| !keyframes.is_empty()) else { return Ok(()) };
    let drawing = Drawing { resolution: params.resolution, free_range: params.free_range };
    let (poses, mut grid) = refined(&keyframes, drawing, &cx);
    if grid.log_odds.iter().all(|&cell| cell <= 0) {
        cx.log().warn("the map is empty, because the scans have no returns from anything that stands still");
    }
    let smoothed = path::every_pose(path, &keyframes, &poses);
    transform.iter_mut().for_each(|transform| path::follow(transform, path, &smoothed));
    // After a snapshot that was made without loop closure, only the local grid knows the way so far.
    let first = keyframes[0].0.local;
    let began_late = path.ticks.first().is_some_and(|tick| *tick > 0) && first != Pose::default();
    if let Some(local) = local_grid.first().filter(|_| began_late) {
        grid = draw::over(&grid, local, poses[0] * first.inverse());
    }
    trajectories.spawn(Trajectory { poses: smoothed });
    grids.spawn(grid);
    Ok(())
}

/// The keyframes' final poses, and the grid of the largest connected component of them.
pub fn refined(keyframes: &[(&Keyframe, &Submap)], drawing: Drawing, cx: &Context) -> (Vec<Pose>, Grid) {
    let mut components = BTreeMap::<_, Vec<_>>::new();
    for (position, (_, submap)) in keyframes.iter().enumerate() {
        components.entry(submap.component).or_default().push(position);
    }
    let mut poses = vec![Pose::default(); keyframes.len()];
    for positions in components.values() {
        let component: Vec<_> = positions.iter().map(|&at| keyframes[at]).collect();
        let adjusted = bundle_adjustment::adjust(&component, cx.threads());
        positions.iter().zip(adjusted).for_each(|(&at, pose)| poses[at] = pose);
    }
    if components.len() > 1 {
        cx.log().warn(format!(
            "the scans fall into {} parts that no match connects: the map shows the largest, and each part's poses \
             start at its own origin",
            components.len()
        ));
    }
    let largest = components.into_values().rev().max_by_key(Vec::len).unwrap_or_default();
    let placed: Vec<_> = largest.iter().map(|&at| keyframes[at].0.placed_at(poses[at])).collect();
    (poses, drawing.grid_of(&placed, 0.0))
}
