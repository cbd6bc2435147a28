//! From a scan to parked cars. Everything here is in the vehicle frame and ends with its tick.

use scanloom_sdk::{Buf, Id, Text, component, data};

use crate::{Covariance3, Point, Rectangle};

/// Neighbouring returns of one scan, probably of one object.
#[component]
#[derive(Default)]
pub struct Cluster {
    /// The scan that they are from.
    pub scan: Id,
    /// In the order of their beams.
    pub points: Buf<Point>,
}

/// A straight piece of a cluster's outline.
#[component]
#[derive(Copy, Default)]
pub struct Segment {
    /// The scan that it is from.
    pub scan: Id,
    /// The cluster that it is from.
    pub cluster: Id,
    /// The end with the earlier beam.
    pub start: Point,
    /// The other end.
    pub end: Point,
    /// How many returns lie on it.
    pub returns: u32,
}

/// What the filters have made of a hypothesis.
#[data]
pub enum Verdict {
    /// No stage has rejected it.
    Accepted,
    /// A stage has rejected it.
    Rejected,
}

/// A place where a vehicle may stand. Filters mark it as rejected; they do not remove it.
#[component]
#[derive(Default)]
pub struct Hypothesis {
    /// The scan that it is from.
    pub scan: Id,
    /// The vehicle's outline, with a heading known only modulo π.
    pub outline: Rectangle,
    /// The point that was located, in lengths and widths from the centre: (±½, ±½) is a corner.
    pub anchor: Point,
    /// Of the anchor's position and the heading.
    pub covariance: Covariance3,
    /// The standard deviations of the length and the width; zero takes the size as known.
    pub size_deviation: [f64; 2],
    /// The name of the vehicle class whose size it has.
    pub class: Text,
    /// Its value in the pose histogram.
    pub score: f64,
    /// How much of two adjacent sides was seen, in square metres.
    pub support: f64,
    /// Whether it still stands.
    pub verdict: Verdict,
    /// Why it was rejected.
    pub reason: Text,
}
