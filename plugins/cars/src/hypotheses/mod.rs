//! The construction of vehicle hypotheses (section III-B).

mod histogram;
mod sensor_model;

use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Rectangle, Scan, Segment};

use self::histogram::{HEADING_STEP, Histogram};
use self::sensor_model::SensorModel;

#[settings]
pub struct Settings {
    /// The usual vehicle's length.
    #[param(default = 4.2, min = 0.1, max = 25.0, unit = "m")]
    length: f64,
    /// The usual vehicle's width.
    #[param(default = 1.7, min = 0.1, max = 5.0, unit = "m")]
    width: f64,
    /// Vehicles of other sizes than the usual one, whose class is `car`.
    #[param(default)]
    other_classes: Vec<Class>,
    /// The side of a histogram cell.
    #[param(default = 0.25, min = 0.05, max = 2.0, unit = "m")]
    cell: f64,
    /// The pseudo-Gaussian's deviation, for a segment's distance from a side.
    #[param(default = 0.15, min = 0.01, max = 1.0, unit = "m")]
    distance_deviation: f64,
    /// The pseudo-Gaussian's deviation, for a segment's angle with a side.
    #[param(default = 0.14, min = 0.01, max = 0.5, unit = "rad")]
    angle_deviation: f64,
    /// The least factor of a segment. Without it, any segment of another object would zero the product.
    #[param(default = 0.02, min = 1e-6, max = 0.5)]
    floor: f64,
    /// The least peak, as the logarithm of how far the product exceeds that of floors alone.
    #[param(default = 3.7, above = 0.0)]
    threshold: f64,
}

#[settings]
struct Class {
    /// What its hypotheses are labelled.
    name: String,
    /// Its length.
    #[param(min = 0.1, max = 25.0, unit = "m")]
    length: f64,
    /// Its width.
    #[param(min = 0.1, max = 5.0, unit = "m")]
    width: f64,
    /// How common it is, where the usual vehicle is 1.
    #[param(default = 0.5, above = 0.0, max = 1.0)]
    prior: f64,
}

/// Votes with each segment for the vehicle poses that it could be a side of, and reports the peaks.
#[stage(
    if_empty = "no segments fitted the sides of a vehicle; check `length` and `width`, or lower `threshold`"
)]
pub fn vehicle_hypotheses(
    params: Params<Settings>,
    segments: Query<&Segment>,
    scans: Query<(Id, &Scan)>,
    mut histogram: Cache<Histogram>,
    mut hypotheses: Spawn<Hypothesis>,
) -> Result {
    let usual = Class { name: "car".into(), length: params.length, width: params.width, prior: 1.0 };
    // A peak is good to about a cell.
    let (position, heading) = (params.cell.powi(2), HEADING_STEP.powi(2));
    let covariance = [[position, 0.0, 0.0], [0.0, position, 0.0], [0.0, 0.0, heading]];

    for (id, scan) in scans.iter() {
        let segments: Vec<_> = segments.iter().filter(|segment| segment.scan == id).collect();
        for class in std::iter::once(&usual).chain(&params.other_classes) {
            let model = SensorModel::new(class, &params);
            histogram.reset(params.cell, params.threshold - class.prior.ln());
            for segment in voters(&segments, class, &usual) {
                model.vote(segment, scan.mount.position(), &mut histogram);
            }
            hypotheses.extend(histogram.peaks().into_iter().map(|(pose, value)| Hypothesis {
                scan: id,
                outline: Rectangle { pose, length: class.length, width: class.width },
                covariance,
                class: class.name.as_str().into(),
                score: value + class.prior.ln(),
                ..Hypothesis::default()
            }));
        }
    }
    Ok(())
}

/// A longer class can only beat the usual one around a segment that is too long for that.
fn voters<'a>(segments: &[&'a Segment], class: &Class, usual: &Class) -> Vec<&'a Segment> {
    let mut voters = segments.to_vec();
    if class.length > usual.length {
        let too_long = segments.iter().filter(|segment| segment.start.distance(segment.end) > usual.length);
        let middles: Vec<_> = too_long.map(|segment| (segment.start + segment.end) / 2.0).collect();
        voters.retain(|segment| middles.iter().any(|middle| middle.distance(segment.start) <= class.length));
    }
    voters
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::{Json, TestHost};
    use scanloom_types::{Point, wrap_axis};

    use super::*;
    use crate::fixtures::{block, car, segment};

    /// The hypotheses for the left side and the front of a box that faces the laser, best first.
    fn found(outline: Rectangle, settings: Json, others: &[Segment]) -> Vec<Hypothesis> {
        let [_, corner, rear_right, _] = outline.corners();
        let sides = [outline.corners()[0], rear_right].map(|end| Segment {
            start: corner,
            end,
            ..Segment::default()
        });
        let mut host = TestHost::new::<vehicle_hypotheses>(settings).unwrap();
        let scan = host.give("scans", Scan::default()).last_id();
        for segment in sides.iter().chain(others) {
            host.give("segments", Segment { scan, ..*segment });
        }
        host.tick(0.0).unwrap();
        let mut found = host.made::<Hypothesis>();
        found.sort_by(|a, b| b.score.total_cmp(&a.score));
        found
    }

    #[test]
    fn two_sides_give_one_peak_at_any_heading() {
        for turn in 0..24 {
            let yaw = f64::from(turn) * 0.27;
            let centre = Point::new(9.0, -5.0).rotated(yaw);
            let [only] = &found(car(centre.x, centre.y, yaw), json!({}), &[])[..] else { panic!("at {yaw}") };
            assert!(only.outline.pose.position().distance(centre) < 0.35, "{only:?}");
            assert!(wrap_axis(only.outline.pose.yaw - yaw).abs() < HEADING_STEP);
        }
    }

    #[test]
    fn segments_of_other_objects_change_nothing() {
        let others = [
            segment([3.0, 9.0], [5.0, 9.0]),
            segment([1e9, 0.0], [1e9, 2.0]),
            segment([f64::NAN; 2], [0.0; 2]),
        ];
        assert_eq!(
            found(car(9.0, -5.0, 0.0), json!({}), &others),
            found(car(9.0, -5.0, 0.0), json!({}), &[])
        );
    }

    #[test]
    fn each_vehicle_gets_the_class_of_its_size() {
        let classes = json!({ "other_classes": [{ "name": "van", "length": 5.6, "width": 2.0 }] });
        assert_eq!(found(block(9.0, -5.0, 0.0, 5.7, 2.0), classes.clone(), &[])[0].class, "van");
        assert_eq!(found(car(9.0, -5.0, 0.0), classes, &[])[0].class, "car");
    }
}
