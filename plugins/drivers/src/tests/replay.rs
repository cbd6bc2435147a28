//! Stages on captured bytes.

use std::f64::consts::FRAC_PI_2;

use scanloom_sdk::{Next, TestHost};
use scanloom_transport::DeviceStatus;
use scanloom_types::{Detection, Odometry, Point, Scan, SensorFrame};
use tempfile::NamedTempFile;

use super::decoders::urg_session;
use super::*;
use crate::can::ars408::ars408;
use crate::can::odometry::can_odometry;
use crate::cola::sick;
use crate::emulators::lasers::Lms111;
use crate::emulators::senders::{Chassis, Radar};
use crate::emulators::session;
use crate::json::json_lines;
use crate::lms2xx::lms2xx;
use crate::scip::hokuyo;

/// The file must outlive the stages that are given these settings.
fn capture(bytes: &[u8], mut settings: Json) -> (NamedTempFile, Json) {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    settings["url"] = format!("any://{}", file.path().display()).into();
    (file, settings)
}

/// Runs one tick, unless the capture has ended.
fn step(host: &mut TestHost) -> Option<f64> {
    let Next::At(stamp) = host.peek().unwrap() else { return None };
    assert_eq!(host.peek().unwrap(), Next::At(stamp));
    host.tick(stamp).unwrap();
    Some(stamp)
}

#[test]
fn a_successor_carries_on_at_the_same_scan_and_counts_nothing_twice() {
    let mut bytes = urg_session(4);
    bytes.splice(0..0, *b"noise");
    let (_file, settings) = capture(&bytes, json!({ "mount": [1, 2, 3], "upside_down": true }));
    let mut first = TestHost::new::<hokuyo>(settings.clone()).unwrap();
    assert_eq!([step(&mut first), step(&mut first)], [Some(0.0), Some(0.025)]);
    let scan = &first.made::<Scan>()[0];
    assert!(
        scan.sensor == "hokuyo" && scan.mount.y == 2.0 && scan.first_angle > 0.0 && scan.angle_step < 0.0
    );
    assert_eq!(first.made::<DeviceStatus>()[0].corrupt, 1);
    first.peek().unwrap();

    let mut second = TestHost::new::<hokuyo>(settings).unwrap();
    second.restore(&first.save().unwrap()).unwrap();
    assert_eq!(std::iter::from_fn(|| step(&mut second)).collect::<Vec<_>>(), [0.05, 0.075]);
    second.finish().unwrap();
    assert_eq!(second.made::<DeviceStatus>(), [DeviceStatus { frames: 2, ..DeviceStatus::default() }]);
}

#[test]
fn a_capture_of_another_device_is_an_error() {
    let (_file, settings) = capture(&urg_session(2), json!({}));
    let error = TestHost::new::<sick>(settings).unwrap().peek().unwrap_err();
    assert!(error.to_string().contains("holds no frame"), "{error}");
}

#[test]
fn a_hit_beyond_max_range_is_kept_and_leaves_it_as_it_is() {
    let (_file, settings) = capture(&session(Lms111::new(true), &[], 1), json!({ "max_range": 3 }));
    let mut host = TestHost::new::<sick>(settings).unwrap();
    step(&mut host);
    let scan = &host.made::<Scan>()[0];
    assert!(scan.max_range == 3.0 && scan.ranges.contains(&4.0));
}

#[test]
fn settings_that_a_device_cannot_take_are_refused() {
    let refusal = |settings| TestHost::new::<lms2xx>(settings).err().unwrap().to_string();
    assert!(refusal(json!({})).contains("url"));
    assert!(refusal(json!({ "url": "lms2xx://" })).contains("no default"));
    assert!(refusal(json!({ "url": "-", "baud": 115_200 })).contains("38400"));
    assert!(refusal(json!({ "url": "-", "step_degrees": 0.25 })).contains("scan_degrees"));
}

#[test]
fn radar_objects_become_detections_in_the_vehicle_frame() {
    let log = String::from_utf8(session(Radar::default(), &[], 2)).unwrap();
    // In the second cycle the object is only predicted.
    let (first, second) = log.split_at(log.len() / 2);
    let log = format!("{first}{}", second.replace("0220E8", "0220EC"));
    let (_file, settings) = capture(log.as_bytes(), json!({ "mount": [1, 0, FRAC_PI_2] }));
    let mut host = TestHost::new::<ars408>(settings).unwrap();
    step(&mut host);
    let [car] = &host.made::<Detection>()[..] else { panic!() };
    assert!(car.position.distance(Point::new(-2.0, 20.0)) < 1e-9 && car.confidence > 0.99);
    assert!((car.length - 4.4).abs() < 1e-9 && (car.width - 1.8).abs() < 1e-9);
    // The radar's 0.371 m along and 0.616 m across, turned with it.
    assert!(
        (car.covariance[0][0].sqrt() - 0.619).abs() < 1e-3
            && (car.covariance[1][1].sqrt() - 0.376).abs() < 1e-3
    );
    step(&mut host);
    assert_eq!((host.made::<SensorFrame>().len(), host.made::<Detection>().len()), (1, 0));
}

#[test]
fn can_speed_and_yaw_rate_drive_a_quarter_circle() {
    let (_file, settings) = capture(&session(Chassis(900), &[], 41), chassis_settings());
    let mut host = TestHost::new::<can_odometry>(settings).unwrap();
    while step(&mut host).is_some() {}
    let (pose, radius) = (host.made::<Odometry>()[0].pose, 2.0 / FRAC_PI_2);
    assert!(
        pose.position().distance(Point::new(radius, radius)) < 1e-9 && (pose.yaw - FRAC_PI_2).abs() < 1e-9
    );
}

#[test]
fn json_lines_as_windows_saves_them_give_odometry_and_detections() {
    let text = "\u{feff}{\"speed\": 2, \"yaw_rate\": 0}\r\n\r\n\
        {\"speed\": 2, \"yaw_rate\": 0, \"detections\": [{\"range\": 5, \"bearing\": 0, \"sigma\": 2, \"sigma_across\": 0.5, \"id\": 1}]}";
    let (_file, settings) = capture(text.as_bytes(), json!({ "mount": [1, 0, 0], "period": 0.5 }));
    let mut host = TestHost::new::<json_lines>(settings).unwrap();
    assert_eq!((step(&mut host), host.made::<SensorFrame>().len()), (Some(0.0), 0));
    assert_eq!((step(&mut host), host.made::<Odometry>()[0].pose.x), (Some(0.5), 1.0));
    let found = &host.made::<Detection>()[0];
    assert_eq!((found.position, found.covariance), (Point::new(6.0, 0.0), [[4.0, 0.0], [0.0, 0.25]]));
    assert!(step(&mut host).is_none() && host.warnings().is_empty());
}
