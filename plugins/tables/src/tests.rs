use std::f64::consts::{FRAC_PI_2, PI};

use scanloom_sdk::{Json, Next, TestHost, json};
use scanloom_types::{Detection, Odometry, Point, Pose, SensorFrame};
use tempfile::NamedTempFile;

use crate::detections::csv_detections;
use crate::odometry::csv_odometry;

fn file(text: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

fn play<T>(host: &mut TestHost, look: impl Fn(&TestHost) -> T) -> Vec<T> {
    let mut seen = Vec::new();
    while let Next::At(stamp) = host.peek().unwrap() {
        host.tick(stamp).unwrap();
        seen.push(look(host));
    }
    seen
}

fn last_pose(text: &str, mut settings: Json) -> Pose {
    let file = file(text);
    settings["path"] = json!(file.path());
    let mut host = TestHost::new::<csv_odometry>(settings).unwrap();
    play(&mut host, |host| host.made::<Odometry>()[0].pose).pop().unwrap()
}

fn frames(text: &str, mut settings: Json) -> Vec<(f64, Vec<Detection>)> {
    let file = file(text);
    settings["path"] = json!(file.path());
    let mut host = TestHost::new::<csv_detections>(settings).unwrap();
    play(&mut host, |host| (host.made::<SensorFrame>()[0].stamp, host.made()))
}

#[test]
fn each_kind_of_odometry_drives_the_same_quarter_circle() {
    let (steering, rate) = (0.5_f64.atan(), PI / 4.0);
    let inner_wheel = PI * 0.75;
    for pose in [
        last_pose("time,x,y,yaw [deg]\n0,0,0,0\n2,4,4,90\n", json!({})),
        last_pose(
            &format!("time,speed,yaw_rate\n0,{PI},{rate}\n1,{PI},{rate}\n0.9,0,0\n2,{PI},{rate}\n"),
            json!({}),
        ),
        last_pose(
            &format!("time,speed,steering\n0,{inner_wheel},{steering}\n2,{inner_wheel},{steering}\n"),
            json!({ "wheelbase": 2.0, "wheel_offset": 1.0 }),
        ),
    ] {
        assert!(
            pose.position().distance(Point::new(4.0, 4.0)) + (pose.yaw - FRAC_PI_2).abs() < 1e-9,
            "{pose:?}"
        );
    }
}

#[test]
fn detections_follow_the_mount_the_noise_and_the_score() {
    let settings = json!({
        "mount": [1.0, 0.0, FRAC_PI_2],
        "noise": { "range": 0.5, "range_growth": 0.05, "across": 0.1, "bearing": 0.01 },
        "score": { "midpoint": 3.0, "min": 0.0 },
    });
    let found = frames("time,range,bearing,score\n0,10,0,3\n0,5,1,-1\n", settings).remove(0).1;
    let [Detection { position, covariance, confidence, .. }] = found[..] else { panic!("{found:?}") };
    assert!(position.distance(Point::new(1.0, 10.0)) < 1e-9);
    assert!((covariance[0][0] - 0.04).abs() + (covariance[1][1] - 1.0).abs() < 1e-9);
    assert_eq!(confidence, 0.5);
}

#[test]
fn frames_without_rows_are_still_frames() {
    let counts = |text, settings| -> Vec<_> {
        frames(text, settings).into_iter().map(|(stamp, found)| (stamp, found.len())).collect()
    };
    let (rows, all) = ("time,x,y\n0.1,1,1\n0.1,2,2\n0.4,1,1\n", [(0.1, 2), (0.2, 0), (0.3, 0), (0.4, 1)]);
    assert_eq!(counts(rows, json!({ "period": 0.1 })), all);
    assert_eq!(counts("time,x,y\n0.1,1,1\n0.1,2,2\n0.2,,\n0.3\n0.4,1,1\n", json!({})), all);
    let list = file("time\n0\n0.1\n0.2\n0.3\n0.4\n0.5\n");
    assert_eq!(counts(rows, json!({ "frames": list.path() })), [&[(0.0, 0)], &all[..], &[(0.5, 0)]].concat());
}

#[test]
fn a_source_resumes_in_its_own_file_only() {
    let (drive, other) =
        (file("time,speed,yaw_rate\n0,1,0\n1,1,0\n2,1,0\n"), file("time,x,y,yaw\n7,0,0,0\n"));
    let open = |file: &NamedTempFile| TestHost::new::<csv_odometry>(json!({ "path": file.path() })).unwrap();
    let (mut first, mut second) = (open(&drive), open(&drive));
    first.peek().and_then(|_| first.tick(0.0)).and_then(|()| first.peek()).unwrap();
    let saved = first.save().unwrap();
    second.restore(&saved).unwrap();
    assert_eq!(play(&mut second, |host| host.made::<Odometry>()[0].pose.x), [1.0, 2.0]);
    assert!(open(&other).restore(&saved).unwrap_err().to_string().contains("not the input"));
}
