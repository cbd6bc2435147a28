//! The heights above the ground that a scan is cut from.

use super::plane::MIN_SENSOR_HEIGHT;
use super::polar::Return;

/// In metres: above kerbs and sills and below bonnets and windows, where a car's outline is widest.
const CAR_BODY: [f32; 2] = [0.45, 0.85];
/// In metres: a low sensor's band begins this far below it.
const BELOW_SENSOR: f32 = 0.1;
/// A low band rises by this much in a metre, as the ground's height gets less certain.
const RISE: f32 = 0.02;
/// In metres: the heights of the points that may stand in where no ring crosses the band.
const STAND_IN: [f32; 2] = [0.3, 1.3];
/// In metres, along and across the vehicle: nearer points at those heights may be its own bonnet or roof.
const VEHICLE_EXTENT: [f32; 2] = [3.0, 2.0];
/// Up to 3° below the horizon, a point is what a planar laser in the sensor's place would see.
const LEVEL_SLOPES: std::ops::RangeInclusive<f32> = -0.052..=0.002;
/// In metres: farther than this, any lidar that sees the ground has rings near the band.
const MAX_BLIND_RANGE: f32 = 10.0;

#[derive(Clone, Copy)]
pub struct Band {
    /// The lower edge at the sensor, and the height to which it rises.
    lower: f32,
    highest_lower: f32,
    thickness: f32,
    /// How far off points at the sensor's level may stand in. `None` if no point may.
    level_range: Option<f32>,
}

impl Band {
    /// Through the bodies of cars or, for a lower sensor, at about its own height.
    pub fn for_sensor(height: f64, sees_ground: bool) -> Self {
        let [lower, upper] = CAR_BODY;
        // The cloud is in the vehicle's frame then, and does not say where its rays came from.
        if height < MIN_SENSOR_HEIGHT {
            return Self::exactly([lower.into(), upper.into()]);
        }
        let height = height as f32;
        let own = (height - BELOW_SENSOR).max(height / 2.0).min(lower);
        Self {
            lower: own,
            highest_lower: if sees_ground { lower } else { own },
            thickness: upper - lower,
            level_range: Some(if sees_ground { MAX_BLIND_RANGE } else { f32::INFINITY }),
        }
    }

    pub fn exactly([lower, upper]: [f64; 2]) -> Self {
        let lower = lower as f32;
        Self { lower, highest_lower: lower, thickness: upper as f32 - lower, level_range: None }
    }

    /// Its lower and upper edge at a range.
    #[inline]
    pub fn at(&self, range: f32) -> [f32; 2] {
        let lower = (self.lower + RISE * range).min(self.highest_lower);
        [lower, lower + self.thickness]
    }

    /// Whether a point outside the band is likely to be on something that reaches into it.
    #[inline]
    pub fn may_stand_in(&self, &Return { range, position, .. }: &Return, height: f32) -> bool {
        let Some(level_range) = self.level_range else { return false };
        let [lowest, highest] = STAND_IN;
        let [along, across] = VEHICLE_EXTENT;
        let is_off_vehicle = position.x.abs() >= along || position.y.abs() >= across;
        let is_close = height <= highest && is_off_vehicle;
        let is_level = range <= level_range && LEVEL_SLOPES.contains(&(position.z / range));
        height >= lowest.min(self.at(range)[0]) && (is_close || is_level)
    }
}
