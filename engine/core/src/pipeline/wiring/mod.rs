//! Connecting each input port to the stages that supply it.
//!
//! A first pass, in `placement`, finds each stage's coordinate frame. A second, in `ports`, gives
//! each input its suppliers in that frame.

mod frames;
mod placement;
mod ports;
mod precedence;
mod shadowing;
mod supply;
mod vote;

use std::rc::Rc;

use anyhow::Result;
use scanloom_sdk::manifest::PortInfo;

use self::placement::Placements;
use self::ports::Reader;
use self::supply::Stages;
use super::outline::Draft;
use super::{Code, Planned};
use crate::plugins::Registry;
use crate::script::Shadowed;

/// A port, and where its entities come from.
#[derive(Clone, Debug, PartialEq)]
pub struct Wire {
    /// The port.
    pub port: PortInfo,
    /// The supplying stages; none for an output.
    pub from: Vec<String>,
    /// The stage that starts the port's coordinate frame, if the port is bound to one.
    pub frame: Option<String>,
}

/// What the wiring finds for one stage.
struct Connections {
    wires: Vec<Wire>,
    warnings: Vec<String>,
    shadowed: Shadowed,
}

/// Fills in the stages' wires and warnings. Gives what a script that is no stage does not see.
pub fn connect(plans: &mut [Planned], drafts: &[Draft], registry: &Registry) -> Result<Shadowed> {
    let stages = Stages::new(plans, drafts, registry);
    let placements = Placements::find(&stages);
    let connect_stage = |index: usize| {
        let mut reader = Reader::new(&stages, &placements, index);
        let wires = reader.wires()?;
        let mut warnings = reader.warnings;
        warnings.extend(late_source_warning(&stages, index));
        let plan = stages.plan(index);
        let runs_script = plan.when.is_some() || matches!(plan.code, Code::Script(_));
        let shadowed =
            if runs_script { shadowing::all(&stages, &placements, Some(index)) } else { Shadowed::default() };
        Ok(Connections { wires, warnings, shadowed })
    };
    let connections = stages.indices().map(connect_stage).collect::<Result<Vec<_>>>()?;
    let shadowed = shadowing::all(&stages, &placements, None);
    for (plan, connections) in plans.iter_mut().zip(connections) {
        plan.wires = connections.wires;
        plan.warnings = connections.warnings;
        plan.shadowed = Rc::new(connections.shadowed);
    }
    Ok(shadowed)
}

/// A second laser at the end of a file would otherwise go unread, without a word.
fn late_source_warning(stages: &Stages, source: usize) -> Option<String> {
    let plan = stages.plan(source);
    if !plan.enabled || !plan.is_source() {
        return None;
    }
    let mut pooled = stages.outputs(source).filter(|port| !port.kind.is_lasting() && stages.is_pooled(port));
    pooled.find_map(|output| {
        let component = supply::component(output);
        let reads = |reader: &usize| {
            let mut inputs = stages.inputs(*reader);
            stages.plan(*reader).enabled
                && inputs
                    .any(|port| supply::component(port) == component && stages.from(*reader, port).is_none())
        };
        let reader = (0..source).find(reads)?;
        let or_after = match reader.checked_sub(1) {
            Some(before) => format!(", or add `after: {}`", stages.name(before)),
            None => String::new(),
        };
        let reader = stages.name(reader);
        Some(format!(
            "it is listed after `{reader}`, which therefore misses its {component}; move it up{or_after}"
        ))
    })
}
