//! A scene as it is written. Its angles are in degrees.

use std::collections::BTreeMap;

use scanloom_sdk::Json;
use scanloom_sdk::prelude::*;
use scanloom_sdk::settings::Param;
use scanloom_types::Point;

use crate::motion::Route;
use crate::sensors::{Detector, Laser, OdometryErrors, Suspension};
use crate::world::{CarShapes, Crowd, Movers, Row, Scenery};

/// In seconds: more than eleven days.
pub const MAX_TIME: f64 = 1e6;
/// In metres.
pub const MAX_COORDINATE: f64 = 1e5;
const MAX_SENSORS: usize = 64;

#[settings(check = Self::check)]
pub struct Scene {
    /// What the scene shows.
    #[param(default)]
    pub description: String,
    /// How long it runs. By default, until the vehicle reaches the end of its route.
    #[param(above = 0.0, max = MAX_TIME, unit = "s")]
    pub duration: Option<f64>,
    /// The way of the vehicle that carries the sensors. Its start is the map frame's origin.
    pub vehicle: Route,
    /// How the odometry drifts.
    #[param(default)]
    pub odometry: OdometryErrors,
    /// How the vehicle pitches and rolls, which tilts the lasers that have a `height`.
    #[param(default)]
    pub suspension: Suspension,
    /// Planar lasers, by name.
    #[param(default)]
    pub lasers: BTreeMap<String, Laser>,
    /// Sensors that report objects, such as radars and stereo cameras, by name.
    #[param(default)]
    pub detectors: BTreeMap<String, Detector>,
    /// Walls, fences, hedges, pillars, trees, bins and buildings.
    #[param(default)]
    pub scenery: Vec<Scenery>,
    /// Rows of parking bays.
    #[param(default)]
    pub rows: Vec<Row>,
    /// How the cars in the bays vary.
    #[param(default)]
    pub cars: CarShapes,
    /// Traffic and people that follow routes.
    #[param(default)]
    pub movers: Vec<Movers>,
    /// Many movers that wander at random, or replay recorded paths.
    pub crowd: Option<Crowd>,
}

impl Scene {
    fn check(&self) -> Result {
        let sensors = self.lasers.len() + self.detectors.len();
        ensure!(sensors > 0, "the scene has no sensor; add one under `lasers` or `detectors`");
        ensure!(sensors <= MAX_SENSORS, "the scene has {sensors} sensors; the limit is {MAX_SENSORS}");
        if let Some(name) = self.lasers.keys().find(|name| self.detectors.contains_key(*name)) {
            bail!("`{name}` names both a laser and a detector");
        }
        ensure!(
            self.suspension.is_rigid() || self.lasers.values().any(|laser| laser.height.is_some()),
            "`suspension` tilts only the lasers that have a `height`, and none has"
        );
        Ok(())
    }
}

/// A point that is written `[x, y]`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PointParam(pub Point);

impl Param for PointParam {
    fn schema() -> Json {
        let mut schema = <[f64; 2]>::schema();
        schema["items"] = json!({ "type": "number", "minimum": -MAX_COORDINATE, "maximum": MAX_COORDINATE });
        schema
    }

    fn read(json: &Json) -> Result<Self> {
        Ok(Self(<[f64; 2]>::read(json)?.into()))
    }

    fn to_json(&self) -> Json {
        json!([self.0.x, self.0.y])
    }
}

/// The value a fraction of the way between two.
pub fn lerp([from, to]: [f64; 2], fraction: f64) -> f64 {
    from + (to - from) * fraction
}
