//! Whether a run's files agree with the first release's. The tolerances leave room for a better
//! algorithm, but not for a lost map or a shifted frame.

use std::collections::{BTreeMap, HashSet};
use std::f64::consts::{PI, TAU};

use crate::common::Sandbox;
use crate::frozen;

/// In metres.
const POSE_DISTANCE: f64 = 0.25;
/// In radians.
const POSE_TURN: f64 = 0.03;
/// In metres. The estimated centre of a car or a track moves more than the vehicle's pose.
const OBJECT_DISTANCE: f64 = 0.7;
/// In seconds.
const SAME_TIME: f64 = 1e-4;
/// The least fraction of one run's objects, or occupied cells, that the other must have too.
const LEAST_OVERLAP: f64 = 0.8;
/// Occupied cells agree if they lie in the same square of this many metres, or in adjacent ones.
const GRID_SQUARE: f64 = 0.2;

/// Compares the sandbox's `out` with each result in a frozen folder.
pub fn assert_agree(sandbox: &Sandbox, folder: &str) {
    frozen::copy(folder, sandbox, "released");
    for file in frozen::files(folder) {
        match &*file {
            "trajectory.tum" => assert_same_trajectory(sandbox, &sandbox.read("released/trajectory.tum")),
            "map.yaml" => {}
            "map.pgm" => assert_same_grid(sandbox),
            "bays.csv" => assert_same_bays(sandbox),
            table => assert_same_objects(sandbox, table),
        }
    }
}

struct Pose {
    time: f64,
    x: f64,
    y: f64,
    yaw: f64,
}

fn poses(tum: &str) -> Vec<Pose> {
    let pose = |line: &str| {
        let numbers: Vec<f64> = line.split(' ').map(|word| word.parse().unwrap()).collect();
        let [time, x, y, _, _, _, qz, qw] = numbers[..] else { panic!("not a pose: {line}") };
        Pose { time, x, y, yaw: 2.0 * qz.atan2(qw) }
    };
    tum.lines().map(pose).collect()
}

pub fn assert_same_trajectory(sandbox: &Sandbox, released: &str) {
    let released = poses(released);
    let found = poses(&sandbox.read("out/trajectory.tum"));
    assert_eq!(found.len(), released.len(), "the number of poses");
    for (found, released) in found.iter().zip(released) {
        assert!((found.time - released.time).abs() < SAME_TIME, "no pose at {} s", released.time);
        let distance = (found.x - released.x).hypot(found.y - released.y);
        let turn = (found.yaw - released.yaw + PI).rem_euclid(TAU) - PI;
        assert!(
            distance < POSE_DISTANCE && turn.abs() < POSE_TURN,
            "the pose at {} s is off by {distance:.3} m and {turn:.4} rad",
            released.time
        );
    }
}

/// Asserts that most of each side's items are on the other side too.
fn assert_overlap<Side>(
    what: &str,
    released: &Side,
    found: &Side,
    fraction_in: impl Fn(&Side, &Side) -> f64,
) {
    let kept = fraction_in(released, found);
    assert!(kept >= LEAST_OVERLAP, "{what}: only {kept:.2} of the release's are there");
    // A better algorithm may well find more.
    let known = fraction_in(found, released);
    assert!(known >= LEAST_OVERLAP / 2.0, "{what}: only {known:.2} were in the release's");
}

type Row = BTreeMap<String, f64>;

/// Cars, landmarks or tracks, matched by position and by time if they have one.
fn assert_same_objects(sandbox: &Sandbox, table: &str) {
    let matches = |a: &Row, b: &Row| {
        a.get("time").is_none_or(|time| (time - b["time"]).abs() < SAME_TIME)
            && (a["x"] - b["x"]).hypot(a["y"] - b["y"]) < OBJECT_DISTANCE
    };
    let released = sandbox.rows(&format!("released/{table}"));
    let found = sandbox.rows(&format!("out/{table}"));
    assert_overlap(table, &released, &found, |rows, others| {
        let matched = rows.iter().filter(|row| others.iter().any(|other| matches(row, other)));
        matched.count() as f64 / rows.len() as f64
    });
}

/// The bays that have been seen, matched by id and status.
fn assert_same_bays(sandbox: &Sandbox) {
    const STATUS_COLUMN: usize = 6;
    assert_same_objects(sandbox, "bays.csv");
    let seen = |folder: &str| -> HashSet<(String, String)> {
        let text = sandbox.read(&format!("{folder}/bays.csv"));
        let rows = text.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
        rows.filter(|cells| cells[STATUS_COLUMN] != "unseen")
            .map(|cells| (cells[0].into(), cells[STATUS_COLUMN].into()))
            .collect()
    };
    assert_overlap("seen bays", &seen("released"), &seen("out"), |bays, others| {
        bays.intersection(others).count() as f64 / bays.len() as f64
    });
}

fn assert_same_grid(sandbox: &Sandbox) {
    let released = occupied_squares(sandbox, "released");
    let found = occupied_squares(sandbox, "out");
    assert_overlap("occupied cells", &released, &found, |squares, others| {
        let has_neighbour =
            |[x, y]: &&[i64; 2]| (x - 1..=x + 1).any(|x| (y - 1..=y + 1).any(|y| others.contains(&[x, y])));
        squares.iter().filter(has_neighbour).count() as f64 / squares.len() as f64
    });
}

/// The squares of the map frame that hold a black cell of a ROS map.
fn occupied_squares(sandbox: &Sandbox, folder: &str) -> HashSet<[i64; 2]> {
    let yaml = sandbox.read(&format!("{folder}/map.yaml"));
    let entry = |key| yaml.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    let resolution: f64 = entry("resolution: ").parse().unwrap();
    let [left, bottom, _]: [f64; 3] = serde_json::from_str(entry("origin: ")).unwrap();

    let picture = std::fs::read(sandbox.path(&format!("{folder}/map.pgm"))).unwrap();
    let header = picture.split(u8::is_ascii_whitespace).skip(1).take(2);
    let size: Vec<usize> = header.map(|word| str::from_utf8(word).unwrap().parse().unwrap()).collect();
    let [columns, rows] = size[..] else { panic!("{folder}/map.pgm has no size") };
    let cells = &picture[picture.len() - columns * rows..];

    let square = |index: usize| {
        let x = left + (index % columns) as f64 * resolution;
        let y = bottom + (rows - 1 - index / columns) as f64 * resolution;
        [x, y].map(|metres| (metres / GRID_SQUARE).floor() as i64)
    };
    (0..cells.len()).filter(|index| cells[*index] == 0).map(square).collect()
}
