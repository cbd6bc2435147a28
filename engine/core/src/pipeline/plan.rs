//! Each stage's kind, settings and code.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::Json;
use scanloom_sdk::manifest::{PortInfo, StageInfo, check_aliasing};
use scanloom_sdk::settings::suggest;

use super::outline::{Choice, Draft, Outline};
use super::{Edits, Node, Wire, settings, wiring};
use crate::engine::Services;
use crate::files::Files;
use crate::plugins::{NativeStage, Registry, StageConfig};
use crate::script::{self, Purpose, Script};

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

    /// The text of its `when:` condition.
    pub fn condition(&self) -> Option<&str> {
        self.when.as_deref().map(Script::text)
    }
}

pub fn plan(
    outline: &Outline,
    edits: &Edits,
    files: &Rc<Files>,
    registry: &Rc<Registry>,
) -> Result<Vec<Planned>> {
    let drafts = edits.apply(outline.stages.clone())?;
    let services = Services::new(files, registry, Arc::default());
    let mut stages = drafts.iter().map(|draft| plan_stage(draft, &services)).collect::<Result<Vec<_>>>()?;
    wiring::connect(&mut stages, &drafts)?;
    Ok(stages)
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
        when: when.transpose()?,
        code,
    };

    let ports: Vec<PortInfo> =
        stage.info().ports.iter().flat_map(|port| port.expand(&stage.settings)).collect();
    for port in ports.iter().filter(|port| port.from_setting) {
        registry
            .component(&port.terms[0].component)
            .map_err(|error| written.get(&port.name).unwrap_or(&written).blame(&error))?;
    }
    if matches!(stage.code, Code::Native(_)) {
        check_aliasing(&ports).map_err(blame)?;
    }
    stage.wires = ports.into_iter().map(|port| Wire { port, from: Vec::new() }).collect();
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
