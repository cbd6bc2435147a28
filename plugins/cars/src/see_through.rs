//! Past the paper: a car is opaque.

use scanloom_mapping::visibility::BeamCounts;
use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Scan};

use crate::reasons;

#[settings]
pub struct Settings {
    /// Beams may cut this far into the outline, for rounded corners and errors of size.
    #[param(default = 0.25, min = 0.0, max = 2.0, unit = "m")]
    margin: f64,
    /// The fraction of beams that may pass, under the body or through a wheel.
    #[param(default = 0.15, min = 0.0, max = 1.0)]
    tolerance: f64,
}

/// Rejects the hypotheses that beams pass through.
#[stage]
pub fn see_through(
    params: Params<Settings>,
    mut hypotheses: Query<&mut Hypothesis>,
    scans: Query<(Id, &Scan)>,
) -> Result {
    crate::examine(&mut hypotheses, &scans, |hypothesis, scan| {
        let beams = BeamCounts::at(hypothesis.outline, params.margin, scan);
        let through = beams.weighted_passes();
        (through > params.tolerance * (through + f64::from(beams.stopped))).then_some(reasons::SEE_THROUGH)
    });
    Ok(())
}
