//! Each stage's files, through the test host.

use scanloom_outputs::*;
use scanloom_picture::Color;
use scanloom_sdk::{Buf, TestHost, json};
use scanloom_types::*;

fn text(host: &TestHost, name: &str) -> String {
    String::from_utf8(host.file(name).unwrap().to_vec()).unwrap()
}

/// The lines after the header.
fn rows(host: &TestHost, name: &str) -> Vec<String> {
    text(host, name).lines().skip(1).map(String::from).collect()
}

fn car(x: f64, y: f64) -> Rectangle {
    Rectangle { pose: Pose::new(x, y, 0.0), length: 4.0, width: 2.0 }
}

#[test]
fn an_empty_run_leaves_headers() {
    for (host, name, header) in [
        (TestHost::new::<tracks_file>(json!({})), "tracks.csv", "time,id,x,y,vx,vy,"),
        (
            TestHost::new::<vehicle_detections_file>(json!({})),
            "vehicle_detections.csv",
            "time,x,y,yaw,support,",
        ),
        (TestHost::new::<landmarks_file>(json!({ "name": "vehicles.csv" })), "vehicles.csv", "id,x,y,yaw,"),
    ] {
        let mut host = host.unwrap();
        host.finish().unwrap();
        assert!(text(&host, name).starts_with(header) && rows(&host, name).is_empty());
    }
}

#[test]
fn the_smoothed_path_replaces_the_live_one() {
    let mut host = TestHost::new::<trajectory_file>(json!({})).unwrap();
    let pose = Pose::new(1.0, -2.0, std::f64::consts::PI);
    host.give("poses", VehiclePose { stamp: 5.0, pose, ..Default::default() }).tick(5.0).unwrap();
    assert_eq!(text(&host, "trajectory.tum"), "5.000000 1.000000 -2.000000 0 0 0 1.000000000 0.000000000\n");
    let poses = vec![StampedPose { stamp: 5.0, pose: Pose::new(3.0, 0.0, 0.0) }].into();
    host.give("trajectory", Trajectory { poses }).finish().unwrap();
    assert_eq!(text(&host, "trajectory.tum"), "5.000000 3.000000 0.000000 0 0 0 0.000000000 1.000000000\n");
}

#[test]
fn only_accepted_hypotheses_are_written_under_their_scans_stamp() {
    let mut host = TestHost::new::<vehicle_detections_file>(json!({})).unwrap();
    let scan = host.give("scans", Scan { stamp: 2.5, ..Default::default() }).last_id();
    for verdict in [Verdict::Rejected, Verdict::Accepted] {
        let found =
            Hypothesis { scan, verdict, outline: car(6.0, 1.0), class: "=van".into(), ..Default::default() };
        host.give("hypotheses", found);
    }
    host.tick(2.0).unwrap();
    let expected = "2.500000,6.0000,1.0000,0.000000,0.0000,4.0000,2.0000,'=van";
    assert_eq!(rows(&host, "vehicle_detections.csv"), [expected]);
}

#[test]
fn a_confirmed_track_is_written_once_for_each_stamp() {
    let mut host = TestHost::new::<tracks_file>(json!({})).unwrap();
    for (tick, stamp) in [1.0, 1.0, 2.0, 2.0].into_iter().enumerate() {
        for (id, confirmed) in [(7, true), (8, false)] {
            host.give("tracks", Track { id, stamp, confirmed, ..Default::default() });
        }
        host.tick(tick as f64).unwrap();
    }
    let starts: Vec<_> = rows(&host, "tracks.csv").iter().map(|row| row[..10].to_owned()).collect();
    assert_eq!(starts, ["1.000000,7", "2.000000,7"]);
}

#[test]
fn point_landmarks_have_no_heading() {
    let mut host = TestHost::new::<landmarks_file>(json!({})).unwrap();
    let covariance = [[0.04, 0.01, 0.0], [0.01, 0.09, 0.0], [0.0; 3]];
    let tree = Landmark { id: 3, outline: car(1.0, 2.0), covariance, sightings: 9, ..Default::default() };
    host.give("landmarks", tree).finish().unwrap();
    assert!(text(&host, "landmarks.csv").starts_with("id,x,y,sigma_x,sigma_y,"));
    assert_eq!(rows(&host, "landmarks.csv"), ["3,1.0000,2.0000,0.2000,0.3000,0.01000000,9,0.0000,0"]);
}

#[test]
fn the_grid_image_has_its_greatest_y_on_top() {
    let mut host = TestHost::new::<grid_files>(json!({})).unwrap();
    let grid =
        Grid { log_odds: vec![100, 0, -100, -100].into(), ..Grid::unknown(Point::new(-1.0, 2.0), 0.5, 2, 2) };
    host.give("grids", grid).finish().unwrap();
    assert_eq!(host.file("map.pgm").unwrap(), b"P5\n2 2\n255\n\xfe\xfe\x00\xcd");
    assert!(text(&host, "map.yaml").contains("resolution: 0.5\norigin: [-1.000000, 2.000000, 0.0]\n"));
}

#[test]
fn references_tell_parked_from_moving_and_seen_from_hidden() {
    let mut host = TestHost::new::<truth_files>(json!({})).unwrap();
    let parked = TrueObject { id: 1, outline: car(9.0, 4.0), class: ObjectClass::Car, ..Default::default() };
    for second in [0.0, 1.0] {
        let mover = TrueObject { id: 2, velocity: Point::new(1.0, 0.0), visible: second > 0.0, ..parked };
        host.give("poses", TruePose { stamp: second, pose: Pose::new(2.0 * second, 0.0, 0.0) });
        host.give("objects", parked).give("objects", mover).tick(second).unwrap();
    }
    host.give("objects", parked).finish().unwrap();
    let moving = ["0.000000,2,9.0000,4.0000,1,car", "1.000000,2,7.0000,4.0000,0,car"];
    assert_eq!(rows(&host, "moving.truth.csv"), moving);
    assert_eq!(rows(&host, "parked.truth.csv"), ["1,9.0000,4.0000,0.000000,4.0000,2.0000,1"]);
    assert_eq!(text(&host, "truth.relations"), "0.000000 1.000000 2.0000 0.0000 0 0 0 0.000000\n");
}

#[test]
fn scan_points_follow_the_smoothed_path() {
    let picture = |drift: f64, corrected: bool| {
        // A coarse clock gives each stamp twice.
        let mut host = TestHost::new::<map_picture>(json!({ "size": 200 })).unwrap();
        let at =
            |x: f64, drift: f64| StampedPose { stamp: (x / 2.0).floor(), pose: Pose::new(x, drift * x, 0.0) };
        for StampedPose { stamp, pose } in (0..10).map(|tick| at(tick.into(), drift)) {
            host.give("scans", Scan { angle_step: 0.1, ranges: Buf::filled(30, 4.0), ..Default::default() });
            host.give("poses", VehiclePose { stamp, pose, ..Default::default() }).tick(stamp).unwrap();
        }
        if corrected {
            host.give("trajectory", Trajectory { poses: (0..10).map(|tick| at(tick.into(), 0.0)).collect() });
        }
        host.finish().unwrap();
        let file = std::io::Cursor::new(host.file("map.png").unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut pixels).unwrap();
        pixels
    };
    let straight = picture(0.0, false);
    assert!(picture(0.5, true) == straight && picture(0.5, false) != straight);
    let dot = Color::PAPER.mix(Color::SLATE, 0.6).0;
    assert!(straight.chunks(4).filter(|pixel| *pixel == dot).count() > 200);
}

const QUARTER: f64 = std::f64::consts::FRAC_PI_2;

/// A map frame that is turned by a quarter, and shifted along x.
fn turned(x: f64) -> MapTransform {
    MapTransform { current: Pose::new(x, 0.0, QUARTER), ..Default::default() }
}

/// Shows the stage a track that, in the odom frame, is at (1, 0) and moves along x.
fn show_track(host: &mut TestHost, stamp: f64, transform: Option<MapTransform>) {
    let to_map = transform.as_ref().map_or(Pose::default(), |transform| transform.current);
    let (position, velocity) = (to_map * Point::new(1.0, 0.0), Point::polar(2.0, to_map.yaw));
    host.give("tracks", Track { stamp, position, velocity, confirmed: true, ..Default::default() });
    if let Some(transform) = transform {
        host.give("transform", transform);
    }
    host.tick(stamp).unwrap();
}

/// `time,x,y,vx,vy` of each row.
fn track_rows(host: &TestHost) -> Vec<[f64; 5]> {
    let numbers =
        |row: &String| [0, 2, 3, 4, 5].map(|cell| row.split(',').nth(cell).unwrap().parse().unwrap());
    rows(host, "tracks.csv").iter().map(numbers).collect()
}

#[test]
fn past_tracks_are_placed_by_the_final_path_after_the_rows_that_the_file_has() {
    let mut host = TestHost::new::<tracks_file>(json!({})).unwrap();
    show_track(&mut host, 0.0, None);
    show_track(&mut host, 1.0, Some(turned(10.0)));
    show_track(&mut host, 2.0, Some(turned(30.0)));
    assert_eq!(track_rows(&host).len(), 1);

    let since = |tick, transform| TransformSince { tick, transform };
    let history = vec![since(1, Pose::new(5.0, 5.0, 2.0 * QUARTER)), since(2, turned(31.0).current)].into();
    host.give("transform", MapTransform { history, ..turned(31.0) }).finish().unwrap();
    let expected = [[0.0, 1.0, 0.0, 2.0, 0.0], [1.0, 4.0, 5.0, -2.0, 0.0], [2.0, 31.0, 1.0, 0.0, 2.0]];
    assert_eq!(track_rows(&host), expected);
}

#[test]
fn rows_that_wait_are_written_as_they_were_placed_when_the_transform_goes() {
    let mut host = TestHost::new::<tracks_file>(json!({})).unwrap();
    show_track(&mut host, 0.0, Some(turned(10.0)));
    show_track(&mut host, 1.0, None);
    assert_eq!(track_rows(&host), [[0.0, 10.0, 1.0, 0.0, 2.0], [1.0, 1.0, 0.0, 2.0, 0.0]]);
    show_track(&mut host, 2.0, Some(turned(10.0)));
    host.give("transform", turned(20.0)).finish().unwrap();
    assert_eq!(track_rows(&host)[2..], [[2.0, 20.0, 1.0, 0.0, 2.0]]);
}

#[test]
fn tracks_of_an_unrelated_frame_keep_their_place_relative_to_the_vehicle() {
    let mut host = TestHost::new::<tracks_file>(json!({})).unwrap();
    let at = |pose| VehiclePose { pose, ..Default::default() };
    host.give("poses", at(Pose::new(-2.0, 0.0, 0.0))).give("result_poses", at(Pose::new(50.0, 7.0, QUARTER)));
    show_track(&mut host, 0.0, None);
    show_track(&mut host, 0.5, None);
    assert_eq!(track_rows(&host), [[0.0, 50.0, 10.0, 0.0, 2.0], [0.5, 50.0, 10.0, 0.0, 2.0]]);
}

#[test]
fn live_poses_beside_files_that_follow_closed_loops_get_a_warning() {
    let warnings = |revision, poses: Vec<StampedPose>| {
        let mut host = TestHost::new::<trajectory_file>(json!({})).unwrap();
        host.give("transform", MapTransform { revision, ..turned(1.0) }).tick(0.0).unwrap();
        host.give("transform", MapTransform { revision, ..turned(1.0) });
        host.give("trajectory", Trajectory { poses: poses.into() }).finish().unwrap();
        host.warnings().len()
    };
    assert_eq!(
        [warnings(1, vec![]), warnings(0, vec![]), warnings(1, vec![StampedPose::default()])],
        [1, 0, 0]
    );
}

#[test]
fn the_picture_has_tracks_where_they_were_relative_to_the_vehicle() {
    // The tracks' frame lies in that of the poses as `apart` says, and each second tick has no pose.
    let picture = |apart: Pose, smoothed: bool| {
        let mut host = TestHost::new::<map_picture>(json!({ "size": 200 })).unwrap();
        let at = |stamp: f64| StampedPose { stamp, pose: Pose::new(8.0 * stamp, 0.0, 0.0) };
        for StampedPose { stamp, pose } in [0.0, 0.5, 1.0].map(at) {
            host.give("poses", VehiclePose { stamp, pose, ..Default::default() });
            host.give("track_poses", VehiclePose { stamp, pose: apart * pose, ..Default::default() });
            for stamp in [stamp, stamp + 0.375] {
                let position = apart * Point::new(2.0, 4.0 * stamp);
                host.give("tracks", Track { position, confirmed: true, ..Default::default() });
                host.tick(stamp).unwrap();
            }
        }
        if smoothed {
            host.give("trajectory", Trajectory { poses: [0.0, 0.5, 1.0].map(at).into_iter().collect() });
        }
        host.finish().unwrap();
        host.file("map.png").unwrap().to_vec()
    };
    let plain = picture(Pose::default(), false);
    assert!(picture(Pose::new(16.0, -32.0, 0.0), false) == plain);
    assert!(picture(Pose::default(), true) == plain);
}
