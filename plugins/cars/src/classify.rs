//! Past the paper: the [classifier](crate::classifier)'s opinion of each hypothesis, from its scan alone.

use scanloom_estimation::log_odds::logistic;
use scanloom_mapping::deskew::Deskewed;
use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Point, Scan, Twist, Verdict};

use crate::classifier::{self, Classifier, Evidence, LENGTHS, View};
use crate::reasons;

/// The rejections that a sure classifier overrules. Those of the paper's steps stand.
const RULES_OF_THUMB: [&str; 5] =
    [reasons::ROUGH, reasons::SEE_THROUGH, reasons::SIDE_RUNS_ON, reasons::SIDE_HIDDEN, reasons::DENTED];
/// A hypothesis that is less probable than the first is rejected, and one more probable than the second accepted.
const UNLIKELY: f64 = 0.1;
const SURE: f64 = 0.7;

/// Rejects the hypotheses that do not look like cars, and restores those that plainly do.
///
/// Their log-odds are added to their scores.
#[stage]
pub fn classify_cars(
    classifier: Local<Classifier>,
    cx: Context,
    mut hypotheses: Query<&mut Hypothesis>,
    scans: Query<(Id, &Scan)>,
) -> Result {
    for (id, scan) in scans.iter() {
        let view = View::new(Deskewed::new(scan, Twist::default()));
        let evidence =
            Evidence::new(view.surface_points(), &view, view.range_quantiles().unwrap_or_default());
        for hypothesis in
            hypotheses.iter_mut().filter(|hypothesis| hypothesis.scan == id && is_open(hypothesis))
        {
            let Some(fit) = classifier::fit(hypothesis.outline, &evidence, 0) else { continue };
            let candidate = classifier.model.judge(fit, &evidence, 0);
            if classifier.writes_examples {
                classifier::write_example(&candidate, Default::default(), "scan_examples.bin", &cx);
            }
            hypothesis.score += candidate.log_odds;
            let probability = logistic(candidate.log_odds);
            if probability < UNLIKELY && crate::stands(hypothesis) {
                crate::reject(hypothesis, reasons::UNLIKE_A_CAR);
            } else if probability > SURE && !crate::stands(hypothesis) {
                hypothesis.verdict = Verdict::Accepted;
                hypothesis.reason = Text::default();
                hypothesis.outline = fit.outline;
                hypothesis.anchor = Point::ZERO;
                hypothesis.covariance = fit.covariance;
            }
        }
    }
    Ok(())
}

fn is_open(hypothesis: &Hypothesis) -> bool {
    let has_known_size = (LENGTHS[0]..=LENGTHS[1]).contains(&hypothesis.outline.length);
    has_known_size && (crate::stands(hypothesis) || RULES_OF_THUMB.contains(&&*hypothesis.reason))
}
