//! `live-car-park`, on its simulated scene and on a real street.

mod common;

use std::collections::BTreeMap;

use common::{Sandbox, checkout, data};

type Row = BTreeMap<String, f64>;

/// Warns of any landmark in the two aisles, where the simulated cars drive but never park.
const WATCH_AISLES: &str = r#"
for car in query("Landmark") {
    let at = car.outline.pose;
    if at.x > -12.0 && at.x < 52.0 && (at.y.abs() < 2.0 || (at.y - 18.0).abs() < 2.0) {
        warn(`a mover became landmark ${car.id}`);
    }
}
"#;

fn distance(a: &Row, b: &Row) -> f64 {
    (a["x"] - b["x"]).hypot(a["y"] - b["y"])
}

fn score_tracks(sandbox: &Sandbox, truth: &str, options: &[&str], measure: &str) -> f64 {
    let command = [&["eval", "tracks", "out/tracks.csv", "out/trajectory.tum", truth], options].concat();
    sandbox.printed(&command)[measure].as_f64().unwrap()
}

#[test]
fn the_busy_car_park_ends_with_the_right_bays_and_cars_and_keeps_identities() {
    let (sandbox, bundled) = (Sandbox::new(), checkout("pipelines/live-car-park.yaml"));
    let watch = "watch: { use: script, with: { file: watch.rhai }, when: 'tick % 5 == 0' }";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n  all: {{ include: '{bundled}' }}\n  {watch}\n"));
    let outcome = sandbox.write("watch.rhai", WATCH_AISLES).succeed(&["run", "p.yaml", "--threads", "1"]);
    assert!(!outcome.stderr.contains("a mover became"), "{}", outcome.stderr);

    // Three cars have left their bays, and three have come.
    let (report, cars, truth) =
        (sandbox.read("out/bays.csv"), sandbox.rows("out/vehicles.csv"), sandbox.rows("out/bays.truth.csv"));
    assert_eq!(report.lines().count(), truth.len() + 1);
    for (line, bay) in report.lines().skip(1).zip(&truth) {
        let taken = bay["taken"] == 1.0;
        assert!(line.contains(if taken { ",taken," } else { ",free," }), "{line}");
        assert_eq!(cars.iter().any(|car| distance(car, bay) < 1.2), taken, "{line}");
    }
    let features = sandbox.json("out/map.geojson")["features"].as_array().unwrap().len();
    assert_eq!(features, truth.len() + cars.len() + 1);

    let switches = || score_tracks(&sandbox, "out/moving.truth.csv", &["--radius", "1.5"], "switches");
    let with = switches();
    sandbox.succeed(&["run", "live-car-park", "--threads", "1", "--set", "identities.memory=0"]);
    assert!(with + 6.0 <= switches(), "{with} and {}", switches());
}

#[test]
fn a_row_of_like_cars_closes_no_false_loop() {
    // With this seed, the cars across the rows also fit one bay further on.
    let sandbox = Sandbox::new();
    sandbox.succeed(&[
        "run",
        "live-car-park",
        "--seed",
        "6",
        "--no-report",
        "--set",
        "picture.enabled=false",
    ]);
    let path = sandbox.printed(&["eval", "trajectory", "out/trajectory.tum", "out/truth.tum"]);
    assert!(path["rms"].as_f64().unwrap() <= 0.1, "{path}");
}

#[test]
fn a_bay_out_of_sight_is_unseen_and_a_bad_file_is_refused() {
    let sandbox = Sandbox::new();
    let run = ["run", "live-car-park", "--ticks", "10", "--set", "bays.path=bays.csv"];
    sandbox
        .write("bays.csv", "id,x,y,yaw,length,width\n=aisle,8,0,0,5,2.5\nbehind,-9,0,0,5,2.5\n")
        .succeed(&run);
    let report = sandbox.read("out/bays.csv");
    assert!(
        report.contains("'=aisle") && report.contains(",free,") && report.contains(",unseen,"),
        "{report}"
    );
    sandbox.write("bays.csv", "id,x,y,yaw,length,width\n1,8,0,90,5,2.5\n").refuse(
        &run,
        1,
        &["line 2", "radians"],
    );
}

/// Runs a pipeline on the street, checks its tracks, and returns the parked cars that it mapped.
fn street(pipeline: &str) -> (Sandbox, Vec<Row>) {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", pipeline, &data("drives/kitti-0005/drive.clf.bz2")]);
    let options = ["--radius", "3", "--range", "30", "--bearing", "38"];
    let mota = score_tracks(&sandbox, &data("drives/kitti-0005/moving.truth.csv"), &options, "mota");
    assert!(mota >= 0.85, "{mota}");
    // No car lies on a mover's path, and so no lasting track lies on a car.
    let (cars, tracks) = (sandbox.rows("out/vehicles.csv"), sandbox.rows("out/tracks.csv"));
    for car in &cars {
        assert!(tracks.iter().filter(|track| distance(track, car) < 1.5).count() < 5, "{car:?}");
    }
    sandbox.write("labels.csv", std::fs::read(data("drives/kitti-0005/parked.truth.csv")).unwrap());
    (sandbox, cars)
}

/// The number of labels with a car within 1 m, none of which may have two.
fn found(labels: &[Row], cars: &[Row]) -> usize {
    let near = |label: &Row, radius| cars.iter().filter(|car| distance(car, label) <= radius).count();
    assert!(labels.iter().all(|label| near(label, 2.0) <= 1));
    labels.iter().map(|label| near(label, 1.0)).sum()
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_street_s_cars_lie_on_their_labels() {
    let (sandbox, cars) = street("live-car-park");
    assert!(found(&sandbox.rows("labels.csv"), &cars) >= 5);
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn in_the_odometry_s_frame_they_do_relative_to_where_the_drive_ends() {
    // The recording's own poses fall 2.5 m short. Most cars lie near the drive's end.
    let from_end = |path: String, rows: Vec<Row>| -> Vec<Row> {
        let end: Vec<f64> =
            path.lines().last().unwrap().split(' ').map(|cell| cell.parse().unwrap()).collect();
        let (sin, cos) = (2.0 * end[6].atan2(end[7])).sin_cos();
        let offsets = rows.into_iter().map(|row| (row["x"] - end[1], row["y"] - end[2]));
        offsets
            .map(|(x, y)| Row::from([("x".into(), cos * x + sin * y), ("y".into(), cos * y - sin * x)]))
            .collect()
    };
    let (sandbox, cars) = street("live-car-park-ins");
    let truth = std::fs::read_to_string(data("drives/kitti-0005/truth.tum")).unwrap();
    let labels = from_end(truth, sandbox.rows("labels.csv"));
    assert!(found(&labels, &from_end(sandbox.read("out/trajectory.tum"), cars)) >= 5);
}
