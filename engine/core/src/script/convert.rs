//! Between Rhai's values and those of components and JSON.

use anyhow::{Context, Result, bail, ensure};
use rhai::{Array, Dynamic, ImmutableString, Map};
use scanloom_sdk::reflect::{ValueMut, ValueRef, View};
use scanloom_sdk::{Json, json};

use super::sandbox::{MAX_DEPTH, MAX_ITEMS};
use super::spelling::Spelling;

/// Stands in saved state for the numbers that JSON lacks.
const FLOAT_KEY: &str = "$float";

pub fn read(value: ValueRef, spelling: &Spelling) -> Result<Dynamic> {
    fn within(value: ValueRef, spelling: &Spelling, budget: &mut usize) -> Result<Dynamic> {
        Ok(match value.view() {
            View::Bool(value) => value.into(),
            View::Integer(value) => (value as rhai::INT).into(),
            View::Float(value) => value.into(),
            View::Text(text) => {
                ImmutableString::from(spelling.names(value.layout(), text).next().unwrap_or(text)).into()
            }
            View::List(len) => {
                *budget = budget
                    .checked_sub(len)
                    .with_context(|| format!("it has more than {MAX_ITEMS} items; use `item`"))?;
                value.items().map(|item| within(item, spelling, budget)).collect::<Result<Array>>()?.into()
            }
            View::Struct => {
                let mut fields = Map::new();
                for (current, field) in value.fields() {
                    for name in spelling.names(value.layout(), current) {
                        fields.insert(name.into(), within(field, spelling, budget)?);
                    }
                }
                fields.into()
            }
        })
    }
    within(value, spelling, &mut { MAX_ITEMS })
}

/// Fields that a map leaves out stay as they are.
pub fn write(mut target: ValueMut, value: &Dynamic) -> Result<()> {
    if let Ok(items) = value.as_array_ref() {
        target.set(View::List(items.len()))?;
        return items.iter().enumerate().try_for_each(|(index, item)| {
            write(target.reborrow().item(index)?, item).with_context(|| format!("item {index}"))
        });
    }
    if let Ok(fields) = value.as_map_ref() {
        target.set(View::Struct)?;
        return changes(target.get(), &fields)?.into_iter().try_for_each(|(name, field)| {
            write(target.reborrow().field(name)?, field).with_context(|| format!("`{name}`"))
        });
    }
    if let Ok(text) = value.as_immutable_string_ref() {
        return target.set(View::Text(&text));
    }
    let number =
        value.as_int().map(|value| View::Integer(value.into())).or(value.as_float().map(View::Float));
    match number.or(value.as_bool().map(View::Bool)) {
        Ok(view) => target.set(view),
        Err(found) => bail!("expected {}, not {found}", target.get().layout()),
    }
}

/// The entries of a map to write. Where it has one field under two names, the changed one counts.
fn changes<'a>(stored: ValueRef, fields: &'a Map) -> Result<Vec<(&'a str, &'a Dynamic)>> {
    let mut changes = Vec::with_capacity(fields.len());
    for (name, value) in fields {
        let is_unchanged = |value| stored.field(name).is_some_and(|field| holds(field, value));
        let mut twins =
            stored.layout().other_names(name).filter_map(|other| fields.get_key_value(other)).peekable();
        if twins.peek().is_some() && is_unchanged(value) {
            continue;
        }
        for (other, twin) in twins {
            ensure!(
                is_unchanged(twin) || plain_to_json(twin) == plain_to_json(value),
                "`{name}` and `{other}` are one field, but have different values"
            );
        }
        changes.push((name.as_str(), value));
    }
    Ok(changes)
}

/// Whether a script's value is what `read` gives for the stored one, in any spelling.
fn holds(stored: ValueRef, value: &Dynamic) -> bool {
    match stored.view() {
        View::Bool(stored) => value.as_bool() == Ok(stored),
        View::Integer(stored) => value.as_int() == Ok(stored as rhai::INT),
        View::Float(stored) => value.as_float().is_ok_and(|value| value.total_cmp(&stored).is_eq()),
        View::Text(text) => value.as_immutable_string_ref().is_ok_and(|value| {
            *value == text || stored.layout().other_names(text).any(|other| *value == other)
        }),
        View::List(len) => value.as_array_ref().is_ok_and(|items| {
            items.len() == len && stored.items().zip(items.iter()).all(|(stored, item)| holds(stored, item))
        }),
        View::Struct => value.as_map_ref().is_ok_and(|fields| {
            fields.iter().all(|(name, field)| stored.field(name).is_some_and(|stored| holds(stored, field)))
        }),
    }
}

pub fn from_json(json: &Json) -> Dynamic {
    match json {
        Json::Null => Dynamic::UNIT,
        Json::Bool(value) => (*value).into(),
        Json::Number(number) => {
            number.as_i64().map_or_else(|| number.as_f64().unwrap_or(f64::NAN).into(), Dynamic::from)
        }
        Json::String(text) => text.into(),
        Json::Array(items) => items.iter().map(from_json).collect::<Array>().into(),
        Json::Object(fields) => {
            match fields.get(FLOAT_KEY).and_then(|text| text.as_str()?.parse::<f64>().ok()) {
                Some(special) => special.into(),
                None => {
                    fields.iter().map(|(name, field)| (name.into(), from_json(field))).collect::<Map>().into()
                }
            }
        }
    }
}

pub fn to_json(value: &Dynamic) -> Result<Json> {
    check_plain(value, 0)?;
    Ok(plain_to_json(value))
}

pub fn plain_to_json(value: &Dynamic) -> Json {
    if let Ok(items) = value.as_array_ref() {
        items.iter().map(plain_to_json).collect()
    } else if let Ok(fields) = value.as_map_ref() {
        Json::Object(fields.iter().map(|(name, field)| (name.to_string(), plain_to_json(field))).collect())
    } else if let Ok(number) = value.as_float() {
        if number.is_finite() { number.into() } else { json!({ FLOAT_KEY: number.to_string() }) }
    } else if value.is_string() {
        value.to_string().into()
    } else {
        value.as_int().map(Json::from).or(value.as_bool().map(Json::from)).unwrap_or_default()
    }
}

pub fn check_plain(value: &Dynamic, depth: usize) -> Result<()> {
    ensure!(depth <= MAX_DEPTH, "it is nested more than {MAX_DEPTH} levels deep");
    if let Ok(items) = value.as_array_ref() {
        return items.iter().try_for_each(|item| check_plain(item, depth + 1));
    }
    if let Ok(fields) = value.as_map_ref() {
        return fields.values().try_for_each(|field| check_plain(field, depth + 1));
    }
    let plain = value.is_int() || value.is_float() || value.is_bool() || value.is_string() || value.is_unit();
    ensure!(
        plain,
        "it may hold only numbers, truth values, text, arrays and maps; for an entity, keep its `fields()`"
    );
    Ok(())
}
