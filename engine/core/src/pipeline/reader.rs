//! Reading a pipeline's files: their keys, conditions and includes.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::Result;
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::hints;
use super::include::{Include, Includes, STAGE_NAME_RULE, is_stage_name};
use super::names::{Link, StageList};
use super::outline::{Choice, Draft, Outline, Warning};
use crate::document::{Files, Mistakes, Node, Variables};
use crate::script;

const VERSION: u64 = 1;
const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_ENTRIES: usize = 2000;
const FILE_KEYS: [&str; 9] =
    ["version", "description", "vars", "plugins", "components", "stages", "supervisor", "on_error", "tests"];
const CONDITION_KEYS: [&str; 3] = ["if", "if_has", "otherwise"];
const STAGE_KEYS: [&str; 10] =
    ["use", "open", "with", "from", "when", "enabled", "after", "only_with", "auxiliary", "replace"];
const INCLUDE_KEYS: [&str; 6] = ["include", "vars", "rename", "prefix", "separate", "auxiliary"];

/// Every key that a stage's entry may have.
pub fn stage_keys() -> Vec<&'static str> {
    [&STAGE_KEYS[..], &CONDITION_KEYS].concat()
}

/// Reads a pipeline file and all that it includes. It goes on after a mistake in one stage, but
/// not after one that leaves a file's stages unknown.
pub fn read(
    files: &Rc<Files>,
    path: &Path,
    variables: Variables,
    mistakes: &mut Mistakes,
) -> Result<Outline> {
    let mut reader = Reader {
        files,
        mistakes,
        outline: Outline::default(),
        stages: StageList::default(),
        open_files: Vec::new(),
        includes: Includes::default(),
        entries: 0,
    };
    reader.file(path, variables)?;
    Ok(Outline { stages: reader.stages.finish()?, ..reader.outline })
}

struct Reader<'a> {
    files: &'a Rc<Files>,
    mistakes: &'a mut Mistakes,
    outline: Outline,
    stages: StageList,
    open_files: Vec<PathBuf>,
    includes: Includes,
    entries: usize,
}

impl Reader<'_> {
    fn file(&mut self, path: &Path, mut variables: Variables) -> Result<()> {
        let source = self.files.text(path)?;
        let is_script = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rhai"));
        let document = if is_script {
            script::build_pipeline(&source, self.files, &variables)?
        } else {
            Node::parse(&source)?
        };
        document.check_keys(&FILE_KEYS)?;
        check_version(&document)?;
        for (name, default) in entries_of(document.get("vars"))? {
            variables.declare(name, variables.expand(default)?);
        }
        let expanded = |key| variables.expand_key(&document, key);
        self.outline.plugins.extend(expanded("plugins")?.iter().flat_map(Node::items).cloned());
        self.outline.components.extend_from_slice(entries_of(expanded("components")?.as_ref())?);

        self.open_files.push(path.into());
        for (name, entry) in entries_of(document.get("stages"))? {
            self.entry(name, entry, &variables)?;
        }
        self.open_files.pop();

        // These come last, so that an including file has the last word.
        if let Some(supervisor) = expanded("supervisor")? {
            self.outline.supervisor = Some(supervisor).filter(|node| !node.is_null());
        }
        if let Some(policy) = expanded("on_error")? {
            match policy.as_text() {
                Some(known @ ("stop" | "skip")) => self.outline.skip_failed_ticks = known == "skip",
                _ => self.mistakes.add(policy.error("expected `stop` or `skip`"))?,
            }
        }
        self.outline.description =
            document.get("description").filter(|text| !text.is_null()).map_or(Ok(""), Node::text)?.into();
        self.outline.cases = document.get("tests").map_or(Vec::new(), |cases| cases.items().to_vec());
        Ok(())
    }

    fn entry(&mut self, name: &str, entry: &Node, variables: &Variables) -> Result<()> {
        self.entries += 1;
        if self.entries > MAX_ENTRIES {
            return Err(entry
                .origin
                .key_error(format_args!("a pipeline may have at most {MAX_ENTRIES} stages and includes")));
        }
        let file = entry.get("include");
        let own_keys = if file.is_some() { &INCLUDE_KEYS[..] } else { &STAGE_KEYS[..] };
        if file.is_none() {
            self.includes.note_stage_name(name);
        }
        let otherwise = entry.get("otherwise");
        let holds = self.conditions_hold(entry, variables)?;
        let not_taken = if holds { otherwise } else { Some(entry) };
        if not_taken.is_some_and(|branch| branch.get("include").is_some()) {
            self.includes.note_unread_file();
        }
        let is_only_condition =
            entry.get("if_has").is_some() && own_keys.iter().all(|key| entry.get(key).is_none());
        if holds && file.is_none() && !is_only_condition {
            return self.stage(name, entry, variables);
        }
        let known = [own_keys, &CONDITION_KEYS].concat();
        for (key, value) in entry.unknown_entries(&known)? {
            let is_for_stage = file.is_some() && STAGE_KEYS.contains(&key.as_str());
            let error = if is_for_stage {
                hints::stage_key_in_include(key, value)
            } else {
                value.unknown_key(key, &known)
            };
            self.mistakes.add(error)?;
        }
        match file {
            _ if !holds => otherwise.map_or(Ok(()), |other| self.entry(name, other, variables)),
            Some(file) => self.include(name, &variables.expand(file)?, entry, variables),
            None => Ok(()),
        }
    }

    fn conditions_hold(&mut self, entry: &Node, variables: &Variables) -> Result<bool> {
        if let Some(condition) = variables.expand_key(entry, "if")? {
            let falsy = [Json::Null, false.into(), 0.into(), "".into(), Json::Array(Vec::new())];
            if falsy.contains(&condition.to_json()) {
                return Ok(false);
            }
        }
        let Some(kinds) = variables.expand_key(entry, "if_has")? else { return Ok(true) };
        // A scheme may belong to a plugin that this build lacks.
        let is_scheme = |kind: &&Node| kind.as_text().is_some_and(|kind| kind.ends_with("://"));
        self.outline.tested_kinds.extend(kinds.items().iter().filter(|kind| !is_scheme(kind)).cloned());
        let kinds = kinds.items().iter().map(Node::text).collect::<Result<Vec<_>>>()?;
        Ok(self.nearest(|draft| kinds.iter().any(|kind| draft.uses(kind))).is_some())
    }

    /// Of the stages that pass the test, and that no separate include parts from the current file.
    fn nearest(&self, test: impl Fn(&Draft) -> bool) -> Option<usize> {
        let folder = self.includes.folder();
        self.stages.nearest(&self.includes.scope(), |draft| test(draft) && draft.folder == folder)
    }

    fn include(&mut self, name: &str, file: &Node, entry: &Node, variables: &Variables) -> Result<()> {
        let path = file.path(self.files)?;
        if self.open_files.contains(&path) || self.open_files.len() >= MAX_INCLUDE_DEPTH {
            return Err(file.error(format_args!(
                "includes go round in a circle, or more than {MAX_INCLUDE_DEPTH} deep"
            )));
        }
        self.files.text(&path).map_err(|error| hints::unreadable_include(file, &error, self.files))?;
        let given = entries_of(entry.get("vars"))?;
        let mut inner = variables.clone();
        for (name, value) in given {
            inner.set(name, variables.expand(value)?);
        }
        self.stages.note_include(self.entries, &entry.origin);
        self.includes.0.push(Include::new(self.entries, entry, variables)?);
        self.file(&path, inner)?;
        if let Some(auxiliary) = variables.expand_key(entry, "auxiliary")? {
            self.stages.set_all_auxiliary(&self.includes.scope(), auxiliary.flag()?);
        }
        self.warn_of_unknown_variables(name, given, variables);
        let checked = self.includes.0.pop().map_or(Ok(()), |include| include.check_old_names());
        self.mistakes.note(checked).map(drop)
    }

    fn warn_of_unknown_variables(&mut self, include: &str, given: &[(String, Node)], variables: &Variables) {
        for (name, _) in given {
            let known = variables.known();
            if !known.contains(name) {
                let hint = suggest(name, known.iter().map(String::as_str));
                let message =
                    format!("`vars.{name}` has no effect, as the included file does not use it{hint}");
                self.outline.warnings.push(Warning { subject: include.into(), message });
            }
        }
    }

    fn stage(&mut self, name: &str, entry: &Node, variables: &Variables) -> Result<()> {
        let stray_entries = entry.unknown_entries(&stage_keys())?;
        let id = match self.defined_or_retuned(name, entry, variables) {
            Ok(id) => id,
            Err(error) => {
                // A misspelt `use` or `include` is the cause, and the missing stage only follows.
                let known = [&STAGE_KEYS[..], &INCLUDE_KEYS, &CONDITION_KEYS].concat();
                let is_chosen = entry.get("use").or(entry.get("open")).is_some();
                let misspelt =
                    stray_entries.iter().find(|(key, _)| !is_chosen && hints::is_near(key, &known));
                self.mistakes.add(misspelt.map_or(error, |(key, value)| value.unknown_key(key, &known)))?;
                // Later entries may name it, and are not to be blamed for that.
                let id = self.stages.define(self.draft(name, entry, Choice::Unknown), &self.includes.scope());
                self.stages.set_auxiliary(id, true);
                return Ok(());
            }
        };
        for (key, value) in stray_entries {
            let expanded = variables.expand(value).unwrap_or_else(|_| value.clone());
            let stray = Node { origin: value.origin.clone(), ..expanded };
            self.stages.draft_mut(id).stray_entries.push((key.clone(), stray));
        }
        for (key, value) in STAGE_KEYS.iter().filter_map(|key| Some((key, entry.get(key)?))) {
            let tuned = self.tune(id, key, value, variables);
            self.mistakes.note(tuned)?;
        }
        self.note_missing_input(entry, variables);
        Ok(())
    }

    fn draft(&self, name: &str, entry: &Node, choice: Choice) -> Draft {
        Draft {
            prefixed_by: self.includes.prefixed(),
            folder: self.includes.folder(),
            ..Draft::new(self.includes.defined_name(name), entry.origin.clone(), choice)
        }
    }

    /// The id of the stage that an entry is about.
    fn defined_or_retuned(&mut self, name: &str, entry: &Node, variables: &Variables) -> Result<usize> {
        if !is_stage_name(name) {
            return Err(entry.origin.key_error(STAGE_NAME_RULE));
        }
        let get = |key| variables.expand_key(entry, key);
        let choice = match (get("use")?, get("open")?) {
            (Some(_), Some(open)) => {
                return Err(open.origin.key_error("a stage has `use` or `open`, not both"));
            }
            (kind, open) => kind.map(Choice::Use).or(open.map(Choice::Open)),
        };
        let replaces = get("replace")?.map_or(Ok(false), |replace| replace.flag())?;
        let scope = self.includes.scope();
        match choice {
            Some(choice) if replaces => {
                let found = self.stages.find(&self.includes.meanings(name), &scope, None);
                let id = found.map_err(|unknown| {
                    entry.origin.key_error(format_args!("there is nothing to replace, as {unknown}"))
                })?;
                self.stages.replace(id, self.draft(name, entry, choice));
                Ok(id)
            }
            Some(choice) => Ok(self.stages.define(self.draft(name, entry, choice), &scope)),
            None if replaces => {
                Err(entry.origin.key_error("`replace` needs `use` or `open` for the new stage"))
            }
            None => self.retuned(name, entry),
        }
    }

    /// The stage that an entry without `use` is about.
    fn retuned(&self, name: &str, entry: &Node) -> Result<usize> {
        let meanings = self.includes.meanings(name);
        // `{ if_has: K, otherwise: { use: K } }` stands for the stage of kind K, whatever its name.
        let fallback = entry.get("otherwise").and_then(|other| other.get("use")?.as_text());
        let tested = entry.get("if_has").map_or(&[][..], Node::items);
        if let Some(kind) = fallback.filter(|kind| tested.iter().any(|node| node.as_text() == Some(kind))) {
            let namesake = self.nearest(|draft| draft.uses(kind) && meanings.contains(&draft.name));
            if let Some(id) = namesake.or_else(|| self.nearest(|draft| draft.uses(kind))) {
                return Ok(id);
            }
        }
        let found = self.stages.find(&meanings, &self.includes.scope(), None);
        found
            .map_err(|unknown| entry.origin.key_error(format_args!("a new stage needs `use`, and {unknown}")))
    }

    /// Applies one key of a stage's entry.
    fn tune(&mut self, id: usize, key: &str, value: &Node, variables: &Variables) -> Result<()> {
        let value = || variables.expand(value);
        let unless_null = |node: Node| Some(node).filter(|node| !node.is_null());
        let draft = self.stages.draft_mut(id);
        match key {
            "with" => {
                // Without these settings, the stage would be blamed for lacking them.
                let settings = value().inspect_err(|_| draft.lacks_settings = true)?;
                draft.layers.extend(unless_null(settings));
            }
            "when" => draft.when = unless_null(value()?),
            "only_with" => draft.only_with = value()?.items().to_vec(),
            "enabled" => draft.enabled = value()?.flag()?,
            "auxiliary" => self.stages.set_auxiliary(id, value()?.flag()?),
            "from" => value()?.entries()?.iter().for_each(|(port, suppliers)| self.link(id, port, suppliers)),
            "after" => {
                let after = value()?;
                let meanings = self.includes.meanings(after.text()?);
                let moved = self.stages.move_after(id, &meanings, &self.includes.scope());
                moved.map_err(|error| after.blame(&error))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn link(&mut self, id: usize, port: &str, suppliers: &Node) {
        let names = suppliers.items().iter().filter_map(Node::as_text);
        let meanings = names.map(|name| (name.into(), self.includes.meanings(name))).collect();
        let scope = self.includes.scope();
        self.stages.link(id, Link { port: port.into(), suppliers: suppliers.clone(), meanings, scope });
    }

    fn note_missing_input(&mut self, entry: &Node, variables: &Variables) {
        let mut uses = ["open", "with"].into_iter().filter_map(|key| entry.get(key));
        if let Some(node) = uses.find(|node| node.to_json().to_string().contains("${input}"))
            && variables.get("input").is_some_and(|input| input.as_text() == Some(""))
        {
            self.outline.missing_input.get_or_insert_with(|| node.origin.clone());
        }
    }
}

fn check_version(document: &Node) -> Result<()> {
    match document.get("version") {
        Some(version) if version.to_json() == VERSION || version.as_text() == Some(&VERSION.to_string()) => {
            Ok(())
        }
        Some(version) => {
            Err(version.error(format_args!("this program reads pipelines of version {VERSION}")))
        }
        None => Err(document.error(format_args!("a pipeline starts with `version: {VERSION}`"))),
    }
}

/// The entries of a map that may be absent.
fn entries_of(map: Option<&Node>) -> Result<&[(String, Node)]> {
    map.map_or(Ok(&[]), Node::entries)
}
