//! Reading a pipeline's files: their keys, conditions and includes.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::Result;
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::names::{Scope, StageList, map_names};
use super::outline::{Choice, Draft, Outline};
use crate::document::{Files, Node, Variables};
use crate::script;

const VERSION: u64 = 1;
const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_ENTRIES: usize = 1000;
const FILE_KEYS: [&str; 8] =
    ["version", "description", "vars", "plugins", "stages", "supervisor", "on_error", "tests"];
const CONDITION_KEYS: [&str; 3] = ["if", "if_has", "otherwise"];
const STAGE_KEYS: [&str; 9] =
    ["use", "open", "with", "from", "when", "enabled", "after", "only_with", "auxiliary"];
const INCLUDE_KEYS: [&str; 4] = ["include", "vars", "rename", "auxiliary"];

/// Reads a pipeline file and all that it includes.
pub fn read(files: &Rc<Files>, path: &Path, variables: Variables) -> Result<Outline> {
    let mut reader = Reader {
        files,
        outline: Outline::default(),
        stages: StageList::default(),
        open_files: Vec::new(),
        renamings: Vec::new(),
        scope: Scope::new(),
        entries: 0,
    };
    reader.file(path, variables)?;
    Ok(Outline { stages: reader.stages.finish()?, ..reader.outline })
}

struct Reader<'a> {
    files: &'a Rc<Files>,
    outline: Outline,
    stages: StageList,
    open_files: Vec<PathBuf>,
    /// One for each open include, the outermost first.
    renamings: Vec<Renaming>,
    scope: Scope,
    entries: usize,
}

/// The `rename:` of one include.
#[derive(Default)]
struct Renaming {
    /// Each old name, with the new one.
    pairs: Vec<(String, Node)>,
    /// The names of the stage entries met so far, whether or not their conditions held.
    seen: Vec<String>,
    /// Whether a condition has kept a file unread, whose stages are thus unknown.
    has_unread_file: bool,
}

impl Renaming {
    fn new(written: Option<Node>) -> Result<Self> {
        let pairs = entries_of(written.as_ref())?.to_vec();
        for (_, new) in &pairs {
            if !is_stage_name(new.text()?) {
                return Err(new.error(STAGE_NAME_RULE));
            }
        }
        Ok(Self { pairs, ..Self::default() })
    }

    fn apply<'a>(&'a self, name: &'a str) -> &'a str {
        self.pairs.iter().find(|(old, _)| old == name).and_then(|(_, new)| new.as_text()).unwrap_or(name)
    }

    fn check_old_names(&self) -> Result<()> {
        match self.pairs.iter().find(|(old, _)| !self.seen.contains(old)) {
            Some((old, new)) if !self.has_unread_file => {
                let hint = suggest(old, self.seen.iter().map(String::as_str));
                Err(new.origin.key_error(format_args!("the included file has no stage `{old}`{hint}")))
            }
            _ => Ok(()),
        }
    }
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
            self.outline.skip_failed_ticks = match policy.text()? {
                "stop" => false,
                "skip" => true,
                _ => return Err(policy.error("expected `stop` or `skip`")),
            };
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
        entry.check_keys(&[own_keys, &CONDITION_KEYS].concat())?;
        if file.is_none() {
            self.note_stage_name(name);
        }
        let otherwise = entry.get("otherwise");
        let holds = self.conditions_hold(entry, variables)?;
        let not_taken = if holds { otherwise } else { Some(entry) };
        if not_taken.is_some_and(|branch| branch.get("include").is_some()) {
            self.renamings.iter_mut().for_each(|renaming| renaming.has_unread_file = true);
        }
        if !holds {
            return otherwise.map_or(Ok(()), |other| self.entry(name, other, variables));
        }
        let is_only_condition =
            entry.get("if_has").is_some() && own_keys.iter().all(|key| entry.get(key).is_none());
        match file {
            Some(file) => self.include(&variables.expand(file)?, entry, variables),
            None if is_only_condition => Ok(()),
            None => self.stage(name, entry, variables),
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
        self.outline.tested_kinds.extend_from_slice(kinds.items());
        let kinds = kinds.items().iter().map(Node::text).collect::<Result<Vec<_>>>()?;
        Ok(self.stages.nearest(&self.scope, |draft| kinds.iter().any(|kind| draft.uses(kind))).is_some())
    }

    fn include(&mut self, file: &Node, entry: &Node, variables: &Variables) -> Result<()> {
        let path = file.path(self.files)?;
        if self.open_files.contains(&path) || self.open_files.len() >= MAX_INCLUDE_DEPTH {
            return Err(file.error(format_args!(
                "includes go round in a circle, or more than {MAX_INCLUDE_DEPTH} deep"
            )));
        }
        self.files.text(&path).map_err(|error| file.blame(&error))?;
        let mut inner = variables.clone();
        for (name, value) in entries_of(entry.get("vars"))? {
            inner.set(name, variables.expand(value)?);
        }
        self.renamings.push(Renaming::new(variables.expand_key(entry, "rename")?)?);
        self.scope.push(self.entries);
        self.file(&path, inner)?;
        if let Some(auxiliary) = variables.expand_key(entry, "auxiliary")? {
            self.stages.set_all_auxiliary(&self.scope, auxiliary.flag()?);
        }
        self.scope.pop();
        self.renamings.pop().map_or(Ok(()), |renaming| renaming.check_old_names())
    }

    /// What a name that is written in the current file becomes in the whole pipeline.
    fn renamed(&self, name: &str) -> String {
        self.renamings.iter().rev().fold(name, |name, renaming| renaming.apply(name)).into()
    }

    fn note_stage_name(&mut self, name: &str) {
        let mut name = name.to_owned();
        for renaming in self.renamings.iter_mut().rev() {
            let outer = renaming.apply(&name).to_owned();
            renaming.seen.push(std::mem::replace(&mut name, outer));
        }
    }

    fn stage(&mut self, name: &str, entry: &Node, variables: &Variables) -> Result<()> {
        if !is_stage_name(name) {
            return Err(entry.origin.key_error(STAGE_NAME_RULE));
        }
        let name = self.renamed(name);
        let get = |key| variables.expand_key(entry, key);
        let choice = match (get("use")?, get("open")?) {
            (Some(_), Some(open)) => {
                return Err(open.origin.key_error("a stage has `use` or `open`, not both"));
            }
            (kind, open) => kind.map(Choice::Use).or(open.map(Choice::Open)),
        };
        let index = match choice {
            Some(choice) => self.stages.define(Draft::new(name, entry.origin.clone(), choice), &self.scope),
            None => self.retuned(&name, entry)?,
        };
        self.tune(index, entry, variables)?;
        self.note_missing_input(entry, variables);
        Ok(())
    }

    /// The stage that an entry without `use` is about.
    fn retuned(&self, name: &str, entry: &Node) -> Result<usize> {
        // `{ if_has: K, otherwise: { use: K } }` stands for the stage of kind K, whatever its name.
        let fallback = entry.get("otherwise").and_then(|other| other.get("use")?.as_text());
        let tested = entry.get("if_has").map_or(&[][..], Node::items);
        if let Some(kind) = fallback.filter(|kind| tested.iter().any(|node| node.as_text() == Some(kind))) {
            let namesake = self.stages.nearest(&self.scope, |draft| draft.uses(kind) && draft.name == name);
            if let Some(index) =
                namesake.or_else(|| self.stages.nearest(&self.scope, |draft| draft.uses(kind)))
            {
                return Ok(index);
            }
        }
        let found = self.stages.find(name, &self.scope);
        found
            .map_err(|unknown| entry.origin.key_error(format_args!("a new stage needs `use`, and {unknown}")))
    }

    fn tune(&mut self, index: usize, entry: &Node, variables: &Variables) -> Result<()> {
        let get = |key| variables.expand_key(entry, key);
        let unless_null = |node: Node| Some(node).filter(|node| !node.is_null());
        let draft = self.stages.draft_mut(index);
        draft.layers.extend(get("with")?.and_then(unless_null));
        if let Some(when) = get("when")? {
            draft.when = unless_null(when);
        }
        if let Some(components) = get("only_with")? {
            draft.only_with = components.items().to_vec();
        }
        if let Some(enabled) = get("enabled")? {
            draft.enabled = enabled.flag()?;
        }
        if let Some(auxiliary) = get("auxiliary")? {
            self.stages.set_auxiliary(index, auxiliary.flag()?);
        }
        for (port, suppliers) in entries_of(get("from")?.as_ref())? {
            let suppliers = map_names(suppliers, |name| self.renamed(name));
            self.stages.link(index, port, suppliers, &self.scope);
        }
        if let Some(after) = get("after")? {
            let anchor = self.renamed(after.text()?);
            self.stages.move_after(index, &anchor, &self.scope).map_err(|error| after.blame(&error))?;
        }
        Ok(())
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

const STAGE_NAME_RULE: &str = "a stage's name is made of letters, digits, `-` and `_`";

fn is_stage_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|letter| letter.is_alphanumeric() || "-_".contains(letter))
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
