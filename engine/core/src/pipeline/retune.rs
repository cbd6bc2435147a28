//! Changes that come from outside the process, which may not choose what it reads and writes.

use anyhow::{Result, bail, ensure};
use scanloom_sdk::Json;

use super::settings::{is_yaml, property};
use super::{Code, Pipeline, Planned};

const ADVICE: &str = "which only the pipeline's files and the command line may do";

impl Pipeline {
    /// The same pipeline with some of a stage's settings changed, but none that names a file.
    pub(crate) fn retuned(&self, stage: &str, changes: Json) -> Result<Self> {
        let old = self.stages.iter().find(|plan| plan.name == stage);
        // This comes first, as checking the new settings reads the files that they name, and quotes them.
        if let Some(setting) = old.and_then(|old| old.setting_that_names_a_file(&changes)) {
            bail!("{stage}{setting} would choose a file or a device, {ADVICE}");
        }
        let mut edits = self.edits.clone();
        edits.tune(stage, changes);
        let retuned = self.edited(edits)?;
        // A path also changes when the group or list that holds it is replaced.
        let paths = |plan: &Planned| [plan.texts("path"), plan.texts("output")];
        let new = retuned.stages.iter().find(|plan| plan.name == stage);
        ensure!(old.map(paths) == new.map(paths), "this would change the files of {stage}, {ADVICE}");
        Ok(retuned)
    }
}

impl Planned {
    /// The way to the first such among the changes, as in `.scene.file`.
    fn setting_that_names_a_file(&self, changes: &Json) -> Option<String> {
        let is_changed = |key: &str| changes.get(key).is_some_and(|new| *new != self.settings[key]);
        if !self.info().opens.is_empty() && is_changed("url") {
            return Some(".url".into());
        }
        if matches!(self.code, Code::Script(_)) && has_new_import(&changes["code"], &self.settings["code"]) {
            return Some(".code".into());
        }
        find_file(changes, &self.settings, &self.info().settings)
    }
}

fn has_new_import(new: &Json, old: &Json) -> bool {
    /// Each `import`, up to the end of its statement.
    fn imports(code: &Json) -> impl Iterator<Item = &str> {
        let after_keyword = code.as_str().unwrap_or_default().split("import").skip(1);
        let is_keyword = |rest: &&str| !rest.starts_with(|next: char| next.is_alphanumeric() || next == '_');
        after_keyword.filter(is_keyword).filter_map(|rest| rest.split(';').next())
    }
    imports(new).any(|import| !imports(old).any(|known| known == import))
}

fn find_file(new: &Json, old: &Json, schema: &Json) -> Option<String> {
    let is_list = schema["type"] == "array";
    let within = |key: &str, new: &Json| {
        let found = match key.parse::<usize>() {
            Ok(index) if is_list => find_file(new, &old[index], &schema["items"]),
            _ => find_file(new, &old[key], property(schema, key)),
        };
        Some(format!(".{key}{}", found?))
    };
    match new {
        _ if new == old => None,
        _ if schema["format"] == "path" || schema["format"] == "output" => Some(String::new()),
        Json::Object(fields) => fields.iter().find_map(|(key, field)| within(key, field)),
        Json::Array(items) => {
            items.iter().enumerate().find_map(|(index, item)| within(&index.to_string(), item))
        }
        // One text may stand for a list of it, and a YAML file for a group of settings.
        Json::String(_) if is_list => within("0", new),
        Json::String(name) => (schema["type"] == "object" && is_yaml(name)).then(String::new),
        _ => None,
    }
}
