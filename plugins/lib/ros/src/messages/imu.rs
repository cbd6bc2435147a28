//! `Imu`, with the conventions of REP 145.

use nalgebra::Vector3;
use scanloom_sdk::prelude::*;

use super::Decoder;

/// Above what any gyroscope or accelerometer reads, in rad/s and m/s².
const MAX_READING: f64 = 1e4;

/// A message's fields, behind its header and in the IMU's own frame. `None` where it measures none.
pub(crate) struct Imu {
    pub angular_velocity: Option<Vector3<f64>>,
    /// The specific force, which points up at rest.
    pub acceleration: Option<Vector3<f64>>,
}

impl Imu {
    pub fn decode(mut message: Decoder) -> Result<Self> {
        let _orientation_with_covariance = message.f64s::<13>()?;
        let mut reading = || -> Result<_> {
            let vector = Vector3::from(message.f64s::<3>()?);
            let is_measured = message.f64s::<9>()?[0] != -1.0;
            Ok((is_measured && vector.norm() <= MAX_READING).then_some(vector))
        };
        Ok(Self { angular_velocity: reading()?, acceleration: reading()? })
    }
}
