//! Fusion of several sensors' detections (section III-C).

mod bias;
mod silence;
#[cfg(test)]
mod tests;

use scanloom_association::assignment::Costs;
use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, Point, SensorFrame, wrap_angle};

use self::bias::{ObjectBias, ObjectBiases};
use crate::gaussian::{Gaussian, clamped_confidence, log_odds, probability};
use crate::lists::{List, lists};

/// The sensor name of all that `fuse` gives out.
const FUSED: &str = "fused";

/// The most partners that one detection considers, which keeps the matrix of a dense crowd sparse.
const MAX_PARTNERS: usize = 8;

/// The cost of finding no partner: that of a pair at the edge of both gates.
const UNPAIRED_COST: f64 = 2.0;

/// A sensor's ranges are checked only against ones with less than this fraction of their variance.
const REFERENCE_VARIANCE: f64 = 0.25;

/// A range scale starts as if this many pairs had shown it to be 1, and follows the last so many.
const PRIOR_PAIRS: f64 = 20.0;
const REMEMBERED_PAIRS: f64 = 1000.0;
/// A pair counts for no greater ratio of ranges than this, so that one odd object does not set the scale of all.
const MAX_RATIO: f64 = 1.2;

#[settings]
pub struct Settings {
    /// Two detections may be one object if their depths differ by less than this fraction of the greater.
    #[param(default = 0.1, above = 0.0, max = 1.0)]
    depth_gate: f64,
    /// Their bearings must also differ by less than this.
    #[param(default = 0.05, above = 0.0, max = 1.0, unit = "rad")]
    bearing_gate: f64,
    /// Each gate widens to this many standard deviations of the pair's noise. The paper has 0.
    #[param(default = 3.0, min = 0.0, max = 10.0)]
    noise_gate: f64,
    /// The likelihood ratio of a miss: it multiplies a detection's odds for each sensor that covers the place and saw nothing.
    /// 1 suits sensors that are often blocked where others are not.
    #[param(default = 1.0, above = 0.0, max = 1.0)]
    unseen_odds: f64,
    /// Instead of `unseen_odds`, if the sensor has more exact ranges and detects something straight behind the place.
    #[param(above = 0.0, max = 1.0)]
    seen_through_odds: Option<f64>,
    /// Instead of `unseen_odds`, if something that the sensor detects stands in its way.
    #[param(above = 0.0, max = 1.0)]
    occluded_odds: Option<f64>,
    /// The fraction by which a coarse sensor may misjudge one object's range for as long as it sees it, as a
    /// camera does a tall van's. That bias is learned against more exact sensors and taken out. 0 learns none.
    #[param(default = 0.0, min = 0.0, max = 0.9)]
    max_bias: f64,
    /// Whether to learn and remove a scale error in a sensor's ranges, against more exact sensors.
    #[param(default = true)]
    calibrate: bool,
}

impl Settings {
    /// A squared difference in units of its gate, which widens with the variance.
    fn gated(&self, difference: f64, gate: f64, variance: f64) -> f64 {
        difference.powi(2) / gate.powi(2).max(self.noise_gate.powi(2) * variance)
    }
}

/// What `fuse` has learned about its sensors.
#[component(private)]
#[derive(Default)]
pub struct RangeCalibration {
    /// In the order that they first reported.
    sensors: Buf<RangeScale>,
}

/// The scale error of one sensor's ranges.
#[data]
#[derive(Default)]
struct RangeScale {
    /// The sensor's name.
    sensor: Text,
    /// What its ranges are multiplied by.
    scale: f64,
    /// How many pairs that rests on.
    pairs: f64,
}

impl RangeCalibration {
    fn of(&mut self, sensor: &Text) -> &mut RangeScale {
        let index = self.sensors.iter().position(|known| known.sensor == *sensor).unwrap_or_else(|| {
            self.sensors.push(RangeScale { sensor: sensor.clone(), scale: 1.0, pairs: PRIOR_PAIRS });
            self.sensors.len() - 1
        });
        &mut self.sensors.make_mut()[index]
    }
}

impl RangeScale {
    /// Takes in the ratio of a more exact depth to a scaled one.
    fn learn(&mut self, ratio: f64) {
        self.pairs = (self.pairs + 1.0).min(REMEMBERED_PAIRS);
        self.scale *= ratio.clamp(MAX_RATIO.recip(), MAX_RATIO).powf(self.pairs.recip());
    }
}

/// What the sensors so far say about one object.
struct Object {
    position: Gaussian,
    log_odds: f64,
    length: f64,
    width: f64,
    sensors: u32,
    /// The lists that it is in.
    lists: Vec<usize>,
}

impl Object {
    fn new(detection: &Detection, position: Gaussian, list: usize) -> Self {
        Self {
            position,
            log_odds: log_odds(clamped_confidence(detection.confidence)),
            length: detection.length,
            width: detection.width,
            sensors: detection.sensors.max(1),
            lists: vec![list],
        }
    }

    fn scale_range(&mut self, sensor: Point, scale: f64) {
        self.position.mean = (sensor + (self.position.point() - sensor) * scale).into();
    }

    fn fuse(&mut self, other: Self) {
        self.position = self.position.fused(&other.position);
        self.log_odds += other.log_odds;
        (self.length, self.width) = (self.length.max(other.length), self.width.max(other.width));
        self.sensors = self.sensors.saturating_add(other.sensors);
        self.lists.extend(other.lists);
    }
}

/// A position as seen from a sensor.
struct Polar {
    depth: f64,
    bearing: f64,
    depth_variance: f64,
    bearing_variance: f64,
}

impl Polar {
    fn of(position: &Gaussian, sensor: Point) -> Self {
        let ray = position.point() - sensor;
        let (depth, along) = (ray.norm(), ray / ray.norm());
        Self {
            depth,
            bearing: ray.angle(),
            depth_variance: position.variance_along(along),
            bearing_variance: position.variance_along(along.perpendicular()) / depth.powi(2),
        }
    }

    /// The squared distance in units of the gates; infinite outside them.
    fn distance(&self, other: &Self, settings: &Settings) -> f64 {
        let depth_gate = settings.depth_gate * self.depth.max(other.depth);
        let depth =
            settings.gated(self.depth - other.depth, depth_gate, self.depth_variance + other.depth_variance);
        if depth < 1.0 { depth + self.bearing_distance(other, settings) } else { f64::INFINITY }
    }

    /// The same, with the depth's gate as wide as a bias may be.
    fn biased_distance(&self, reference: &Self, settings: &Settings) -> f64 {
        let depth = ((self.depth / reference.depth - 1.0) / settings.max_bias).powi(2);
        let is_possible = depth < 1.0 && self.is_checked_by(reference);
        if is_possible { depth + self.bearing_distance(reference, settings) } else { f64::INFINITY }
    }

    fn bearing_distance(&self, other: &Self, settings: &Settings) -> f64 {
        let turn = wrap_angle(self.bearing - other.bearing);
        let distance =
            settings.gated(turn, settings.bearing_gate, self.bearing_variance + other.bearing_variance);
        if distance < 1.0 { distance } else { f64::INFINITY }
    }

    fn is_checked_by(&self, reference: &Self) -> bool {
        reference.depth_variance < REFERENCE_VARIANCE * self.depth_variance
    }
}

/// Each row's partner among the columns, such that the sum of their distances is least.
fn nearest_neighbours(
    rows: usize,
    columns: usize,
    distance: impl Fn(usize, usize) -> f64,
) -> Vec<Option<usize>> {
    let (mut costs, mut near) = (Costs::default(), Vec::new());
    for row in 0..rows {
        let distances = (0..columns).map(|column| (column, distance(row, column)));
        near.extend(distances.filter(|(_, distance)| distance.is_finite()));
        if near.len() > MAX_PARTNERS {
            near.select_nth_unstable_by(MAX_PARTNERS, |(_, a), (_, b)| a.total_cmp(b));
            near.truncate(MAX_PARTNERS);
        }
        costs.push_row(near.drain(..).chain([(columns + row, UNPAIRED_COST)]));
    }
    costs.partners(columns)
}

/// Pairs a list's detections with the objects so far: first within the gates, and then those that are
/// left with a likely object on the same bearing, if a bias can explain the rest.
fn pair(rows: &[Polar], columns: &[Polar], objects: &[Object], settings: &Settings) -> Vec<Option<usize>> {
    let gated = nearest_neighbours(rows.len(), columns.len(), |row, column| {
        rows[row].distance(&columns[column], settings)
    });
    if settings.max_bias == 0.0 || gated.iter().all(Option::is_some) {
        return gated;
    }
    let mut is_open: Vec<_> = objects.iter().map(|object| object.log_odds > 0.0).collect();
    gated.iter().flatten().for_each(|column| is_open[*column] = false);
    let biased = nearest_neighbours(rows.len(), columns.len(), |row, column| {
        if gated[row].is_none() && is_open[column] {
            rows[row].biased_distance(&columns[column], settings)
        } else {
            f64::INFINITY
        }
    });
    gated.into_iter().zip(biased).map(|(gated, biased)| gated.or(biased)).collect()
}

fn mean_variance(list: &List) -> f64 {
    let sum: f64 = list.detections.iter().map(|(_, position)| position.covariance.trace()).sum();
    sum / list.detections.len().max(1) as f64
}

/// Merges lists of the same time two by two, keeping the objects that find no partner.
fn merge(
    lists: &[List],
    settings: &Settings,
    calibration: &mut RangeCalibration,
    known: &mut ObjectBiases,
) -> Vec<Object> {
    let mut objects: Vec<Object> = Vec::new();
    for (index, list) in lists.iter().enumerate() {
        let sensor = list.views.first().map_or(Point::ZERO, |view| view.mount.position());
        let polar = |objects: &[Object]| -> Vec<_> {
            objects.iter().map(|at| Polar::of(&at.position, sensor)).collect()
        };
        let mut new: Vec<_> =
            list.detections.iter().map(|(detection, at)| Object::new(detection, *at, index)).collect();

        let ranges = calibration.of(list.sensor);
        let scale = if settings.calibrate { ranges.scale } else { 1.0 };
        new.iter_mut().for_each(|object| object.scale_range(sensor, scale));
        let mut rows = polar(&new);
        let mut biases =
            if settings.max_bias > 0.0 { known.take(list.sensor, list.stamp, &rows) } else { Vec::new() };
        for ((object, row), bias) in new.iter_mut().zip(&mut rows).zip(&biases) {
            object.scale_range(sensor, bias.scale());
            row.depth *= bias.scale();
        }

        let columns = polar(&objects);
        let partners = pair(&rows, &columns, &objects, settings);
        for (row, (mut object, partner)) in new.into_iter().zip(partners).enumerate() {
            let Some(partner) = partner else {
                objects.push(object);
                continue;
            };
            if rows[row].is_checked_by(&columns[partner]) {
                let corrected = biases.get(row).map_or(1.0, ObjectBias::scale);
                if settings.calibrate {
                    ranges.learn(columns[partner].depth / (rows[row].depth / corrected));
                }
                if let Some(bias) = biases.get_mut(row) {
                    bias.learn(columns[partner].depth);
                    object.scale_range(sensor, bias.scale() / corrected);
                }
            }
            objects[partner].fuse(object);
        }
        known.keep(biases);
    }
    objects
}

/// Fuses the detections that any number of sensors made at the same time into one list.
///
/// Neighbours in depth and bearing become one detection, weighted by their inverse covariances. All
/// others are kept, so a sensor that reports at a time of its own passes through.
#[stage(if_empty = "no sensor reported anything")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn fuse(
    cx: Context,
    settings: Params<Settings>,
    detections: Every<&Detection>,
    frames: Every<&SensorFrame>,
    mut fused: Spawn<Detection>,
    mut fused_frames: Spawn<SensorFrame>,
    mut calibration: State<RangeCalibration>,
    mut biases: State<ObjectBiases>,
) -> Result {
    let name = Text::from(FUSED);
    for lists in lists(frames.iter(), detections.iter(), cx.log()).chunk_by_mut(|a, b| a.stamp == b.stamp) {
        // The most exact list goes first: the others are paired with it, and calibrated against it.
        lists.sort_by(|a, b| mean_variance(a).total_cmp(&mean_variance(b)));
        let stamp = lists[0].stamp;
        let views = lists.iter().flat_map(|list| &list.views);
        fused_frames.extend(views.map(|&view| SensorFrame { sensor: name.clone(), stamp, view }));
        for object in merge(lists, &settings, &mut calibration, &mut biases) {
            let position = object.position.point();
            let silent = lists.iter().enumerate().filter(|(index, _)| !object.lists.contains(index));
            let silence: f64 = silent
                .map(|(_, list)| {
                    silence::log_likelihood_ratio(list, &object.position, object.width, &settings)
                })
                .sum();
            fused.spawn(Detection {
                sensor: name.clone(),
                stamp,
                position,
                covariance: object.position.covariance.into(),
                confidence: probability(object.log_odds + silence),
                length: object.length,
                width: object.width,
                sensors: object.sensors,
            });
        }
    }
    Ok(())
}
