//! Connecting each input port to the stages that supply it.
//!
//! A first pass, in `placement`, finds each stage's coordinate frame. A second, in `ports`, gives
//! each input its suppliers in that frame.

mod frames;
mod no_effect;
mod placement;
mod ports;
mod precedence;
mod shadowing;
mod supply;
mod vote;

use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::manifest::PortInfo;

use self::placement::Placements;
use self::ports::Reader;
use self::shadowing::Shadowing;
use self::supply::Stages;
use super::outline::Draft;
use super::{Code, Planned};
use crate::document::Mistakes;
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

/// The stages of a pipeline that are not among those being wired.
pub struct Surroundings {
    pub gaps: Vec<Gap>,
    /// Each stage on the other side of a separate include, with the components that it supplies.
    pub foreign: Vec<(String, Vec<String>)>,
}

/// A stage whose ports are unknown, because of a mistake that has been noted.
pub struct Gap {
    pub name: String,
    /// The index of the stage that follows it.
    pub before: usize,
    /// A script has no frame and seldom supersedes a supplier, so more can be said of the stages after it.
    pub is_script: bool,
}

/// What the wiring finds for one stage.
struct Connections {
    wires: Vec<Wire>,
    warnings: Vec<String>,
    shadowed: Arc<Shadowed>,
}

/// Fills in the stages' wires and warnings. Gives what a script that is no stage does not see.
pub fn connect(
    plans: &mut [Planned],
    drafts: &[Draft],
    surroundings: &Surroundings,
    registry: &Registry,
    mistakes: &mut Mistakes,
) -> Result<Arc<Shadowed>> {
    let stages = Stages::new(plans, drafts, surroundings, registry);
    let placements = Placements::find(&stages);
    let shadowing = Shadowing::new(&stages, &placements);
    let connect_stage = |index: usize| {
        let mut reader = Reader::new(&stages, &placements, index);
        let wires = reader.wires(mistakes)?;
        let mut warnings = reader.warnings;
        warnings.extend(no_effect::late_source(&stages, index));
        warnings.extend(no_effect::late_filter(&stages, index));
        let plan = stages.plan(index);
        let runs_script = plan.when.is_some() || matches!(plan.code, Code::Script(_));
        let shadowed = if runs_script { shadowing.for_stage(index) } else { Arc::default() };
        Ok(Connections { wires, warnings, shadowed })
    };
    let connections = stages.indices().map(connect_stage).collect::<Result<Vec<_>>>()?;
    let shadowed = shadowing.for_all();
    for ((plan, draft), connections) in plans.iter_mut().zip(drafts).zip(connections) {
        plan.wires = connections.wires;
        plan.warnings.extend(connections.warnings);
        let idleness = no_effect::idle_sink(plan, draft);
        plan.warnings.extend(idleness);
        plan.shadowed = connections.shadowed;
    }
    Ok(shadowed)
}
