//! How far a match can be trusted.

use scanloom_estimation::covariance::{inverse, vector};
use scanloom_mapping::matching::Alignment;
use scanloom_types::Covariance3;

use super::LaserOdometry;
use super::keyframes::Spacing;
use super::motion::Prediction;

/// A match is poor below this fraction of the recent quality, and has failed below the second.
pub const POOR_MATCH: f64 = 0.75;
pub const FAILED_MATCH: f64 = 0.5;
/// It has also failed below this quality. A scan with fewer than `MIN_SURFELS` cannot fail.
const MIN_QUALITY: f64 = 0.35;
const MIN_SURFELS: usize = 30;
/// The weight of each scan in the recent quality.
const QUALITY_GAIN: f64 = 0.2;

pub struct Verdict {
    /// Whether the scan does not fit the map.
    pub has_failed: bool,
    /// Whether it fits so much worse than the last ones that it is more likely wrong than right.
    pub is_likely_wrong: bool,
    /// Whether it follows a gap, and other poses fit too.
    pub is_guess: bool,
    /// Whether nothing rules out a blunder, so that loop closures may overrule the step.
    pub is_doubtful: bool,
    pub step_covariance: Covariance3,
    /// The running mean of the quality, with this match.
    pub recent_quality: f64,
}

impl LaserOdometry {
    /// Judges the match of a scan with so many surfels.
    pub(super) fn judge(
        &self,
        prediction: &Prediction,
        found: &Alignment,
        surfels: usize,
        is_guess: bool,
        spacing: &Spacing,
    ) -> Verdict {
        let relative = if self.recent_quality > 0.0 { found.quality / self.recent_quality } else { 1.0 };
        // Roughly the probability that it is wrong.
        let doubt = ((POOR_MATCH - relative) / (POOR_MATCH - FAILED_MATCH)).clamp(0.0, 1.0);
        let is_likely_wrong = doubt > 0.5;
        let can_fail = surfels >= MIN_SURFELS && !self.map.surfels().is_empty();
        let is_blind = found.support().is_sparse() && !self.motion.standstill.is_standing();

        // The map's error is renewed with each keyframe, but odometry's with each scan.
        let renewed = spacing.renewed_by(self.motion.pose().between(found.pose));
        let if_right = inverse(found.information / renewed + prediction.prior.information_at(found.pose));
        // If it is wrong, the truth is at the prediction, or anywhere in a gap.
        let innovation = vector(found.pose.between(prediction.prior.pose));
        let if_wrong = match prediction.gap {
            Some(gap) => gap.sigma().covariance() * f64::from(is_guess),
            None => innovation * innovation.transpose() * doubt,
        };
        // After a gap, even a right match has less overlap.
        let is_suspect = if prediction.gap.is_some() { is_guess } else { is_likely_wrong };
        Verdict {
            has_failed: can_fail && (found.quality < MIN_QUALITY || relative < FAILED_MATCH),
            is_likely_wrong,
            is_guess,
            is_doubtful: is_suspect || is_blind || self.failures > 0,
            step_covariance: (if_right + if_wrong).into(),
            recent_quality: self.recent_quality + QUALITY_GAIN * (found.quality - self.recent_quality),
        }
    }
}
