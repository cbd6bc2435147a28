//! The map and the path in hindsight.

mod adjust;
mod draw;

use std::collections::BTreeMap;

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Pose, StampedPose, Trajectory};

use crate::components::{LocalPath, ordered_keyframes, ordered_submaps};
use crate::matching::displacement;
use crate::{Keyframe, Submap};

#[settings]
pub struct Settings {
    /// A cell's side. It is doubled until the map has at most 16 million cells.
    #[param(default = 0.05, min = 0.005, max = 10.0, unit = "m")]
    pub resolution: f64,
}

/// At the end, aligns every keyframe with the whole map, gives each scan its pose, and draws the grid.
#[stage(finish_only)]
pub fn refine_map(
    params: Params<Settings>,
    keyframes: Query<&Keyframe>,
    submaps: Query<&Submap>,
    path: Query<&LocalPath>,
    mut trajectories: Spawn<Trajectory>,
    mut grids: Spawn<Grid>,
    cx: Context,
) -> Result {
    let submaps = ordered_submaps(submaps.iter())?;
    let keyframes = ordered_keyframes(keyframes.iter(), submaps.len())?;
    let Some(path) = path.first().filter(|_| !keyframes.is_empty()) else { return Ok(()) };
    let (poses, grid) = refined(&keyframes, &submaps, params.resolution, &cx);
    if grid.log_odds.iter().all(|&cell| cell <= 0) {
        cx.log().warn("the map is empty, because the scans have no returns from anything that stands still");
    }
    trajectories.spawn(Trajectory { poses: every_pose(&path.poses, &keyframes, &submaps, &poses) });
    grids.spawn(grid);
    Ok(())
}

/// The keyframes' final poses, and the grid of the largest group of them.
pub fn refined(
    keyframes: &[&Keyframe],
    submaps: &[Submap],
    resolution: f64,
    cx: &Context,
) -> (Vec<Pose>, Grid) {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    keyframes.iter().for_each(|key| groups.entry(submaps[key.submap as usize].group).or_default().push(*key));
    let mut poses = vec![Pose::default(); keyframes.len()];
    for group in groups.values() {
        let adjusted = adjust::adjust(group, submaps, cx.threads());
        group.iter().zip(adjusted).for_each(|(key, pose)| poses[key.index as usize] = pose);
    }
    if groups.len() > 1 {
        cx.log().warn(format!(
            "the scans fall into {} parts that no match connects: the map shows the largest, and each part's poses \
             start at its own origin",
            groups.len()
        ));
    }
    let largest = groups.into_values().rev().max_by_key(Vec::len).unwrap_or_default();
    let placed: Vec<_> = largest.iter().map(|key| poses[key.index as usize]).collect();
    let grid = draw::draw(&largest, &placed, resolution);
    (poses, grid)
}

/// Each scan's pose: by laser odometry from the keyframes before and after it, blended.
fn every_pose(
    path: &[StampedPose],
    keyframes: &[&Keyframe],
    submaps: &[Submap],
    poses: &[Pose],
) -> Buf<StampedPose> {
    let chain = |index: usize| keyframes.get(index).map(|key| submaps[key.submap as usize].chain);
    let place = |(scan, local): (u32, &StampedPose)| {
        let before = keyframes.partition_point(|key| key.scans_before <= scan).saturating_sub(1);
        let after = before + usize::from(chain(before + 1) == chain(before));
        let [from, to] = [before, after].map(|index| keyframes[index].local.between(local.pose));
        let share = displacement(from) / (displacement(from) + displacement(to)).max(f64::MIN_POSITIVE);
        StampedPose { stamp: local.stamp, pose: (poses[before] * from).interpolate(poses[after] * to, share) }
    };
    (0..).zip(path).map(place).collect()
}
