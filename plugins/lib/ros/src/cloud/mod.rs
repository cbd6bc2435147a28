//! A 3D lidar's cloud as a planar scan, cut at a height above the ground.
//!
//! | Module | Step |
//! |---|---|
//! | `polar` | sorts the points into cells, and finds the lowest of each |
//! | `plane` | finds the ground under the vehicle |
//! | `terrain`, `ramps` | follow it outwards |
//! | `band` | chooses the heights |
//! | `slice` | takes the nearest point in each direction |
//! | `setup` | learns the sensor's height, tilt and resolution from its first clouds |

mod band;
mod plane;
mod polar;
mod ramps;
mod setup;
mod slice;
mod terrain;
#[cfg(test)]
mod tests;

use nalgebra::{UnitQuaternion, Vector3};
use scanloom_sdk::prelude::*;
use scanloom_types::Scan;

use self::band::Band;
use self::plane::{MIN_SENSOR_HEIGHT, Plane};
use self::polar::{Return, lowest_points};
use self::slice::{Fan, LevelSlice, slice_above};
use self::terrain::Terrain;
use crate::CloudBand;

/// In radians: half a degree.
const USUAL_ANGLE_STEP: f64 = 0.5_f64.to_radians();
/// In metres: no lidar sees farther, so such a coordinate is a driver's mark for "nothing".
const MAX_COORDINATE: f32 = 1e4;

/// Finding the ground takes 24 bytes for each.
pub const MAX_POINTS: usize = 4_000_000;

/// A cloud, in the sensor's frame.
pub trait Points {
    fn count(&self) -> usize;
    fn for_each(&self, visit: impl FnMut(Vector3<f64>));
}

impl Points for Vec<Vector3<f32>> {
    fn count(&self) -> usize {
        self.len()
    }

    fn for_each(&self, visit: impl FnMut(Vector3<f64>)) {
        self.iter().map(|point| point.cast()).for_each(visit);
    }
}

/// Cuts the clouds of one lidar. Its scans are level, and their angles are the vehicle's.
pub struct Slicer {
    settings: CloudBand,
    /// From the sensor's frame to the level one.
    rotation: UnitQuaternion<f64>,
    /// The sensor's height above the ground, by tf and by its first clouds.
    stated_height: Option<f64>,
    measured_height: Option<f64>,
    /// In radians: how far the first clouds showed `rotation` to be off.
    corrected_tilt: Option<f64>,
    angle_step: f64,
    /// Kept for its memory.
    cloud: Vec<Return>,
}

pub struct Slice {
    pub scan: Scan,
    /// The first clouds showed the ground, and this one does not.
    pub lost_ground: bool,
}

impl Slicer {
    /// `rotation` and `height` are the sensor's by tf, which may say nothing.
    pub fn new(settings: CloudBand, rotation: UnitQuaternion<f64>, height: f64) -> Self {
        Self {
            angle_step: settings.angle_step.unwrap_or(USUAL_ANGLE_STEP),
            settings,
            rotation,
            stated_height: (height >= MIN_SENSOR_HEIGHT).then_some(height),
            measured_height: None,
            corrected_tilt: None,
            cloud: Vec::new(),
        }
    }

    pub fn slice(&mut self, points: &impl Points) -> Result<Slice> {
        ensure!(
            points.count() <= MAX_POINTS || self.settings.is_level(),
            "it has {} points, and the ground is found among at most {MAX_POINTS}; a level slice, with \
             `cloud.min_height` and `cloud.max_height`, takes any number",
            points.count()
        );
        let fan = Fan::new(self.angle_step, self.settings.max_range);
        let is_level = self.settings.is_level();
        let on_ground = if is_level { None } else { self.slice_above_ground(points, fan) };
        Ok(on_ground.unwrap_or_else(|| Slice { scan: self.slice_level(points, fan), lost_ground: false }))
    }

    /// `None` if nothing says where the ground is.
    fn slice_above_ground(&mut self, points: &impl Points, fan: Fan) -> Option<Slice> {
        self.load(points);
        let cells = lowest_points(&self.cloud);
        let expected = self.measured_height.or(self.stated_height);
        let seen = Plane::find(&cells, expected);
        let plane = seen.or(expected.map(Plane::level))?;
        let terrain =
            if seen.is_some() { Terrain::follow(plane, &cells) } else { Terrain::flat(plane, &cells) };
        let band = self.band(self.measured_height.unwrap_or(plane.depth), seen.is_some());
        Some(Slice {
            scan: slice_above(&terrain, &self.cloud, band, fan),
            lost_ground: seen.is_none() && self.measured_height.is_some(),
        })
    }

    fn slice_level(&self, points: &impl Points, fan: Fan) -> Scan {
        let rotation = self.rotation.to_rotation_matrix();
        let mut slice = LevelSlice::new(fan, self.settings.level_heights(), self.settings.min_range);
        points.for_each(|point| slice.add(rotation * point));
        slice.scan()
    }

    fn band(&self, sensor_height: f64, sees_ground: bool) -> Band {
        self.settings.above_ground.map_or(Band::for_sensor(sensor_height, sees_ground), Band::exactly)
    }

    fn load(&mut self, points: &impl Points) {
        let rotation = self.rotation.to_rotation_matrix();
        let min_range = (self.settings.min_range as f32).max(f32::MIN_POSITIVE);
        self.cloud.clear();
        points.for_each(|point| {
            let point = Return::new((rotation * point).cast());
            if (min_range..MAX_COORDINATE).contains(&point.range) && point.position.z.abs() < MAX_COORDINATE {
                self.cloud.push(point);
            }
        });
    }
}
