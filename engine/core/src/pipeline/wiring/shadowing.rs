//! What a reader that takes any frame, such as a script, leaves out unless it names the supplier.

use scanloom_sdk::manifest::Runs;

use super::placement::Placements;
use super::supply::Stages;
use crate::script::Shadowed;

/// For every component. A reader's own output neither shadows nor is shadowed.
pub fn all(stages: &Stages, placements: &Placements, reader: Option<usize>) -> Shadowed {
    let mut shadowed = Shadowed::default();
    for component in stages.components() {
        let mut suppliers = stages.makers(component).to_vec();
        suppliers.retain(|supplier| stages.plan(*supplier).enabled && Some(*supplier) != reader);
        let visible = visible(stages, placements, component, &suppliers);
        for supplier in suppliers.into_iter().filter(|supplier| !visible.contains(supplier)) {
            shadowed.insert(component, stages.name(supplier));
        }
    }
    shadowed
}

/// An ordinary supplier shadows the auxiliary ones, and one in a map frame those in its odom frame.
/// A stage that runs only at the finish shadows none.
pub fn visible(stages: &Stages, placements: &Placements, component: &str, suppliers: &[usize]) -> Vec<usize> {
    let runs_in_ticks = |supplier: &usize| stages.plan(*supplier).info().runs != Runs::Finish;
    let mut visible = suppliers.to_vec();
    if suppliers.iter().any(|supplier| runs_in_ticks(supplier) && !stages.is_auxiliary(*supplier)) {
        visible.retain(|supplier| !stages.is_auxiliary(*supplier));
    }
    let frame_of = |supplier: &usize| placements.supplied_frame(*supplier, component);
    let frames: Vec<_> =
        visible.iter().filter(|supplier| runs_in_ticks(supplier)).filter_map(frame_of).collect();
    visible.retain(|supplier| {
        frame_of(supplier).is_none_or(|odom| frames.iter().all(|map| !placements.forest.descends(*map, odom)))
    });
    visible
}
