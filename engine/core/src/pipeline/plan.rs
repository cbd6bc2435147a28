//! Each stage's kind, settings and code.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::Json;
use scanloom_sdk::manifest::{PortInfo, StageInfo, check_aliasing};
use scanloom_sdk::settings::suggest;

use super::outline::{Choice, Draft, Outline};
use super::{Wire, settings, wiring};
use crate::document::{Edits, Files, Node};
use crate::plugins::{NativeStage, Registry, Services, StageConfig};
use crate::script::{self, Purpose, Script, Shadowed};

/// One stage of a checked pipeline.
#[derive(Clone)]
pub struct Planned {
    /// Its name in the pipeline.
    pub name: String,
    /// Its settings, with defaults filled in.
    pub settings: Json,
    /// Its ports, with the stages that they connect to.
    pub wires: Vec<Wire>,
    /// Whether it runs at all.
    pub enabled: bool,
    /// What is doubtful about its place in the pipeline, but no reason to refuse it.
    pub warnings: Vec<String>,
    /// What its script and its condition do not see unless they name the supplier.
    pub(crate) shadowed: Rc<Shadowed>,
    pub(crate) when: Option<Rc<Script>>,
    pub(crate) code: Code,
}

#[derive(Clone)]
pub enum Code {
    Native(Arc<NativeStage>),
    Script(Rc<(StageInfo, Script)>),
}

impl Planned {
    /// Its kind.
    pub fn info(&self) -> &StageInfo {
        match &self.code {
            Code::Native(stage) => &stage.info,
            Code::Script(script) => &script.0,
        }
    }

    /// Whether it sets the pace.
    pub fn is_source(&self) -> bool {
        self.info().source
    }

    /// Whether it has an output of this component.
    pub(crate) fn supplies(&self, component: &str) -> bool {
        self.wires.iter().any(|wire| !wire.port.kind.is_input() && wire.port.terms[0].component == component)
    }

    /// The text of its `when:` condition.
    pub fn condition(&self) -> Option<&str> {
        self.when.as_deref().map(Script::text)
    }
}

/// The stages of a checked pipeline.
pub struct Plan {
    pub stages: Vec<Planned>,
    /// What the supervisor and test cases do not see unless they name the supplier.
    pub shadowed: Rc<Shadowed>,
}

pub fn plan(outline: &Outline, edits: &Edits, files: &Rc<Files>, registry: &Rc<Registry>) -> Result<Plan> {
    let drafts = outline.edited_stages(edits)?;
    let services = Services::new(files, registry, Arc::default());
    let mut stages = drafts.iter().map(|draft| plan_stage(draft, &services)).collect::<Result<Vec<_>>>()?;
    for component in drafts.iter().flat_map(|draft| &draft.only_with) {
        registry.component(component.text()?).map_err(|error| component.blame(&error))?;
    }
    // A stage whose suppliers are merely disabled waits with them, and so keeps its state.
    let is_left_out = lacking_suppliers(&stages, &drafts, registry, |_| true);
    let is_waiting = lacking_suppliers(&stages, &drafts, registry, |stage| stage.enabled);
    for (stage, is_waiting) in stages.iter_mut().zip(is_waiting) {
        stage.enabled &= !is_waiting;
    }
    let shadowed = Rc::new(wiring::connect(&mut stages, &drafts, registry)?);
    let kept = stages.into_iter().zip(is_left_out).filter(|(_, is_left_out)| !is_left_out);
    Ok(Plan { stages: kept.map(|(stage, _)| stage).collect(), shadowed })
}

/// For each stage, whether its `only_with` goes unmet by the earlier stages that count.
fn lacking_suppliers(
    stages: &[Planned],
    drafts: &[Draft],
    registry: &Registry,
    counts: impl Fn(&Planned) -> bool,
) -> Vec<bool> {
    let mut lacking = vec![false; stages.len()];
    let is_met = |index: usize, lacking: &[bool]| {
        let wanted = &drafts[index].only_with;
        let mut others = (0..index).filter(|&other| !lacking[other] && counts(&stages[other]));
        wanted.is_empty()
            || others.any(|other| {
                wanted
                    .iter()
                    .filter_map(Node::as_text)
                    .any(|component| stages[other].supplies(registry.current_name(component)))
            })
    };
    // Leaving one stage out may take away the supplier of another.
    while let Some(index) = (0..stages.len()).find(|&index| !lacking[index] && !is_met(index, &lacking)) {
        lacking[index] = true;
    }
    lacking
}

fn plan_stage(draft: &Draft, services: &Services) -> Result<Planned> {
    let Services { files, registry, .. } = services;
    let (info, opened) = choose(&draft.choice, registry)?;
    let (settings, written) = settings::resolve(draft, opened, &info.settings, files)?;
    let blame = |error: anyhow::Error| draft.origin.key_error(format_args!("{}: {error:#}", draft.name));

    let code = match registry.native(&info.name) {
        Some(stage) => {
            let config = StageConfig { name: &draft.name, settings: &settings, out: Path::new(""), seed: 0 };
            stage.check(services, &config).map_err(blame)?;
            Code::Native(stage)
        }
        None => Code::Script(Rc::new(script::load_stage(&settings, &written, files, registry)?)),
    };
    let when = draft.when.as_ref().map(|when| match info.source {
        true => Err(when.origin.key_error("a source cannot have `when`: its frames start the ticks")),
        false => Script::inline(when, Purpose::Condition, files, registry).map(Rc::new),
    });
    let mut stage = Planned {
        name: draft.name.clone(),
        settings,
        wires: Vec::new(),
        enabled: draft.enabled,
        warnings: Vec::new(),
        shadowed: Rc::default(),
        when: when.transpose()?,
        code,
    };

    let mut ports: Vec<PortInfo> =
        stage.info().ports.iter().flat_map(|port| port.expand(&stage.settings)).collect();
    for term in ports.iter_mut().flat_map(|port| &mut port.terms) {
        term.component = registry.current_name(&term.component).into();
    }
    for port in ports.iter().filter(|port| port.from_setting) {
        registry
            .component(&port.terms[0].component)
            .map_err(|error| written.get(&port.name).unwrap_or(&written).blame(&error))?;
    }
    if matches!(stage.code, Code::Native(_)) {
        check_aliasing(&ports).map_err(blame)?;
    }
    stage.wires = ports.into_iter().map(|port| Wire { port, from: Vec::new(), frame: None }).collect();
    Ok(stage)
}

/// The kind of stage, and for `open:` the setting that hands it the path or URL.
fn choose<'a>(choice: &Choice, registry: &'a Registry) -> Result<(&'a StageInfo, Option<Node>)> {
    let target = match choice {
        Choice::Use(kind) => {
            return Ok((registry.stage(kind.text()?).map_err(|error| kind.blame(&error))?, None));
        }
        Choice::Open(target) => target,
    };
    let (scheme, setting) =
        target.text()?.split_once("://").map_or(("file", "path"), |(scheme, _)| (scheme, "url"));
    let openers = || {
        registry.stages().flat_map(|(_, info)| info.opens.iter().map(move |scheme| (scheme.as_str(), info)))
    };
    // Later plugins come first, so that a library can take a scheme over.
    let Some((_, info)) = openers().filter(|(opens, _)| opens.eq_ignore_ascii_case(scheme)).last() else {
        let hint = suggest(scheme, openers().map(|(scheme, _)| scheme).filter(|scheme| *scheme != "file"));
        return Err(target.error(format_args!("no stage opens `{scheme}://`{hint}")));
    };
    let layer = match target.text()?.strip_prefix("file://") {
        Some(path) => ("path".into(), Node::from_json(&path.into(), &target.origin)),
        None => (setting.into(), target.clone()),
    };
    Ok((info, Some(Node::map(vec![layer], &target.origin))))
}
