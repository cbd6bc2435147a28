//! The pipeline and the state of the run, as JSON for the page.

use std::collections::BTreeMap;
use std::path::Path;

use scanloom_core::{Engine, Pipeline, Planned};
use scanloom_sdk::{Json, json};

use crate::replay::Recorder;

const RELOADS_SHOWN: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    With,
    Without,
}

/// What the report says of the run. It names no folder of this machine, as it is made to be passed on.
pub fn report(engine: &Engine, recorder: &Recorder, times: Times) -> Json {
    let mut status = status(engine, recorder, times);
    let named = format!("{}:", engine.pipeline().name());
    let anonymous = |warning: &String| match warning.split_once(": ") {
        Some((stage, message)) => format!("{stage}: {}", message.replace(&named, "pipeline:")),
        None => warning.clone(),
    };
    status["warnings"] = engine.warnings().iter().map(anonymous).collect();
    status["error"] = engine.failure().map(|failure| failure.replace(&named, "pipeline:")).into();
    status["provenance"] = provenance(engine);
    json!({ "pipeline": pipeline(engine.pipeline(), stage), "status": status })
}

/// What it takes to repeat the run, as labels and texts.
fn provenance(engine: &Engine) -> Json {
    let request = engine.pipeline().request();
    let set = |set: &String| match set.split_once('=') {
        Some((target, value)) => format!("{target}={}", without_folder(value)),
        None => set.clone(),
    };
    let mut rows =
        vec![("Version", env!("CARGO_PKG_VERSION").into()), ("Pipeline", without_folder(&request.pipeline))];
    rows.extend((!request.input.is_empty()).then(|| ("Input", without_folder(&request.input))));
    rows.push(("Seed", engine.seed().to_string()));
    rows.extend(request.sets.iter().map(|text| ("Set", set(text))));
    rows.extend(engine.pipeline().tuned().map(|(stage, settings)| ("Tuned", format!("{stage}: {settings}"))));
    json!(rows)
}

/// An absolute path's last part. Anything else, such as the topic `/scan`, stays as it is.
fn without_folder(text: &str) -> String {
    let path = Path::new(text);
    let name = path.file_name().filter(|_| path.is_absolute() && path.exists());
    name.map_or(text.into(), |name| name.display().to_string())
}

/// The pipeline with all that it takes to retune it.
pub fn live_pipeline(running: &Pipeline) -> Json {
    let mut described = pipeline(running, |planned| {
        let mut entry = stage(planned);
        entry["settings"] = planned.settings.clone();
        entry["schema"] = planned.info().settings.clone();
        entry
    });
    described["name"] = running.name().into();
    described["tuned"] = json!(running.tuned().collect::<BTreeMap<_, _>>());
    described
}

pub fn live_status(engine: &Engine, recorder: &Recorder, state: &str) -> Json {
    let mut status = status(engine, recorder, Times::With);
    let reloads = engine.reloads();
    status["state"] = state.into();
    status["progress"] = engine.progress().into();
    status["reload_count"] = reloads.len().into();
    status["reloads"] = json!(reloads[reloads.len().saturating_sub(RELOADS_SHOWN)..]);
    status
}

fn pipeline(pipeline: &Pipeline, stage: impl Fn(&Planned) -> Json) -> Json {
    json!({ "description": pipeline.description(), "stages": Json::from_iter(pipeline.stages().iter().map(stage)) })
}

fn stage(stage: &Planned) -> Json {
    let inputs = stage.wires.iter().flat_map(|wire| {
        let component = wire.port.terms.first().map(|term| &term.component);
        wire.from.iter().map(move |from| json!({ "from": from, "component": component, "frame": wire.frame }))
    });
    let outputs = stage.wires.iter().filter(|wire| !wire.port.kind.is_input());
    let frames: BTreeMap<_, _> = outputs
        .filter_map(|wire| Some((&wire.port.terms.first()?.component, wire.frame.as_ref()?)))
        .collect();
    json!({
        "name": stage.name,
        "use": stage.info().name,
        "doc": stage.info().doc.split("\n\n").next(),
        "enabled": stage.enabled,
        "when": stage.condition(),
        "inputs": Json::from_iter(inputs),
        "frames": frames,
    })
}

/// The stages are listed as in `summary.json`, so that the page can take either.
fn status(engine: &Engine, recorder: &Recorder, times: Times) -> Json {
    let runs = recorder.runs(engine);
    let stages = engine.pipeline().stages().iter().zip(engine.timings()).map(|(stage, timing)| {
        let mut entry =
            Json::Object(if times == Times::With { timing.figures() } else { Default::default() });
        entry["name"] = stage.name.as_str().into();
        entry["runs"] = runs[&stage.name].into();
        entry
    });
    json!({
        "ticks": engine.ticks(),
        "stages": Json::from_iter(stages),
        "warnings": engine.warnings(),
        "alarms": engine.alarms(),
    })
}
