//! The JSON Schema of pipeline files, for editors.

use scanloom_sdk::{Json, json};

use crate::plugins::Registry;

/// The JSON Schema of a pipeline file that uses these stages.
pub fn pipeline_schema(registry: &Registry) -> Json {
    let kinds: Vec<_> =
        registry.stages().map(|(_, info)| json!({ "const": info.name, "description": info.doc })).collect();
    let per_kind = registry.stages().map(|(_, info)| {
        let inputs: Vec<_> =
            info.ports.iter().filter(|port| port.kind.is_input()).map(|port| &port.name).collect();
        let from = if inputs.is_empty() {
            json!({ "maxProperties": 0 })
        } else {
            json!({ "propertyNames": { "enum": inputs } })
        };
        json!({
            "if": { "properties": { "use": { "const": info.name } }, "required": ["use"] },
            "then": { "properties": { "with": as_written(&info.settings), "from": from } },
        })
    });
    let text = |description: &str| json!({ "type": "string", "description": description });
    let names = json!({ "type": ["string", "array"], "items": { "type": "string" } });
    let described_names = |description: &str| json!({ "type": ["string", "array"], "items": { "type": "string" }, "description": description });
    let stage = json!({
        "type": "object",
        "additionalProperties": false,
        "properties": {
            "use": { "description": "The kind of stage. Without it, an earlier stage of this name is retuned.", "anyOf": [{ "anyOf": kinds }, variable()] },
            "open": text("A path or device URL; the kind of stage follows from it."),
            "with": { "description": "The stage's settings." },
            "from": { "description": "The stages that supply each input.", "type": "object", "additionalProperties": names },
            "when": { "description": "A Rhai condition; the stage runs in the ticks where it holds.", "type": ["string", "boolean", "null"] },
            "enabled": { "anyOf": [{ "type": "boolean" }, variable()] },
            "after": text("Moves the stage behind this one."),
            "include": text("A pipeline file whose stages go here."),
            "vars": { "description": "Variables for the included file.", "type": "object" },
            "if": { "description": "The entry counts only if this is not empty, 0 or false." },
            "if_has": described_names("The entry counts only if an earlier stage is of this kind, or of one of these."),
            "only_with": described_names("The stage is left out unless an earlier one supplies this component, or one of these."),
            "auxiliary": { "description": "The stage, or each included one, gives way to others in names and in wiring.", "anyOf": [{ "type": "boolean" }, variable()] },
            "rename": { "description": "New names for included stages, by their old ones.", "type": "object", "additionalProperties": { "type": "string" } },
            "prefix": text("Goes before the name of each included stage, with a `-`."),
            "separate": { "description": "The included stages connect only to each other, and write into a folder named after the prefix.", "anyOf": [{ "type": "boolean" }, variable()] },
            "replace": { "description": "The stage takes the place of the earlier one of this name.", "anyOf": [{ "type": "boolean" }, variable()] },
            "otherwise": { "$ref": "#/definitions/stage" },
        },
        "allOf": per_kind.collect::<Vec<_>>(),
    });
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Scanloom pipeline",
        "type": "object",
        "required": ["version"],
        "additionalProperties": false,
        "properties": {
            "version": { "const": 1 },
            "description": text("What the pipeline does, in one line."),
            "vars": { "description": "Defaults for ${name}.", "type": "object" },
            "plugins": names,
            "components": { "description": "Components for scripts to make, each with `fields`, `doc`, `framed` and `draw`.", "type": "object", "additionalProperties": { "type": "object" } },
            "stages": { "type": "object", "additionalProperties": { "$ref": "#/definitions/stage" } },
            "supervisor": { "description": "A Rhai script that may change the pipeline after each tick.", "type": ["string", "null"] },
            "on_error": { "description": "What a failing stage does to the run.", "anyOf": [{ "enum": ["stop", "skip"] }, variable()] },
            "tests": { "description": "Cases for `scanloom test`.", "type": "array", "items": { "type": "object", "required": ["name", "assert"] } },
        },
        "definitions": { "stage": stage },
    })
}

fn variable() -> Json {
    json!({ "type": "string", "pattern": "\\$\\{" })
}

/// Widens a setting's schema to what a file may hold in its place: a variable, a file name for a
/// group, or nothing where a later layer gives the value.
fn as_written(schema: &Json) -> Json {
    let Some(mut strict) = schema.as_object().cloned() else { return json!({ "maxProperties": 0 }) };
    strict.remove("required");
    strict.remove("format");
    for key in ["items", "additionalProperties"] {
        if let Some(inner) = strict.get_mut(key).filter(|inner| inner.is_object()) {
            *inner = as_written(inner);
        }
    }
    for (_, property) in strict.get_mut("properties").and_then(Json::as_object_mut).into_iter().flatten() {
        *property = as_written(property);
    }
    let mut choices = vec![Json::Object(strict), variable()];
    choices.extend((schema["type"] == "object").then(|| json!({ "type": "string", "pattern": "\\.ya?ml$" })));
    choices.extend((schema["items"]["type"] == "string").then(|| as_written(&schema["items"])));
    choices.extend((schema["nullable"] == true).then(|| json!({ "type": "null" })));
    let mut widened = json!({ "anyOf": choices });
    if let Some(description) = schema.get("description") {
        widened["description"] = description.clone();
    }
    widened
}
