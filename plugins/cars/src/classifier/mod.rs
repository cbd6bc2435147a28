//! Past the paper: fits car-sized boxes to all the evidence of a place, and tells cars from the rest.
//!
//! Geometry proposes and fits the boxes. A small neural network then weighs what hand-made rules
//! would have to: rounded corners, sides that run on, rough hedges, beams that pass, and room to drive.

mod evidence;
mod examples;
mod features;
mod fit;
mod guesses;
mod model;
mod view;

use std::path::PathBuf;

use scanloom_sdk::prelude::*;
use scanloom_types::{Rectangle, wrap_axis};

pub use self::evidence::{Evidence, FreeSpace, Passes, SurfacePoint};
pub use self::examples::write_example;
pub use self::features::{Features, MARGIN};
pub use self::fit::{Fit, LENGTHS, USUAL_LENGTH, fit};
pub use self::guesses::guesses;
pub use self::model::{CarContext, ContextModel, Model};
pub use self::view::{CELL, MAX_RANGE, View, pass_weight};

/// A box whose middle is freer than this is not worth fitting.
pub const MAX_CORE_FREENESS: f32 = 0.6;
/// Boxes that differ by less than this would get the same fit. In metres and radians.
const SAME_PLACE: f64 = 0.35;
const SAME_HEADING: f64 = 0.15;

#[settings]
pub struct Settings {
    /// A classifier that `plugins/cars/training/train.py` wrote, in place of the bundled one.
    model: Option<PathBuf>,
    /// Writes every box that is judged, with its features, to a file that this script reads.
    #[param(default = false)]
    write_examples: bool,
}

pub struct Classifier {
    pub model: Model,
    pub writes_examples: bool,
}

impl Resource for Classifier {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        Ok(Self {
            model: Model::load(settings.model.as_deref(), setup)?,
            writes_examples: settings.write_examples,
        })
    }
}

pub struct Candidate {
    pub fit: Fit,
    pub features: Features,
    pub log_odds: f64,
    pub sightings: u32,
}

impl Model {
    /// `since` is the time from which beams through the box count.
    pub fn judge<F: FreeSpace>(&self, fit: Fit, evidence: &Evidence<F>, since: u32) -> Candidate {
        let features = features::features(fit.outline, evidence, since);
        Candidate {
            fit,
            log_odds: self.log_odds(&features),
            features,
            sightings: evidence.sightings(fit.outline),
        }
    }
}

/// Fits and classifies guesses, each place once.
pub struct Search<'a, F> {
    evidence: &'a Evidence<'a, F>,
    model: &'a Model,
    tried: Vec<Rectangle>,
    pub candidates: Vec<Candidate>,
}

impl<'a, F: FreeSpace> Search<'a, F> {
    pub fn new(evidence: &'a Evidence<'a, F>, model: &'a Model) -> Self {
        Self { evidence, model, tried: Vec::new(), candidates: Vec::new() }
    }

    pub fn try_guess(&mut self, guess: Rectangle) {
        if self.tried.iter().any(|tried| is_same(*tried, guess)) {
            return;
        }
        self.tried.push(guess);
        let since = self.evidence.standing_since(guess);
        if self.evidence.core_freeness(guess, since) > MAX_CORE_FREENESS {
            return;
        }
        let Some(fit) = fit(guess, self.evidence, since) else { return };
        if self.candidates.iter().any(|known| is_same(known.fit.outline, fit.outline)) {
            return;
        }
        self.tried.push(fit.outline);
        self.candidates.push(self.model.judge(fit, self.evidence, since));
    }
}

fn is_same(a: Rectangle, b: Rectangle) -> bool {
    let offset = a.pose.position() - b.pose.position();
    offset.dot(offset) < SAME_PLACE.powi(2) && wrap_axis(a.pose.yaw - b.pose.yaw).abs() < SAME_HEADING
}
