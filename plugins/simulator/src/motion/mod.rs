//! Where something that follows a route is at any time.

mod path;
mod speed_profile;

use std::sync::Arc;

use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Twist};

pub use self::path::Path;
use self::speed_profile::SpeedProfile;
pub use self::speed_profile::Stop;
use crate::scene::PointParam;

#[settings]
pub struct Route {
    /// The corners, each as `[x, y]`.
    #[param(unit = "m")]
    pub points: Vec<PointParam>,
    /// Corners are rounded to this, as far as half of each side allows.
    #[param(default = 4.0, min = 0.0, max = 1e4, unit = "m")]
    pub turn_radius: f64,
    /// How far to the left of the points it runs.
    #[param(default = 0.0, min = -1e3, max = 1e3, unit = "m")]
    pub offset: f64,
    /// Whether it runs from the last point to the first, on the same side of them.
    #[param(default = false)]
    pub reverse: bool,
    /// Closes the route into a loop, which is driven this often.
    #[param(above = 0.0, max = 1e6)]
    pub laps: Option<f64>,
    /// The speed between stops, which it also starts with unless there is a stop at 0 m.
    #[param(min = 0.01, max = 200.0, unit = "m/s")]
    pub speed: f64,
    /// Into and out of stops.
    #[param(default = speed_profile::DEFAULT_ACCELERATION, min = 0.01, max = 100.0, unit = "m/s²")]
    pub acceleration: f64,
    /// Where it halts.
    #[param(default)]
    pub stops: Vec<Stop>,
}

/// A route, worked out.
pub struct Trajectory {
    path: Arc<Path>,
    speed_profile: SpeedProfile,
}

impl Trajectory {
    pub fn of(route: &Route) -> Result<Self> {
        let mut points: Vec<_> = route.points.iter().map(|point| point.0).collect();
        if route.reverse {
            points.reverse();
        }
        let offset = if route.reverse { -route.offset } else { route.offset };
        let path = Path::new(&points, route.laps.is_some(), route.turn_radius, offset)?;
        Ok(Self::on_route(path.into(), route, 0.0))
    }

    /// The same route, for one who halts `setback` metres before each stop.
    pub fn halting_short(&self, route: &Route, setback: f64) -> Self {
        Self::on_route(self.path.clone(), route, setback)
    }

    fn on_route(path: Arc<Path>, route: &Route, setback: f64) -> Self {
        let length = path.length() * route.laps.unwrap_or(1.0);
        let set_back = |stop: &Stop| Stop { at: (stop.at.min(length) - setback).max(0.0), wait: stop.wait };
        let stops: Vec<_> = route.stops.iter().map(set_back).collect();
        Self { path, speed_profile: SpeedProfile::new(length, route.speed, route.acceleration, &stops) }
    }

    /// At one speed, but for the stops.
    pub fn along(path: Path, length: f64, speed: f64, stops: &[Stop]) -> Self {
        Self {
            path: path.into(),
            speed_profile: SpeedProfile::new(length, speed, speed_profile::DEFAULT_ACCELERATION, stops),
        }
    }

    pub fn duration(&self) -> f64 {
        self.speed_profile.duration()
    }

    /// The pose and velocity. Before the start and after the end, it stands there.
    pub fn at(&self, time: f64) -> (Pose, Twist) {
        let (distance, speed) = self.speed_profile.at(time);
        let (pose, curvature) = self.path.at(distance);
        (pose, Twist { forward: speed, left: 0.0, yaw_rate: speed * curvature })
    }
}
