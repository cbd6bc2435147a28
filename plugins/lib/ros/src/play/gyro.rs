//! The heading from an IMU's yaw rate, for a vehicle without odometry.

use std::ops::RangeInclusive;

use nalgebra::Vector3;

use super::Warnings;
use crate::messages::Imu;

/// The rate is not integrated over a gap of more seconds than this.
const MAX_GAP: f64 = 0.5;
/// A lower rate, in rad/s, may be a gyroscope's bias.
const MAX_BIAS: f64 = 0.1;
/// After this many radians at higher rates, the vehicle has surely turned.
const MIN_TURN: f64 = 0.2;
/// Gravity in m/s², and in g, which some drivers send. Others take it out of the acceleration.
const GRAVITY: [RangeInclusive<f64>; 2] = [8.0..=12.0, 0.8..=1.2];

/// What an IMU has shown so far.
#[derive(Default)]
pub struct ImuSurvey {
    pub has_rate: bool,
    acceleration_sum: Vector3<f64>,
    accelerations: f64,
    rotation: Vector3<f64>,
    last_time: f64,
}

impl ImuSurvey {
    pub fn add(&mut self, imu: &Imu, time: f64) {
        if let Some(acceleration) = imu.acceleration {
            self.acceleration_sum += acceleration;
            self.accelerations += 1.0;
        }
        let step = time - std::mem::replace(&mut self.last_time, time);
        let Some(rate) = imu.angular_velocity else { return };
        self.has_rate = true;
        if rate.norm() > MAX_BIAS && (0.0..=MAX_GAP).contains(&step) && !self.has_turned() {
            self.rotation += rate * step;
        }
    }

    pub fn has_turned(&self) -> bool {
        self.rotation.norm() > MIN_TURN
    }

    /// The direction of the mean specific force, if that is gravity's.
    pub fn upward(&self) -> Option<Vector3<f64>> {
        let mean = self.acceleration_sum / self.accelerations;
        GRAVITY.iter().any(|gravity| gravity.contains(&mean.norm())).then(|| mean.normalize())
    }
}

/// Integrates the rate about the vehicle's vertical axis, by the trapezoidal rule.
pub struct Gyro {
    /// That axis, in the IMU's frame.
    upward: Vector3<f64>,
    heading: f64,
    last: Option<YawRate>,
}

#[derive(Clone, Copy)]
struct YawRate {
    stamp: f64,
    rate: f64,
}

impl Gyro {
    pub fn new(upward: Vector3<f64>) -> Self {
        Self { upward, heading: 0.0, last: None }
    }

    pub fn continue_from(&mut self, old: &Self) {
        (self.heading, self.last) = (old.heading, old.last);
    }

    /// The heading at `stamp`; `None` for a reading that has no rate, or that was overtaken on its way.
    pub fn integrate(&mut self, imu: &Imu, stamp: f64, topic: &str, warnings: &mut Warnings) -> Option<f64> {
        let rate = imu.angular_velocity?.dot(&self.upward);
        if let Some(last) = self.last {
            let step = stamp - last.stamp;
            if step.abs() > MAX_GAP {
                warnings.once(topic, "has a gap or a jump of its clock, over which the heading is held");
            } else if step < 0.0 {
                return None;
            } else {
                self.heading += step * (last.rate + rate) / 2.0;
            }
        }
        self.last = Some(YawRate { stamp, rate });
        Some(self.heading)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn turning(rate: f64) -> Imu {
        Imu { angular_velocity: Some(Vector3::z() * rate), acceleration: None }
    }

    #[test]
    fn the_heading_skips_overtaken_readings_and_is_held_over_a_gap() {
        let (mut gyro, mut warnings) = (Gyro::new(Vector3::z()), Warnings::default());
        let headings = [(1.0, 0.0), (1.25, 2.0), (1.125, 9.0), (1.5, 2.0), (5.0, 2.0), (5.25, 2.0)]
            .map(|(stamp, rate)| gyro.integrate(&turning(rate), stamp, "/imu", &mut warnings));
        assert_eq!(headings, [Some(0.0), Some(0.25), None, Some(0.75), Some(0.75), Some(1.25)]);
        assert_eq!(warnings.waiting.len(), 1);
    }

    #[test]
    fn neither_bias_nor_vibration_is_a_turn() {
        let has_turned = |rate: fn(i32) -> f64| {
            let mut survey = ImuSurvey::default();
            (0..10_000).for_each(|index| survey.add(&turning(rate(index)), f64::from(index) / 100.0));
            survey.has_turned()
        };
        assert!(!has_turned(|_| 0.05));
        assert!(!has_turned(|index| if index % 2 == 0 { 0.5 } else { -0.5 }));
        assert!(has_turned(|index| if index < 100 { 0.3 } else { 0.0 }));
    }
}
