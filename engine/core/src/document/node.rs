//! Values that remember where they were written.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Error, Result};
use scanloom_sdk::Json;
use scanloom_sdk::settings::{Problem, Step, suggest};

use super::files::{Files, Source};
use super::{Mistakes, yaml};

/// Where a value was written.
#[derive(Clone, Debug)]
pub struct Origin {
    pub source: Arc<Source>,
    place: Place,
}

#[derive(Clone, Debug)]
enum Place {
    /// The way through a YAML file, turned into a line and column only for an error. Values share
    /// the way to their parent; the root has none.
    Path(Option<Arc<(Place, Step)>>),
    Position(Option<(usize, usize)>),
}

impl Origin {
    pub fn at(source: &Arc<Source>, position: Option<(usize, usize)>) -> Self {
        Self { source: source.clone(), place: Place::Position(position) }
    }

    pub(super) fn yaml_root(source: &Arc<Source>) -> Self {
        Self { source: source.clone(), place: Place::Path(None) }
    }

    pub(super) fn child(&self, step: Step) -> Self {
        Self { source: self.source.clone(), place: Place::Path(Some(Arc::new((self.place.clone(), step)))) }
    }

    /// The line and column of the value, or of its key.
    pub fn position(&self, of_key: bool) -> Option<(usize, usize)> {
        let mut place = &self.place;
        let mut path = Vec::new();
        while let Place::Path(Some(last)) = place {
            let (parent, step) = &**last;
            path.insert(0, step.clone());
            place = parent;
        }
        match place {
            Place::Path(_) => yaml::locate(&self.source.text, &path, of_key),
            Place::Position(position) => *position,
        }
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::msg(Placed { origin: self.clone(), of_key: false, message: format!("{message:#}") })
    }

    pub fn key_error(&self, message: impl Display) -> Error {
        Error::msg(Placed { origin: self.clone(), of_key: true, message: format!("{message:#}") })
    }
}

/// An error that finds its line only when it is shown. That takes a pass over the whole file, so
/// errors that are tried and dropped would otherwise make loading quadratic.
#[derive(Debug)]
struct Placed {
    origin: Origin,
    of_key: bool,
    message: String,
}

impl Display for Placed {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.origin.source.error(self.origin.position(self.of_key), &self.message).fmt(formatter)
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub content: Content,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Content {
    Scalar(Json),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

impl Node {
    pub fn parse(source: &Arc<Source>) -> Result<Self> {
        yaml::parse(source)
    }

    /// A value whose parts all come from one place.
    pub fn from_json(json: &Json, origin: &Origin) -> Self {
        let content = match json {
            Json::Array(items) => {
                Content::List(items.iter().map(|item| Self::from_json(item, origin)).collect())
            }
            Json::Object(fields) => Content::Map(
                fields.iter().map(|(key, item)| (key.clone(), Self::from_json(item, origin))).collect(),
            ),
            scalar => Content::Scalar(scalar.clone()),
        };
        Self { content, origin: origin.clone() }
    }

    pub fn map(entries: Vec<(String, Self)>, origin: &Origin) -> Self {
        Self { content: Content::Map(entries), origin: origin.clone() }
    }

    pub fn list(items: Vec<Self>, origin: &Origin) -> Self {
        Self { content: Content::List(items), origin: origin.clone() }
    }

    pub fn to_json(&self) -> Json {
        match &self.content {
            Content::Scalar(value) => value.clone(),
            Content::List(items) => items.iter().map(Self::to_json).collect(),
            Content::Map(entries) => {
                Json::Object(entries.iter().map(|(key, node)| (key.clone(), node.to_json())).collect())
            }
        }
    }

    pub fn error(&self, message: impl Display) -> Error {
        self.origin.error(message)
    }

    /// Gives this value's place to an error that it led to.
    pub fn blame(&self, error: &Error) -> Error {
        self.error(format_args!("{error:#}"))
    }

    /// Gives a schema's complaint about this value the place of the offending part.
    pub fn explain(&self, problem: &Problem, context: &str) -> Error {
        let mut node = self;
        let mut names = Vec::new();
        for step in &problem.path {
            let (name, child) = match (step, &node.content) {
                (Step::Key(key), _) => (key.clone(), node.get(key)),
                (Step::Index(index), Content::List(items)) => (index.to_string(), items.get(*index)),
                (Step::Index(index), _) => (index.to_string(), None),
            };
            names.push(name);
            node = child.unwrap_or(node);
        }
        names.truncate(names.len() - usize::from(problem.at_key));
        let subject = std::iter::once(context.to_owned()).chain(names).collect::<Vec<_>>().join(".");
        node.origin
            .source
            .error(node.origin.position(problem.at_key), format_args!("{subject}: {}", problem.message))
    }

    pub fn for_each_text(&mut self, visit: &mut impl FnMut(&str, &mut Origin)) {
        match &mut self.content {
            Content::Scalar(value) => {
                value.as_str().into_iter().for_each(|text| visit(text, &mut self.origin))
            }
            Content::List(items) => items.iter_mut().for_each(|item| item.for_each_text(visit)),
            Content::Map(entries) => entries.iter_mut().for_each(|(_, node)| node.for_each_text(visit)),
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.content, Content::Scalar(Json::Null))
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        let Content::Map(entries) = &self.content else { return None };
        entries.iter().find(|(name, _)| name == key).map(|(_, node)| node)
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Content::Scalar(Json::String(text)) = &self.content { Some(text) } else { None }
    }

    pub fn text(&self) -> Result<&str> {
        self.as_text().ok_or_else(|| self.error("expected text"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.to_json().as_bool().ok_or_else(|| self.error("expected true or false"))
    }

    /// The folder that a path written here is relative to.
    pub fn folder(&self) -> &Path {
        &self.origin.source.folder
    }

    pub fn path(&self, files: &Files) -> Result<PathBuf> {
        Ok(files.resolve(self.folder(), self.text()?))
    }

    /// The items of a list. Nothing counts as none, and anything else as one.
    pub fn items(&self) -> &[Self] {
        match &self.content {
            Content::List(items) => items,
            Content::Scalar(Json::Null) => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// The entries of a map. Nothing counts as none.
    pub fn entries(&self) -> Result<&[(String, Self)]> {
        match &self.content {
            Content::Map(entries) => Ok(entries),
            Content::Scalar(Json::Null) => Ok(&[]),
            _ => Err(self.error("expected a map, such as `{ name: value }`")),
        }
    }

    /// The entries of a map whose keys are not among these.
    pub fn unknown_entries(&self, known: &[&str]) -> Result<Vec<&(String, Self)>> {
        Ok(self.entries()?.iter().filter(|(key, _)| !known.contains(&key.as_str())).collect())
    }

    /// The complaint that this value's key is not among these.
    pub fn unknown_key(&self, key: &str, known: &[&str]) -> Error {
        self.origin.key_error(format_args!("unknown key `{key}`{}", suggest(key, known.iter().copied())))
    }

    /// Refuses a map with keys other than these.
    pub fn check_keys(&self, known: &[&str]) -> Result<()> {
        Mistakes::gather(|mistakes| {
            let unknown = self.unknown_entries(known)?;
            unknown.iter().try_for_each(|(key, node)| mistakes.add(node.unknown_key(key, known)))
        })
    }
}
