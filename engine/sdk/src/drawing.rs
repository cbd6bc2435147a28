//! How the viewer draws a component, said as data so that a plugin in any language can say it.
//!
//! ```
//! # use scanloom_sdk::prelude::*;
//! # #[data] #[derive(Default)] struct Point { x: f64, y: f64 }
//! #[component(
//!     framed,
//!     draw(shape = "circles", at = "position", radius = "range", colour = "#22d3ee", label = "name"),
//!     draw(shape = "arrow", at = "position", vector = "drift")
//! )]
//! #[derive(Default)]
//! struct Beacon { name: Text, position: Point, range: f64, drift: Point }
//! ```
//!
//! A `framed` component is drawn in its fixed frame, and any other in the vehicle's.

use serde::{Deserialize, Serialize};

use crate::manifest::{Field, Schema, Type};
use crate::settings::suggest;
use crate::{Result, anyhow, bail, ensure};

/// One shape that is drawn for each entity with a component. A path names a field, with dots for nested ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Drawing {
    /// What is drawn.
    pub shape: Shape,
    /// The path to a point or a list of points; empty for the component itself. A point is a struct
    /// with `x` and `y`, or an array of two numbers.
    pub at: String,
    /// Of circles.
    pub radius: Option<Radius>,
    /// For an arrow: the path to its extent, such as a velocity.
    pub vector: String,
    /// The path to a text, number or enum that is shown beside it.
    pub label: String,
    /// As `#rrggbb`; empty for the layer's own.
    pub colour: String,
    /// Whether a polygon, rectangle or circle is filled.
    pub filled: bool,
    /// Its entry in the legend; empty for the component's name.
    pub layer: String,
}

/// What a drawing's points stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shape {
    /// A dot at each.
    #[default]
    Dots,
    /// A circle about each.
    Circles,
    /// A line through them all.
    Line,
    /// A closed outline.
    Polygon,
    /// From each along `vector`, or else along its `yaw`. Without either, a line with a head.
    Arrow,
    /// Each is no point, but a struct with `pose`, `length` and `width`.
    Rectangle,
    /// Only the label.
    Label,
}

/// The radius of circles, in metres.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Radius {
    /// The same for all entities.
    Fixed(f64),
    /// The path to it.
    Field(String),
}

impl Drawing {
    /// Checks that its paths lead to fields of the right types, so that it cannot come out blank.
    pub fn check(&self, schema: &Schema) -> Result {
        let component = Type::Struct(schema.fields.clone());
        self.check_places(follow(&component, &self.at)?)?;
        match &self.radius {
            None => ensure!(self.shape != Shape::Circles, "circles need a `radius`"),
            Some(_) if self.shape != Shape::Circles => bail!("only circles have a `radius`"),
            Some(Radius::Fixed(metres)) => ensure!(*metres > 0.0, "the `radius` must be above 0"),
            Some(Radius::Field(path)) => {
                ensure!(is_number(follow(&component, path)?), "the radius `{path}` is not a number");
            }
        }
        if !self.vector.is_empty() {
            ensure!(self.shape == Shape::Arrow, "only an arrow has a `vector`");
            ensure!(is_point(follow(&component, &self.vector)?), "`{}` has no `x` and `y`", self.vector);
        }
        if self.label.is_empty() {
            ensure!(self.shape != Shape::Label, "the shape `label` needs the field to show, as `label`");
        } else {
            let label = follow(&component, &self.label)?;
            let is_compound = matches!(label, Type::Struct(_) | Type::Buffer(_) | Type::Array { .. });
            ensure!(!is_compound, "the label `{}` is not a text, a number or an enum", self.label);
        }
        let is_hex =
            |digits: &str| digits.len() == 6 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        let is_colour = self.colour.is_empty() || self.colour.strip_prefix('#').is_some_and(is_hex);
        ensure!(is_colour, "a colour is written `#rrggbb`, not `{}`", self.colour);
        Ok(())
    }

    fn check_places(&self, places: &Type) -> Result {
        let named = if self.at.is_empty() { "the component".into() } else { format!("`{}`", self.at) };
        let (place, is_list) = match places {
            Type::Buffer(of) | Type::Array { of, .. } if !is_point(places) => (&**of, true),
            single => (single, false),
        };
        if self.shape == Shape::Rectangle {
            let has_pose = member(place, "pose").is_some_and(is_pose);
            let has_size = has_number(place, "length") && has_number(place, "width");
            ensure!(has_pose && has_size, "{named} has no `pose`, `length` and `width`; `at` names what has");
            return Ok(());
        }
        ensure!(is_point(place), "{named} has no `x` and `y`; `at` names a point or a list of points");
        match self.shape {
            Shape::Line | Shape::Polygon => {
                ensure!(is_list, "{named} is one point, but this shape needs a list")
            }
            Shape::Arrow => {
                let has_direction = is_list || is_pose(place) || !self.vector.is_empty();
                ensure!(has_direction, "an arrow from one point needs a `vector`");
            }
            _ => {}
        }
        Ok(())
    }
}

fn members(ty: &Type) -> &[Field] {
    if let Type::Struct(fields) = ty { fields } else { &[] }
}

fn member<'a>(ty: &'a Type, name: &str) -> Option<&'a Type> {
    members(ty).iter().find(|field| field.name == name).map(|field| &field.ty)
}

fn follow<'a>(component: &'a Type, path: &str) -> Result<&'a Type> {
    if path.is_empty() {
        return Ok(component);
    }
    path.split('.').try_fold(component, |ty, name| {
        let known = members(ty).iter().map(|field| &*field.name);
        member(ty, name).ok_or_else(|| anyhow!("there is no field `{path}`{}", suggest(name, known)))
    })
}

fn is_number(ty: &Type) -> bool {
    use Type::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
    matches!(ty, F32 | F64 | I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64)
}

fn has_number(ty: &Type, name: &str) -> bool {
    member(ty, name).is_some_and(is_number)
}

fn is_point(ty: &Type) -> bool {
    matches!(ty, Type::Array { of, len: 2 } if is_number(of)) || has_number(ty, "x") && has_number(ty, "y")
}

fn is_pose(ty: &Type) -> bool {
    is_point(ty) && has_number(ty, "yaw")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Buf, Component, Json, Text, component, data, json};

    #[data]
    #[derive(Default)]
    struct Point {
        x: f64,
        y: f64,
    }

    #[component(
        draw(shape = "circles", at = "centre", radius = 2, filled, label = "name"),
        draw(shape = "line", at = "trail", colour = "#00ff7F", layer = "Trails")
    )]
    #[derive(Default)]
    struct Buoy {
        name: Text,
        centre: Point,
        trail: Buf<[f32; 2]>,
    }

    fn refusal(drawing: Json) -> String {
        serde_json::from_value::<Drawing>(drawing).unwrap().check(&Buoy::schema()).unwrap_err().to_string()
    }

    #[test]
    fn the_attribute_gives_sound_drawings_in_order() {
        let [circles, line] = &Buoy::annotations().draw[..] else { panic!("there are two") };
        assert_eq!((&circles.radius, circles.filled), (&Some(Radius::Fixed(2.0)), true));
        assert_eq!((line.shape, &*line.layer), (Shape::Line, "Trails"));
        circles.check(&Buoy::schema()).and(line.check(&Buoy::schema())).unwrap();
    }

    #[test]
    fn a_drawing_that_would_show_nothing_is_refused() {
        for (drawing, says) in [
            (json!({ "at": "center" }), "did you mean `centre`?"),
            (json!({}), "the component has no `x` and `y`"),
            (json!({ "at": "centre", "shape": "polygon" }), "needs a list"),
            (json!({ "at": "centre", "shape": "circles" }), "need a `radius`"),
            (json!({ "at": "centre", "shape": "circles", "radius": "name" }), "not a number"),
            (json!({ "at": "centre", "shape": "arrow" }), "needs a `vector`"),
            (json!({ "at": "centre", "shape": "rectangle" }), "no `pose`"),
            (json!({ "at": "centre", "label": "trail" }), "not a text"),
            (json!({ "at": "centre", "colour": "red" }), "#rrggbb"),
        ] {
            assert!(refusal(drawing.clone()).contains(says), "{}", refusal(drawing));
        }
    }
}
