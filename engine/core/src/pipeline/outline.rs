//! What a pipeline's files and flags say, with includes spliced in and variables replaced.

use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::Json;

use super::hints::unknown_stage;
use super::{Request, reader};
use crate::document::{Edits, Files, MAX_DEPTH, Mistakes, Node, Origin, Source, Variables};

#[derive(Default)]
pub struct Outline {
    pub description: String,
    pub stages: Vec<Draft>,
    pub plugins: Vec<Node>,
    /// The name and the definition of each component that its files define.
    pub components: Vec<(String, Node)>,
    pub supervisor: Option<Node>,
    pub skip_failed_ticks: bool,
    pub cases: Vec<Node>,
    /// The kinds of stage that an `if_has` asks about.
    pub tested_kinds: Vec<Node>,
    pub takes_input: bool,
    /// Where a stage uses the INPUT that was not given.
    pub missing_input: Option<Origin>,
    pub warnings: Vec<Warning>,
    /// The names of the variables that its files declare or use.
    pub variables: Vec<String>,
    /// Each `--set` that names no stage or variable. The best hint needs the stages' kinds.
    pub unmatched_sets: Vec<(String, Node)>,
}

/// Something doubtful in a pipeline that is no reason to refuse it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Warning {
    /// The stage, include or flag that it is about.
    pub subject: String,
    /// What is wrong, and what to do.
    pub message: String,
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.subject, self.message)
    }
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
    /// The numbers of the includes around it that have a prefix, the outermost first.
    pub prefixed_by: Vec<usize>,
    /// That of the separate include that it is in, within the output folder; empty for none.
    pub folder: String,
    /// Keys that no stage's entry has. The best hint needs the stage's settings.
    pub stray_entries: Vec<(String, Node)>,
    /// Some of its settings could not be read, which has been noted as a mistake.
    pub lacks_settings: bool,
    /// Whether a `--set` changes one of its settings.
    pub is_set_by_flag: bool,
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
            prefixed_by: Vec::new(),
            folder: String::new(),
            stray_entries: Vec::new(),
            lacks_settings: false,
            is_set_by_flag: false,
        }
    }

    /// The kind that its `use:` names; empty if it has none.
    pub fn kind(&self) -> &str {
        if let Choice::Use(kind) = &self.choice { kind.as_text().unwrap_or_default() } else { "" }
    }

    /// Whether its `use:` names this kind of stage or, for a kind like `sick://`, it opens such a URL.
    pub fn uses(&self, kind: &str) -> bool {
        match (&self.choice, kind.strip_suffix("://")) {
            (Choice::Open(target), Some(scheme)) => (target.as_text().and_then(|url| url.split_once("://")))
                .is_some_and(|(own, _)| own.eq_ignore_ascii_case(scheme)),
            _ => !kind.is_empty() && self.kind().eq_ignore_ascii_case(kind),
        }
    }
}

/// How a stage's kind is chosen.
#[derive(Clone)]
pub enum Choice {
    Use(Node),
    Open(Node),
    /// Its entry is wrong, which has been noted as a mistake.
    Unknown,
}

impl Outline {
    pub fn load(files: &Rc<Files>, path: &Path, request: &Request, mistakes: &mut Mistakes) -> Result<Self> {
        let mut sets = Vec::new();
        for set in &request.sets {
            sets.extend(mistakes.note(parse_set(set))?);
        }
        let mut variables = Variables::default();
        let input_origin = Origin::at(&Source::named("INPUT"), None);
        variables.set("input", Node::from_json(&request.input.clone().into(), &input_origin));
        for (name, value) in sets.iter().filter(|(name, _)| !name.contains('.')) {
            variables.set(name, value.clone());
        }

        let mut outline = reader::read(files, path, variables.clone(), mistakes)?;
        let known = variables.known();
        outline.takes_input = known.contains("input");
        for (target, value) in sets {
            match target.split_once('.') {
                Some((stage, setting)) if outline.stage(stage).is_some() => {
                    mistakes.note(outline.set(stage, setting, value))?;
                }
                None if variables.is_used(target) => {}
                None if known.contains(target) => outline.warnings.push(unused_variable(target, request)),
                _ => outline.unmatched_sets.push((target.into(), value)),
            }
        }
        outline.variables = known.into_iter().collect();
        Ok(outline)
    }

    /// Applies `--set STAGE.SETTING=VALUE`, where the setting may be a path with dots.
    fn set(&mut self, stage: &str, setting: &str, value: Node) -> Result<()> {
        let index = index_of(&self.stages, stage)?;
        let stage = &mut self.stages[index];
        if setting == "enabled" {
            stage.enabled = value.flag()?;
        } else {
            let origin = value.origin.clone();
            let nest = |inner, key: &str| Node::map(vec![(key.into(), inner)], &origin);
            stage.layers.push(setting.rsplit('.').fold(value, nest));
            stage.is_set_by_flag = true;
        }
        Ok(())
    }

    /// The kinds of stage and the schemes that it uses; None if a script or library may need more.
    pub fn kinds(&self) -> Option<Vec<String>> {
        if !self.plugins.is_empty()
            || !self.components.is_empty()
            || self.supervisor.is_some()
            || !self.cases.is_empty()
        {
            return None;
        }
        let kind = |stage: &Draft| match &stage.choice {
            _ if stage.when.is_some() => None,
            Choice::Use(kind) => kind.as_text().filter(|kind| *kind != "script").map(String::from),
            Choice::Open(target) => {
                Some(target.as_text()?.split_once("://").map_or("file", |(scheme, _)| scheme).into())
            }
            Choice::Unknown => None,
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
        let drafts: Vec<_> = moved.into_iter().map(|index| stages[index].clone()).collect();
        for (place, draft) in places.into_iter().zip(drafts) {
            stages[place] = draft;
        }
        Ok(stages)
    }

    pub fn stage(&self, name: &str) -> Option<&Draft> {
        self.stages.iter().find(|stage| stage.name == name)
    }

    /// The edits that carry over to this outline from the one before a reload: all, except where
    /// the files now say something new.
    pub fn inherited_edits(&self, old: &Self, edits: &Edits) -> Edits {
        let written = |outline: &Self, stage: &str| -> Option<Vec<Json>> {
            Some(outline.stage(stage)?.layers.iter().map(Node::to_json).collect())
        };
        let mut edits = edits.clone();
        edits.retain(|stage| self.stage(stage).is_some());
        edits.settings.retain(|stage, _| written(self, stage) == written(old, stage));
        edits
    }
}

fn index_of(stages: &[Draft], name: &str) -> Result<usize> {
    let index = stages.iter().position(|stage| stage.name == name);
    index.ok_or_else(|| unknown_stage(name, stages.iter().map(|stage| (&*stage.name, stage.kind()))))
}

fn unused_variable(name: &str, request: &Request) -> Warning {
    let when = if request.input.is_empty() { "" } else { " when there is an INPUT" };
    let message = format!("it has no effect, as the pipeline does not use this value of `{name}`{when}");
    Warning { subject: format!("--set {name}"), message }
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
