//! Sorts a tick's detections by the sensor frame that they belong to.

use scanloom_sdk::{Log, Text};
use scanloom_types::{Detection, FieldOfView, SensorFrame};

use crate::gaussian::Gaussian;

/// The most detections that are taken from one frame.
const MAX_DETECTIONS: usize = 5000;

/// What one sensor reported at one time.
pub struct List<'a> {
    pub sensor: &'a Text,
    pub stamp: f64,
    /// Several after fusion, and none if the detections came without a frame.
    pub views: Vec<FieldOfView>,
    /// Each with its checked position.
    pub detections: Vec<(&'a Detection, Gaussian)>,
}

/// The lists by stamp, and else in the order of their frames.
pub fn lists<'a>(
    frames: impl Iterator<Item = &'a SensorFrame>,
    detections: impl Iterator<Item = &'a Detection>,
    log: Log,
) -> Vec<List<'a>> {
    let empty = |sensor, stamp| List { sensor, stamp, views: Vec::new(), detections: Vec::new() };
    let mut lists: Vec<List> = Vec::new();
    for frame in frames.filter(|frame| frame.stamp.is_finite()) {
        match lists.iter_mut().find(|list| *list.sensor == frame.sensor && list.stamp == frame.stamp) {
            Some(list) => list.views.push(frame.view),
            None => lists.push(List { views: vec![frame.view], ..empty(&frame.sensor, frame.stamp) }),
        }
    }
    for detection in detections {
        let Some(position) = Gaussian::of(detection).filter(|_| detection.stamp.is_finite()) else {
            log.warn(format_args!(
                "skipping detections of `{}` whose stamp, position or covariance is not a number, beyond 100 km \
                 or, for a covariance, not positive",
                detection.sensor
            ));
            continue;
        };
        let apart = |list: &List| (list.stamp - detection.stamp).abs();
        let own = lists.iter_mut().filter(|list| *list.sensor == detection.sensor);
        match own.min_by(|a, b| apart(a).total_cmp(&apart(b))) {
            Some(list) => list.detections.push((detection, position)),
            None => lists.push(List {
                detections: vec![(detection, position)],
                ..empty(&detection.sensor, detection.stamp)
            }),
        }
    }
    for list in lists.iter_mut().filter(|list| list.detections.len() > MAX_DETECTIONS) {
        log.warn(format_args!(
            "keeping only the {MAX_DETECTIONS} most confident detections in a frame of `{}`",
            list.sensor
        ));
        list.detections.sort_by(|(a, _), (b, _)| b.confidence.total_cmp(&a.confidence));
        list.detections.truncate(MAX_DETECTIONS);
    }
    lists.sort_by(|a, b| a.stamp.total_cmp(&b.stamp));
    lists
}
