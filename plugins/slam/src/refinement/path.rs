//! Every scan's final pose, from those of the keyframes.

use std::collections::BTreeMap;

use scanloom_mapping::matching::displacement;
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Pose, StampedPose, TransformSince};

use crate::components::{LocalPath, PrunedSubmap};
use crate::{Keyframe, Submap};

/// A scan whose final pose is known.
struct Waypoint {
    scans_before: u32,
    run: u32,
    local: Pose,
    pose: Pose,
}

/// Each scan's pose: by scan matching from the waypoints before and after it, blended.
pub fn every_pose(path: &LocalPath, keyframes: &[(&Keyframe, &Submap)], poses: &[Pose]) -> Buf<StampedPose> {
    let waypoints = waypoints(&path.pruned, keyframes, poses);
    let run = |index: usize| waypoints.get(index).map(|waypoint| waypoint.run);
    let place = |(scan, local): (u32, &StampedPose)| {
        let index = waypoints.partition_point(|waypoint| waypoint.scans_before <= scan).saturating_sub(1);
        let [before, after] =
            [index, index + usize::from(run(index + 1) == run(index))].map(|at| &waypoints[at]);
        let [from, to] = [before, after].map(|waypoint| waypoint.local.between(local.pose));
        let fraction = displacement(from) / (displacement(from) + displacement(to)).max(f64::MIN_POSITIVE);
        StampedPose { stamp: local.stamp, pose: (before.pose * from).interpolate(after.pose * to, fraction) }
    };
    (0..).zip(&path.poses).map(place).collect()
}

/// The keyframes, and the starts of the submaps that were pruned, in order.
fn waypoints(pruned: &[PrunedSubmap], keyframes: &[(&Keyframe, &Submap)], poses: &[Pose]) -> Vec<Waypoint> {
    let mut refined_submaps = BTreeMap::new();
    let mut waypoints = Vec::new();
    for ((key, submap), &pose) in keyframes.iter().zip(poses) {
        refined_submaps.entry(submap.index).or_insert_with(|| pose * key.local.between(submap.local));
        waypoints.push(Waypoint { scans_before: key.scans_before, run: submap.run, local: key.local, pose });
    }
    waypoints.extend(pruned.iter().filter_map(
        |&PrunedSubmap { run, scans_before, local, parent, offset, .. }| {
            Some(Waypoint { scans_before, run, local, pose: *refined_submaps.get(&parent)? * offset })
        },
    ));
    waypoints.sort_by_key(|waypoint| waypoint.scans_before);
    waypoints
}

/// Gives each scan a transform of its own, so that whatever is anchored to its tick lands on the final path.
pub fn follow(transform: &mut MapTransform, path: &LocalPath, smoothed: &[StampedPose]) {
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
