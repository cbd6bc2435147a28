//! What to tell someone who has made one of the common mistakes.

use std::path::Path;

use anyhow::{Error, anyhow};
use scanloom_sdk::manifest::StageInfo;
use scanloom_sdk::settings::suggest;

use super::Planned;
use super::reader::stage_keys;
use crate::document::{Files, Node};

/// `known` has each stage's name and kind.
pub fn unknown_stage<'a>(name: &str, known: impl Iterator<Item = (&'a str, &'a str)>) -> Error {
    let known: Vec<_> = known.collect();
    let of_that_kind = known.iter().filter(|(_, kind)| !name.is_empty() && kind.eq_ignore_ascii_case(name));
    let names: Vec<_> = of_that_kind.map(|(name, _)| *name).collect();
    if names.is_empty() {
        return anyhow!("there is no stage `{name}`{}", suggest(name, known.iter().map(|(name, _)| *name)));
    }
    anyhow!(
        "there is no stage `{name}`; that is a kind of stage, whose name here is `{}`",
        names.join("` or `")
    )
}

/// A `--set` whose target is no stage's setting and no variable.
pub fn unmatched_set(target: &str, value: &Node, stages: &[&Planned], variables: &[String]) -> Error {
    if let Some((stage, _)) = target.split_once('.') {
        return value
            .error(unknown_stage(stage, stages.iter().map(|stage| (&*stage.name, &*stage.info().name))));
    }
    let owners = stages.iter().filter(|stage| has_setting(stage.info(), target));
    let meant: Vec<_> = owners.map(|stage| format!("`{}.{target}`", stage.name)).collect();
    let hint = match meant.is_empty() {
        true => suggest(target, variables.iter().map(String::as_str)),
        false => format!("; did you mean {}?", meant.join(" or ")),
    };
    value.error(format_args!("a setting is written STAGE.NAME, and there is no variable `{target}`{hint}"))
}

pub fn has_setting(info: &StageInfo, name: &str) -> bool {
    info.settings["properties"].get(name).is_some()
}

/// A key in a stage's entry that belongs elsewhere, or nowhere. The stage's kind may be unknown.
pub fn stray_entry(key: &str, value: &Node, info: Option<&StageInfo>) -> Error {
    match info.filter(|info| has_setting(info, key)) {
        Some(info) => value.origin.key_error(format_args!(
            "`{key}` is a setting of `{}`, and goes under `with`: `with: {{ {key}: … }}`",
            info.name
        )),
        None => value.unknown_key(key, &stage_keys()),
    }
}

/// What to add if an unknown setting is a key of the stage's entry.
pub fn stage_key_in_settings(key: &str) -> Option<String> {
    stage_keys()
        .contains(&key)
        .then(|| format!("there is no setting `{key}`; it goes beside `with`, not inside it"))
}

pub fn stage_key_in_include(key: &str, value: &Node) -> Error {
    value.origin.key_error(format_args!(
        "an include has no `{key}`; to retune one of its stages, add an entry with that stage's name after it"
    ))
}

/// Whether a word looks like a slip for one of these.
pub fn is_near(word: &str, known: &[&str]) -> bool {
    suggest(word, known.iter().copied()).contains("did you mean")
}

pub fn unreadable_include(file: &Node, error: &Error, files: &Files) -> Error {
    let name = file.as_text().unwrap_or_default();
    let with_ending = ["yaml", "yml", "rhai"].map(|ending| format!("{name}.{ending}"));
    let mut meant: Vec<_> = with_ending.iter().map(String::as_str).collect();
    meant.retain(|name| file.folder().join(name).is_file());
    meant.extend(bundled_namesakes(name, files));
    meant.dedup();
    let hint = match meant.is_empty() {
        _ if file.folder().join(name).is_file() => String::new(),
        true => suggest(name, files.bundled_names().filter(|name| is_pipeline(name))),
        false => format!("; did you mean `{}`?", meant.join("` or `")),
    };
    file.error(format_args!("{error:#}{hint}"))
}

/// A `use:` that names no kind of stage, but perhaps a script or a pipeline.
pub fn unknown_kind(kind: &Node, error: &Error, files: &Files) -> Error {
    let name = kind.as_text().unwrap_or_default();
    let instead = match bundled_namesakes(name, files).first() {
        _ if name.ends_with(".rhai") => {
            format!("a script is run with `use: script, with: {{ file: {name} }}`")
        }
        _ if name.ends_with(".yaml") => format!("a pipeline is added with `include: {name}`"),
        Some(file) => format!("the pipeline of that name is added with `include: {file}`"),
        None => return kind.blame(error),
    };
    kind.error(format_args!("{error:#} ({instead})"))
}

/// The bundled pipelines and parts with this name, whatever their folder and ending; shortest first.
fn bundled_namesakes<'a>(name: &str, files: &'a Files) -> Vec<&'a str> {
    let is_namesake =
        |file: &&str| is_pipeline(file) && Path::new(file).file_stem() == Path::new(name).file_stem();
    let mut found: Vec<_> = files.bundled_names().filter(is_namesake).collect();
    found.sort_by_key(|file| file.len());
    found
}

fn is_pipeline(bundled: &str) -> bool {
    bundled.ends_with(".yaml") && !bundled.starts_with("scenes/")
}
