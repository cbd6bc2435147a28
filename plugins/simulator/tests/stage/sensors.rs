//! Rates, noise, resuming and refusals, on small scenes.

use scanloom_types::{Detection, Odometry, Point, Scan, SensorFrame, TrueObject, TruePose};

use super::*;

/// A vehicle that drives north at 1 m/s for 100 s, with whatever else is given.
fn drive(mut scene: Json) -> Json {
    scene["vehicle"] = json!({ "points": [[5, 5], [5, 105]], "speed": 1 });
    scene
}

#[test]
fn sensors_keep_their_own_rates_and_share_equal_stamps() {
    let lasers = json!({ "front": { "rate": 25 }, "rear": { "rate": 7 } });
    let scene = drive(json!({ "duration": 2, "lasers": lasers, "detectors": { "radar": { "rate": 12.5 } } }));
    let (mut ticks, mut scans, mut frames) = (0, 0, 0);
    run(&mut host(scene).unwrap(), |stamp, host| {
        assert_eq!(host.made::<Odometry>()[0].stamp, stamp);
        ticks += 1;
        scans += host.made::<Scan>().len();
        frames += host.made::<SensorFrame>().len();
    });
    assert_eq!((ticks, scans, frames), (51 + 15 - 3, 51 + 15, 26));
}

#[test]
fn ranges_have_the_stated_noise_and_dropouts() {
    let wall = json!([{ "kind": "wall", "points": [[1.9, -50], [1.9, 200]] }]);
    let laser =
        json!({ "mount": [0, 0, 90], "field_of_view": 1, "beams": 20, "noise": 0.05, "dropouts": 0.2 });
    let mut errors = Vec::new();
    run(&mut host(drive(json!({ "scenery": wall, "lasers": { "left": laser } }))).unwrap(), |_, host| {
        errors.extend(host.made::<Scan>()[0].hits().map(|(_, point)| point.y - 3.0));
    });
    let deviation = (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
    assert!((deviation - 0.05).abs() < 0.002 && errors.len().abs_diff(16_016) < 300);
}

#[test]
fn detections_have_the_stated_covariance_misses_and_clutter() {
    let mover = json!([{ "route": { "points": [[-5, 15], [-5, 200]], "speed": 1 } }]);
    let measure = |misses: f64, clutter: f64| {
        let radar = json!({ "mount": [1, 0, 30], "range_noise": [0.1, 0.05, 0], "misses": misses, "clutter": clutter });
        let mut distances = Vec::new();
        run(
            &mut host(drive(json!({ "movers": mover, "detectors": { "radar": radar } }))).unwrap(),
            |_, host| {
                for Detection { position, covariance: [[a, b], [_, c]], .. } in host.made() {
                    let Point { x, y } = position - Point::new(10.0, 10.0);
                    distances.push((c * x * x - 2.0 * b * x * y + a * y * y) / (a * c - b * b));
                }
            },
        );
        distances
    };
    let real = measure(0.2, 0.0);
    let mean = real.iter().sum::<f64>() / real.len() as f64;
    assert!(real.len().abs_diff(800) < 50 && (mean - 2.0).abs() < 0.3, "{} {mean}", real.len());
    assert!(measure(1.0, 3.0).len().abs_diff(3000) < 200);
}

#[test]
fn the_odometry_drifts_as_set_and_resumes_exactly() {
    let errors = json!({ "scale": 0.02, "veer": 0.1, "noise": 0, "heading_noise": 0 });
    let scene = drive(json!({ "odometry": errors, "detectors": { "radar": {} } }));
    let (mut whole, mut resumed) = (host(scene.clone()).unwrap(), host(scene).unwrap());
    (0..300).for_each(|_| whole.tick(0.0).unwrap());
    resumed.restore(&whole.save().unwrap()).unwrap();
    assert_eq!(resumed.peek().unwrap(), Next::At(30.0));
    run(&mut whole, |_, _| ());
    run(&mut resumed, |_, _| ());
    assert_eq!(whole.made::<Odometry>(), resumed.made::<Odometry>());
    let (reckoned, truth) = (whole.made::<Odometry>()[0].pose, whole.made::<TruePose>()[0].pose);
    assert!(truth.position().distance(Point::new(100.0, 0.0)) < 1e-9);
    assert!(
        (reckoned.yaw.to_degrees() - 10.0).abs() < 1e-6 && (reckoned.position().norm() - 102.0).abs() < 0.2
    );
    assert!(resumed.restore(b"[2,null,[0,0,0]]").is_err());
}

#[test]
fn a_crowd_replays_a_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let scene =
        drive(json!({ "crowd": { "file": file.path(), "centre": [5, 5] }, "lasers": { "front": {} } }));
    std::fs::write(&file, "\u{feff}Time;ID;x;y\r\n51;ann;0;6\r\n50;ann;0;4\r\n").unwrap();
    let mut seen = Vec::new();
    run(&mut host(scene.clone()).unwrap(), |_, host| seen.extend(host.made::<TrueObject>()));
    assert_eq!(seen.len(), 10);
    assert!(seen[5].visible && seen[5].outline.pose.position().distance(Point::new(5.0, 0.0)) < 1e-9);
    assert!(seen[5].velocity.distance(Point::new(2.0, 0.0)) < 1e-9);

    std::fs::write(&file, "time,id,x,y\n1,ann,0,0\n1,ann,2,0\n").unwrap();
    assert!(host(scene).err().unwrap().to_string().contains("`ann` is in two places at 1 s"));
}

#[test]
fn a_saved_time_past_every_scene_is_refused() {
    let state = json!([1, u64::MAX, [0, 0, 0]]).to_string();
    let mut host = host(drive(json!({ "lasers": { "front": {} } }))).unwrap();
    let error = host.restore(&[&(state.len() as u64).to_le_bytes(), state.as_bytes()].concat()).unwrap_err();
    assert!(error.to_string().contains("past the end"), "{error}");
}

#[test]
fn absurd_scenes_are_refused_with_the_cause() {
    let far = json!([[0, 0], [99_999, 0]]);
    let halting = json!({ "points": far, "speed": 1, "stops": [{ "at": 10 }] });
    for (key, value, words) in [
        ("lasers", json!({}), "no sensor"),
        ("lasers", json!({ "front": { "sweep": 0.5 } }), "too long for 10 Hz"),
        ("detectors", json!({ "front": {} }), "both a laser and a detector"),
        ("vehicle", json!({ "points": [[1, 1], [1, 1]], "speed": 1 }), "two different places"),
        ("vehicle", json!({ "points": [[0, 0], [1e300, 0]], "speed": 1 }), "at most 100000"),
        ("vehicle", json!({ "points": far, "speed": 0.01 }), "set `duration`"),
        ("scenery", json!([{ "kind": "hedge", "points": far, "width": 0.01 }]), "more than 200000 pieces"),
        ("suspension", json!({ "bumps": 1 }), "have a `height`, and none has"),
        ("cars", json!({ "small": 0.6, "vans": 0.6 }), "add up to more than 1"),
        ("movers", json!([{ "route": halting, "count": 3, "queue": 7 }]), "queue of 14 m does not fit"),
        ("movers", json!([{ "route": halting, "class": "truck", "varied": true }]), "leave out `class`"),
        ("crowd", json!({ "count": 4_000_000_000u32 }), "more than 20000"),
        (
            "rows",
            json!([{ "first": [0, 0], "bays": 2, "arrivals": [{ "bay": 2, "start": 0, "via": [] }] }]),
            "no bay 2",
        ),
    ] {
        let mut scene = drive(json!({ "lasers": { "front": {} } }));
        scene[key] = value;
        let message = host(scene).err().unwrap().to_string();
        assert!(message.contains(words), "{message}");
    }
}
