//! Warnings of stages whose work would go unused, without a word.

use std::collections::BTreeSet;

use scanloom_sdk::manifest::{Access, Runs};

use super::supply::{Stages, component};
use crate::pipeline::outline::Draft;
use crate::pipeline::{Code, Planned};

/// A second laser at the end of a file.
pub fn late_source(stages: &Stages, source: usize) -> Option<String> {
    let plan = stages.plan(source);
    if !plan.enabled || !plan.is_source() {
        return None;
    }
    let mut pooled = stages.outputs(source).filter(|port| !port.kind.is_lasting() && stages.is_pooled(port));
    pooled.find_map(|output| {
        let made = component(output);
        let reads = |reader: &usize| {
            let mut inputs = stages.inputs(*reader);
            stages.plan(*reader).enabled
                && inputs.any(|port| component(port) == made && stages.from(*reader, port).is_none())
        };
        let reader = (0..source).find(reads)?;
        let or_after = match reader.checked_sub(1) {
            Some(before) => format!(", or add `after: {}`", stages.name(before)),
            None => String::new(),
        };
        let reader = stages.name(reader);
        Some(format!(
            "it is listed after `{reader}`, which therefore misses its {made}; move it up{or_after}"
        ))
    })
}

/// A stage that changes entities of the tick when all their readers have run.
pub fn late_filter(stages: &Stages, filter: usize) -> Option<String> {
    if !stages.plan(filter).enabled {
        return None;
    }
    changed_components(stages, filter).iter().find_map(|changed| {
        let changed = changed.as_str();
        let reads = |reader: &usize| {
            let plan = stages.plan(*reader);
            let mut terms = stages.inputs(*reader).flat_map(|port| &port.terms);
            plan.enabled && plan.info().runs != Runs::Finish && terms.any(|term| term.component == changed)
        };
        if (filter + 1..stages.indices().end).any(|reader| reads(&reader)) {
            return None;
        }
        let makers = stages.makers(changed);
        let keeps = |maker: &usize| {
            stages.outputs(*maker).any(|port| component(port) == changed && port.kind.is_lasting())
        };
        if makers.iter().any(keeps) {
            return None;
        }
        let last_reader = (0..filter).rfind(reads)?;
        let maker = makers.iter().rfind(|maker| **maker < last_reader && stages.plan(**maker).enabled)?;
        Some(format!(
            "it changes {changed} after `{}`, the last stage that reads it, so the change has no effect; \
             move it up with `after: {}`",
            stages.name(last_reader),
            stages.name(*maker)
        ))
    })
}

/// A native stage that has outputs may change its input only on the way to those.
fn changed_components(stages: &Stages, stage: usize) -> BTreeSet<String> {
    let plan = stages.plan(stage);
    match &plan.code {
        Code::Script(script) => script.1.changed_components(),
        Code::Native(_) if plan.is_sink() => {
            let terms = stages.inputs(stage).flat_map(|port| &port.terms);
            terms.filter(|term| term.access == Access::Write).map(|term| term.component.clone()).collect()
        }
        Code::Native(_) => BTreeSet::new(),
    }
}

/// A wired sink that nothing supplies with what it is there for, unless its `from:` says so.
pub fn idle_sink(plan: &Planned, draft: &Draft) -> Option<String> {
    let may_idle = plan.annotations().is_some_and(|annotations| annotations.may_idle);
    if !plan.enabled || may_idle || !plan.is_sink() {
        return None;
    }
    let is_idle = plan.is_idle();
    let is_on_purpose =
        |port: &str| draft.from.iter().any(|(name, from)| name == port && from.items().is_empty());
    // Each component that a setting lists was asked for by name.
    let lacking = plan.subject().filter(|wire| wire.from.is_empty() && (is_idle || wire.port.from_setting));
    let mut lacking: Vec<_> =
        lacking.filter(|wire| !is_on_purpose(&wire.port.name)).map(|wire| component(&wire.port)).collect();
    lacking.dedup();
    let first = lacking.first()?;
    Some(format!(
        "no stage supplies it with {}; `scanloom stages {first}` lists the kinds that make one",
        lacking.join(" or ")
    ))
}
