use scanloom_sdk::{Json, TestHost};
use scanloom_types::{FieldOfView, Pose};

use super::*;

/// A sensor's name, place, standard deviation and detections, all in the vehicle frame.
type Report<'a> = (&'a str, [f64; 2], f64, &'a [[f64; 2]]);

fn paper() -> Json {
    json!({ "noise_gate": 0.0, "calibrate": false })
}

fn tick(host: &mut TestHost, reports: &[Report]) -> Vec<Detection> {
    for &(sensor, mount, sigma, points) in reports {
        let view = FieldOfView { mount: Pose::at(mount.into(), 0.0), angle: 1.0, range: 60.0 };
        host.give("frames", SensorFrame { sensor: sensor.into(), stamp: 0.0, view });
        for &point in points {
            let covariance = [[sigma.powi(2), 0.0], [0.0, sigma.powi(2)]];
            let (sensor, position) = (sensor.into(), point.into());
            let detection =
                Detection { sensor, position, covariance, confidence: 0.8, ..Detection::default() };
            host.give("detections", detection);
        }
    }
    host.tick(0.0).unwrap();
    host.made()
}

fn fused(settings: Json, reports: &[Report]) -> Vec<Detection> {
    tick(&mut TestHost::new::<fuse>(settings).unwrap(), reports)
}

fn counts(detections: &[Detection]) -> Vec<u32> {
    detections.iter().map(|detection| detection.sensors).collect()
}

#[test]
fn three_lists_fuse_by_inverse_covariance_and_keep_what_is_unmatched() {
    let found = fused(
        paper(),
        &[
            ("laser", [0.0; 2], 1.0, &[[30.0, 0.0], [10.0, 4.0]]),
            ("radar", [0.0; 2], 2.0, &[[50.0, -9.0], [32.0, 0.0]]),
            ("stereo", [0.0; 2], 2.0, &[[31.0, 0.6], [51.0, -9.0]]),
        ],
    );
    assert_eq!(counts(&found), [3, 1, 2]);
    assert!(found[0].position.distance(Point::new(30.5, 0.1)) < 1e-5);
    assert!((found[0].covariance[0][0] - 1.0 / 1.5).abs() < 1e-5);
    assert!((found[0].confidence - 64.0 / 65.0).abs() < 1e-9);
    assert_eq!(found[1].position, Point::new(10.0, 4.0));
}

#[test]
fn the_gates_are_a_tenth_of_the_depth_from_the_sensor_and_a_bearing() {
    let pair = |settings, mount, second| {
        counts(&fused(settings, &[("a", [0.0; 2], 2.0, &[[40.0, 0.0]]), ("b", mount, 2.0, &[second])])) == [2]
    };
    assert!(pair(paper(), [0.0; 2], [44.4, 0.0]) && !pair(paper(), [0.0; 2], [44.5, 0.0]));
    assert!(pair(paper(), [0.0; 2], [40.0, 1.9]) && !pair(paper(), [0.0; 2], [40.0, 2.1]));
    assert!(!pair(paper(), [10.0, 0.0], [44.0, 0.0]), "depth counts from the mount");
    assert!(pair(json!({}), [0.0; 2], [46.0, 0.0]), "noise widens the gate");
}

#[test]
fn only_a_sensor_that_covers_a_detection_can_lower_its_confidence() {
    let reports: [Report; 2] = [("a", [0.0; 2], 0.1, &[[20.0, 0.0], [0.0, 20.0]]), ("b", [0.0; 2], 0.1, &[])];
    let found = fused(json!({ "unseen_odds": 0.25 }), &reports);
    assert!((found[0].confidence - 0.5).abs() < 1e-9 && (found[1].confidence - 0.8).abs() < 1e-9);
}

#[test]
fn a_camera_learns_its_range_scale_from_the_laser() {
    let mut host = TestHost::new::<fuse>(json!({})).unwrap();
    for _ in 0..400 {
        tick(
            &mut host,
            &[("camera", [0.0; 2], 1.0, &[[18.5, 0.0]]), ("laser", [0.0; 2], 0.1, &[[20.0, 0.0]])],
        );
    }
    let alone = tick(&mut host, &[("camera", [0.0; 2], 1.0, &[[37.0, 0.0]])]);
    assert!((alone[0].position.x - 40.0).abs() < 0.2, "{alone:?}");
}

#[test]
fn senseless_detections_are_skipped_with_a_warning() {
    let mut host = TestHost::new::<fuse>(json!({})).unwrap();
    let points = [[f64::NAN, 0.0], [1e300, 0.0], [0.0, 0.0]];
    let found = tick(&mut host, &[("a", [0.0; 2], 0.0, &points), ("b", [0.0; 2], f64::INFINITY, &points)]);
    assert_eq!(found.iter().map(|found| found.position).collect::<Vec<_>>(), [Point::ZERO]);
    assert!(host.warnings()[0].contains("skipping detections of `a`"));
}

#[test]
fn a_bias_stays_with_its_own_object_when_the_laser_loses_both() {
    let mut host = TestHost::new::<fuse>(json!({ "max_bias": 0.4, "calibrate": false })).unwrap();
    let camera: Report = ("camera", [0.0; 2], 0.5, &[[15.0, 0.0], [20.0, 6.0]]);
    let both = tick(&mut host, &[camera, ("laser", [0.0; 2], 0.1, &[[20.0, 0.0], [20.0, 6.0]])]);
    assert_eq!(counts(&both), [2, 2]);
    let alone = tick(&mut host, &[camera]);
    assert!(
        alone.len() == 2 && alone.iter().all(|found| (found.position.x - 20.0).abs() < 1e-6),
        "{alone:?}"
    );
}

#[test]
fn a_clear_view_through_a_place_counts_against_a_coarse_detection_there() {
    let confidence = |laser: &[[f64; 2]]| {
        let reports = [("laser", [0.0; 2], 0.1, laser), ("camera", [0.0; 2], 1.0, &[[15.0, 0.0]])];
        fused(json!({ "seen_through_odds": 0.25 }), &reports)[1].confidence
    };
    assert!((confidence(&[[40.0, 1.0]]) - 0.5).abs() < 1e-9);
    assert!((confidence(&[[40.0, 5.0]]) - 0.8).abs() < 1e-9, "beside it");
    assert!((confidence(&[[6.0, 0.0]]) - 0.8).abs() < 1e-9, "before it");
}
