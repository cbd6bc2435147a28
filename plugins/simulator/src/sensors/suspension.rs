//! How the vehicle pitches and rolls.

use std::f64::consts::{PI, TAU};

use scanloom_sdk::prelude::*;
use scanloom_types::Point;

use crate::motion::Trajectory;

/// In metres: the road's unevenness is a sum of plane waves, whose lengths share no short period.
const WAVELENGTHS: [f64; 6] = [7.0, 31.0, 13.0, 53.0, 19.0, 11.0];
/// In seconds: how long the springs take to follow a change in acceleration.
const SETTLING_TIME: f64 = 0.4;

#[settings]
pub struct Suspension {
    /// The standard deviation of pitch and of roll, from an uneven road.
    #[param(default = 0.0, min = 0.0, max = 10.0, unit = "°")]
    bumps: f64,
    /// How far the nose dips under braking, and rises under acceleration.
    #[param(default = 0.0, min = 0.0, max = 10.0, unit = "° per m/s²")]
    dive: f64,
}

impl Suspension {
    pub fn is_rigid(&self) -> bool {
        self.bumps == 0.0 && self.dive == 0.0
    }

    /// The gradient of the vehicle's plane, in the scene's frame.
    pub fn tilt(&self, vehicle: &Trajectory, time: f64) -> Point {
        if self.is_rigid() {
            return Point::ZERO;
        }
        let (pose, velocity) = vehicle.at(time);
        let earlier = vehicle.at((time - SETTLING_TIME).max(0.0)).1;
        let acceleration = (velocity.forward - earlier.forward) / SETTLING_TIME;
        unevenness(pose.position()) * self.bumps.to_radians()
            + Point::polar(self.dive.to_radians() * acceleration, pose.yaw)
    }
}

/// The road's gradient at a place, with a variance of 1 in every direction.
fn unevenness(place: Point) -> Point {
    let count = WAVELENGTHS.len() as f64;
    let wave = |(index, wavelength): (usize, f64)| {
        let direction = Point::polar(1.0, PI * index as f64 / count);
        direction * (TAU * direction.dot(place) / wavelength).sin()
    };
    let sum = WAVELENGTHS.into_iter().enumerate().map(wave).fold(Point::ZERO, |sum, wave| sum + wave);
    sum * (2.0 / count.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pitch_and_roll_have_the_stated_deviation() {
        let gradients = (0..5000).map(|step| unevenness(Point::polar(0.7 * f64::from(step), 0.3)));
        let squares = gradients.fold(Point::ZERO, |sum, at| sum + Point::new(at.x * at.x, at.y * at.y));
        assert!((squares / 5000.0).distance(Point::new(1.0, 1.0)) < 0.05, "{squares:?}");
    }
}
