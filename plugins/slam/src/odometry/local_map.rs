//! The sliding window of surfaces that scans are matched against.

use scanloom_mapping::matching::{Surfel, SurfelMap};
use scanloom_types::Pose;

use super::LaserOdometry;

/// A surfel leaves the local map when this many keyframes have not seen it.
const WINDOW: u32 = 48;
/// Sightings within this distance are one surfel of the local map. Metres.
const MERGE_RADIUS: f64 = 0.1;

impl LaserOdometry {
    pub(super) fn add_keyframe(&mut self, surfels: &[Surfel], pose: Pose) {
        self.keyframes += 1;
        for surfel in surfels.iter().map(Surfel::placed_at(pose)) {
            let index = self.map.add(&surfel, MERGE_RADIUS);
            match self.last_seen.make_mut().get_mut(index) {
                Some(seen) => *seen = self.keyframes,
                None => self.last_seen.push(self.keyframes),
            }
        }
        if self.keyframes.is_multiple_of(WINDOW / 4) {
            let oldest = self.keyframes.saturating_sub(WINDOW);
            let kept = self.map.surfels().iter().zip(&self.last_seen).filter(|(_, seen)| **seen > oldest);
            self.map = SurfelMap::of(kept.map(|(surfel, _)| *surfel));
            self.last_seen.retain(|seen| *seen > oldest);
        }
    }
}
