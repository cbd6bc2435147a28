//! `${name}` in pipeline files.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use anyhow::Result;
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::node::{Content, Node};
use super::yaml::{MAX_DEPTH, MAX_VALUES};

const MAX_TEXT_BYTES: usize = 1 << 20;

/// The variables that one file sees.
#[derive(Clone, Default)]
pub struct Variables {
    values: BTreeMap<String, Rc<Variable>>,
    /// These two are shared by all the files of a pipeline.
    known: Rc<RefCell<BTreeSet<String>>>,
    expanded: Rc<Cell<usize>>,
}

struct Variable {
    value: Node,
    is_used: Cell<bool>,
}

impl Variable {
    fn new(value: Node) -> Rc<Self> {
        Rc::new(Self { value, is_used: Cell::new(false) })
    }
}

impl Variables {
    pub fn set(&mut self, name: &str, value: Node) {
        self.values.insert(name.into(), Variable::new(value));
    }

    /// Sets a variable unless an including file or the command line has.
    pub fn declare(&mut self, name: &str, default: Node) {
        self.known.borrow_mut().insert(name.into());
        self.values.entry(name.into()).or_insert_with(|| Variable::new(default));
    }

    pub fn get(&self, name: &str) -> Option<&Node> {
        self.known.borrow_mut().insert(name.into());
        let variable = self.values.get(name)?;
        variable.is_used.set(true);
        Some(&variable.value)
    }

    /// Whether the value that it has here was asked for, in this file or one that it includes.
    pub fn is_used(&self, name: &str) -> bool {
        self.values.get(name).is_some_and(|variable| variable.is_used.get())
    }

    /// The names that some file has declared or used.
    pub fn known(&self) -> BTreeSet<String> {
        self.known.borrow().clone()
    }

    /// Replaces each `${name}`. A text that is nothing else becomes the value, whatever its type.
    pub fn expand(&self, node: &Node) -> Result<Node> {
        self.copy(node, 0, true)
    }

    /// The expanded value of a map's key, if it has that key.
    pub fn expand_key(&self, map: &Node, key: &str) -> Result<Option<Node>> {
        map.get(key).map(|node| self.expand(node)).transpose()
    }

    fn copy(&self, node: &Node, depth: usize, expanding: bool) -> Result<Node> {
        const BYTES_PER_VALUE: usize = 64;
        self.expanded.set(self.expanded.get() + 1 + node.as_text().map_or(0, str::len) / BYTES_PER_VALUE);
        if depth > MAX_DEPTH || self.expanded.get() > MAX_VALUES {
            return Err(
                node.error(format_args!("this expands past {MAX_VALUES} values or {MAX_DEPTH} levels"))
            );
        }
        let child = |node| self.copy(node, depth + 1, expanding);
        let content = match &node.content {
            Content::Scalar(Json::String(text)) if expanding && text.contains("${") => {
                return self.interpolate(node, text, depth);
            }
            Content::Scalar(_) => node.content.clone(),
            Content::List(items) => Content::List(items.iter().map(child).collect::<Result<_>>()?),
            Content::Map(entries) => Content::Map(
                entries.iter().map(|(key, node)| Ok((key.clone(), child(node)?))).collect::<Result<_>>()?,
            ),
        };
        Ok(Node { content, origin: node.origin.clone() })
    }

    fn interpolate(&self, node: &Node, text: &str, depth: usize) -> Result<Node> {
        let mut result = String::new();
        let mut rest = text;
        let mut origin = &node.origin;
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                result = result + before + "${";
                rest = after;
                continue;
            }
            let (name, after) = after
                .split_once('}')
                .ok_or_else(|| node.error("a `${` is never closed; `$${` writes one"))?;
            let names = self.values.keys().map(String::as_str);
            let unknown = || {
                // Only a script's interpolated strings have backticks.
                let in_script =
                    || format!("; in a script's text write `$${{{name}}}`, as `${{…}}` is the pipeline's");
                let hint = if text.contains('`') { in_script() } else { suggest(name, names) };
                node.error(format_args!("there is no variable `{name}`{hint}"))
            };
            let value = self.get(name).ok_or_else(unknown)?;
            if rest.len() == text.len() && before.is_empty() {
                if after.is_empty() {
                    return self.copy(value, depth, false);
                }
                // A path is relative to wherever its start was written.
                origin = &value.origin;
            }
            result += before;
            match &value.content {
                Content::Scalar(Json::String(text)) => result += text,
                Content::Scalar(other) => result += &other.to_string(),
                _ => {
                    return Err(
                        node.error(format_args!("`{name}` is a list or map, so it cannot be part of a text"))
                    );
                }
            }
            if result.len() > MAX_TEXT_BYTES {
                return Err(node.error("this expands to a text of more than 1 MiB"));
            }
            rest = after;
        }
        self.copy(&Node::from_json(&(result + rest).into(), origin), depth, false)
    }
}
