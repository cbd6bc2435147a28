//! The `tracker` stage: detections into the odom frame, and track trees into tracks in the map frame.

mod tally;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use scanloom_frames::{OdomFrame, Transformable};
use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, FieldOfView, MapTransform, Pose, SensorFrame, Track, VehiclePose};

use self::tally::DetectionTally;
use crate::gaussian::{Gaussian, clamped_confidence};
use crate::imm::Step;
use crate::lists::{List, lists};
use crate::mht::{Branch, Frame, MAX_TREES, Object, Settings, TrackForest, Tree, Workspace};
use crate::reckoning::pose_at;

/// The seconds between the points of a predicted path.
const PATH_INTERVAL: f64 = 0.5;

/// The vehicle's last pose, for ticks that bring none.
#[component(private)]
#[derive(Default)]
pub struct TrackerPose {
    /// Whether there has been one.
    known: bool,
    /// The pose, in the odom frame.
    last: VehiclePose,
    /// That frame.
    odom: OdomFrame,
}

/// Follows detected objects with multiple hypothesis tracking and IMM filters.
///
/// Each sensor's frame is taken in by itself, so sensors may have any rates, with or without `fuse`.
/// Tracks get a class from their shape, speed and gait, and a predicted path. The filters run in the odom frame,
/// so a closed loop moves the tracks and does not break them. A track that a script or another stage removes is
/// deleted; if its object is detected again, that starts a new one.
#[stage(finish)]
#[allow(clippy::too_many_arguments)]
pub fn tracker(
    cx: Context,
    settings: Params<Settings>,
    detections: Query<&Detection>,
    frames: Query<&SensorFrame>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    mut tracks: Owned<Track>,
    mut forest: State<TrackForest>,
    mut vehicle: State<TrackerPose>,
    mut tally: State<DetectionTally>,
    mut workspace: Cache<Workspace>,
    mut path: Cache<Vec<Step>>,
) -> Result {
    if cx.finishing() {
        tally.conclude(cx.log());
        return Ok(());
    }
    delete_removed(&mut forest, &tracks);
    let change = vehicle.odom.follow(transform.first());
    let odom = vehicle.odom;
    if change.restarted {
        forest.trees.truncate(0);
        vehicle.known = false;
    }
    if let Some(last) = poses.iter().last() {
        *vehicle = TrackerPose { known: true, last: odom.to_odom(*last), odom };
    }
    let lists = lists(frames.iter(), detections.iter(), cx.log());
    lists.iter().for_each(|list| tally.count(list));
    // A tick of some other source leaves the tracks as they are, until the sensors have long been silent.
    let idle = lists.is_empty() && poses.is_empty() && cx.time() - forest.now <= settings.forget;
    if idle || !vehicle.known {
        if change.restarted {
            tracks.assign([]);
        } else if let Some(jump) = change.jump {
            tracks.iter_mut().for_each(|track| track.transform_by(jump));
        }
        return Ok(());
    }
    let mut stamp = poses.iter().last().map_or(cx.time(), |pose| pose.stamp);
    for list in lists {
        let apart = |pose: &VehiclePose| (pose.stamp - list.stamp).abs();
        let nearest = poses.iter().min_by(|a, b| apart(a).total_cmp(&apart(b)));
        let pose = pose_at(&nearest.map_or(vehicle.last, |nearest| odom.to_odom(*nearest)), list.stamp);
        ensure!(
            (pose.x + pose.y + pose.yaw).is_finite(),
            "the vehicle's pose at {} s is not a number",
            list.stamp
        );
        stamp = list.stamp;
        forest.observe(&in_odom_frame(list, pose), &settings, &mut workspace);
    }
    if forest.trees.len() >= MAX_TREES {
        cx.log().warn(format_args!("{MAX_TREES} objects are being followed, so further ones are ignored"));
    }
    if path.is_empty() {
        let points = 1..=(settings.horizon / PATH_INTERVAL).ceil() as u32;
        path.extend(points.map(|point| Step::new(settings.motion, f64::from(point) * PATH_INTERVAL)));
    }
    let reported = report(&mut forest, stamp, &path, &settings);
    tally.confirmed |= reported.iter().any(|track| track.confirmed);
    tracks.assign_by_key(reported.into_iter().map(|track| odom.to_map(track)), |track| track.id);
    Ok(())
}

/// Track deletion on request: a tree whose track has left the world goes too, or it would bring the track back.
fn delete_removed(forest: &mut TrackForest, tracks: &Owned<Track>) {
    if forest.trees.iter().filter(|tree| tree.published).count() > tracks.len() {
        let present: BTreeSet<_> = tracks.iter().map(|track| track.id).collect();
        forest.trees.retain(|tree| !tree.published || present.contains(&tree.id));
    }
}

fn in_odom_frame(list: List, vehicle: Pose) -> Frame {
    let object = |(detection, position): (&Detection, Gaussian)| Object {
        position: position.transformed(vehicle),
        confidence: clamped_confidence(detection.confidence),
        length: detection.length,
        width: detection.width,
    };
    Frame {
        stamp: list.stamp,
        views: list
            .views
            .into_iter()
            .map(|view| FieldOfView { mount: vehicle * view.mount, ..view })
            .collect(),
        objects: list.detections.into_iter().map(object).collect(),
    }
}

/// The best hypothesis as tracks, without the lone detections that most clutter remains.
fn report(forest: &mut TrackForest, stamp: f64, path: &[Step], settings: &Settings) -> Vec<Track> {
    let now = stamp.max(forest.now);
    let since_frame = (now > forest.now).then(|| Step::new(settings.motion, now - forest.now));
    let shown = |branch: &&Branch| (branch.confirmed || branch.hits > 1) && !branch.has_ended(now, settings);

    let mut tracks = Vec::with_capacity(forest.trees.len());
    for tree in forest.trees.make_mut() {
        tree.published = tree.best().filter(shown).is_some();
        if tree.id == 0 && tree.published {
            forest.ids += 1;
            tree.id = forest.ids;
        }
        let Some(branch) = tree.best().filter(shown) else { continue };
        let predicted = since_frame.as_ref().map(|step| {
            let mut predicted = branch.clone();
            predicted.filter.predict(step);
            predicted
        });
        let branch = predicted.as_ref().unwrap_or(branch);
        tracks.push(Track { stamp, ..describe(tree, branch, now, path, settings) });
    }
    tracks
}

fn describe(tree: &Tree, branch: &Branch, now: f64, path: &[Step], settings: &Settings) -> Track {
    let (position, velocity) = (branch.filter.position(), branch.filter.velocity());
    let confirmed = branch.is_reported(now, settings);
    Track {
        id: tree.id,
        stamp: now,
        position: position.point(),
        velocity: velocity.point(),
        covariance: position.covariance.into(),
        velocity_covariance: velocity.covariance.into(),
        length: branch.features.length,
        width: branch.features.width,
        class: branch.features.class(),
        confirmed,
        age: now - tree.born,
        unseen: now - branch.last_detected,
        path: if confirmed {
            path.iter().map(|step| branch.filter.predicted_position(step)).collect()
        } else {
            Buf::new()
        },
        path_interval: PATH_INTERVAL,
    }
}
