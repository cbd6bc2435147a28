//! The part of JSON Schema that settings use, with messages meant for people.

use crate::Json;

/// One step from a value into a part of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Into a map.
    Key(String),
    /// Into a list.
    Index(usize),
}

/// Why a value does not fit its schema.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// The way to the offending part.
    pub path: Vec<Step>,
    /// Whether the last key itself is at fault, not its value.
    pub at_key: bool,
    /// What is wrong, and often what to write instead.
    pub message: String,
}

/// `; did you mean …?` for the known name nearest to a wrong one, or else a few of the choices.
pub fn suggest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 12;
    let known: Vec<_> = known.into_iter().collect();
    let likeness = |name: &str| {
        let (wrong, name) = (wrong.to_lowercase(), name.to_lowercase());
        // Two swapped letters in a short name are the commonest slip, and Jaro misses them.
        let is_slip = name.len() > 2 && wrong.len() == name.len() && strsim::osa_distance(&wrong, &name) == 1;
        strsim::jaro_winkler(&wrong, &name).max(if is_slip { 0.9 } else { 0.0 })
    };
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(best) if likeness(best) > 0.8 => format!("; did you mean `{best}`?"),
        Some(_) if known.len() <= MOST_LISTED => format!("; the choices are {}", known.join(", ")),
        _ => String::new(),
    }
}

/// Finds the first thing in `value` that `schema` does not allow.
pub fn check(schema: &Json, value: &Json) -> Result<(), Problem> {
    if value.is_null() && schema["nullable"] == true {
        return Ok(());
    }
    let here = |message| Problem { path: Vec::new(), at_key: false, message };
    check_type(schema, value).and_then(|()| check_range(schema, value)).map_err(here)?;
    let within = |step: Step| {
        move |mut problem: Problem| {
            problem.path.insert(0, step);
            problem
        }
    };
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        check(&schema["items"], item).map_err(within(Step::Index(index)))?;
    }
    for (key, item) in value.as_object().into_iter().flatten() {
        let step = Step::Key(key.clone());
        let item_schema = schema["properties"].get(key).unwrap_or(&schema["additionalProperties"]);
        if *item_schema == false {
            let known = schema["properties"].as_object().into_iter().flatten().map(|(name, _)| name.as_str());
            let message = format!("there is no setting `{key}`{}", suggest(key, known));
            return Err(Problem { path: vec![step], at_key: true, message });
        }
        check(item_schema, item).map_err(within(step))?;
    }
    let mut required = schema["required"].as_array().into_iter().flatten().filter_map(Json::as_str);
    match required.find(|name| value.get(name).is_none()) {
        Some(name) => Err(here(format!("the setting `{name}` is required"))),
        None => Ok(()),
    }
}

fn check_type(schema: &Json, value: &Json) -> Result<(), String> {
    let (fits, expected) = match schema["type"].as_str() {
        Some("boolean") => (value.is_boolean(), "true or false"),
        Some("integer") => (value.is_i64() || value.is_u64(), "a whole number"),
        Some("number") => (value.is_number(), "a number"),
        Some("string") => (value.is_string(), "text"),
        Some("array") => (value.is_array(), "a list"),
        Some("object") => (value.is_object(), "a map"),
        _ => (true, ""),
    };
    if !fits {
        let found = match value {
            Json::Null => "nothing".into(),
            Json::Array(_) => "a list".into(),
            Json::Object(_) => "a map".into(),
            Json::String(text) => format!("the text {text:?}"),
            other => other.to_string(),
        };
        return Err(format!("expected {expected}, found {found}"));
    }
    match (schema["enum"].as_array(), value.as_str()) {
        (Some(choices), Some(given)) if !choices.contains(value) => Err(format!(
            "`{given}` is not a choice{}",
            suggest(given, choices.iter().filter_map(Json::as_str))
        )),
        _ => Ok(()),
    }
}

fn check_range(schema: &Json, value: &Json) -> Result<(), String> {
    type Holds = fn(&f64, &f64) -> bool;
    let (amount, unit, bounds): (_, _, &[(&str, Holds, &str)]) = match value {
        Json::Number(number) => (
            number.as_f64().unwrap_or_default(),
            schema["unit"].as_str().unwrap_or_default(),
            &[
                ("minimum", f64::ge, "at least"),
                ("exclusiveMinimum", f64::gt, "above"),
                ("maximum", f64::le, "at most"),
            ],
        ),
        Json::Array(items) => (
            items.len() as f64,
            "items",
            &[("minItems", f64::ge, "at least"), ("maxItems", f64::le, "at most")],
        ),
        _ => return Ok(()),
    };
    for (keyword, holds, words) in bounds {
        if let Some(bound) = schema[keyword].as_f64().filter(|bound| !holds(&amount, bound)) {
            let expected = format!("{words} {bound} {unit}");
            let radians = amount.to_radians();
            let is_degrees = unit == "rad" && *keyword == "maximum" && holds(&radians, &bound);
            let hint =
                if is_degrees { format!("; {amount} degrees are {radians:.4} rad") } else { String::new() };
            return Err(format!("expected {}, found {amount}{hint}", expected.trim_end()));
        }
    }
    Ok(())
}

/// Adds the schema's defaults wherever `value` is silent, at every depth.
pub fn fill_defaults(schema: &Json, value: &mut Json) {
    fill(schema, &schema["default"], value);
}

/// The default of a whole group outranks those of its fields.
fn fill(schema: &Json, group_default: &Json, value: &mut Json) {
    match value {
        Json::Array(items) => items.iter_mut().for_each(|item| fill_defaults(&schema["items"], item)),
        Json::Object(fields) => {
            for (name, property) in schema["properties"].as_object().into_iter().flatten() {
                match (fields.get_mut(name), group_default.get(name).or(property.get("default"))) {
                    (Some(given), default) => fill(property, default.unwrap_or(&Json::Null), given),
                    (None, Some(default)) => drop(fields.insert(name.clone(), default.clone())),
                    (None, None) => {}
                }
            }
            if schema["additionalProperties"].is_object() {
                fields.values_mut().for_each(|item| fill_defaults(&schema["additionalProperties"], item));
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Param;
    use crate::{json, settings};

    #[settings]
    struct Noise {
        #[param(default = 0.1, above = 0.0, unit = "m")]
        range: f64,
        #[param(default = 0.2, max = 3.2, unit = "rad")]
        bearing: f64,
    }

    #[settings]
    struct Settings {
        name: String,
        limit: Option<u8>,
        #[param(default = Noise { range: 1.0, bearing: 2.0 })]
        noise: Noise,
    }

    #[test]
    fn problems_name_the_place_and_the_fix() {
        let problem = |value| check(&Settings::schema(), &value).unwrap_err();
        let range = problem(json!({ "name": "a", "noise": { "range": 0 } }));
        assert_eq!(range.path, [Step::Key("noise".into()), Step::Key("range".into())]);
        assert_eq!(range.message, "expected above 0 m, found 0");
        assert_eq!(
            problem(json!({ "nmae": "a" })).message,
            "there is no setting `nmae`; did you mean `name`?"
        );
        assert_eq!(
            problem(json!({ "name": "a", "noise": { "bearing": 90 } })).message,
            "expected at most 3.2 rad, found 90; 90 degrees are 1.5708 rad"
        );
        assert_eq!(problem(json!({})).message, "the setting `name` is required");
        assert_eq!(problem(json!({ "limit": 1.5 })).message, "expected a whole number, found 1.5");
    }

    #[test]
    fn a_partly_given_group_keeps_the_rest_of_its_default() {
        let mut value = json!({ "name": "a", "noise": { "range": 3.0 } });
        fill_defaults(&Settings::schema(), &mut value);
        let settings = Settings::read(&value).unwrap();
        assert_eq!((settings.noise, settings.limit), (Noise { range: 3.0, bearing: 2.0 }, None));
    }
}
