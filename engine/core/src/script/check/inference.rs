//! What an expression holds, as far as the text tells.
//!
//! It follows variables, by their names alone. Where the way is lost, as in a function's parameters, a
//! field's name alone still tells which types it may have.

use std::cell::Cell;

use rhai::{Expr, FnCallExpr};
use scanloom_sdk::Json;
use scanloom_sdk::manifest::{Field, Type};
use scanloom_sdk::settings::suggest;

use super::Subject;
use super::bindings::{self, Binding, Bindings};
use super::vocabulary::Vocabulary;
use crate::script::syntax::{Chain, Step, text_of};

/// What Rhai's own types offer after a dot.
const BUILT_IN_PROPERTIES: [&str; 27] = [
    "len",
    "is_empty",
    "bytes",
    "chars",
    "tag",
    "name",
    "is_anonymous",
    "start",
    "end",
    "is_inclusive",
    "is_exclusive",
    "is_zero",
    "is_odd",
    "is_even",
    "is_nan",
    "is_finite",
    "is_infinite",
    "floor",
    "ceiling",
    "round",
    "int",
    "fraction",
    "bits",
    "is_alphabetic",
    "is_numeric",
    "is_whitespace",
    "is_alphanumeric",
];

/// Variables may be defined by one another, even in a circle. A value that takes more steps is unknown.
const MAX_STEPS: usize = 64;

/// A part of a component.
#[derive(Clone)]
pub struct Part<'a> {
    pub component: &'a str,
    /// The names of the fields that lead to it, each followed by a dot.
    path: String,
    content: Content<'a>,
}

#[derive(Clone, Copy)]
enum Content<'a> {
    Fields(&'a [Field]),
    Other(&'a Type),
}

#[derive(Clone)]
pub enum Value<'a> {
    Unknown,
    /// A part of `params`, and the way to it.
    Given(&'a Json, String),
    /// One of these.
    Stored(Vec<Part<'a>>),
    List(Box<Value<'a>>),
}

pub struct Inference<'a> {
    subject: &'a Subject<'a>,
    vocabulary: &'a Vocabulary,
    bindings: Bindings,
}

impl<'a> Inference<'a> {
    pub(super) fn new(subject: &'a Subject<'a>, vocabulary: &'a Vocabulary, file: usize) -> Self {
        Self { subject, vocabulary, bindings: bindings::of(&subject.files[file].ast) }
    }

    pub(super) fn value_of(&self, expr: &Expr) -> Value<'a> {
        self.follow(expr, &Cell::new(MAX_STEPS))
    }

    fn follow(&self, expr: &Expr, steps_left: &Cell<usize>) -> Value<'a> {
        self.follow_links(expr, usize::MAX, steps_left)
    }

    /// Of a chain, no more than so many links count.
    fn follow_links(&self, expr: &Expr, links: usize, steps_left: &Cell<usize>) -> Value<'a> {
        if steps_left.replace(steps_left.get().saturating_sub(1)) == 0 {
            return Value::Unknown;
        }
        if let Some(chain) = Chain::of(expr) {
            let root = self.follow(chain.root, steps_left);
            let links = chain.links.iter().take(links);
            return links.fold(root, |value, link| self.step(&value, &link.step).unwrap_or(Value::Unknown));
        }
        match expr {
            Expr::Variable(variable, ..) if variable.2.is_empty() => self.variable(&variable.1, steps_left),
            Expr::FnCall(call, _) if call.name == "first" => self.entity(call),
            Expr::FnCall(call, _) if call.name == "query" => Value::List(self.entity(call).into()),
            Expr::Coalesce(options, _) => match self.follow(&options[0], steps_left) {
                given @ Value::Given(json, _) if !json.is_null() => given,
                _ => Value::Unknown,
            },
            _ => Value::Unknown,
        }
    }

    fn variable(&self, name: &str, steps_left: &Cell<usize>) -> Value<'a> {
        let Some(bindings) = self.bindings.get(name) else {
            return if name == "params" {
                Value::Given(self.subject.params, name.into())
            } else {
                Value::Unknown
            };
        };
        let values = bindings.iter().map(|binding| match binding {
            Binding::To(value) => self.follow(value, steps_left),
            Binding::ToEachOf(list, links) => item_of(&self.follow_links(list, *links, steps_left)),
            Binding::Unknown => Value::Unknown,
        });
        let either = |first, second| match (first, second) {
            (Value::Stored(first), Value::Stored(second)) => Value::Stored([first, second].concat()),
            _ => Value::Unknown,
        };
        values.reduce(either).unwrap_or(Value::Unknown)
    }

    /// The component that a call's first argument names.
    pub(super) fn entity(&self, call: &FnCallExpr) -> Value<'a> {
        self.component(call.args.first().and_then(text_of).unwrap_or_default())
    }

    pub(super) fn component(&self, name: &str) -> Value<'a> {
        let Ok((schema, _)) = self.subject.registry.component(name) else { return Value::Unknown };
        Value::Stored(vec![Part::whole(&schema.name, &schema.fields)])
    }

    /// Fails, with the reason, if the step asks for a field that cannot be there.
    pub(super) fn step(&self, value: &Value<'a>, step: &Step) -> Result<Value<'a>, String> {
        match step {
            Step::Field(name, _) => self.field(value, name),
            Step::Index => Ok(item_of(value)),
            Step::Method(call) if call.name == "component" => Ok(self.entity(call)),
            Step::Method(call) if call.name == "fields" => Ok(value.clone()),
            Step::Method(call) if call.name == "filter" && matches!(value, Value::List(_)) => {
                Ok(value.clone())
            }
            Step::Method(_) => Ok(Value::Unknown),
        }
    }

    fn field(&self, value: &Value<'a>, name: &str) -> Result<Value<'a>, String> {
        match value {
            Value::Given(Json::Object(entries), path) => match entries.get(name) {
                Some(entry) => Ok(Value::Given(entry, format!("{path}.{name}"))),
                None => Err(format!(
                    "`{path}` has no `{name}`{}",
                    suggest(name, entries.keys().map(String::as_str))
                )),
            },
            Value::Stored(parts) if parts.iter().all(|part| matches!(part.content, Content::Fields(_))) => {
                self.member(parts, name)
            }
            Value::Unknown => self.anywhere(name),
            _ => Ok(Value::Unknown),
        }
    }

    /// The field of any of these structs.
    pub(super) fn member(&self, parts: &[Part<'a>], name: &str) -> Result<Value<'a>, String> {
        let members = || parts.iter().flat_map(Part::members);
        let found: Vec<_> = members().filter(|(current, part)| self.is_named(current, part, name)).collect();
        if found.is_empty() {
            let mut known: Vec<_> = members().map(|(current, _)| current).collect();
            known.sort_unstable();
            known.dedup();
            return Err(format!("there is no field `{name}`{}", suggest(name, known)));
        }
        Ok(Value::Stored(found.into_iter().map(|(_, part)| part).collect()))
    }

    /// A field of something unknown, which must have come from the script or from a component.
    fn anywhere(&self, name: &str) -> Result<Value<'a>, String> {
        if self.vocabulary.computes_keys
            || self.vocabulary.has_key(name)
            || BUILT_IN_PROPERTIES.contains(&name)
        {
            return Ok(Value::Unknown);
        }
        let registry = self.subject.registry;
        let mut found = Vec::new();
        for (schema, _) in registry.components() {
            find_fields(&Part::whole(&schema.name, &schema.fields), name, &mut found);
        }
        if !found.is_empty() {
            return Ok(Value::Stored(found));
        }
        let is_alias = |schema: &str| {
            let annotations = registry.component_annotations(schema);
            annotations.field_aliases.values().flatten().any(|alias| alias == name)
        };
        if registry.components().any(|(schema, _)| is_alias(&schema.name)) {
            return Ok(Value::Unknown);
        }
        let keys = self.vocabulary.written_keys.iter().map(String::as_str);
        Err(format!("no component has a field `{name}`, and the script sets none{}", suggest(name, keys)))
    }

    fn is_named(&self, current: &str, part: &Part, name: &str) -> bool {
        current == name
            || self.aliases(part.component, part.path.trim_end_matches('.')).iter().any(|old| old == name)
    }

    fn aliases(&self, component: &str, path: &str) -> Vec<String> {
        self.subject.registry.component_annotations(component).field_aliases.remove(path).unwrap_or_default()
    }

    /// If the value is surely an enum: its values' current names, and their old ones.
    pub(super) fn choices(&self, value: &Value<'a>) -> Option<Choices<'a>> {
        let Value::Stored(parts) = value else { return None };
        let mut choices = Choices::default();
        for part in parts {
            let Content::Other(Type::Enum(names)) = part.content else { return None };
            for name in names {
                choices.aliases.extend(self.aliases(part.component, &format!("{}{name}", part.path)));
                if !choices.current.contains(&name.as_str()) {
                    choices.current.push(name);
                }
            }
        }
        Some(choices)
    }
}

/// The values of an enum.
#[derive(Default)]
pub struct Choices<'a> {
    pub current: Vec<&'a str>,
    aliases: Vec<String>,
}

impl Choices<'_> {
    pub(super) fn all(&self) -> impl Iterator<Item = &str> {
        self.current.iter().copied().chain(self.aliases.iter().map(String::as_str))
    }
}

impl<'a> Part<'a> {
    fn whole(component: &'a str, fields: &'a [Field]) -> Self {
        Self { component, path: String::new(), content: Content::Fields(fields) }
    }

    fn holding(&self, ty: &'a Type, path: String) -> Self {
        let content =
            if let Type::Struct(fields) = ty { Content::Fields(fields) } else { Content::Other(ty) };
        Self { component: self.component, path, content }
    }

    fn fields(&self) -> &'a [Field] {
        if let Content::Fields(fields) = self.content { fields } else { &[] }
    }

    fn member(&self, field: &'a Field) -> Self {
        self.holding(&field.ty, format!("{}{}.", self.path, field.name))
    }

    fn members(&self) -> impl Iterator<Item = (&'a str, Self)> {
        self.fields().iter().map(|field| (&*field.name, self.member(field)))
    }

    fn item(&self) -> Option<Self> {
        match self.content {
            Content::Other(Type::Buffer(of) | Type::Array { of, .. }) => {
                Some(self.holding(of, self.path.clone()))
            }
            _ => None,
        }
    }
}

fn find_fields<'a>(part: &Part<'a>, name: &str, found: &mut Vec<Part<'a>>) {
    part.item().iter().for_each(|item| find_fields(item, name, found));
    for field in part.fields() {
        if field.name == name {
            found.push(part.member(field));
        }
        if matches!(field.ty, Type::Struct(_) | Type::Buffer(_) | Type::Array { .. }) {
            find_fields(&part.member(field), name, found);
        }
    }
}

fn item_of<'a>(list: &Value<'a>) -> Value<'a> {
    match list {
        Value::List(item) => (**item).clone(),
        Value::Stored(parts) => {
            parts.iter().map(Part::item).collect::<Option<_>>().map_or(Value::Unknown, Value::Stored)
        }
        _ => Value::Unknown,
    }
}
