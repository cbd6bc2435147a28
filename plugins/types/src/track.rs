use scanloom_sdk::{Buf, component, data};

use crate::{Covariance2, Point};

/// What kind of thing moves.
#[data]
pub enum ObjectClass {
    /// Not known yet.
    Unknown,
    /// A person on foot.
    Pedestrian,
    /// A bicycle or motorcycle.
    TwoWheeler,
    /// A car or van.
    Car,
    /// A lorry or bus.
    Truck,
}

/// A followed object, in the map frame.
#[component(framed)]
#[derive(Default)]
pub struct Track {
    /// Stays the same from tick to tick.
    pub id: u64,
    /// The time that the estimate is for, in seconds.
    pub stamp: f64,
    /// Its centre.
    pub position: Point,
    /// In metres per second.
    pub velocity: Point,
    /// Of the position.
    pub covariance: Covariance2,
    /// Of the velocity.
    pub velocity_covariance: Covariance2,
    /// The longer side in metres; 0 if unknown.
    pub length: f64,
    /// The shorter side in metres; 0 if unknown.
    pub width: f64,
    /// What it seems to be.
    pub class: ObjectClass,
    /// Whether the tracker vouches for it now. Only such tracks are results.
    pub confirmed: bool,
    /// Seconds since it was first detected.
    pub age: f64,
    /// Seconds since it was last detected.
    pub unseen: f64,
    /// Where it is expected to be, after 1, 2, 3… times `path_interval`.
    pub path: Buf<Point>,
    /// In seconds.
    pub path_interval: f64,
}
