//! The only module that knows `serde_yaml`, which is no longer maintained.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::Json;
use scanloom_sdk::settings::Step;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::files::Source;
use super::node::{Content, Node, Origin};

pub const MAX_DEPTH: usize = 32;
pub const MAX_VALUES: usize = 200_000;
/// Aliases and variables copy names too.
const MAX_KEY_BYTES: usize = 256;
/// Far more than `MAX_DEPTH`, as brackets in comments and quotes are counted too.
const MAX_OPEN_BRACKETS: usize = 500;

pub fn parse(source: &Arc<Source>) -> Result<Node> {
    check_brackets(source)?;
    let builder = Builder { origin: Origin::yaml_root(source), depth: 0, budget: &Cell::new(MAX_VALUES) };
    builder.deserialize(serde_yaml::Deserializer::from_str(&source.text)).map_err(|error| {
        let position = error.location().map(|at| (at.line(), at.column()));
        let place =
            position.map_or(String::new(), |(line, column)| format!(" at line {line} column {column}"));
        let line = position.and_then(|(line, _)| source.text.lines().nth(line - 1)).unwrap_or_default();
        let hint = match () {
            () if line.starts_with('\t') => "; YAML is indented with spaces, not tabs",
            () if line.contains('\u{a0}') => "; this line has a no-break space, which is not a space to YAML",
            () if line.starts_with("```") => "; remove the Markdown fence",
            () if line.contains(" ${") => "; inside { } or [ ], put \"${…}\" in quotes",
            () => "",
        };
        source.error(position, format_args!("{}{hint}", error.to_string().replacen(&place, "", 1)))
    })
}

/// The parser's time grows with the square of the nesting, so the worst is refused beforehand.
fn check_brackets(source: &Source) -> Result<()> {
    let mut open = 0usize;
    for (line, text) in source.text.lines().enumerate() {
        for (column, letter) in text.chars().enumerate() {
            open = (open + usize::from("[{".contains(letter))).saturating_sub("]}".contains(letter).into());
            if open > MAX_OPEN_BRACKETS {
                return Err(source.error(Some((line + 1, column + 1)), too_deep()));
            }
        }
    }
    Ok(())
}

fn too_deep() -> String {
    format!("values are nested more than {MAX_DEPTH} levels deep")
}

struct Builder<'a> {
    origin: Origin,
    depth: usize,
    /// Aliases can multiply a small file many times over.
    budget: &'a Cell<usize>,
}

impl Builder<'_> {
    fn child(&self, step: Step) -> Self {
        Self { origin: self.origin.child(step), depth: self.depth + 1, budget: self.budget }
    }

    fn node<E: de::Error>(self, content: Content) -> Result<Node, E> {
        const BYTES_PER_VALUE: usize = 64;
        let text_len = if let Content::Scalar(Json::String(text)) = &content { text.len() } else { 0 };
        let left = self.budget.get().checked_sub(1 + text_len / BYTES_PER_VALUE);
        self.budget
            .set(left.ok_or_else(|| E::custom(format_args!("there are more than {MAX_VALUES} values")))?);
        Ok(Node { content, origin: self.origin })
    }

    fn scalar<E: de::Error>(self, value: impl Into<Json>) -> Result<Node, E> {
        self.node(Content::Scalar(value.into()))
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        if self.depth > MAX_DEPTH {
            return Err(de::Error::custom(too_deep()));
        }
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a value without a tag")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Node, E> {
        self.scalar(Json::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Node, E> {
        self.scalar(Json::Null)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Node, E> {
        self.scalar(value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Node, E> {
        self.scalar(value)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Node, E> {
        self.scalar(value)
    }

    /// JSON has no infinity or NaN. As text they fit a component's field, but no numeric setting.
    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Node, E> {
        if value.is_finite() { self.scalar(value) } else { self.scalar(value.to_string()) }
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<Node, E> {
        self.scalar(value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(self.child(Step::Index(items.len())))? {
            items.push(item);
        }
        self.node(Content::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut entries = Vec::new();
        let mut merged = Vec::new();
        let mut seen = HashSet::new();
        while let Some(key) = map.next_key_seed(Key(|key: &str| !seen.insert(key.to_owned())))? {
            let node = map.next_value_seed(self.child(Step::Key(key.clone())))?;
            if key == "<<" {
                merged
                    .extend(node.items().iter().flat_map(|item| item.entries().unwrap_or_default()).cloned());
            } else {
                entries.push((key, node));
            }
        }
        merged.retain(|(key, _)| seen.insert(key.clone()));
        merged.append(&mut entries);
        self.node(Content::Map(merged))
    }
}

/// Reads a key as text, and fails right there if the function says so.
struct Key<F>(F);

impl<'de, F: FnOnce(&str) -> bool> DeserializeSeed<'de> for Key<F> {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<String, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<F: FnOnce(&str) -> bool> Visitor<'_> for Key<F> {
    type Value = String;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a name")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<String, E> {
        if key.len() > MAX_KEY_BYTES {
            return Err(E::custom(format_args!("a name is longer than {MAX_KEY_BYTES} bytes")));
        }
        if (self.0)(key) { Err(E::custom(format_args!("`{key}` appears twice"))) } else { Ok(key.into()) }
    }
}

/// The line and column of a value or its key. The parser tells positions only in errors, so this
/// reads the text again and fails on purpose.
pub fn locate(text: &str, path: &[Step], of_key: bool) -> Option<(usize, usize)> {
    let error = Finder { path, of_key }.deserialize(serde_yaml::Deserializer::from_str(text)).err()?;
    error.location().map(|at| (at.line(), at.column()))
}

struct Finder<'a> {
    path: &'a [Step],
    of_key: bool,
}

impl<'de> DeserializeSeed<'de> for Finder<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Finder<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("nothing")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        if let [Step::Index(index), path @ ..] = self.path {
            (0..*index).try_for_each(|_| list.next_element::<IgnoredAny>().map(drop))?;
            list.next_element_seed(Finder { path, ..self })?;
        }
        Err(de::Error::custom("here"))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        if let [Step::Key(wanted), path @ ..] = self.path {
            while let Some(key) =
                map.next_key_seed(Key(|key: &str| key == wanted && path.is_empty() && self.of_key))?
            {
                if key == *wanted {
                    map.next_value_seed(Finder { path, ..self })?;
                } else {
                    map.next_value::<IgnoredAny>()?;
                }
            }
        }
        Err(de::Error::custom("here"))
    }
}
