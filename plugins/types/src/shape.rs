use scanloom_sdk::{Buf, Id, Text, component, data};

use crate::Point;

/// What a shape's points stand for.
#[data]
pub enum ShapeKind {
    /// A line through them all.
    Line,
    /// A closed outline.
    Polygon,
    /// A dot at each.
    Dots,
    /// A circle about each.
    Circles,
    /// A line with a head at the last.
    Arrow,
    /// Only the label, at the first.
    Label,
}

/// The frame that a shape's points are in.
#[data]
pub enum ShapeFrame {
    /// That of the first pose.
    Map,
    /// That of the vehicle, now.
    Vehicle,
}

/// Something for the viewer to draw, for as long as its entity lives.
#[component]
#[derive(Default)]
pub struct Shape {
    /// The layer that shows or hides it. Any name makes a new layer.
    pub layer: Text,
    /// What its points stand for.
    pub kind: ShapeKind,
    /// The frame that they are in.
    pub frame: ShapeFrame,
    /// In metres.
    pub points: Buf<Point>,
    /// Of circles, in metres.
    pub radius: f64,
    /// As `#rrggbb`; empty for the layer's own.
    pub colour: Text,
    /// Whether a polygon or circle is filled.
    pub filled: bool,
    /// Shown beside it.
    pub label: Text,
    /// The entity that a click on it inspects; by default the shape's own.
    pub subject: Id,
}
