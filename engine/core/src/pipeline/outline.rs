//! What a pipeline's files and flags say, with includes spliced in and variables replaced.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Error, Result, anyhow};
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::{Request, reader};
use crate::document::{Edits, Files, MAX_DEPTH, Node, Origin, Source, Variables};

#[derive(Default)]
pub struct Outline {
    pub description: String,
    pub stages: Vec<Draft>,
    pub plugins: Vec<Node>,
    pub supervisor: Option<Node>,
    pub skip_failed_ticks: bool,
    pub cases: Vec<Node>,
    /// The kinds of stage that an `if_has` asks about.
    pub tested_kinds: Vec<Node>,
    pub takes_input: bool,
    /// Where a stage uses the INPUT that was not given.
    pub missing_input: Option<Origin>,
}

/// One stage as written.
#[derive(Clone)]
pub struct Draft {
    pub name: String,
    pub origin: Origin,
    pub choice: Choice,
    /// Its `with:`, then each later retuning.
    pub layers: Vec<Node>,
    pub from: Vec<(String, Node)>,
    pub when: Option<Node>,
    pub enabled: bool,
    /// It is left out unless another stage supplies one of these components; empty for always.
    pub only_with: Vec<Node>,
    pub auxiliary: bool,
}

impl Draft {
    pub fn new(name: String, origin: Origin, choice: Choice) -> Self {
        Self {
            name,
            origin,
            choice,
            layers: Vec::new(),
            from: Vec::new(),
            when: None,
            enabled: true,
            only_with: Vec::new(),
            auxiliary: false,
        }
    }

    /// Whether its `use:` names this kind of stage.
    pub fn uses(&self, kind: &str) -> bool {
        matches!(&self.choice, Choice::Use(used) if used.as_text().is_some_and(|used| used.eq_ignore_ascii_case(kind)))
    }
}

/// How a stage's kind is chosen.
#[derive(Clone)]
pub enum Choice {
    Use(Node),
    Open(Node),
}

impl Outline {
    pub fn load(files: &Rc<Files>, path: &Path, request: &Request) -> Result<Self> {
        let sets = request.sets.iter().map(|set| parse_set(set)).collect::<Result<Vec<_>>>()?;
        let mut variables = Variables::default();
        let input_origin = Origin::at(&Source::named("INPUT"), None);
        variables.set("input", Node::from_json(&request.input.clone().into(), &input_origin));
        for (name, value) in sets.iter().filter(|(name, _)| !name.contains('.')) {
            variables.set(name, value.clone());
        }

        let mut outline = reader::read(files, path, variables.clone())?;
        let known = variables.known();
        outline.takes_input = known.contains("input");
        for (target, value) in sets {
            if let Some((stage, setting)) = target.split_once('.') {
                outline.set(stage, setting, value)?;
            } else if !known.contains(target) {
                let hint = suggest(target, known.iter().map(String::as_str));
                return Err(value.error(format_args!(
                    "a setting is written STAGE.NAME, and there is no variable `{target}`{hint}"
                )));
            }
        }
        Ok(outline)
    }

    /// Applies `--set STAGE.SETTING=VALUE`, where the setting may be a path with dots.
    fn set(&mut self, stage: &str, setting: &str, value: Node) -> Result<()> {
        let index = index_of(&self.stages, stage).map_err(|error| value.error(error))?;
        let stage = &mut self.stages[index];
        if setting == "enabled" {
            stage.enabled = value.flag()?;
        } else {
            let origin = value.origin.clone();
            let nest = |inner, key: &str| Node::map(vec![(key.into(), inner)], &origin);
            stage.layers.push(setting.rsplit('.').fold(value, nest));
        }
        Ok(())
    }

    /// The kinds of stage and the schemes that it uses; None if a script or library may need more.
    pub fn kinds(&self) -> Option<Vec<String>> {
        if !self.plugins.is_empty() || self.supervisor.is_some() || !self.cases.is_empty() {
            return None;
        }
        let kind = |stage: &Draft| match &stage.choice {
            _ if stage.when.is_some() => None,
            Choice::Use(kind) => kind.as_text().filter(|kind| *kind != "script").map(String::from),
            Choice::Open(target) => {
                Some(target.as_text()?.split_once("://").map_or("file", |(scheme, _)| scheme).into())
            }
        };
        self.stages.iter().map(kind).collect()
    }

    /// The stages, with the edits on top.
    pub fn edited_stages(&self, edits: &Edits) -> Result<Vec<Draft>> {
        let mut stages = self.stages.clone();
        let origin = Origin::at(&Source::named("the change"), None);
        for (stage, settings) in &edits.settings {
            let index = index_of(&stages, stage)?;
            stages[index].layers.push(Node::from_json(settings, &origin));
        }
        for (stage, enabled) in &edits.enabled {
            let index = index_of(&stages, stage)?;
            stages[index].enabled = *enabled;
        }
        // A stage that a reload has added since keeps its place.
        let moved: Vec<_> =
            edits.order.iter().map(|stage| index_of(&stages, stage)).collect::<Result<_>>()?;
        let mut places = moved.clone();
        places.sort_unstable();
        let before = stages.clone();
        for (place, index) in places.into_iter().zip(moved) {
            stages[place] = before[index].clone();
        }
        Ok(stages)
    }

    pub fn stage(&self, name: &str) -> Option<&Draft> {
        self.stages.iter().find(|stage| stage.name == name)
    }
}

pub fn index_of(stages: &[Draft], name: &str) -> Result<usize> {
    let index = stages.iter().position(|stage| stage.name == name);
    index.ok_or_else(|| unknown_stage(name, stages.iter().map(|stage| &*stage.name)))
}

pub fn unknown_stage<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    anyhow!("there is no stage `{name}`{}", suggest(name, known))
}

/// The value is YAML where it can be, and plain text otherwise.
fn parse_set(set: &str) -> Result<(&str, Node)> {
    let origin = Origin::at(&Source::named(format!("--set {set}")), None);
    let (target, text) =
        set.split_once('=').ok_or_else(|| origin.error("expected STAGE.SETTING=VALUE or VARIABLE=VALUE"))?;
    if target.split('.').count() > MAX_DEPTH {
        return Err(origin.error("the setting is nested too deeply"));
    }
    let source =
        Arc::new(Source { name: format!("--set {target}"), folder: PathBuf::new(), text: text.into() });
    let value = match Node::parse(&source).map(|node| node.to_json()) {
        Ok(value) if text.starts_with(['[', '{', '"', '\'']) => value,
        Err(error) if text.starts_with(['[', '{']) => return Err(error),
        Ok(value @ (Json::Bool(_) | Json::Number(_))) => value,
        _ if text == "null" => Json::Null,
        _ => text.into(),
    };
    Ok((target.trim(), Node::from_json(&value, &origin)))
}
