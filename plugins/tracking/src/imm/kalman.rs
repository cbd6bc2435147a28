//! One Kalman filter on (x, y, vx, vy, ax, ay), of which the position is measured.

use nalgebra::{Matrix2, Matrix6, Vector2, Vector6};
use scanloom_sdk::data;
use scanloom_types::Point;

use super::models::{MotionPrior, Transition};
use crate::gaussian::Gaussian;

/// A position, a velocity and an acceleration in the odom frame.
#[data]
#[derive(Copy, Default)]
pub struct Kalman {
    /// x, y, vx, vy, ax, ay.
    pub mean: [f64; 6],
    /// Of the mean.
    pub covariance: [[f64; 6]; 6],
}

impl Kalman {
    /// At a first detection, with unknown motion.
    pub fn new(position: &Gaussian, prior: MotionPrior) -> Self {
        let (speed, acceleration) = (prior.speed.powi(2), prior.acceleration.powi(2));
        let mut covariance =
            Matrix6::from_diagonal(&Vector6::new(0.0, 0.0, speed, speed, acceleration, acceleration));
        covariance.fixed_view_mut::<2, 2>(0, 0).copy_from(&position.covariance);
        Self { mean: [position.mean.x, position.mean.y, 0.0, 0.0, 0.0, 0.0], covariance: covariance.into() }
    }

    /// The position (0) or the velocity (1).
    #[inline]
    pub fn derivative(&self, order: usize) -> Gaussian {
        let (x, y, p) = (2 * order, 2 * order + 1, &self.covariance);
        Gaussian {
            mean: Vector2::new(self.mean[x], self.mean[y]),
            covariance: Matrix2::new(p[x][x], p[x][y], p[x][y], p[y][y]),
        }
    }

    /// Where it is expected after the interval.
    pub fn predicted_position(&self, transition: &Transition) -> Point {
        let [x, y, ..] = transition.apply(self.mean);
        Point::new(x, y)
    }

    /// x ← F x, and P ← F P Fᵀ + Q.
    #[inline]
    pub fn predict(&mut self, transition: &Transition) {
        self.mean = transition.apply(self.mean);
        for row in &mut self.covariance {
            *row = transition.apply(*row);
        }
        let [a, b, c, d, e, f] = self.covariance;
        for (at, row) in self.covariance.iter_mut().enumerate() {
            *row = transition.apply([a[at], b[at], c[at], d[at], e[at], f[at]]);
        }
        transition.add_process_noise(&mut self.covariance);
    }

    /// Takes in a measured position, and returns its likelihood.
    pub fn update(&mut self, measured: &Gaussian) -> f64 {
        let innovation = self.derivative(0).innovation(measured);
        let information = innovation.information();
        let [with_x, with_y, ..] = self.covariance;
        for row in 0..6 {
            let gain = information * Vector2::new(with_x[row], with_y[row]);
            self.mean[row] += gain.dot(&innovation.mean);
            // P ← P − K H P on one triangle, mirrored, so that rounding cannot make it asymmetric.
            for column in 0..=row {
                self.covariance[row][column] -= gain.x * with_x[column] + gain.y * with_y[column];
                self.covariance[column][row] = self.covariance[row][column];
            }
        }
        innovation.density()
    }

    /// Moment matching: becomes the Gaussian nearest to a mixture in which `other` has this weight.
    #[inline]
    pub fn merge(&mut self, other: &Self, weight: f64) {
        let difference: [f64; 6] = std::array::from_fn(|row| other.mean[row] - self.mean[row]);
        for row in 0..6 {
            self.mean[row] += weight * difference[row];
            let spread = (1.0 - weight) * difference[row];
            for ((own, others), difference) in
                self.covariance[row].iter_mut().zip(&other.covariance[row]).zip(difference)
            {
                *own += weight * (others - *own + spread * difference);
            }
        }
    }
}
