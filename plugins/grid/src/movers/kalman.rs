//! A constant-velocity Kalman filter whose errors are alike along both axes.

use scanloom_types::Point;

/// The spectral density of the white acceleration, in m²/s³.
const ACCELERATION_DENSITY: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Kalman {
    pub position: Point,
    pub velocity: Point,
    /// Along either axis: the variance of the position, its covariance with the velocity, and the variance of that.
    pub covariance: [f64; 3],
}

impl Kalman {
    pub fn predicted(self, t: f64) -> Self {
        let ([position, both, velocity], q) = (self.covariance, ACCELERATION_DENSITY);
        let covariance = [
            position + 2.0 * both * t + velocity * t * t + q * t.powi(3) / 3.0,
            both + velocity * t + q * t * t / 2.0,
            velocity + q * t,
        ];
        Self { position: self.position + self.velocity * t, covariance, ..self }
    }

    /// After measuring the position with a variance.
    pub fn updated(self, measured: Point, noise: f64) -> Self {
        let [position, both, velocity] = self.covariance;
        let (innovation, variance) = (measured - self.position, position + noise);
        Self {
            position: self.position + innovation * (position / variance),
            velocity: self.velocity + innovation * (both / variance),
            covariance: [
                position * noise / variance,
                both * noise / variance,
                velocity - both * both / variance,
            ],
        }
    }
}
