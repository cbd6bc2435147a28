//! The interacting multiple model filter (section V-D; Blom and Bar-Shalom 1988).

mod kalman;
mod models;
#[cfg(test)]
mod tests;

use kalman::Kalman;
use models::MODELS;
pub use models::{MotionPrior, Step};
use nalgebra::{Matrix2, Vector2};
use scanloom_sdk::data;
use scanloom_types::Point;

use crate::gaussian::Gaussian;

/// Most objects are first seen going straight.
const INITIAL_WEIGHTS: [f64; MODELS] = [0.7, 0.1, 0.1, 0.1];

/// Keeps a model's probability above zero, whatever is measured.
const MIN_LIKELIHOOD: f64 = 1e-100;

/// A Kalman filter for each of constant velocity, constant acceleration, left turn and right turn.
#[data]
#[derive(Default)]
pub struct Imm {
    /// One for each model.
    filters: [Kalman; MODELS],
    /// The probability of each model: the paper's μ.
    weights: [f64; MODELS],
}

impl Imm {
    pub fn new(position: &Gaussian, prior: MotionPrior) -> Self {
        Self { filters: [Kalman::new(position, prior); MODELS], weights: INITIAL_WEIGHTS }
    }

    /// Mixes the filters, and moves each by its own model.
    ///
    /// An object either keeps its model or draws one anew, so each filter starts from a mixture of
    /// just two parts: itself, and the estimate of them all.
    pub fn predict(&mut self, step: &Step) {
        let combined = self.combined();
        let drawn = step.switching / MODELS as f64;
        for (model, filter) in self.filters.iter_mut().enumerate() {
            self.weights[model] = (1.0 - step.switching) * self.weights[model] + drawn;
            filter.merge(&combined, drawn / self.weights[model]);
            filter.predict(&step.transitions[model]);
        }
    }

    /// Updates each filter, and weighs the models by the likelihood of the measurement.
    pub fn update(&mut self, measured: &Gaussian) {
        for (filter, weight) in self.filters.iter_mut().zip(&mut self.weights) {
            *weight = (*weight * filter.update(measured)).max(MIN_LIKELIHOOD);
        }
        let total: f64 = self.weights.iter().sum();
        self.weights = self.weights.map(|weight| weight / total);
    }

    pub fn position(&self) -> Gaussian {
        self.derivative(0)
    }

    pub fn velocity(&self) -> Gaussian {
        self.derivative(1)
    }

    /// Where it is expected after a step, if it keeps to its present manoeuvre.
    pub fn predicted_position(&self, step: &Step) -> Point {
        let each = |model: usize| {
            self.filters[model].predicted_position(&step.transitions[model]) * self.weights[model]
        };
        (0..MODELS).fold(Point::ZERO, |sum, model| sum + each(model))
    }

    fn combined(&self) -> Kalman {
        let (mut combined, mut total) = (self.filters[0], self.weights[0]);
        for (filter, weight) in self.filters.iter().zip(self.weights).skip(1) {
            total += weight;
            combined.merge(filter, weight / total);
        }
        combined
    }

    /// A part of [`Self::combined`], at a ninth of the cost.
    #[inline]
    fn derivative(&self, order: usize) -> Gaussian {
        let parts = || self.filters.iter().map(|filter| filter.derivative(order)).zip(self.weights);
        let mean = parts().fold(Vector2::zeros(), |sum, (part, weight)| sum + part.mean * weight);
        let covariance = parts().fold(Matrix2::zeros(), |sum, (part, weight)| {
            let Point { x, y } = (part.mean - mean).into();
            sum + (part.covariance + Matrix2::new(x * x, x * y, x * y, y * y)) * weight
        });
        Gaussian { mean, covariance }
    }
}
