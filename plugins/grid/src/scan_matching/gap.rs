//! Beyond the paper: the step across a gap in the scans, which is too uncertain to be sampled.

use scanloom_mapping::gap::{Bridge, Gap, GapDetector};
use scanloom_mapping::matching::{SurfelMap, displacement, surfels_of};
use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Twist};

use super::{PredictedMotion, Step};
use crate::Sweep;

/// This many scans are kept, each after the surfaces have moved by `SPACING` metres.
const SCANS: usize = 4;
const SPACING: f64 = 0.5;
/// The standard deviations of a step that has been matched with them.
const MATCHED_SIGMA: [f64; 3] = [0.03, 0.03, 0.01];

/// The last few scans, in the odom frame.
#[data]
#[derive(Default)]
pub struct RecentScans {
    scans: Buf<PlacedScan>,
    detector: GapDetector,
}

impl RecentScans {
    pub fn keep(&mut self, sweep: &Sweep, pose: Pose) {
        if self.scans.last().is_none_or(|last| displacement(last.pose.between(pose)) >= SPACING) {
            let kept = self.scans.iter().skip(usize::from(self.scans.len() >= SCANS)).cloned();
            self.scans = kept
                .chain([PlacedScan { scan: sweep.scan.clone(), velocity: sweep.velocity, pose }])
                .collect();
        }
    }

    /// If a sweep comes after a gap that odometry has not measured: the step to it, and whether that is sure.
    pub fn bridge(
        &mut self,
        sweep: &Sweep,
        motion: &PredictedMotion,
        (last, seconds): (Pose, f64),
        velocity: Twist,
    ) -> Option<(Step, bool)> {
        if !self.detector.is_gap(seconds) || motion.has_odometry {
            return None;
        }
        let mut map = SurfelMap::default();
        self.scans.iter().for_each(|old| map.fuse(&surfels_of(&old.scan, old.velocity), old.pose));
        let gap = Gap { last, velocity, seconds, turn: motion.has_turn.then_some(motion.step.mean.yaw) };
        let Bridge { found, is_sure, .. } = gap.bridge(&sweep.scan, &map, &self.scans);
        Some((Step { mean: last.between(found.pose), sigma: MATCHED_SIGMA }, is_sure))
    }
}
