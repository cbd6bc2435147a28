//! Hypotheses and detections as observations.

use nalgebra::{Matrix3, Vector3};
use scanloom_sdk::Log;
use scanloom_types::{Detection, Hypothesis, Point, Pose, Verdict};

use super::Settings;
use crate::feature::Observation;

/// The most observations that a frame uses, since each is checked against those before it.
const MAX_OBSERVATIONS: usize = 500;
/// Added to each heading's deviation, for detectors that state none. In radians.
const HEADING_NOISE: f64 = 0.01;
/// Where `Settings::range_noise` holds. In metres.
const NOISE_RANGE: f64 = 10.0;

pub fn car(hypothesis: &Hypothesis) -> Option<Observation> {
    let Hypothesis { outline, anchor, covariance, size_deviation, verdict, .. } = *hypothesis;
    (verdict == Verdict::Accepted).then(|| Observation {
        pose: outline.pose * Pose::at(Point::new(anchor.x * outline.length, anchor.y * outline.width), 0.0),
        covariance: covariance.into(),
        anchor,
        axis: Point::polar(1.0, outline.pose.yaw),
        size: [outline.length, outline.width],
        size_deviation,
        ..Observation::default()
    })
}

pub fn point(detection: &Detection) -> Observation {
    let [[xx, xy], [yx, yy]] = detection.covariance;
    let covariance = Matrix3::new(xx, xy, 0.0, yx, yy, 0.0, 0.0, 0.0, 1.0);
    Observation { pose: Pose::at(detection.position, 0.0), covariance, ..Observation::default() }
}

/// Those in range, with the filter's own noise added. The nearest come first: they are the surest
/// to be associated rightly, and narrow the search for the rest.
pub fn usable(mut observations: Vec<Observation>, settings: &Settings, log: Log) -> Vec<Observation> {
    let noise = Vector3::new(settings.position_noise, settings.position_noise, HEADING_NOISE);
    observations.retain_mut(|seen| {
        seen.range = seen.pose.position().norm();
        let along_ray = Vector3::new(seen.pose.x, seen.pose.y, 0.0)
            * (seen.range * settings.range_noise / NOISE_RANGE.powi(2));
        seen.covariance +=
            Matrix3::from_diagonal(&noise.component_mul(&noise)) + along_ray * along_ray.transpose();
        let numbers = [seen.range, seen.pose.yaw, seen.covariance.sum(), seen.size_deviation.iter().sum()];
        let sound = numbers.iter().all(|number| number.is_finite()) && seen.covariance.cholesky().is_some();
        if !sound {
            log.warn("left out observations that are not finite, or whose covariance is not positive");
        }
        sound && seen.range <= settings.max_range
    });

    observations.sort_by(|a, b| a.range.total_cmp(&b.range));
    if observations.len() > MAX_OBSERVATIONS {
        log.warn(format!("a frame had over {MAX_OBSERVATIONS} observations; only the nearest were used"));
        observations.truncate(MAX_OBSERVATIONS);
    }
    observations
}
