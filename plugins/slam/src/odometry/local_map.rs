//! The sliding window of surfaces that scans are matched against.

use scanloom_mapping::matching::{Surfel, SurfelMap};
use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_sdk::prelude::*;

use super::LaserOdometry;

/// A surfel leaves the local map when this many keyframes have not seen it.
const WINDOW: u32 = 48;
/// Sightings within this distance are one surfel of the local map. Metres.
const MERGE_RADIUS: f64 = 0.1;
/// A new surface is checked against the scans of this many keyframes.
const VIEWS: usize = 6;

impl LaserOdometry {
    /// Adds a keyframe's surfaces, except for new ones that have not been there all along: movers, and the
    /// floor where a pitching laser meets it.
    pub(super) fn add_keyframe(&mut self, surfels: &[Surfel], view: PlacedScan) {
        self.keyframes += 1;
        // What comes into the view of a standing laser has come there by itself.
        let is_same_view = self.motion.standstill.is_standing()
            && !self.map.surfels().is_empty()
            && self.views.iter().any(|old| old.scan.sensor == view.scan.sensor);
        let views = std::mem::take(&mut self.views);
        let earlier: Vec<_> = views.iter().map(PlacedScan::passes_through).collect();
        let was_free =
            |surfel: &Surfel| earlier.iter().filter(|passes| passes(surfel.position)).nth(1).is_some();
        for surfel in surfels.iter().map(Surfel::placed_at(view.pose)) {
            if let Some(index) = self.map.merge(&surfel, MERGE_RADIUS) {
                self.last_seen.make_mut()[index] = self.keyframes;
            } else if !(is_same_view || was_free(&surfel)) {
                self.map.push(surfel);
                self.last_seen.push(self.keyframes);
            }
        }
        let kept = views.iter().skip(usize::from(views.len() >= VIEWS));
        self.views = kept.cloned().chain([view]).collect();
        if self.keyframes.is_multiple_of(WINDOW / 4) {
            self.forget_up_to(self.keyframes.saturating_sub(WINDOW));
        }
    }

    /// Starts the map afresh, as the pose is no longer known in it.
    pub(super) fn clear_map(&mut self) {
        self.forget_up_to(self.keyframes);
        self.views = Buf::new();
    }

    fn forget_up_to(&mut self, keyframe: u32) {
        let kept = self.map.surfels().iter().zip(&self.last_seen).filter(|(_, seen)| **seen > keyframe);
        self.map = SurfelMap::of(kept.map(|(surfel, _)| *surfel));
        self.last_seen.retain(|seen| *seen > keyframe);
    }
}
