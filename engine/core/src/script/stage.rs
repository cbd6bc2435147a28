//! The `script` stage.

use std::path::PathBuf;
use std::rc::Rc;

use anyhow::Result;
use scanloom_sdk::manifest::{PortKind, Runs, StageInfo};
use scanloom_sdk::settings::Param;
use scanloom_sdk::{Json, json, settings};

use super::sandbox::MAX_OPERATIONS;
use super::{Purpose, Script, inline_source};
use crate::document::{Files, Node};
use crate::plugins::Registry;

#[settings]
struct Settings {
    /// The Rhai file to run in each tick.
    file: Option<PathBuf>,
    /// The code itself, instead of a file.
    code: Option<String>,
    /// Anything; the script sees it as `params`.
    #[param(default = json!({}))]
    params: Json,
    /// Components that it makes under a computed name or in an imported file.
    #[param(default)]
    supplies: Vec<String>,
    /// Whether it also runs once after the last frame, with `finishing` true.
    #[param(default = false)]
    finish: bool,
    /// The most operations that one run may take.
    #[param(default = MAX_OPERATIONS, min = 1, max = 1_000_000_000)]
    max_operations: u64,
}

pub fn stage_info() -> StageInfo {
    let doc = "Runs a Rhai script, which may read, change, make and remove any component.";
    StageInfo { name: "script".into(), doc: doc.into(), settings: Settings::schema(), ..StageInfo::default() }
}

/// The compiled script, and the stage's description with the ports found in it.
pub fn load_stage(
    settings: &Json,
    written: &Node,
    files: &Rc<Files>,
    registry: &Registry,
) -> Result<(StageInfo, Script)> {
    let settings = Settings::read(settings)?;
    let node = |key| written.get(key).unwrap_or(written);
    let (source, inline) = match (&settings.file, &settings.code) {
        (Some(file), None) => (files.text(file).map_err(|error| node("file").blame(&error))?, None),
        (None, Some(_)) => (inline_source(node("code"))?, Some(node("code").origin.clone())),
        _ => return Err(written.error("a script stage needs either `file` or `code`")),
    };
    let mut script = Script::new(&source, inline, Purpose::Stage, &settings.params, files, registry)?;
    for component in &settings.supplies {
        registry.component(component).map_err(|error| node("supplies").blame(&error))?;
        [PortKind::Spawn, PortKind::Owned, PortKind::Insert]
            .into_iter()
            .for_each(|kind| script.add_port(kind, registry.current_name(component)));
    }
    script.sandbox.engine.set_max_operations(settings.max_operations);
    let runs = if settings.finish { Runs::TicksAndFinish } else { Runs::Ticks };
    Ok((StageInfo { ports: script.profile.ports.clone(), runs, ..stage_info() }, script))
}
