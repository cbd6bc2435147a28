//! Finds parked cars in a laser scan, after section III of Tay, Pradalier and Laugier, *Vehicle
//! Detection and Car Park Mapping Using Laser Scanner* (IROS 2005).
//!
//! The paper's steps are `cluster`, `split-and-merge`, `vehicle-hypotheses`, `edge-filter` and
//! `vehicle-support`. `refine-pose`, `see-through`, `side-lengths` and `classify-cars` go past it, and
//! `best-of-overlapping` leaves one hypothesis per car. `survey-cars` finds cars in all scans together.

mod classifier;
mod classify;
mod cluster;
mod edges;
#[cfg(test)]
mod fixtures;
mod hypotheses;
mod overlap;
mod reasons;
mod refine;
mod see_through;
mod side_lengths;
mod split_and_merge;
mod support;
mod survey;

pub use edges::Edges;
pub use overlap::overlap;
pub use scanloom_mapping::corner::is_in_wall;
pub use scanloom_mapping::visibility::BeamCounts as Look;
use scanloom_sdk::{Id, Query};
use scanloom_types::{Hypothesis, Scan, Verdict};

scanloom_sdk::plugin!(
    "cars",
    [
        cluster::cluster,
        split_and_merge::split_and_merge,
        hypotheses::vehicle_hypotheses,
        refine::refine_pose,
        edges::edge_filter,
        support::vehicle_support,
        see_through::see_through,
        side_lengths::side_lengths,
        classify::classify_cars,
        overlap::best_of_overlapping,
        survey::survey_cars,
    ]
);

fn stands(hypothesis: &Hypothesis) -> bool {
    hypothesis.verdict == Verdict::Accepted
}

/// Whether it stands, or was rejected by something other than detection: a tracker, or a user's script.
fn passed_detection(hypothesis: &Hypothesis) -> bool {
    stands(hypothesis) || !reasons::ALL.contains(&&*hypothesis.reason)
}

fn reject(hypothesis: &mut Hypothesis, reason: &str) {
    hypothesis.verdict = Verdict::Rejected;
    hypothesis.reason = reason.into();
}

/// Shows each standing hypothesis, with its scan, to `fault`, which may name a reason to reject it.
fn examine(
    hypotheses: &mut Query<&mut Hypothesis>,
    scans: &Query<(Id, &Scan)>,
    mut fault: impl FnMut(&mut Hypothesis, &Scan) -> Option<&'static str>,
) {
    for hypothesis in hypotheses.iter_mut().filter(|hypothesis| stands(hypothesis)) {
        if let Some(reason) = scans.get(hypothesis.scan).and_then(|(_, scan)| fault(hypothesis, scan)) {
            reject(hypothesis, reason);
        }
    }
}
