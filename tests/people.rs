//! The `people` pipeline and its part.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::{Sandbox, data};
use serde_json::Value;

type Row = BTreeMap<String, f64>;

/// Where the two who talk stand in `scenes/lobby.yaml`, and the one who waits, in the frame of the first pose.
const STANDING: [[f64; 2]; 3] = [[6.0, 2.0], [7.2, 3.0], [11.0, 6.0]];
/// When the last of them leaves, in seconds.
const SETS_OFF: f64 = 30.0;

fn score(sandbox: &Sandbox, truth: &str, limits: &[&str]) -> Value {
    sandbox.printed(&[&["eval", "tracks", "out/tracks.csv", "out/trajectory.tum", truth], limits].concat())
}

fn figure(scores: &Value, name: &str) -> f64 {
    scores[name].as_f64().unwrap()
}

fn is_at(row: &Row, [x, y]: [f64; 2]) -> bool {
    (row["x"] - x).hypot(row["y"] - y) < 0.4
}

fn ids(rows: &[Row]) -> BTreeSet<u64> {
    rows.iter().map(|row| row["id"] as u64).collect()
}

/// Runs `people` on the lobby, with settings of its scene.
fn lobby(settings: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    let sets = settings.iter().flat_map(|setting| ["--set".to_owned(), format!("laser.scene.{setting}")]);
    sandbox.succeed(
        &["run", "people", "--no-report"].map(String::from).into_iter().chain(sets).collect::<Vec<_>>(),
    );
    sandbox
}

/// Asserts the recall of those who move, and that nearly all else is those who stand.
#[track_caller]
fn assert_finds_people(sandbox: &Sandbox, least_recall: f64) {
    let scores = score(sandbox, "out/moving.truth.csv", &["--radius", "0.5"]);
    let rows = sandbox.rows("out/tracks.csv");
    // The truth lists only those who have moved.
    let has_not_moved = |row: &&Row| {
        is_at(row, STANDING[0])
            || is_at(row, STANDING[1])
            || (is_at(row, STANDING[2]) && row["time"] < SETS_OFF)
    };
    let standing = rows.iter().filter(has_not_moved).count() as f64;
    assert!(figure(&scores, "recall") >= least_recall, "{scores}");
    assert!(figure(&scores, "false") - standing <= 0.05 * rows.len() as f64, "{scores}, {standing} standing");
}

#[test]
fn those_who_walk_and_those_who_stand_are_pedestrians_and_the_furniture_is_not() {
    let sandbox = lobby(&[]);
    assert_finds_people(&sandbox, 0.9);
    let rows = sandbox.rows("out/tracks.csv");
    for place in STANDING {
        assert!(rows.iter().filter(|row| is_at(row, place)).count() >= 50, "nobody stands at {place:?}");
    }
    assert!(sandbox.read("out/tracks.csv").lines().skip(1).all(|line| line.contains("pedestrian")));
}

#[test]
fn coarse_fine_and_all_round_lasers_need_no_other_settings() {
    for laser in [
        &["lasers.front.beams=181", "lasers.front.field_of_view=180", "lasers.front.rate=5"][..],
        &["lasers.front.beams=1081", "lasers.front.rate=40", "duration=20"],
        &[
            "lasers.front.beams=360",
            "lasers.front.field_of_view=360",
            "lasers.front.mount=[0,0,180]",
            "lasers.front.noise=0.02",
        ],
    ] {
        assert_finds_people(&lobby(laser), 0.85);
    }
}

#[test]
fn furniture_alone_gives_no_people_and_no_warning() {
    let sandbox = lobby(&["movers=[]"]);
    assert_eq!(ids(&sandbox.rows("out/tracks.csv")), BTreeSet::new());
    assert_eq!(sandbox.json("out/summary.json")["warnings"], Value::Array(Vec::new()));
}

#[test]
fn a_person_is_followed_across_an_open_field_without_odometry() {
    let walker = "movers=[{ class: legs, route: { points: [[2, 0], [18, 0]], speed: 0.9 }, start: -2 }]";
    let sandbox = lobby(&["scenery=[]", "odometry.enabled=false", "duration=12", walker]);
    let rows = sandbox.rows("out/tracks.csv");
    assert!(rows.len() >= 110 && ids(&rows).len() == 1, "{} rows of {:?}", rows.len(), ids(&rows));
    // The vehicle is taken to stand, so the person stays just ahead of the origin.
    assert!(rows.iter().all(|row| (1.0..3.0).contains(&row["x"]) && row["y"].abs() < 0.3), "{rows:?}");
}

#[test]
fn the_part_stands_on_slam_too() {
    let parts = ["laser", "slam", "people", "files"]
        .map(|part| format!("  {part}-part: {{ include: parts/{part}.yaml }}\n"));
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.yaml",
        format!("version: 1\nvars: {{ scene: scenes/lobby.yaml }}\nstages:\n{}", parts.concat()),
    );
    sandbox.succeed(&["run", "p.yaml", "--ticks", "200", "--no-report"]);
    assert_finds_people(&sandbox, 0.85);
}

#[test]
fn a_resumed_run_gives_the_same_people() {
    let sandbox = Sandbox::new();
    let run = ["run", "people", "--set", "laser.scene.duration=10"];
    sandbox.succeed(&[&run[..], &["--out", "whole"]].concat());
    sandbox.succeed(&[&run[..], &["--out", "first", "--ticks", "43", "--save", "saved"]].concat());
    sandbox.succeed(&[&run[..], &["--out", "resumed", "--resume", "saved"]].concat());
    sandbox.assert_same_results("whole", "resumed");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn real_people_in_a_corridor_are_found() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "people", &data("people/corridor/scans.clf.bz2")]);
    let scores =
        score(&sandbox, &data("people/corridor/people.truth.csv"), &["--radius", "0.75", "--bearing", "46"]);
    assert!(figure(&scores, "mota") >= 0.35, "{scores}");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn a_real_person_is_followed_without_odometry() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&[
        "run",
        "people",
        &data("people/following/scans.clf.bz2"),
        "--set",
        "laser.odometry=none",
    ]);
    let scores = score(&sandbox, &data("people/following/people.truth.csv"), &["--radius", "0.75"]);
    assert!(figure(&scores, "recall") >= 0.95 && figure(&scores, "switches") <= 8.0, "{scores}");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn offices_and_an_empty_car_park_give_few_people() {
    for (log, most_per_scan) in [("slam/fr079.clf.bz2", 0.25), ("acfr/scans.clf.bz2", 0.1)] {
        let sandbox = Sandbox::new();
        sandbox.succeed(&["run", "people", &data(log), "--no-report"]);
        let per_scan =
            sandbox.rows("out/tracks.csv").len() as f64 / figure(&sandbox.json("out/summary.json"), "ticks");
        assert!(per_scan <= most_per_scan, "{log}: {per_scan} people a scan");
    }
}
