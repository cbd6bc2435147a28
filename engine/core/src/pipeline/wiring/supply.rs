//! Which stages can supply a component to which, by their order alone.

use std::collections::BTreeMap;
use std::ops::Range;

use scanloom_sdk::annotations::StageAnnotations;
use scanloom_sdk::manifest::{PortInfo, Runs};

use super::Surroundings;
use crate::document::Node;
use crate::pipeline::Planned;
use crate::pipeline::names::shared_len;
use crate::pipeline::outline::Draft;
use crate::plugins::Registry;

/// How one stage's component can reach another.
#[derive(Clone, Copy, PartialEq)]
pub enum Supply {
    Earlier,
    /// From a later stage, as the last tick left it.
    Lasting,
    TooLate,
    /// The supplier runs only after the last tick, and the reader only in ticks.
    AtFinish,
    Disabled,
}

/// A pipeline's stages, which the wiring knows by their index.
pub struct Stages<'a> {
    plans: &'a [Planned],
    drafts: &'a [Draft],
    pub surroundings: &'a Surroundings,
    registry: &'a Registry,
    by_name: BTreeMap<&'a str, usize>,
    /// For each component, the stages that have an output of it.
    makers: BTreeMap<&'a str, Vec<usize>>,
}

/// The component that decides which stages supply a port.
pub fn component(port: &PortInfo) -> &str {
    &port.terms[0].component
}

impl<'a> Stages<'a> {
    pub fn new(
        plans: &'a [Planned],
        drafts: &'a [Draft],
        surroundings: &'a Surroundings,
        registry: &'a Registry,
    ) -> Self {
        let mut makers: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (index, plan) in plans.iter().enumerate() {
            for wire in plan.wires.iter().filter(|wire| !wire.port.kind.is_input()) {
                makers.entry(component(&wire.port)).or_default().push(index);
            }
        }
        makers.values_mut().for_each(Vec::dedup);
        let by_name = plans.iter().enumerate().map(|(index, plan)| (&*plan.name, index)).collect();
        Self { plans, drafts, surroundings, registry, by_name, makers }
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    /// How many includes with a prefix two stages are both in.
    pub fn shared_prefixes(&self, first: usize, second: usize) -> usize {
        shared_len(&self.drafts[first].prefixed_by, &self.drafts[second].prefixed_by)
    }

    pub fn indices(&self) -> Range<usize> {
        0..self.plans.len()
    }

    pub fn plan(&self, stage: usize) -> &'a Planned {
        &self.plans[stage]
    }

    pub fn drafts(&self) -> &'a [Draft] {
        self.drafts
    }

    pub fn name(&self, stage: usize) -> &'a str {
        &self.plans[stage].name
    }

    pub fn names(&self, stages: &[usize]) -> Vec<String> {
        stages.iter().map(|stage| self.name(*stage).to_owned()).collect()
    }

    pub fn is_auxiliary(&self, stage: usize) -> bool {
        self.drafts[stage].auxiliary
    }

    /// None for a script, whose frames are never checked.
    pub fn annotations(&self, stage: usize) -> Option<&'a StageAnnotations> {
        self.plans[stage].annotations()
    }

    /// The kinds of stage that could supply a component.
    pub fn kinds_making(&self, component: &str) -> Vec<&'a str> {
        let makes = |port: &PortInfo| {
            let mut components = port.terms.iter().map(|term| self.registry.current_name(&term.component));
            !port.kind.is_input() && components.any(|made| made == component)
        };
        let kinds = self.registry.stages().map(|(_, info)| info);
        kinds.filter(|info| info.ports.iter().any(makes)).map(|info| &*info.name).collect()
    }

    /// Whether the stage's plugin tells an odom frame from a map frame.
    pub fn knows_frames(&self, stage: usize) -> bool {
        self.registry.plugin_declares_frames(&self.plans[stage].info().name)
    }

    pub fn is_framed(&self, port: &PortInfo) -> bool {
        self.registry.component_annotations(component(port)).framed
    }

    /// Whether an input's frame is of no concern, as only its steps matter and other inputs fix the frame.
    pub fn is_read_for_steps(&self, stage: usize, port: &PortInfo) -> bool {
        let is_relative = |port: &PortInfo| self.registry.component_annotations(component(port)).relative;
        let fixes_frame = |other: &PortInfo| self.is_framed(other) && !is_relative(other);
        port.kind.is_input() && is_relative(port) && self.inputs(stage).any(fixes_frame)
    }

    /// Whether a stage is no source, has no framed input, and comes from a plugin that says nothing of frames.
    pub fn is_of_unknown_frame(&self, stage: usize) -> bool {
        let has_framed_input = self.inputs(stage).any(|port| self.is_framed(port));
        !(self.plan(stage).is_source() || has_framed_input || self.knows_frames(stage))
    }

    pub fn is_pooled(&self, port: &PortInfo) -> bool {
        self.registry.component_annotations(component(port)).pooled
    }

    pub fn ports(&self, stage: usize) -> impl Iterator<Item = &'a PortInfo> + use<'a> {
        self.plans[stage].wires.iter().map(|wire| &wire.port)
    }

    pub fn inputs(&self, stage: usize) -> impl Iterator<Item = &'a PortInfo> + use<'a> {
        self.ports(stage).filter(|port| port.kind.is_input())
    }

    pub fn outputs(&self, stage: usize) -> impl Iterator<Item = &'a PortInfo> + use<'a> {
        self.ports(stage).filter(|port| !port.kind.is_input())
    }

    /// The port's `from:`.
    pub fn from(&self, stage: usize, port: &PortInfo) -> Option<&'a Node> {
        self.drafts[stage].from.iter().find(|(name, _)| *name == port.name).map(|(_, suppliers)| suppliers)
    }

    /// Every component that some stage makes.
    pub fn components(&self) -> impl Iterator<Item = &'a str> {
        self.makers.keys().copied()
    }

    /// The stages that have an output of the component, enabled or not.
    pub fn makers(&self, component: &str) -> &[usize] {
        self.makers.get(component).map_or(&[], Vec::as_slice)
    }

    /// None if the supplier does not make the component.
    pub fn supply(&self, reader: usize, supplier: usize, wanted: &str) -> Option<Supply> {
        let outputs = || self.outputs(supplier).filter(|port| component(port) == wanted);
        if supplier == reader || outputs().next().is_none() {
            return None;
        }
        let runs = |stage: usize| self.plans[stage].info().runs;
        Some(if !self.plans[supplier].enabled {
            Supply::Disabled
        } else if runs(supplier) == Runs::Finish && runs(reader) == Runs::Ticks {
            Supply::AtFinish
        } else if supplier < reader {
            Supply::Earlier
        } else if outputs().any(|port| port.kind.is_lasting()) {
            Supply::Lasting
        } else {
            Supply::TooLate
        })
    }

    /// The stages whose component reaches the reader in one of these ways, in their order.
    pub fn offering(&self, reader: usize, component: &str, ways: &[Supply]) -> Vec<usize> {
        let reaches = |supplier: &usize| {
            self.supply(reader, *supplier, component).is_some_and(|way| ways.contains(&way))
        };
        self.makers(component).iter().copied().filter(reaches).collect()
    }

    /// Whether a later stage needs what the reader makes, directly or not, and so could not run first.
    pub fn needs_output_of(&self, later: usize, reader: usize) -> bool {
        let mut downstream: Vec<_> = self.outputs(reader).map(component).collect();
        let reads =
            |stage: usize, made: &[&str]| self.inputs(stage).any(|port| made.contains(&component(port)));
        for between in reader + 1..later {
            if reads(between, &downstream) {
                downstream.extend(self.outputs(between).map(component));
            }
        }
        reads(later, &downstream)
    }
}
