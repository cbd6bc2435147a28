//! A stage's layers of settings, merged and fitted to its schema.

use std::cell::Cell;

use anyhow::Result;
use scanloom_sdk::settings::{Problem, Step, check, fill_defaults};
use scanloom_sdk::{Json, json};

use super::hints;
use super::outline::Draft;
use crate::document::{Content, Files, MAX_VALUES, Mistakes, Node};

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
    if check(schema, &settings).is_err() {
        let explain = |problem: &Problem| merged.explain(problem, &draft.name);
        Mistakes::gather(|mistakes| {
            each_problem(schema, &settings, |problem| mistakes.add(explain(problem)))
        })?;
    }
    fill_defaults(schema, &mut settings);
    Ok((settings, merged))
}

/// Finds each problem by taking the setting at fault away and checking again.
fn each_problem(
    schema: &Json,
    settings: &Json,
    mut report: impl FnMut(&Problem) -> Result<()>,
) -> Result<()> {
    let mut rest = settings.clone();
    let mut removed: Vec<Vec<Step>> = Vec::new();
    while let Err(mut problem) = check(schema, &rest) {
        if let ([Step::Key(key)], true) = (&problem.path[..], problem.at_key) {
            problem.message = hints::stage_key_in_settings(key).unwrap_or(problem.message);
        }
        // A group that lacks what was taken from it has no mistake of its own.
        if !removed.iter().any(|path| path.starts_with(&problem.path)) {
            report(&problem)?;
        }
        if remove(&mut rest, &problem.path).is_none() {
            break;
        }
        removed.push(problem.path);
    }
    Ok(())
}

/// Removes the innermost named setting on a path, if there is one.
fn remove(settings: &mut Json, path: &[Step]) -> Option<Json> {
    let last_key = path.iter().rposition(|step| matches!(step, Step::Key(_)))?;
    let group = path[..last_key].iter().try_fold(settings, |value, step| match step {
        Step::Key(key) => value.get_mut(key),
        Step::Index(index) => value.get_mut(index),
    })?;
    let Step::Key(key) = &path[last_key] else { return None };
    group.as_object_mut()?.shift_remove(key)
}

/// One value among a stage's settings, at any depth.
pub struct Setting<'a> {
    /// The way to it, with dots.
    pub name: &'a str,
    pub value: &'a Json,
    pub schema: &'a Json,
    /// Its own, or that of the list or map that holds it.
    pub unit: &'a str,
}

/// Visits every number and text that the schema describes.
pub fn for_each(schema: &Json, settings: &Json, visit: &mut impl FnMut(Setting)) {
    walk(&mut String::new(), settings, schema, "", visit);
}

fn walk(name: &mut String, value: &Json, schema: &Json, outer_unit: &str, visit: &mut impl FnMut(Setting)) {
    if !schema.is_object() {
        return;
    }
    let unit = schema["unit"].as_str().unwrap_or(outer_unit);
    let mut within = |key: &str, item: &Json, schema: &Json, unit: &str| {
        let outer_len = name.len();
        name.extend([if outer_len == 0 { "" } else { "." }, key]);
        walk(name, item, schema, unit, visit);
        name.truncate(outer_len);
    };
    match value {
        Json::Object(fields) => {
            fields.iter().for_each(|(key, item)| within(key, item, property(schema, key), unit));
        }
        Json::Array(items) => {
            let units: Vec<_> = unit.split(", ").collect();
            for (index, item) in items.iter().enumerate() {
                let unit = if units.len() == items.len() && !item.is_array() { units[index] } else { unit };
                within(&index.to_string(), item, &schema["items"], unit);
            }
        }
        _ => visit(Setting { name, value, schema, unit }),
    }
}

pub fn property<'a>(schema: &'a Json, key: &str) -> &'a Json {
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

pub fn is_yaml(name: &str) -> bool {
    [".yaml", ".yml"].iter().any(|ending| name.to_lowercase().ends_with(ending))
}
