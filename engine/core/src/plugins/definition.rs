//! Components that a pipeline or a script defines, without a plugin.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use scanloom_sdk::Json;
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::drawing::Drawing;
use scanloom_sdk::manifest::{Field, Schema, Type};
use scanloom_sdk::reflect::{Layout, Value};
use scanloom_sdk::settings::suggest;

use super::Plugin;
use crate::document::{Content, Node};

const KEYS: [&str; 4] = ["doc", "fields", "framed", "draw"];
const DRAWING_KEYS: [&str; 8] = ["shape", "at", "radius", "vector", "label", "colour", "filled", "layer"];
const TYPE_NAMES: [&str; 16] = [
    "number", "integer", "bool", "text", "point", "pose", "f64", "f32", "i64", "i32", "i16", "i8", "u64",
    "u32", "u16", "u8",
];
const MAX_FIELDS: usize = 1000;
const NAME_RULE: &str = "is made of letters, digits and `_`, and starts with a letter";

impl Plugin {
    /// One without stages, which has only this component.
    pub(super) fn defining(name: &str, definition: &Node) -> Result<Self> {
        if !is_name(name) {
            return Err(definition.origin.key_error(format_args!("a component's name {NAME_RULE}")));
        }
        definition.check_keys(&KEYS)?;
        let fields = definition.get("fields").map_or(Ok(Vec::new()), fields_of)?;
        let layout = Layout::new(&Type::Struct(fields.clone())).map_err(|error| definition.blame(&error))?;
        let doc = definition.get("doc").map_or(Ok(""), Node::text)?.into();
        let schema = Schema { name: name.into(), version: 1, doc, size: layout.size(), fields };

        let mut annotations = ComponentAnnotations::default();
        annotations.framed = definition.get("framed").map_or(Ok(false), Node::flag)?;
        let drawings = definition.get("draw").map_or(&[][..], Node::items);
        annotations.draw = drawings.iter().map(|node| drawing_of(node, &schema)).collect::<Result<_>>()?;
        Ok(Self {
            name: name.into(),
            file: Some(definition.origin.source.name.clone().into()),
            components: vec![(schema, Arc::new(layout))],
            component_annotations: BTreeMap::from([(name.into(), annotations)]),
            stages: Vec::new(),
        })
    }
}

fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

fn fields_of(map: &Node) -> Result<Vec<Field>> {
    if map.entries()?.len() > MAX_FIELDS {
        return Err(map.error(format_args!("a struct may have at most {MAX_FIELDS} fields")));
    }
    let field = |(name, node): &(String, Node)| {
        if !is_name(name) {
            return Err(node.origin.key_error(format_args!("a field's name {NAME_RULE}")));
        }
        let ty = type_of(node)?;
        let default = default_of(node, &ty).map_err(|error| node.blame(&error))?;
        Ok(Field { name: name.clone(), ty, doc: String::new(), default })
    };
    map.entries()?.iter().map(field).collect()
}

fn type_of(node: &Node) -> Result<Type> {
    match &node.content {
        Content::Map(_) => Ok(Type::Struct(fields_of(node)?)),
        Content::List(items) => match &items[..] {
            [item] if item.as_text().is_some_and(|text| text.contains('=')) => {
                Err(item.error("the items of a list cannot have a default"))
            }
            [item] => Ok(Type::Buffer(type_of(item)?.into())),
            _ => Err(node.error("a list is written `[TYPE]`, and a choice `one | other`")),
        },
        Content::Scalar(Json::String(text)) => {
            let name = text.split_once('=').map_or(text.as_str(), |(name, _)| name).trim();
            named_type(name).map_err(|error| node.blame(&error))
        }
        Content::Scalar(_) => {
            Err(node.error("expected a type, such as `number`, or `number = 1.5` with a default"))
        }
    }
}

fn named_type(name: &str) -> Result<Type> {
    let numbers = |names: &[&str]| {
        let field = |name: &&str| Field {
            name: (*name).into(),
            ty: Type::F64,
            doc: String::new(),
            default: Json::Null,
        };
        Type::Struct(names.iter().map(field).collect())
    };
    match name {
        "number" => Ok(Type::F64),
        "integer" => Ok(Type::I64),
        "point" => Ok(numbers(&["x", "y"])),
        "pose" => Ok(numbers(&["x", "y", "yaw"])),
        _ if name.contains('|') => {
            let values: Vec<_> = name.split('|').map(|value| value.trim().to_owned()).collect();
            anyhow::ensure!(values.len() <= MAX_FIELDS, "a choice may have at most {MAX_FIELDS} values");
            let is_sound =
                |(index, value): (usize, &String)| !value.is_empty() && !values[..index].contains(value);
            anyhow::ensure!(
                values.iter().enumerate().all(is_sound),
                "a choice has an empty value, or one twice"
            );
            Ok(Type::Enum(values))
        }
        _ => serde_json::from_value(name.into())
            .ok()
            .with_context(|| format!("there is no type `{name}`{}", suggest(name, TYPE_NAMES))),
    }
}

/// What follows the `=`, if it fits the type.
fn default_of(node: &Node, ty: &Type) -> Result<Json> {
    let Some((_, text)) = node.as_text().and_then(|text| text.split_once('=')) else { return Ok(Json::Null) };
    let text = text.trim();
    let is_text = matches!(ty, Type::Text | Type::Enum(_));
    let default = serde_json::from_str(text).ok().filter(|json: &Json| json.is_string() || !is_text);
    let default = default.unwrap_or_else(|| text.into());
    Value::new(&Arc::new(Layout::new(ty)?))?.get_mut().set_json(&default).context("the default is wrong")?;
    Ok(default)
}

fn drawing_of(node: &Node, schema: &Schema) -> Result<Drawing> {
    node.check_keys(&DRAWING_KEYS)?;
    let drawing: Drawing = serde_json::from_value(node.to_json()).map_err(|error| node.error(error))?;
    drawing.check(schema).map_err(|error| node.blame(&error))?;
    Ok(drawing)
}
