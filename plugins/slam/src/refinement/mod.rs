//! Global refinement: the final map and the smoothed trajectory.

mod bundle_adjustment;
mod draw;

use std::collections::BTreeMap;

use scanloom_mapping::matching::displacement;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, MapTransform, Pose, StampedPose, Trajectory, TransformSince};

use crate::components::{LocalPath, ordered_keyframes, ordered_submaps};
use crate::{Keyframe, Submap};

#[settings]
pub struct Settings {
    /// A cell's side. It is doubled until the map has at most 16 million cells.
    #[param(default = 0.05, min = 0.005, max = 10.0, unit = "m")]
    pub resolution: f64,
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
    let keyframes = ordered_keyframes(keyframes.iter(), submaps.len())?;
    let Some(path) = path.first().filter(|_| !keyframes.is_empty()) else { return Ok(()) };
    let (poses, mut grid) = refined(&keyframes, &submaps, params.resolution, &cx);
    if grid.log_odds.iter().all(|&cell| cell <= 0) {
        cx.log().warn("the map is empty, because the scans have no returns from anything that stands still");
    }
    let smoothed = every_pose(&path.poses, &keyframes, &submaps, &poses);
    transform.iter_mut().for_each(|transform| follow_path(transform, path, &smoothed));
    // After a snapshot that was made without loop closure, only the local grid knows the way so far.
    let began_late =
        path.ticks.first().is_some_and(|tick| *tick > 0) && keyframes[0].local != Pose::default();
    if let Some(local) = local_grid.first().filter(|_| began_late) {
        grid = draw::over(&grid, local, poses[0] * keyframes[0].local.inverse());
    }
    trajectories.spawn(Trajectory { poses: smoothed });
    grids.spawn(grid);
    Ok(())
}

/// The keyframes' final poses, and the grid of the largest connected component of them.
pub fn refined(
    keyframes: &[&Keyframe],
    submaps: &[Submap],
    resolution: f64,
    cx: &Context,
) -> (Vec<Pose>, Grid) {
    let mut components = BTreeMap::<_, Vec<_>>::new();
    keyframes
        .iter()
        .for_each(|key| components.entry(submaps[key.submap as usize].component).or_default().push(*key));
    let mut poses = vec![Pose::default(); keyframes.len()];
    for component in components.values() {
        let adjusted = bundle_adjustment::adjust(component, submaps, cx.threads());
        component.iter().zip(adjusted).for_each(|(key, pose)| poses[key.index as usize] = pose);
    }
    if components.len() > 1 {
        cx.log().warn(format!(
            "the scans fall into {} parts that no match connects: the map shows the largest, and each part's poses \
             start at its own origin",
            components.len()
        ));
    }
    let largest = components.into_values().rev().max_by_key(Vec::len).unwrap_or_default();
    let placed: Vec<_> = largest.iter().map(|key| poses[key.index as usize]).collect();
    let grid = draw::draw(&largest, &placed, resolution);
    (poses, grid)
}

/// Gives each scan a transform of its own, so that whatever is anchored to its tick lands on the final path.
fn follow_path(transform: &mut MapTransform, path: &LocalPath, smoothed: &[StampedPose]) {
    let unnumbered = path.poses.len().saturating_sub(path.ticks.len());
    let poses = path.poses.iter().zip(smoothed).skip(unnumbered);
    let entry = |(&tick, (odom, map)): (_, (&StampedPose, &StampedPose))| TransformSince {
        tick,
        transform: map.pose * odom.pose.inverse(),
    };
    let history: Buf<_> = path.ticks.iter().zip(poses).map(entry).collect();
    if let Some(last) = history.last() {
        transform.current = last.transform;
        transform.history = history;
        transform.revision += 1;
    }
}

/// Each scan's pose: by scan matching from the keyframes before and after it, blended.
fn every_pose(
    path: &[StampedPose],
    keyframes: &[&Keyframe],
    submaps: &[Submap],
    poses: &[Pose],
) -> Buf<StampedPose> {
    let run = |index: usize| keyframes.get(index).map(|key| submaps[key.submap as usize].run);
    let place = |(scan, local): (u32, &StampedPose)| {
        let before = keyframes.partition_point(|key| key.scans_before <= scan).saturating_sub(1);
        let after = before + usize::from(run(before + 1) == run(before));
        let [from, to] = [before, after].map(|index| keyframes[index].local.between(local.pose));
        let fraction = displacement(from) / (displacement(from) + displacement(to)).max(f64::MIN_POSITIVE);
        StampedPose {
            stamp: local.stamp,
            pose: (poses[before] * from).interpolate(poses[after] * to, fraction),
        }
    };
    (0..).zip(path).map(place).collect()
}
