//! The odds that a followed blob is a mover, against three rivals: it stands still, it rides on the vehicle, or it
//! is clutter, such as leaves or a contour that slides over a wall as the view changes.
//!
//! Evidence is gathered by the distance that the blob travels. So a faster laser gathers no more of it, and a mover
//! that stops keeps what it has.

use scanloom_sdk::prelude::*;

use super::cues::{CUES, PerCue};

/// The logistic regression of a mover against clutter.
#[settings]
#[derive(Copy)]
pub struct Model {
    /// The log-odds before any cue. Raise it to find movers sooner, and lower it to have fewer false ones.
    #[param(default = 2.1, min = -100.0, max = 100.0)]
    bias: f64,
    /// The weight of the logarithm of how much evidence there is.
    #[param(default = 1.1, min = 0.0, max = 100.0)]
    exposure: f64,
    /// The weight of each cue's running mean.
    #[param(default)]
    weights: PerCue,
}

/// The fraction of the evidence that a sighting of full weight replaces.
const FADING: f64 = 0.15;
/// The odds are even at a displacement of this many standard deviations.
const EVEN_DISPLACEMENT: f64 = 1.3;
/// Added to the log-odds of a blob that is not resolved. Posts slip between far-apart beams, and one of a row after
/// another looks like travel.
const ALIASING: f64 = -2.0;
/// A mover's odds grow by this power of the stretches that it has surely come, up to so many.
const RECORD_EXPONENT: f64 = 0.7;
pub const MAX_STRETCHES: u32 = 50;

/// What the sightings of a blob add up to.
#[data]
#[derive(Copy, Default)]
pub struct Evidence {
    /// The fading sum of the sightings' weights.
    pub exposure: f64,
    /// The weighted means of their cues, in the order of `model.weights`.
    pub cues: [f64; CUES],
    /// The farthest that it has been from where it began, in standard deviations of a static thing.
    pub displacement: f64,
    /// The same in the vehicle frame, in standard deviations of a part of the vehicle.
    pub displacement_in_view: f64,
    /// Whether it has ever been more than a single return between far-apart beams.
    pub is_resolved: bool,
}

impl Evidence {
    /// For a mover from a snapshot that holds no evidence.
    pub const PRESUMED: Self = Self {
        exposure: 1.0 / FADING,
        cues: [0.0; CUES],
        displacement: 10.0,
        displacement_in_view: 10.0,
        is_resolved: true,
    };

    /// Takes in the cues of a sighting, with a weight from 0 to 1.
    pub fn add(&mut self, cues: PerCue, weight: f64) {
        self.exposure = (1.0 - FADING * weight) * self.exposure + weight;
        let gain = if weight > 0.0 { weight / self.exposure } else { 0.0 };
        self.cues.iter_mut().zip(cues.to_array()).for_each(|(mean, cue)| *mean += gain * (cue - *mean));
    }

    /// Of a mover against all its rivals together. `stretches` is how far it has come as one.
    pub fn log_odds(&self, stretches: u32, model: &Model) -> f64 {
        let cues: f64 =
            self.cues.iter().zip(model.weights.to_array()).map(|(cue, weight)| cue * weight).sum();
        let exposure = model.exposure * self.exposure.max(f64::EPSILON).ln();
        let record = RECORD_EXPONENT * f64::from(stretches.min(MAX_STRETCHES)).ln_1p();
        let aliasing = if self.is_resolved { 0.0 } else { ALIASING };
        let against_clutter = model.bias + exposure + cues + record + aliasing;
        let [against_standing, against_riding] = [self.displacement, self.displacement_in_view]
            .map(|displacement| displacement.powi(2) - EVEN_DISPLACEMENT.powi(2));
        let rivals = [against_clutter, against_standing, against_riding];
        -rivals.iter().map(|log_odds| (-log_odds).exp()).sum::<f64>().ln()
    }
}
