//! What a reader that takes any frame, such as a script, leaves out unless it names the supplier.

use std::collections::BTreeMap;
use std::sync::Arc;

use scanloom_sdk::manifest::Runs;

use super::frames::Frame;
use super::placement::Placements;
use super::supply::{Stages, component};
use crate::script::Shadowed;

/// All that decides whether a supplier of a component shadows others, or is shadowed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank<'a> {
    component: &'a str,
    is_auxiliary: bool,
    runs_in_ticks: bool,
    frame: Option<Frame>,
}

/// What each stage does not see. Most share one answer, which keeps long pipelines quick to load.
pub struct Shadowing<'a> {
    stages: &'a Stages<'a>,
    placements: &'a Placements<'a>,
    common: Arc<Shadowed>,
    /// How many enabled suppliers have each rank.
    counts: BTreeMap<Rank<'a>, usize>,
}

impl<'a> Shadowing<'a> {
    pub fn new(stages: &'a Stages<'a>, placements: &'a Placements<'a>) -> Self {
        let common = Arc::new(all(stages, placements, None));
        let mut shadowing = Self { stages, placements, common, counts: BTreeMap::new() };
        for component in stages.components() {
            for &supplier in stages.makers(component).iter().filter(|maker| stages.plan(**maker).enabled) {
                let rank = shadowing.rank(supplier, component);
                *shadowing.counts.entry(rank).or_default() += 1;
            }
        }
        shadowing
    }

    /// For a reader that is no stage.
    pub fn for_all(&self) -> Arc<Shadowed> {
        self.common.clone()
    }

    pub fn for_stage(&self, reader: usize) -> Arc<Shadowed> {
        // Leaving the reader out changes nothing if another supplier stands for it, and it is not shadowed.
        let is_immaterial = |component: &'a str| {
            self.counts.get(&self.rank(reader, component)).is_some_and(|count| *count > 1)
                && self.common.suppliers(component).iter().all(|name| name != self.stages.name(reader))
        };
        if self.stages.outputs(reader).map(component).all(is_immaterial) {
            return self.for_all();
        }
        Arc::new(all(self.stages, self.placements, Some(reader)))
    }

    fn rank(&self, supplier: usize, component: &'a str) -> Rank<'a> {
        Rank {
            component,
            is_auxiliary: self.stages.is_auxiliary(supplier),
            runs_in_ticks: self.stages.plan(supplier).info().runs != Runs::Finish,
            frame: self.placements.supplied_frame(supplier, component),
        }
    }
}

/// For every component. A reader's own output neither shadows nor is shadowed.
fn all(stages: &Stages, placements: &Placements, reader: Option<usize>) -> Shadowed {
    let mut shadowed = Shadowed::default();
    for component in stages.components() {
        let mut suppliers = stages.makers(component).to_vec();
        suppliers.retain(|supplier| stages.plan(*supplier).enabled && Some(*supplier) != reader);
        let visible = visible(stages, placements, component, &suppliers);
        for supplier in suppliers.into_iter().filter(|supplier| visible.binary_search(supplier).is_err()) {
            shadowed.insert(component, stages.name(supplier));
        }
    }
    for (stage, components) in &stages.surroundings.foreign {
        components.iter().for_each(|component| shadowed.insert(component, stage));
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
