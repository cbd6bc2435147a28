use scanloom_sdk::{Text, component, data};

use crate::{Covariance2, Point, Pose};

/// An object that a sensor reports in one frame.
#[component]
#[derive(Default)]
pub struct Detection {
    /// The name in the sensor's `SensorFrame`.
    pub sensor: Text,
    /// In seconds.
    pub stamp: f64,
    /// The object's centre in the vehicle frame.
    pub position: Point,
    /// Of the position, in the vehicle frame.
    pub covariance: Covariance2,
    /// The probability that it is a real object, from 0 to 1.
    pub confidence: f64,
    /// The longer side in metres; 0 if unknown.
    pub length: f64,
    /// The shorter side in metres; 0 if unknown.
    pub width: f64,
    /// How many sensors saw it: 1, or more after fusion.
    pub sensors: u32,
}

/// The sector that a sensor covers.
#[data]
#[derive(Copy, Default)]
pub struct FieldOfView {
    /// The sensor in the vehicle frame, facing the sector's middle.
    pub mount: Pose,
    /// The sector's whole opening, in radians.
    pub angle: f64,
    /// In metres.
    pub range: f64,
}

impl FieldOfView {
    /// Whether it covers a point in the vehicle frame.
    pub fn covers(self, point: Point) -> bool {
        let local = self.mount.to_local(point);
        local.norm() <= self.range && local.angle().abs() <= self.angle / 2.0
    }
}

/// Says that a detecting sensor looked in this tick, so that having no detections means something.
#[component]
#[derive(Default)]
pub struct SensorFrame {
    /// The sensor's name.
    pub sensor: Text,
    /// In seconds.
    pub stamp: f64,
    /// Where it looked.
    pub view: FieldOfView,
}
