//! The multilayer perceptron that `training/train.py` fits, on simulated drives alone.

use std::path::Path;

use scanloom_estimation::log_odds::logistic;
use scanloom_sdk::prelude::*;
use serde::Deserialize;

use super::features::{COUNT, Features};

const BUNDLED: &str = include_str!("model.json");
/// Rises whenever the features change.
const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    version: u32,
    /// Each but the last is followed by a ReLU. Training starts without any, which sees no car.
    layers: Vec<Layer>,
    pub context: ContextModel,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Layer {
    /// For each input, its weight in each output.
    weights: Vec<Vec<f32>>,
    biases: Vec<f32>,
}

/// The logistic regression that adds its context to the log-odds of a car's own shape.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ContextModel {
    shape: f64,
    beside: f64,
    in_line: f64,
    detections: f64,
    bias: f64,
}

/// What speaks for a car beyond its shape.
#[derive(Clone, Copy, Default)]
pub struct CarContext {
    /// The probabilities of the likeliest parallel neighbour beside it, and of that in line with it.
    pub beside: f64,
    pub in_line: f64,
    /// The logarithm of 1 + the number of single scans in which it was detected.
    pub detections: f64,
}

impl ContextModel {
    pub fn probability(&self, log_odds: f64, context: CarContext) -> f64 {
        let row = self.beside * context.beside + self.in_line * context.in_line;
        logistic(self.shape * log_odds + row + self.detections * context.detections + self.bias)
    }
}

impl Model {
    /// The bundled model, unless there is a path.
    pub fn load(path: Option<&Path>, setup: &Setup) -> Result<Self> {
        let Some(path) = path else { return Self::parse(BUNDLED.as_bytes()) };
        Self::parse(&setup.read(path)?).map_err(|cause| anyhow!("{}: {cause}", path.display()))
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let model: Self = serde_json::from_slice(bytes).map_err(|cause| anyhow!("no car model: {cause}"))?;
        if model.version != VERSION {
            bail!("a car model of version {}, not {VERSION}: train it again", model.version);
        }
        let mut width = COUNT;
        for (number, Layer { weights, biases }) in (1..).zip(&model.layers) {
            if weights.len() != width || weights.iter().any(|row| row.len() != biases.len()) {
                bail!("layer {number} needs {width} rows of {} weights", biases.len());
            }
            width = biases.len();
        }
        if width != 1 && !model.layers.is_empty() {
            bail!("the last layer has {width} outputs, not 1");
        }
        Ok(model)
    }

    /// The log-odds that a box with these features is a parked car.
    pub fn log_odds(&self, features: &Features) -> f64 {
        let Some((last, hidden)) = self.layers.split_last() else { return f64::NEG_INFINITY };
        let mut values = features.to_vec();
        for layer in hidden {
            values = layer.apply(&values);
            // ReLU.
            values.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        last.apply(&values)[0].into()
    }
}

impl Layer {
    /// The affine map. Many inputs are zero, and are skipped.
    fn apply(&self, inputs: &[f32]) -> Vec<f32> {
        let mut outputs = self.biases.clone();
        for (input, weights) in inputs.iter().zip(&self.weights).filter(|(input, _)| input.abs() > 0.0) {
            outputs.iter_mut().zip(weights).for_each(|(output, weight)| *output += input * weight);
        }
        outputs
    }
}
