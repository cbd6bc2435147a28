//! The second pass: each input's suppliers, and what to say if there are none or too many.

use anyhow::{Error, Result};
use scanloom_sdk::manifest::{Access, PortInfo, PortKind};
use scanloom_sdk::settings::suggest;

use super::frames::Frame;
use super::placement::{Binding, Mismatch, Placements};
use super::supply::{Stages, Supply, component};
use super::{Wire, precedence, shadowing};
use crate::document::Node;
use crate::pipeline::Code;
use crate::pipeline::outline::index_of;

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

    pub fn wires(&mut self) -> Result<Vec<Wire>> {
        self.check_port_names()?;
        if let Some(ambiguity) = &self.placements.of(self.index).ambiguity {
            return Err(self.ambiguous(&ambiguity.port, &ambiguity.suppliers));
        }
        self.stages.ports(self.index).map(|port| self.wire(port)).collect()
    }

    fn check_port_names(&self) -> Result<()> {
        let plan = self.stages.plan(self.index);
        let inputs =
            || plan.info().ports.iter().filter(|port| port.kind.is_input()).map(|port| port.name.as_str());
        for (port, node) in &self.stages.drafts()[self.index].from {
            if matches!(plan.code, Code::Script(_)) {
                return Err(node
                    .origin
                    .key_error("a script has no `from`; it names the stage in `query(component, stage)`"));
            }
            if inputs().all(|name| name != port) {
                let kind = &plan.info().name;
                return Err(node
                    .origin
                    .key_error(format_args!("`{kind}` has no input `{port}`{}", suggest(port, inputs()))));
            }
        }
        Ok(())
    }

    fn wire(&mut self, port: &PortInfo) -> Result<Wire> {
        let mut suppliers = Vec::new();
        if port.kind.is_input() && self.stages.plan(self.index).enabled {
            suppliers = match self.stages.from(self.index, port) {
                Some(named) => self.named(port, named)?,
                None => self.found(port)?,
            };
            self.check_supplied(port, &suppliers)?;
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
            let supplier = index_of(self.stages.drafts(), name).map_err(|error| node.blame(&error))?;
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
        if suppliers.is_empty() {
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
            (None, None) => "; `scanloom stages` lists the kinds that make it".into(),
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
