use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Context;
use serde_json::Map;

use crate::{Json, Result, anyhow, json};

/// A type that may be a setting: numbers, `bool`, `String`, `PathBuf` (taken from beside the file
/// that sets it), `Option`, `Vec`, arrays, `BTreeMap<String, _>`, [`Json`], and whatever has the
/// `#[settings]` attribute.
pub trait Param: Sized + Send + 'static {
    /// Its JSON Schema.
    fn schema() -> Json;
    /// Reads a value that fits the schema.
    fn read(json: &Json) -> Result<Self>;
    /// The value as it would be written in a pipeline.
    fn to_json(&self) -> Json;
}

macro_rules! by_serde {
    ($($rust:ty => $schema:tt),* $(,)?) => {$(
        impl Param for $rust {
            fn schema() -> Json {
                json!($schema)
            }
            fn read(json: &Json) -> Result<Self> {
                Ok(serde::Deserialize::deserialize(json)?)
            }
            fn to_json(&self) -> Json {
                json!(self)
            }
        }
    )*};
}
macro_rules! integers {
    ($($rust:ty),*) => {
        by_serde!($($rust => { "type": "integer", "minimum": <$rust>::MIN, "maximum": <$rust>::MAX }),*);
    };
}
integers!(u8, u16, u32, i32);
by_serde! {
    bool => { "type": "boolean" },
    f32 => { "type": "number" },
    f64 => { "type": "number" },
    i64 => { "type": "integer" },
    u64 => { "type": "integer", "minimum": 0 },
    usize => { "type": "integer", "minimum": 0 },
    String => { "type": "string" },
    PathBuf => { "type": "string", "format": "path" },
    Json => {},
}

impl<T: Param> Param for Option<T> {
    fn schema() -> Json {
        let mut schema = T::schema();
        schema["nullable"] = true.into();
        schema
    }
    fn read(json: &Json) -> Result<Self> {
        (!json.is_null()).then(|| T::read(json)).transpose()
    }
    fn to_json(&self) -> Json {
        self.as_ref().map_or(Json::Null, T::to_json)
    }
}

impl<T: Param> Param for Vec<T> {
    fn schema() -> Json {
        json!({ "type": "array", "items": T::schema() })
    }
    fn read(json: &Json) -> Result<Self> {
        let items = json.as_array().context("expected a list")?.iter().enumerate();
        items.map(|(index, item)| T::read(item).with_context(|| format!("item {index}"))).collect()
    }
    fn to_json(&self) -> Json {
        self.iter().map(T::to_json).collect()
    }
}

impl<T: Param, const N: usize> Param for [T; N] {
    fn schema() -> Json {
        json!({ "type": "array", "items": T::schema(), "minItems": N, "maxItems": N })
    }
    fn read(json: &Json) -> Result<Self> {
        Vec::read(json)?.try_into().map_err(|_| anyhow!("expected {N} items"))
    }
    fn to_json(&self) -> Json {
        self.iter().map(T::to_json).collect()
    }
}

impl<T: Param> Param for BTreeMap<String, T> {
    fn schema() -> Json {
        json!({ "type": "object", "additionalProperties": T::schema() })
    }
    fn read(json: &Json) -> Result<Self> {
        let read = |(key, item): (&String, _)| Ok((key.clone(), T::read(item).context(format!("`{key}`"))?));
        json.as_object().context("expected a map")?.iter().map(read).collect()
    }
    fn to_json(&self) -> Json {
        Json::Object(self.iter().map(|(key, item)| (key.clone(), item.to_json())).collect())
    }
}

/// The given fields of a `#[settings]` struct.
pub struct Fields<'a>(pub &'a Json);

impl Fields<'_> {
    /// Reads one field, or takes its default.
    pub fn read<T: Param>(&self, name: &str, default: Option<T>) -> Result<T> {
        match (self.0.get(name), default) {
            (Some(given), _) => T::read(given).with_context(|| format!("`{name}`")),
            (None, Some(default)) => Ok(default),
            (None, None) => Err(anyhow!("`{name}` is required")),
        }
    }
}

/// The schema of one field of a `#[settings]` struct.
pub fn describe_field<T: Param>(doc: &str, default: Option<T>, keywords: &[(&str, Json)]) -> Json {
    let mut schema = T::schema();
    if !doc.is_empty() {
        schema["description"] = doc.into();
    }
    if let Some(default) = default {
        schema["default"] = default.to_json();
    }
    for (keyword, value) in keywords {
        // A range on a list holds for each of its items.
        let target =
            if *keyword != "unit" && schema["type"] == "array" { &mut schema["items"] } else { &mut schema };
        target[keyword] = value.clone();
    }
    schema
}

/// The schema of a `#[settings]` struct.
pub fn describe_record(fields: Vec<(&str, Json)>) -> Json {
    let required: Vec<_> =
        fields.iter().filter(|(_, field)| field.get("default").is_none()).map(|f| f.0).collect();
    let properties: Map<_, _> = fields.into_iter().map(|(name, field)| (name.into(), field)).collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

/// The schema of a `#[settings]` enum, from its names and their docs.
pub fn describe_variants(variants: &[(&str, &str)]) -> Json {
    let (names, docs): (Vec<_>, Vec<_>) = variants.iter().copied().unzip();
    json!({ "type": "string", "enum": names, "enumDescriptions": docs })
}

/// Reads a `#[settings]` enum.
pub fn read_variant<T: Copy>(json: &Json, variants: &[(&str, T)]) -> Result<T> {
    let found = variants.iter().find(|(name, _)| json == name);
    found.map(|(_, value)| *value).ok_or_else(|| anyhow!("{json} is not one of the choices"))
}
