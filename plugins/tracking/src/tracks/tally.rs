//! A scene without movers is no fault. Detections that never confirm a track are one.

use scanloom_sdk::prelude::*;

use crate::lists::List;

/// Doubtful detections in up to one of so many frames are just clutter.
const CLUTTER_INTERVAL: u64 = 5;
/// A detection of this confidence should have come to something.
const LIKELY: f64 = 0.9;

/// What the tracker has been given, and whether a track came of it.
#[component(private)]
#[derive(Copy, Default)]
pub struct DetectionTally {
    /// How many frames there have been.
    frames: u64,
    /// How many detections.
    detections: u64,
    /// The highest confidence of any.
    best_confidence: f64,
    /// Whether any track has been confirmed.
    pub confirmed: bool,
}

impl DetectionTally {
    pub fn count(&mut self, list: &List) {
        let confidences = list.detections.iter().map(|(detection, _)| detection.confidence);
        self.best_confidence = confidences.fold(self.best_confidence, f64::max);
        self.frames += 1;
        self.detections += list.detections.len() as u64;
    }

    pub fn conclude(&self, log: Log) {
        let Self { frames, detections, best_confidence, confirmed } = *self;
        if !confirmed && (best_confidence >= LIKELY || detections * CLUTTER_INTERVAL > frames) {
            log.warn(format_args!(
                "found nothing: {detections} detections in {frames} frames never confirmed a track, and the most \
                 confident had {best_confidence:.2}: check their confidences, the poses, `motion.speed` and `forget`"
            ));
        }
    }
}
