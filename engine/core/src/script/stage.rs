//! The `script` stage.

use std::path::PathBuf;
use std::rc::Rc;

use anyhow::Result;
use scanloom_sdk::manifest::{PortKind, Runs, StageInfo};
use scanloom_sdk::settings::Param;
use scanloom_sdk::{Json, json, settings};

use super::sandbox::MAX_OPERATIONS;
use super::{Purpose, Script, convert};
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
    let mut script = match (&settings.file, &settings.code) {
        (Some(file), None) => {
            let source = files.text(file).map_err(|error| node("file").blame(&error))?;
            Script::compile(&source, Purpose::Stage, files, registry)?
        }
        (None, Some(_)) => Script::inline(node("code"), Purpose::Stage, files, registry)?,
        _ => return Err(written.error("a script stage needs either `file` or `code`")),
    };
    for component in &settings.supplies {
        registry.component(component).map_err(|error| node("supplies").blame(&error))?;
        [PortKind::Spawn, PortKind::Owned, PortKind::Insert]
            .into_iter()
            .for_each(|kind| script.add_port(kind, registry.current_name(component)));
    }
    Rc::make_mut(&mut script.spelling).scan(&settings.params.to_string());
    script.params = convert::from_json(&settings.params);
    script.sandbox.engine.set_max_operations(settings.max_operations);
    let runs = if settings.finish { Runs::TicksAndFinish } else { Runs::Ticks };
    Ok((StageInfo { ports: script.ports.clone(), runs, ..stage_info() }, script))
}
