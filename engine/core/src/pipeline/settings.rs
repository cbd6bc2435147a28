//! A stage's layers of settings, merged and fitted to its schema.

use std::cell::Cell;

use anyhow::Result;
use scanloom_sdk::settings::{check, fill_defaults};
use scanloom_sdk::{Json, json};

use super::outline::Draft;
use crate::document::{Content, Files, MAX_VALUES, Node};

/// The checked settings with their defaults, and the same as written.
pub fn resolve(draft: &Draft, first: Option<Node>, schema: &Json, files: &Files) -> Result<(Json, Node)> {
    let none = json!({ "type": "object", "additionalProperties": false });
    let schema = if schema.is_null() { &none } else { schema };
    let mut merged = Node::map(Vec::new(), &draft.origin);
    let budget = &Cell::new(MAX_VALUES);
    for layer in first.iter().chain(&draft.layers) {
        merge(&mut merged, layer, schema, files, budget)?;
    }
    let mut settings = merged.to_json();
    check(schema, &settings).map_err(|problem| merged.explain(&problem, &draft.name))?;
    fill_defaults(schema, &mut settings);
    Ok((settings, merged))
}

fn property<'a>(schema: &'a Json, key: &str) -> &'a Json {
    schema["properties"].get(key).unwrap_or(&schema["additionalProperties"])
}

/// Maps merge key by key, and a map with numbers for keys reaches into a list. Anything else,
/// a file included, replaces what was there.
fn merge(old: &mut Node, new: &Node, schema: &Json, files: &Files, budget: &Cell<usize>) -> Result<()> {
    match (&mut old.content, &new.content) {
        (Content::Map(entries), Content::Map(changes)) => {
            for (key, change) in changes {
                match entries.iter_mut().find(|(name, _)| name == key) {
                    Some((_, entry)) => merge(entry, change, property(schema, key), files, budget)?,
                    None => entries.push((key.clone(), fit(change, property(schema, key), files, budget)?)),
                }
            }
        }
        (Content::List(items), Content::Map(changes)) => {
            for (key, change) in changes {
                let len = items.len();
                let item = key.parse().ok().and_then(|index: usize| items.get_mut(index));
                let item = item.ok_or_else(|| {
                    change.error(format_args!("there is no item `{key}` in this list of {len}"))
                })?;
                merge(item, change, &schema["items"], files, budget)?;
            }
        }
        _ => *old = fit(new, schema, files, budget)?,
    }
    Ok(())
}

/// Reads the files that stand for groups of settings, resolves paths, and makes the conversions
/// that cannot be wrong.
fn fit(node: &Node, schema: &Json, files: &Files, budget: &Cell<usize>) -> Result<Node> {
    // A list can name one large file many times over.
    let too_many = || node.error(format_args!("a stage's settings have more than {MAX_VALUES} values"));
    budget.set(budget.get().checked_sub(1).ok_or_else(too_many)?);
    let content = match (&node.content, schema["type"].as_str()) {
        (Content::Scalar(Json::String(name)), Some("object")) if is_yaml(name) => {
            let source = files.text(&node.path(files)?).map_err(|error| node.blame(&error))?;
            let inner = Node::parse(&source)?;
            inner.entries()?;
            return fit(&inner, schema, files, budget);
        }
        (Content::Scalar(Json::String(name)), _) if schema["format"] == "path" && !name.is_empty() => {
            Content::Scalar(node.path(files)?.to_string_lossy().into())
        }
        (Content::Scalar(Json::String(text)), Some("number" | "integer" | "boolean")) => {
            let meant = serde_json::from_str(&text.to_lowercase())
                .ok()
                .filter(|meant: &Json| meant.is_number() || meant.is_boolean());
            meant.map_or(node.content.clone(), Content::Scalar)
        }
        (Content::Scalar(Json::String(text)), Some("string")) => {
            let mut choices = schema["enum"].as_array().into_iter().flatten();
            let meant = choices
                .find(|choice| choice.as_str().is_some_and(|choice| choice.eq_ignore_ascii_case(text)));
            meant.cloned().map_or(node.content.clone(), Content::Scalar)
        }
        (Content::Scalar(Json::Number(number)), Some("string")) => {
            return fit(&Node::from_json(&number.to_string().into(), &node.origin), schema, files, budget);
        }
        (Content::Scalar(Json::Number(number)), Some("integer")) if number.is_f64() => {
            let whole = number.as_f64().filter(|value| value.fract() == 0.0 && value.abs() < 1e15);
            Content::Scalar(whole.map_or(number.clone().into(), |value| (value as i64).into()))
        }
        (Content::Scalar(Json::String(_)), Some("array")) if schema["items"]["type"] == "string" => {
            Content::List(vec![fit(node, &schema["items"], files, budget)?])
        }
        (Content::Scalar(_), _) => node.content.clone(),
        (Content::List(items), _) => Content::List(
            items.iter().map(|item| fit(item, &schema["items"], files, budget)).collect::<Result<_>>()?,
        ),
        (Content::Map(entries), _) => {
            let entry = |(key, node): &(String, Node)| {
                Ok((key.clone(), fit(node, property(schema, key), files, budget)?))
            };
            Content::Map(entries.iter().map(entry).collect::<Result<_>>()?)
        }
    };
    Ok(Node { content, origin: node.origin.clone() })
}

fn is_yaml(name: &str) -> bool {
    [".yaml", ".yml"].iter().any(|ending| name.to_lowercase().ends_with(ending))
}
