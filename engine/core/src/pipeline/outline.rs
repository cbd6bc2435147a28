//! What a pipeline's files and flags say, with includes spliced in and variables replaced.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::{Result, anyhow};
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::node::{Node, Origin};
use super::variables::Variables;
use crate::catalog::Request;
use crate::files::{Files, Source};
use crate::script;

const VERSION: u64 = 1;
const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_ENTRIES: usize = 1000;
const FILE_KEYS: [&str; 8] =
    ["version", "description", "vars", "plugins", "stages", "supervisor", "on_error", "tests"];
const STAGE_KEYS: [&str; 9] = ["use", "open", "with", "from", "when", "enabled", "after", "if", "otherwise"];
const INCLUDE_KEYS: [&str; 4] = ["include", "vars", "if", "otherwise"];

#[derive(Default)]
pub struct Outline {
    pub description: String,
    pub stages: Vec<Draft>,
    pub plugins: Vec<Node>,
    pub supervisor: Option<Node>,
    pub skip_failed_ticks: bool,
    pub cases: Vec<Node>,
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
        variables.set(
            "input",
            Node::from_json(&request.input.clone().into(), &Origin::at(&Source::named("INPUT"), None)),
        );
        sets.iter()
            .filter(|(name, _)| !name.contains('.'))
            .for_each(|(name, value)| variables.set(name, value.clone()));

        let mut reader = Reader { files, outline: Self::default(), open_files: Vec::new(), entries: 0 };
        reader.file(path, variables.clone())?;
        let (mut outline, known) = (reader.outline, variables.known());
        outline.takes_input = known.contains("input");
        for (target, value) in sets {
            match target.split_once('.') {
                Some((stage, "enabled")) => {
                    let index = index_of(&outline.stages, stage).map_err(|error| value.error(error))?;
                    outline.stages[index].enabled = value.flag()?;
                }
                Some((stage, setting)) => {
                    let origin = value.origin.clone();
                    let layer = setting
                        .rsplit('.')
                        .fold(value, |inner, key| Node::map(vec![(key.into(), inner)], &origin));
                    let index = index_of(&outline.stages, stage).map_err(|error| origin.error(error))?;
                    outline.stages[index].layers.push(layer);
                }
                None if known.contains(target) => {}
                None => {
                    let hint = suggest(target, known.iter().map(String::as_str));
                    return Err(value.error(format_args!(
                        "a setting is written STAGE.NAME, and there is no variable `{target}`{hint}"
                    )));
                }
            }
        }
        Ok(outline)
    }

    /// The kinds of stage and the schemes that it uses; None if a script or library may need more.
    pub fn kinds(&self) -> Option<Vec<String>> {
        let kind = |stage: &Draft| match &stage.choice {
            _ if stage.when.is_some() => None,
            Choice::Use(kind) => kind.as_text().filter(|kind| *kind != "script").map(String::from),
            Choice::Open(target) => {
                Some(target.as_text()?.split_once("://").map_or("file", |(scheme, _)| scheme).into())
            }
        };
        let is_plain = self.plugins.is_empty() && self.supervisor.is_none() && self.cases.is_empty();
        is_plain.then(|| self.stages.iter().map(kind).collect())?
    }

    pub fn stage(&self, name: &str) -> Option<&Draft> {
        self.stages.iter().find(|stage| stage.name == name)
    }
}

pub fn index_of(stages: &[Draft], name: &str) -> Result<usize> {
    let unknown =
        || anyhow!("there is no stage `{name}`{}", suggest(name, stages.iter().map(|stage| &*stage.name)));
    stages.iter().position(|stage| stage.name == name).ok_or_else(unknown)
}

/// The value is YAML where it can be, and plain text otherwise.
fn parse_set(set: &str) -> Result<(&str, Node)> {
    let origin = Origin::at(&Source::named(format!("--set {set}")), None);
    let (target, text) =
        set.split_once('=').ok_or_else(|| origin.error("expected STAGE.SETTING=VALUE or VARIABLE=VALUE"))?;
    if target.split('.').count() > super::yaml::MAX_DEPTH {
        return Err(origin.error("the setting is nested too deeply"));
    }
    let source =
        Rc::new(Source { name: format!("--set {target}"), folder: PathBuf::new(), text: text.into() });
    let value = match Node::parse(&source).map(|node| node.to_json()) {
        Ok(value) if text.starts_with(['[', '{', '"', '\'']) => value,
        Err(error) if text.starts_with(['[', '{']) => return Err(error),
        Ok(value @ (Json::Bool(_) | Json::Number(_))) => value,
        _ if text == "null" => Json::Null,
        _ => text.into(),
    };
    Ok((target.trim(), Node::from_json(&value, &origin)))
}

struct Reader<'a> {
    files: &'a Rc<Files>,
    outline: Outline,
    open_files: Vec<PathBuf>,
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
        match document.get("version") {
            Some(version)
                if version.to_json() == VERSION || version.as_text() == Some(&VERSION.to_string()) => {}
            Some(version) => {
                return Err(version.error(format_args!("this program reads pipelines of version {VERSION}")));
            }
            None => return Err(document.error(format_args!("a pipeline starts with `version: {VERSION}`"))),
        }
        for (name, default) in document.get("vars").map_or(Ok(&[][..]), Node::entries)? {
            variables.declare(name, variables.expand(default)?);
        }
        let expanded = |key| document.get(key).map(|node| variables.expand(node)).transpose();
        self.outline.plugins.extend(expanded("plugins")?.iter().flat_map(Node::items).cloned());

        self.open_files.push(path.into());
        for (name, entry) in document.get("stages").map_or(Ok(&[][..]), Node::entries)? {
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
        entry.check_keys(if entry.get("include").is_some() { &INCLUDE_KEYS } else { &STAGE_KEYS })?;
        if let Some(condition) = entry.get("if") {
            let value = variables.expand(condition)?.to_json();
            if [Json::Null, false.into(), 0.into(), "".into(), Json::Array(Vec::new())].contains(&value) {
                return entry.get("otherwise").map_or(Ok(()), |other| self.entry(name, other, variables));
            }
        }
        match entry.get("include") {
            Some(file) => self.include(&variables.expand(file)?, entry.get("vars"), variables),
            None => self.stage(name, entry, variables),
        }
    }

    fn include(&mut self, file: &Node, given: Option<&Node>, variables: &Variables) -> Result<()> {
        let (path, mut inner) = (file.path(self.files)?, variables.clone());
        if self.open_files.contains(&path) || self.open_files.len() >= MAX_INCLUDE_DEPTH {
            return Err(file.error(format_args!(
                "includes go round in a circle, or more than {MAX_INCLUDE_DEPTH} deep"
            )));
        }
        self.files.text(&path).map_err(|error| file.blame(&error))?;
        for (name, value) in given.map_or(Ok(&[][..]), Node::entries)? {
            inner.set(name, variables.expand(value)?);
        }
        self.file(&path, inner)
    }

    fn stage(&mut self, name: &str, entry: &Node, variables: &Variables) -> Result<()> {
        if name.is_empty() || !name.chars().all(|letter| letter.is_alphanumeric() || "-_".contains(letter)) {
            return Err(entry.origin.key_error("a stage's name is made of letters, digits, `-` and `_`"));
        }
        let get = |key| entry.get(key).map(|node| variables.expand(node)).transpose();
        let (stages, origin) = (&mut self.outline.stages, entry.origin.clone());
        let choice = match (get("use")?, get("open")?) {
            (Some(_), Some(open)) => {
                return Err(open.origin.key_error("a stage has `use` or `open`, not both"));
            }
            (kind, open) => kind.map(Choice::Use).or(open.map(Choice::Open)),
        };
        let index = match (choice, index_of(stages, name)) {
            (Some(_), Ok(_)) => {
                return Err(origin.key_error(format_args!(
                    "there is already a stage `{name}`; leave out `use` to retune it"
                )));
            }
            (None, Err(unknown)) => {
                return Err(origin.key_error(format_args!("a new stage needs `use`, and {unknown}")));
            }
            (None, Ok(index)) => index,
            (Some(choice), Err(_)) => {
                let (layers, from) = Default::default();
                stages.push(Draft {
                    name: name.into(),
                    origin,
                    choice,
                    layers,
                    from,
                    when: None,
                    enabled: true,
                });
                stages.len() - 1
            }
        };
        let stage = &mut stages[index];
        if let Some(with) = get("with")?.filter(|with| !with.is_null()) {
            stage.layers.push(with);
        }
        for (port, suppliers) in get("from")?.as_ref().map_or(Ok(&[][..]), Node::entries)? {
            stage.from.retain(|(earlier, _)| earlier != port);
            stage.from.push((port.clone(), suppliers.clone()));
        }
        stage.when = get("when")?.or(stage.when.take()).filter(|when| !when.is_null());
        stage.enabled = get("enabled")?.map_or(Ok(stage.enabled), |enabled| enabled.flag())?;
        if let Some(after) = get("after")? {
            let moved = stages.remove(index);
            stages.insert(index_of(stages, after.text()?).map_err(|error| after.blame(&error))? + 1, moved);
        }

        let mut uses = ["open", "with"].into_iter().filter_map(|key| entry.get(key));
        if let Some(node) = uses.find(|node| node.to_json().to_string().contains("${input}")) {
            let missing = variables.get("input").is_some_and(|input| input.as_text() == Some(""));
            self.outline.missing_input =
                self.outline.missing_input.take().or(missing.then(|| node.origin.clone()));
        }
        Ok(())
    }
}
