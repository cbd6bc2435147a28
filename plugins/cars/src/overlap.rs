//! Two cars cannot stand in one place.

use std::f64::consts::FRAC_PI_4;

use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Rectangle, wrap_axis};

use crate::reasons;

#[settings]
pub struct Settings {
    /// Each outline may reach this far into another.
    #[param(default = 0.3, min = 0.0, max = 2.0, unit = "m")]
    margin: f64,
    /// A hypothesis is rejected too if one across it scores within this of it: the corner that was
    /// seen does not tell the length from the width. 0 always keeps the better.
    #[param(default = 1.0, min = 0.0)]
    lead: f64,
}

/// Keeps only the best of the hypotheses that overlap, also if they come from different lasers.
#[stage]
pub fn best_of_overlapping(params: Params<Settings>, mut hypotheses: Query<&mut Hypothesis>) -> Result {
    let mut standing: Vec<_> = hypotheses.iter_mut().filter(|hypothesis| crate::stands(hypothesis)).collect();
    standing.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut winners: Vec<&mut Hypothesis> = Vec::new();
    for next in standing {
        match winners.iter_mut().find(|winner| winner.outline.overlaps(next.outline, params.margin)) {
            None => winners.push(next),
            Some(winner) => {
                let across = wrap_axis(winner.outline.pose.yaw - next.outline.pose.yaw).abs() > FRAC_PI_4;
                if across && winner.score - next.score < params.lead {
                    crate::reject(winner, reasons::AMBIGUOUS_HEADING);
                }
                crate::reject(next, reasons::OVERLAPPED);
            }
        }
    }
    Ok(())
}

/// Whether two boxes overlap once each side is moved inwards by the margin.
pub fn overlap(a: Rectangle, b: Rectangle, margin: f64) -> bool {
    a.overlaps(b, margin)
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;

    use super::*;
    use crate::fixtures::car;

    fn standing(hypotheses: &[(Rectangle, f64)]) -> Vec<bool> {
        let mut host = TestHost::new::<best_of_overlapping>(json!({})).unwrap();
        for &(outline, score) in hypotheses {
            host.give("hypotheses", Hypothesis { outline, score, ..Hypothesis::default() });
        }
        host.tick(0.0).unwrap();
        host.inputs().iter().map(crate::stands).collect()
    }

    #[test]
    fn the_better_one_stays_and_so_does_its_neighbour() {
        let row = [(car(0.5, 0.1, 0.0), 4.0), (car(0.0, 0.0, 0.0), 5.0), (car(0.0, 2.0, 0.0), 4.0)];
        assert_eq!(standing(&row), [false, true, true]);
    }

    #[test]
    fn a_corner_that_fits_both_ways_gives_no_car() {
        let (along, across) = (car(2.1, 0.85, 0.0), car(0.85, 2.1, 1.57));
        assert_eq!(standing(&[(along, 5.0), (across, 4.8)]), [false, false]);
        assert_eq!(standing(&[(along, 6.0), (across, 4.0)]), [true, false]);
    }
}
