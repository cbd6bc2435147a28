//! The views that are kept while the pose is in doubt, and how much evidence each one is.

use std::f64::consts::TAU;

use scanloom_mapping::matching::{SurfelMap, displacement};
use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

use crate::{MatchedScan, Surfel};

/// A search uses the surfaces of this many keyframes.
const MAX_KEYFRAMES: usize = 32;
/// The drive after which a view counts as independent of the one before. Metres.
const INDEPENDENT_AFTER: f64 = 2.0;
/// A standing vehicle renews its view this often, as people move on. Seconds.
const RENEW_AFTER: f64 = 2.0;
/// A view from within this displacement of the one before replaces it. Metres.
const SAME_PLACE: f64 = 0.1;
/// Below this quality scan matching may have slipped, so that the views before no longer fit those after.
const POOR_MATCH: f64 = 0.3;

/// A keyframe's surfaces, and its pose in the odom frame.
#[data]
#[derive(Default)]
pub struct RecentKeyframe {
    pub local: Pose,
    pub surfels: Buf<Surfel>,
    sensor: Text,
    stamp: f64,
    /// The fraction of an independent view that it adds to its laser's keyframe before.
    novelty: f64,
}

/// Keeps a scan if it is due. Gives the fraction of an independent view that it adds.
pub fn keep(recent: &mut Buf<RecentKeyframe>, scan: &MatchedScan) -> Option<f64> {
    if may_have_slipped(scan) {
        recent.retain(|keyframe| keyframe.sensor != scan.scan.sensor);
    }
    let (sensor, stamp) = (scan.scan.sensor.clone(), scan.scan.stamp);
    let last = recent.iter().rposition(|keyframe| keyframe.sensor == sensor);
    let is_due = scan.key || last.is_none_or(|last| (stamp - recent[last].stamp).abs() >= RENEW_AFTER);
    if !is_due || scan.surfels.is_empty() {
        return None;
    }
    let step = last.map(|last| recent[last].local.between(scan.local));
    let novelty = step.map_or(if scan.key { 1.0 } else { 0.0 }, |step| novelty(step, scan));
    let keyframe =
        RecentKeyframe { local: scan.local, surfels: scan.surfels.clone(), sensor, stamp, novelty };
    if let Some(last) = last.filter(|_| step.is_some_and(|step| displacement(step) < SAME_PLACE)) {
        recent.make_mut()[last] = RecentKeyframe { novelty: recent[last].novelty, ..keyframe };
        return Some(0.0);
    }
    keep_last(recent, MAX_KEYFRAMES - 1);
    recent.push(keyframe);
    Some(novelty)
}

pub fn may_have_slipped(scan: &MatchedScan) -> bool {
    scan.quality < POOR_MATCH && !scan.surfels.is_empty()
}

/// Turning shows something new only as far as the laser has a blind sector.
fn novelty(step: Pose, scan: &MatchedScan) -> f64 {
    let field_of_view = (scan.scan.angle_step.abs() * scan.scan.ranges.len() as f64).clamp(0.1, TAU);
    let turn = step.yaw.abs().min(TAU - field_of_view);
    (step.position().norm() / INDEPENDENT_AFTER + turn / field_of_view).min(1.0)
}

pub fn keep_last(recent: &mut Buf<RecentKeyframe>, count: usize) {
    if recent.len() > count {
        *recent = recent[recent.len() - count..].iter().cloned().collect();
    }
}

/// The number of independent views that some keyframes amount to.
pub fn independent_views(recent: &[RecentKeyframe]) -> f64 {
    1.0 + recent.iter().skip(1).map(|keyframe| keyframe.novelty).sum::<f64>()
}

/// All their surfaces, seen from a pose in the odom frame.
pub fn fused(recent: &[RecentKeyframe], from: Pose) -> SurfelMap {
    let mut view = SurfelMap::default();
    recent.iter().for_each(|keyframe| view.fuse(&keyframe.surfels, from.between(keyframe.local)));
    view
}
