//! Connecting each input port to the stages that supply it.

use anyhow::Result;
use scanloom_sdk::manifest::{Access, PortInfo, PortKind};
use scanloom_sdk::settings::suggest;

use super::outline::{Draft, index_of};
use super::{Code, Node, Planned};

/// A port, and where its entities come from.
#[derive(Clone, Debug, PartialEq)]
pub struct Wire {
    /// The port.
    pub port: PortInfo,
    /// The supplying stages; none for an output.
    pub from: Vec<String>,
}

pub fn connect(stages: &mut [Planned], drafts: &[Draft]) -> Result<()> {
    for reader in 0..stages.len() {
        let wiring = Wiring { stages, drafts, reader };
        wiring.check_port_names()?;
        let connected = stages[reader]
            .wires
            .iter()
            .map(|wire| wiring.suppliers(&wire.port))
            .collect::<Result<Vec<_>>>()?;
        stages[reader].wires.iter_mut().zip(connected).for_each(|(wire, from)| wire.from = from);
    }
    Ok(())
}

/// How one stage's component can reach another.
#[derive(Clone, Copy, PartialEq)]
enum Supply {
    Earlier,
    /// From a later stage, as the last tick left it.
    Lasting,
    TooLate,
    Disabled,
}

struct Wiring<'a> {
    stages: &'a [Planned],
    drafts: &'a [Draft],
    reader: usize,
}

impl Wiring<'_> {
    fn check_port_names(&self) -> Result<()> {
        let stage = &self.stages[self.reader];
        let inputs =
            || stage.info().ports.iter().filter(|port| port.kind.is_input()).map(|port| port.name.as_str());
        for (port, node) in &self.drafts[self.reader].from {
            if matches!(stage.code, Code::Script(_)) {
                return Err(node
                    .origin
                    .key_error("a script has no `from`; it names the stage in `query(component, stage)`"));
            }
            if inputs().all(|name| name != port) {
                let kind = &stage.info().name;
                return Err(node
                    .origin
                    .key_error(format_args!("`{kind}` has no input `{port}`{}", suggest(port, inputs()))));
            }
        }
        Ok(())
    }

    fn supply(&self, supplier: usize, component: &str) -> Option<Supply> {
        let ports = self.stages[supplier].wires.iter().map(|wire| &wire.port);
        let kinds: Vec<_> = ports
            .filter(|port| !port.kind.is_input() && port.terms[0].component == component)
            .map(|port| port.kind)
            .collect();
        (supplier != self.reader && !kinds.is_empty()).then(|| match () {
            () if !self.stages[supplier].enabled => Supply::Disabled,
            () if supplier < self.reader => Supply::Earlier,
            () if kinds.iter().any(|kind| kind.is_lasting()) => Supply::Lasting,
            () => Supply::TooLate,
        })
    }

    fn offering(&self, component: &str, wanted: Supply) -> Vec<String> {
        let suppliers =
            (0..self.stages.len()).filter(|supplier| self.supply(*supplier, component) == Some(wanted));
        suppliers.map(|supplier| self.stages[supplier].name.clone()).collect()
    }

    fn suppliers(&self, port: &PortInfo) -> Result<Vec<String>> {
        let (stage, draft) = (&self.stages[self.reader], &self.drafts[self.reader]);
        if !port.kind.is_input() || !stage.enabled {
            return Ok(Vec::new());
        }
        let component = &port.terms[0].component;
        let suppliers = match draft.from.iter().find(|(name, _)| *name == port.name) {
            Some((_, named)) => self.named(port, named)?,
            None => self.found(port)?,
        };
        let needed = port.terms.iter().filter(|term| matches!(term.access, Access::Read | Access::Write));
        let unsupplied = |component: &&String| {
            [Supply::Earlier, Supply::Lasting].iter().all(|how| self.offering(component, *how).is_empty())
        };
        let missing = if suppliers.is_empty() {
            Some(component)
        } else {
            needed.map(|term| &term.component).find(unsupplied)
        };
        match missing.filter(|_| port.kind == PortKind::Query) {
            Some(missing) => {
                let hint = self
                    .offering(missing, Supply::Disabled)
                    .first()
                    .map(|name| format!(" (`{name}` would, but is disabled)"));
                let (name, hint) =
                    (&stage.name, hint.unwrap_or("; `scanloom stages` lists the kinds that make it".into()));
                Err(draft.origin.key_error(format_args!(
                    "`{name}` needs {missing}, but no stage before it supplies that{hint}"
                )))
            }
            None => Ok(suppliers),
        }
    }

    /// The suppliers of a port without `from:`.
    fn found(&self, port: &PortInfo) -> Result<Vec<String>> {
        let (name, origin) = (&self.stages[self.reader].name, &self.drafts[self.reader].origin);
        let component = &port.terms[0].component;
        let mut suppliers = self.offering(component, Supply::Earlier);
        if suppliers.is_empty() || port.kind == PortKind::Every {
            suppliers.extend(self.offering(component, Supply::Lasting));
        }
        if let ([], Some(later)) = (
            &suppliers[..],
            self.offering(component, Supply::TooLate).iter().find(|later| !self.depends_on_reader(later)),
        ) {
            return Err(origin.key_error(format_args!(
                "`{name}` runs before `{later}`, which makes its {component}; move it after that"
            )));
        }
        if suppliers.len() > 1 && port.kind != PortKind::Every {
            let (port, last, all) = (&port.name, &suppliers[suppliers.len() - 1], suppliers.join(", "));
            let choices = format!("`from: {{ {port}: {last} }}` or `from: {{ {port}: [{all}] }}`");
            return Err(origin.key_error(format_args!(
                "several stages supply {component} to `{name}`; choose with {choices}"
            )));
        }
        Ok(suppliers)
    }

    /// Whether a later stage needs what the reader makes, directly or not, and so could not run first.
    fn depends_on_reader(&self, later: &str) -> bool {
        let mut downstream: Vec<&String> = Vec::new();
        for (index, stage) in self.stages.iter().enumerate().skip(self.reader) {
            let ports = || stage.wires.iter().map(|wire| (wire.port.kind, &wire.port.terms[0].component));
            if index == self.reader
                || ports().any(|(kind, component)| kind.is_input() && downstream.contains(&component))
            {
                if stage.name == later {
                    return true;
                }
                downstream
                    .extend(ports().filter(|(kind, _)| !kind.is_input()).map(|(_, component)| component));
            }
        }
        false
    }

    fn named(&self, port: &PortInfo, named: &Node) -> Result<Vec<String>> {
        let (reader, component, mut suppliers) =
            (&self.stages[self.reader].name, &port.terms[0].component, Vec::new());
        for node in named.items() {
            let name = node.text()?;
            match self.supply(index_of(self.drafts, name).map_err(|error| node.blame(&error))?, component) {
                Some(Supply::Earlier | Supply::Lasting) => suppliers.push(name.into()),
                Some(Supply::Disabled) => {}
                // One `from:` covers all the components that a setting lists.
                None if port.from_setting => {}
                Some(Supply::TooLate) => {
                    return Err(
                        node.error(format_args!("`{name}` runs after `{reader}`; move it before that"))
                    );
                }
                None => {
                    let others = self.offering(component, Supply::Earlier);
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
}
