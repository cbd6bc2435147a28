//! The sliding window of surfaces that scans are matched against.

use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::matching::{Surfel, SurfelMap};
use scanloom_mapping::visibility::{self, Clearance, Visibility};
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Scan, Twist};

use super::LaserOdometry;

/// A surfel leaves the local map when this many keyframes have not seen it.
const WINDOW: u32 = 48;
/// Sightings within this distance are one surfel of the local map. Metres.
const MERGE_RADIUS: f64 = 0.1;
/// A new surface is checked against the scans of this many keyframes.
const VIEWS: usize = 6;
/// A beam has passed a surface if it ends this far behind it. Metres.
const CLEARANCE: f64 = 0.25;

/// A recent keyframe's scan.
#[data]
#[derive(Default)]
pub struct View {
    pub scan: Scan,
    pub velocity: Twist,
    /// The vehicle in the odom frame.
    pub pose: Pose,
}

impl LaserOdometry {
    /// Adds a keyframe's surfaces, except for new ones that have not been there all along: movers, and the
    /// floor where a pitching laser meets it.
    pub(super) fn add_keyframe(&mut self, surfels: &[Surfel], view: View) {
        self.keyframes += 1;
        // What comes into the view of a standing laser has come there by itself.
        let is_same_view = self.motion.standstill.is_standing()
            && !self.map.surfels().is_empty()
            && self.views.iter().any(|old| old.scan.sensor == view.scan.sensor);
        let earlier: Vec<_> = (self.views.iter())
            .map(|old| (Deskewed::new(&old.scan, old.velocity), old.pose.inverse().transform()))
            .collect();
        let was_free = |surfel: &Surfel| {
            let seen = earlier.iter().map(|(scan, into_view)| {
                visibility::of_point(*scan, into_view(surfel.position), Clearance::behind(CLEARANCE))
            });
            seen.filter(|seen| *seen == Visibility::Free).nth(1).is_some()
        };
        for surfel in surfels.iter().map(Surfel::placed_at(view.pose)) {
            if let Some(index) = self.map.merge(&surfel, MERGE_RADIUS) {
                self.last_seen.make_mut()[index] = self.keyframes;
            } else if !(is_same_view || was_free(&surfel)) {
                self.map.push(surfel);
                self.last_seen.push(self.keyframes);
            }
        }
        let kept = self.views.iter().skip(usize::from(self.views.len() >= VIEWS));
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
