//! What a simulator knows. It is for writing reference files and for drawing, never for estimating.

use scanloom_sdk::component;

use crate::{ObjectClass, Point, Pose, Rectangle};

/// Where the simulated vehicle really is.
#[component]
#[derive(Copy, Default)]
pub struct TruePose {
    /// In seconds.
    pub stamp: f64,
    /// The vehicle in the map frame.
    pub pose: Pose,
}

/// Where a simulated car or mover really is.
#[component]
#[derive(Copy, Default)]
pub struct TrueObject {
    /// Stays the same from tick to tick.
    pub id: u64,
    /// In the map frame.
    pub outline: Rectangle,
    /// In metres per second; zero while it is parked.
    pub velocity: Point,
    /// What it is.
    pub class: ObjectClass,
    /// Whether a sensor could see it in this frame.
    pub visible: bool,
}
