//! Track trees, and the life of a track (section V-C).

use scanloom_sdk::{Buf, data};

use super::{Object, Settings};
use crate::class::Features;
use crate::gaussian::{log_odds, probability};
use crate::imm::{Imm, Step};

/// The most frames for which a choice can stay open.
const MAX_DEPTH: usize = 8;

/// In [`Branch::choices`], a frame without a detection.
pub const MISSED: u64 = 0;

/// The weight that a track's evidence keeps at each new detection. A detector's errors on one
/// object are much alike, so its confidences must not add up without bound.
const FORGETTING_FACTOR: f64 = 0.7;

/// The probability that what was detected once can be detected again.
const INITIAL_DETECTABILITY: f64 = 0.5;

/// How far each frame moves a track's detectability towards 1 or towards the least. Misses come in runs,
/// or from a sensor that is blind to this object, so each says less than the one before.
const DETECTABILITY_GAIN: f64 = 0.5;
const MIN_DETECTABILITY: f64 = 0.05;

/// A confirmed track stops counting as real below this existence probability.
const WITHDRAWAL_THRESHOLD: f64 = 0.5;

/// All that may have become of the object behind one first detection.
#[data]
#[derive(Default)]
pub struct Tree {
    /// The id of its track; 0 until it has been shown.
    pub id: u64,
    /// Whether its track was put in the world after the last frame.
    pub published: bool,
    /// The tracker's time at its first detection, in seconds.
    pub born: f64,
    /// Equal for the trees that were associated together in the last frame.
    pub cluster: u32,
    /// How many hypotheses that cluster has.
    pub hypotheses: u32,
    /// The tree's leaves. No hypothesis holds more than one.
    pub branches: Buf<Branch>,
}

/// One way through a tree.
#[data]
#[derive(Default)]
pub struct Branch {
    /// Bit `n` is set if its cluster's `n`th best hypothesis holds it.
    pub hypotheses: u32,
    /// The serial number of the detection that it took in each recent frame, newest first; 0 for none.
    pub choices: [u64; MAX_DEPTH],
    /// The log-likelihood ratio of its detections being one object's, against being unrelated.
    pub score: f64,
    /// The fading sum of its detections' confidences, in log-odds.
    pub evidence: f64,
    /// The probability that it is a real object.
    #[alias("reality")]
    pub existence_probability: f64,
    /// The fraction of recent frames in which it was detected, as an exponential moving average.
    #[alias("visibility")]
    pub detectability: f64,
    /// How many detections it has taken.
    pub hits: u32,
    /// The tracker's time at the last one, in seconds.
    #[alias("seen")]
    pub last_detected: f64,
    /// Whether it counts as real.
    pub confirmed: bool,
    /// Whether it was given up before its time had run out.
    pub abandoned: bool,
    /// Its size and top speed.
    #[alias("traits")]
    pub features: Features,
    /// Its motion.
    pub filter: Imm,
}

impl Tree {
    /// The branch in the best hypothesis, which may also say that the object does not exist.
    pub fn best(&self) -> Option<&Branch> {
        self.branches.iter().find(|branch| branch.hypotheses & 1 == 1)
    }

    /// Whether all hypotheses agree on it.
    pub fn is_resolved(&self) -> bool {
        matches!(&*self.branches, [only] if only.hypotheses.count_ones() == self.hypotheses)
    }
}

impl Branch {
    /// The root of a new tree.
    pub fn new(object: &Object, serial: u64, now: f64, settings: &Settings) -> Self {
        let filter = Imm::new(&object.position, settings.motion);
        let mut root = Self { filter, detectability: INITIAL_DETECTABILITY, ..Self::default() };
        root.count_hit(object, serial, now, settings);
        root
    }

    /// Moves on, unless it is so weak that even a perfect detection would do better to start afresh.
    /// That clears most clutter away within a frame or two.
    pub fn predict(&mut self, step: &Step, settings: &Settings) {
        if self.abandoned {
            return;
        }
        self.filter.predict(step);
        if !self.confirmed && self.choices[0] == MISSED {
            let best_likelihood =
                settings.detection_probability * self.detectability * self.filter.position().peak();
            self.abandoned = self.score + (best_likelihood / settings.new_density).ln() < 0.0;
        }
    }

    pub fn detect(&mut self, object: &Object, serial: u64, now: f64, settings: &Settings) {
        self.filter.update(&object.position);
        self.detectability += DETECTABILITY_GAIN * (1.0 - self.detectability);
        self.count_hit(object, serial, now, settings);
    }

    pub fn miss(&mut self) {
        self.choose(MISSED);
        self.detectability += DETECTABILITY_GAIN * (MIN_DETECTABILITY - self.detectability);
    }

    /// Whether it can take no more detections.
    pub fn has_ended(&self, now: f64, settings: &Settings) -> bool {
        self.abandoned
            || self.is_unseen_for(settings.forget, now)
            || (!self.confirmed && self.is_lost(now, settings))
    }

    /// Whether it is a result now.
    pub fn is_reported(&self, now: f64, settings: &Settings) -> bool {
        self.confirmed && !self.is_lost(now, settings)
    }

    /// Whether it has coasted for too long. Waiting for a slow sensor's next frame is not coasting.
    fn is_lost(&self, now: f64, settings: &Settings) -> bool {
        self.choices[0] == MISSED && self.is_unseen_for(settings.coast, now)
    }

    fn is_unseen_for(&self, seconds: f64, now: f64) -> bool {
        // Stamps are rounded: a limit of so many whole frames must not depend on which way.
        const ROUNDING: f64 = 1e-4;
        now - self.last_detected > seconds + ROUNDING
    }

    fn choose(&mut self, serial: u64) {
        self.choices.copy_within(..MAX_DEPTH - 1, 1);
        self.choices[0] = serial;
    }

    fn count_hit(&mut self, object: &Object, serial: u64, now: f64, settings: &Settings) {
        self.choose(serial);
        self.hits = self.hits.saturating_add(1);
        self.last_detected = now;
        self.features.observe(object.length, object.width, &self.filter.velocity());
        self.evidence = FORGETTING_FACTOR * self.evidence + log_odds(object.confidence);

        // A false track is either recurring clutter, which moves as steadily as a real object, or a
        // chain of unrelated false alarms, which the score speaks against.
        let recurring = settings.recurring_clutter;
        let false_track_odds = recurring + (1.0 - recurring) * (-self.score).exp();
        self.existence_probability = probability(self.evidence - false_track_odds.ln());
        let threshold = if self.confirmed { WITHDRAWAL_THRESHOLD } else { settings.confirm_probability };
        self.confirmed = self.hits >= settings.confirm_hits && self.existence_probability >= threshold;
    }
}
