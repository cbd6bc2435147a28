//! The list of detected objects that the first level hands on.

use std::f64::consts::TAU;

use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, FieldOfView, Pose, Scan, SensorFrame};

use super::MoverProbability;
use crate::{Blob, Sweep};

#[settings]
pub struct Settings {
    /// The error of a small, near object's centre. It grows with the size and the beams' spacing.
    #[param(default = 0.15, above = 0.0, max = 10.0, unit = "m")]
    noise: f64,
    /// The confidence of a detection that leaves no doubt.
    #[param(default = 0.95, above = 0.0, max = 1.0)]
    confidence: f64,
    /// Blobs of fewer returns are not reported.
    #[param(default = 1, min = 1)]
    min_returns: usize,
}

/// The fraction of an object's length by which its centre is uncertain.
const SIZE_NOISE: f64 = 0.1;

/// Reports each moving blob as a detection, and where each laser looked.
///
/// After `follow-blobs` it also reports the doubtful ones, each with its probability, for the tracker to weigh.
#[stage]
pub fn detect_movers(
    params: Params<Settings>,
    blobs: Query<(Id, &Blob)>,
    probabilities: OptionalQuery<&MoverProbability>,
    sweeps: Query<(Id, &Sweep)>,
    mut detections: Spawn<Detection>,
    mut frames: Spawn<SensorFrame>,
) -> Result {
    for (id, sweep) in sweeps.iter() {
        frames.spawn(SensorFrame {
            sensor: sweep.scan.sensor.clone(),
            stamp: sweep.stamp,
            view: view(&sweep.scan),
        });
        let own =
            blobs.iter().filter(|(_, blob)| blob.sweep == id && blob.returns.len() >= params.min_returns);
        detections.extend(own.filter_map(|(id, blob)| {
            let weighed = probabilities.iter().find(|weighed| weighed.blob == id);
            // A stage after `follow-blobs` may have overruled it.
            let weighed = weighed.filter(|weighed| weighed.is_mover() == blob.moving);
            let probability =
                weighed.map(|weighed| weighed.probability).or(blob.moving.then(|| by_size(blob)))?;
            let hidden_length = weighed.map_or(0.0, |weighed| weighed.hidden_length);
            Some(detection(blob, params.confidence * probability, hidden_length, sweep, &params))
        }));
    }
    Ok(())
}

fn view(scan: &Scan) -> FieldOfView {
    let beams = scan.ranges.len();
    let middle = scan.bearing(0).midpoint(scan.bearing(beams.saturating_sub(1)));
    let angle = (scan.angle_step.abs() * beams as f64).min(TAU);
    // A driver's `max_range` may be less than the laser reaches.
    let farthest = scan.ranges.iter().copied().filter(|range| range.is_finite()).fold(0.0, f32::max);
    let range = scan.max_range.max(farthest.into());
    FieldOfView { mount: Pose::at(scan.mount.position(), middle), angle, range }
}

/// Without other evidence, each further return halves the chance of a false alarm.
fn by_size(blob: &Blob) -> f64 {
    1.0 - 0.5f64.powf(blob.returns.len() as f64 + 1.0)
}

fn detection(
    blob: &Blob,
    confidence: f64,
    hidden_length: f64,
    sweep: &Sweep,
    settings: &Settings,
) -> Detection {
    let (position, sides) = (blob.outline.pose.position(), [blob.outline.length, blob.outline.width]);
    let (length, width) = (sides[0].max(sides[1]), sides[0].min(sides[1]));
    let variance = settings.noise.powi(2)
        + (SIZE_NOISE * length).powi(2)
        + (sweep.spacing(position) / 2.0).powi(2)
        + (hidden_length / 2.0).powi(2);
    Detection {
        sensor: sweep.scan.sensor.clone(),
        stamp: sweep.stamp,
        position,
        covariance: [[variance, 0.0], [0.0, variance]],
        confidence,
        length,
        width,
        sensors: 1,
    }
}
