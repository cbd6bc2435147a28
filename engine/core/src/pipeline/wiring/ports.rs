//! The second pass: each input's suppliers, and what to say if there are none or too many.

use anyhow::{Error, Result};
use scanloom_sdk::manifest::{Access, PortInfo, PortKind};
use scanloom_sdk::settings::suggest;

use super::frames::Frame;
use super::placement::{Binding, Mismatch, Placements};
use super::supply::{Stages, Supply, component};
use super::{Surroundings, Wire, precedence, shadowing};
use crate::document::{Mistakes, Node};
use crate::pipeline::Code;
use crate::pipeline::hints::unknown_stage;

const USABLE: [Supply; 2] = [Supply::Earlier, Supply::Lasting];

/// One stage, while its ports are connected.
pub struct Reader<'a> {
    stages: &'a Stages<'a>,
    placements: &'a Placements<'a>,
    index: usize,
    name: &'a str,
    pub warnings: Vec<String>,
}

impl<'a> Reader<'a> {
    pub fn new(stages: &'a Stages<'a>, placements: &'a Placements<'a>, index: usize) -> Self {
        Self { stages, placements, index, name: stages.name(index), warnings: Vec::new() }
    }

    /// A port with a mistake stays unconnected.
    pub fn wires(&mut self, mistakes: &mut Mistakes) -> Result<Vec<Wire>> {
        let has_wrong_names = mistakes.note(self.check_names())?.is_none();
        // After a misspelt `from:` or kind, whatever else seems wrong may only follow from that.
        let gaps = &self.stages.surroundings.gaps;
        let is_unsure = has_wrong_names || gaps.iter().any(|gap| !gap.is_script && gap.before <= self.index);
        let ambiguity = self.placements.of(self.index).ambiguity.as_ref().filter(|_| !is_unsure);
        if let Some(ambiguity) = ambiguity {
            mistakes.add(self.ambiguous(&ambiguity.port, &ambiguity.suppliers))?;
        }
        let mut wires = Vec::new();
        for port in self.stages.ports(self.index) {
            // One `from:` settles the frame, and with it the other ports in that frame.
            let awaits_frame =
                ambiguity.is_some() && self.placements.binding(self.index, port) != Binding::Free;
            let wire = if is_unsure || awaits_frame { None } else { mistakes.note(self.wire(port))? };
            wires.push(wire.unwrap_or_else(|| Wire { port: port.clone(), from: Vec::new(), frame: None }));
        }
        Ok(wires)
    }

    /// Checks the ports and stages that `from:` names.
    fn check_names(&self) -> Result<()> {
        let plan = self.stages.plan(self.index);
        let inputs =
            || plan.info().ports.iter().filter(|port| port.kind.is_input()).map(|port| port.name.as_str());
        Mistakes::gather(|mistakes| {
            for (port, named) in &self.stages.drafts()[self.index].from {
                if matches!(plan.code, Code::Script(_)) {
                    let advice = "a script has no `from`; it names the stage in `query(component, stage)`";
                    return Err(named.origin.key_error(advice));
                }
                if inputs().all(|name| name != port) {
                    let kind = &plan.info().name;
                    let hint = suggest(port, inputs());
                    mistakes
                        .add(named.origin.key_error(format_args!("`{kind}` has no input `{port}`{hint}")))?;
                }
                for name in named.items().iter().filter(|_| plan.enabled) {
                    mistakes.note(self.supplier_named(name))?;
                }
            }
            Ok(())
        })
    }

    /// None for a stage whose ports are unknown.
    fn supplier_named(&self, node: &Node) -> Result<Option<usize>> {
        let Surroundings { gaps, foreign } = self.stages.surroundings;
        let name = node.text()?;
        let found = self.stages.index_of(name);
        if found.is_some() || gaps.iter().any(|gap| gap.name == name) {
            return Ok(found);
        }
        if foreign.iter().any(|(stage, _)| stage == name) {
            let reader = self.name;
            return Err(node.error(format_args!("`separate: true` keeps `{reader}` and `{name}` apart")));
        }
        let plans = self.stages.indices().map(|stage| self.stages.plan(stage));
        Err(node.error(unknown_stage(name, plans.map(|plan| (&*plan.name, &*plan.info().name)))))
    }

    /// Whether a stage with unknown ports may be the supplier that seems to be missing.
    fn may_be_supplied_unseen(&self) -> bool {
        !self.stages.surroundings.gaps.is_empty()
    }

    fn wire(&mut self, port: &PortInfo) -> Result<Wire> {
        let mut suppliers = Vec::new();
        if port.kind.is_input() && self.stages.plan(self.index).enabled {
            suppliers = match self.stages.from(self.index, port) {
                Some(named) => self.named(port, named)?,
                None => self.found(port)?,
            };
            if !self.may_be_supplied_unseen() {
                self.check_supplied(port, &suppliers)?;
            }
        }
        for &supplier in &suppliers {
            if let Some(mismatch) = self.placements.mismatch(self.index, port, supplier) {
                let mixing = self.describe(port, supplier, &mismatch);
                self.warnings.push(format!("{mixing}; the two differ by each correction of the map frame"));
            }
        }
        let frame = self.placements.port_frame(self.index, port).map(|frame| self.frame_name(frame).into());
        Ok(Wire { port: port.clone(), from: self.stages.names(&suppliers), frame })
    }

    /// The suppliers of a port with `from:`.
    fn named(&self, port: &PortInfo, named: &Node) -> Result<Vec<usize>> {
        let reader = self.name;
        let component = component(port);
        let mut suppliers = Vec::new();
        for node in named.items() {
            let name = node.text()?;
            let Some(supplier) = self.supplier_named(node)? else { continue };
            match self.stages.supply(self.index, supplier, component) {
                Some(Supply::Earlier | Supply::Lasting) => match self.refusal(port, supplier) {
                    Some(refusal) => return Err(node.error(refusal)),
                    None => suppliers.push(supplier),
                },
                Some(Supply::Disabled) => {}
                // One `from:` covers all the components that a setting lists.
                None if port.from_setting => {}
                Some(Supply::TooLate) => {
                    return Err(
                        node.error(format_args!("`{name}` runs after `{reader}`; move it before that"))
                    );
                }
                Some(Supply::AtFinish) => {
                    return Err(node.error(format_args!(
                        "`{name}` makes its {component} only after the last tick, when `{reader}` no longer runs"
                    )));
                }
                None => {
                    let others = self.stages.names(&self.offering(component, &[Supply::Earlier]));
                    let hint = if others.is_empty() {
                        String::new()
                    } else {
                        format!("; try {}", others.join(" or "))
                    };
                    return Err(node.error(format_args!("`{name}` does not supply {component}{hint}")));
                }
            }
        }
        Ok(suppliers)
    }

    /// The suppliers of a port without `from:`.
    fn found(&self, port: &PortInfo) -> Result<Vec<usize>> {
        let Self { stages, placements, index, .. } = *self;
        let usable = self.offering(component(port), &USABLE);
        let in_reach = placements.in_reach(index, port, &usable);
        let mut suppliers = precedence::select(stages, &placements.dependencies, index, port, in_reach);
        if port.from_setting || stages.annotations(index).is_none() {
            suppliers = shadowing::visible(stages, placements, component(port), &suppliers);
        }
        if suppliers.is_empty() && !self.may_be_supplied_unseen() {
            self.check_order(port, &usable)?;
            self.check_other_frames(port, &usable)?;
        }
        if suppliers.len() > 1 && !precedence::takes_several(stages, port) {
            return Err(self.ambiguous(port, &suppliers));
        }
        Ok(suppliers)
    }

    /// Refuses an unconnected port that a later stage would supply if it came first.
    fn check_order(&self, port: &PortInfo, usable: &[usize]) -> Result<()> {
        // Released stages have gained such inputs, which convert between frames where there are several.
        if port.kind == PortKind::Every && self.stages.is_framed(port) && self.stages.knows_frames(self.index)
        {
            return Ok(());
        }
        // A stage that is listed too early may have the wrong frame for that very reason.
        let any_frame_counts =
            usable.is_empty() && (self.insists(port) || self.placements.of(self.index).is_by_default);
        let should_come_first = |later: &usize| {
            !self.stages.is_auxiliary(*later)
                && (any_frame_counts || self.refusal(port, *later).is_none())
                && !self.stages.needs_output_of(*later, self.index)
        };
        let reader = self.name;
        let component = component(port);
        match self.offering(component, &[Supply::TooLate]).into_iter().find(should_come_first) {
            Some(later) => Err(self.error(format!(
                "`{reader}` runs before `{}`, which makes its {component}; move it after that",
                self.stages.name(later)
            ))),
            None => Ok(()),
        }
    }

    /// Refuses an unconnected port that must not pass over its suppliers in other frames.
    fn check_other_frames(&self, port: &PortInfo, usable: &[usize]) -> Result<()> {
        if !self.insists(port) {
            return Ok(());
        }
        let counts =
            |supplier: &&usize| port.kind == PortKind::Query || !self.stages.is_auxiliary(**supplier);
        match usable.iter().rev().filter(counts).find_map(|supplier| self.refusal(port, *supplier)) {
            Some(refusal) => Err(self.error(refusal)),
            None => Ok(()),
        }
    }

    /// Whether it is a mistake that the port's suppliers are all in other frames.
    fn insists(&self, port: &PortInfo) -> bool {
        port.kind == PortKind::Query || self.placements.binding(self.index, port) == Binding::Results
    }

    /// Refuses a required port that lacks one of its components.
    fn check_supplied(&self, port: &PortInfo, suppliers: &[usize]) -> Result<()> {
        if port.kind != PortKind::Query {
            return Ok(());
        }
        let needed = port.terms.iter().filter(|term| matches!(term.access, Access::Read | Access::Write));
        let mut needed = needed.map(|term| term.component.as_str());
        let missing =
            needed.find(|component| suppliers.is_empty() || self.offering(component, &USABLE).is_empty());
        let Some(missing) = missing else { return Ok(()) };
        let first = |way| self.offering(missing, &[way]).first().map(|supplier| self.stages.name(*supplier));
        let hint = match (first(Supply::Disabled), first(Supply::AtFinish)) {
            (Some(name), _) => format!(" (`{name}` would, but is disabled)"),
            (None, Some(name)) => format!(" (`{name}` does, but only after the last tick)"),
            (None, None) => match &self.stages.kinds_making(missing)[..] {
                [] => String::new(),
                kinds => format!("; it is made by `{}`", kinds.join("`, `")),
            },
        };
        Err(self
            .error(format!("`{}` needs {missing}, but no stage before it supplies that{hint}", self.name)))
    }

    fn ambiguous(&self, port: &PortInfo, suppliers: &[usize]) -> Error {
        let names = self.stages.names(suppliers);
        let reader = self.name;
        let component = component(port);
        let port = &port.name;
        let last = &names[names.len() - 1];
        let all = names.join(", ");
        let choices = format!("`from: {{ {port}: {last} }}` or `from: {{ {port}: [{all}] }}`");
        self.error(format!("several stages supply {component} to `{reader}`; choose with {choices}"))
    }

    /// Why the port cannot take this supplier's frame, and what to do about it.
    fn refusal(&self, port: &PortInfo, supplier: usize) -> Option<String> {
        let mismatch =
            self.placements.mismatch(self.index, port, supplier).filter(|mismatch| !mismatch.is_tolerated)?;
        let mixing = self.describe(port, supplier, &mismatch);
        let reader = self.name;
        let supplier = self.stages.name(supplier);
        let advice = match self.placements.results_stage() {
            Some(results) if self.placements.binding(self.index, port) == Binding::Results => format!(
                "all results are in the frame of `{}`, so use `from:` to put that and `{supplier}` on the same poses",
                self.stages.name(results)
            ),
            _ => format!("use `from:` to put `{reader}` and `{supplier}` on the same poses"),
        };
        let or_leave_out = match port.kind {
            PortKind::Query => String::new(),
            _ => format!(", or leave the input out with `from: {{ {}: [] }}`", port.name),
        };
        Some(format!("`{reader}` mixes frames: {mixing}; {advice}{or_leave_out}"))
    }

    fn describe(&self, port: &PortInfo, supplier: usize, mismatch: &Mismatch) -> String {
        let wanted = self.frame_name(mismatch.wanted);
        let supplied = self.frame_name(mismatch.supplied);
        let supplier = self.stages.name(supplier);
        let component = component(port);
        let port = &port.name;
        format!(
            "its input `{port}` is in the frame of `{wanted}`, but `{supplier}` supplies {component} in the frame of `{supplied}`"
        )
    }

    fn frame_name(&self, frame: Frame) -> &'a str {
        self.stages.name(frame.starter())
    }

    fn offering(&self, component: &str, ways: &[Supply]) -> Vec<usize> {
        self.stages.offering(self.index, component, ways)
    }

    fn error(&self, message: String) -> Error {
        self.stages.drafts()[self.index].origin.key_error(message)
    }
}
