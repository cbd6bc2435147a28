//! One pose under every job, and one frame for all of a run's files.

mod common;

use std::collections::BTreeMap;

use common::{Sandbox, data};

const POSE_PARTS: [&str; 3] = ["slam", "localize", "local-pose"];
const OFFICE: &str = "scene=scenes/office.yaml";
const CAR_PARK: &str = "scene=scenes/busy-car-park.yaml";

type Row = BTreeMap<String, f64>;

/// Writes `joined.yaml`: a laser, these parts and the files, with no wiring.
fn join(sandbox: &Sandbox, parts: &[&str]) {
    let parts = [&["laser"], parts, &["files"]].concat();
    let stages: String =
        parts.iter().map(|part| format!("  {part}: {{ include: parts/{part}.yaml }}\n")).collect();
    sandbox.write("joined.yaml", format!("version: 1\nstages:\n{stages}"));
}

fn score(sandbox: &Sandbox, arguments: &[&str], measure: &str) -> f64 {
    sandbox.printed(&[&["eval"], arguments].concat())[measure].as_f64().unwrap()
}

fn office_mota(sandbox: &Sandbox) -> f64 {
    let files = ["out/tracks.csv", "out/trajectory.tum", "out/moving.truth.csv"];
    score(sandbox, &[&["tracks"], &files[..], &["--radius", "0.5"]].concat(), "mota")
}

/// The place of a ROS map's corner, as written in its YAML file, and as numbers.
fn origin(yaml: &str) -> (&str, [f64; 3]) {
    let text = yaml.lines().find_map(|line| line.strip_prefix("origin: ")).unwrap();
    (text, serde_json::from_str(text).unwrap())
}

#[test]
fn the_parts_join_in_every_combination() {
    let sandbox = Sandbox::new();
    let map = format!("map={}", common::checkout("pipelines/scenes/office-map/map.yaml"));
    for pose in POSE_PARTS {
        for movers in [None, Some("movers-indoor"), Some("movers-outdoor")] {
            for cars in [None, Some("parked-cars")] {
                let parts: Vec<_> = [Some(pose), movers, cars].into_iter().flatten().collect();
                join(&sandbox, &parts);
                let out = parts.join("+");
                let settings = if pose == "localize" { vec!["--set", &map] } else { Vec::new() };
                let run =
                    ["run", "joined.yaml", "--ticks", "3", "--no-report", "--set", "picture.enabled=false"];
                let said = sandbox.succeed(&[&run[..], &["--out", &out], &settings].concat()).stderr;
                assert!(!said.contains("frame of"), "{out}: {said}");
                let wrote = |file: &str| sandbox.path(&format!("{out}/{file}")).exists();
                assert!(wrote("trajectory.tum") && wrote("map.pgm"), "{out}");
                assert_eq!(
                    [wrote("tracks.csv"), wrote("vehicles.csv")],
                    [movers.is_some(), cars.is_some()],
                    "{out}"
                );
            }
        }
    }
}

#[test]
fn slam_and_movers_join() {
    let sandbox = Sandbox::new();
    join(&sandbox, &["slam", "movers-indoor"]);
    sandbox.succeed(&["run", "joined.yaml", "--set", OFFICE, "--no-report"]);
    assert!(office_mota(&sandbox) >= 0.68, "{}", office_mota(&sandbox));
}

#[test]
fn tracks_of_another_matcher_are_placed_on_the_path_of_slam() {
    let sandbox = Sandbox::new();
    // The first release needed this wiring, and then wrote the tracks in the grid matcher's frame.
    let stages = "
  all: { include: slam.yaml }
  first-level: { include: parts/grid-indoor.yaml }
  second-level: { include: parts/fused-tracking.yaml }
  pose: { from: { grid: grid } }
  classes: { from: { poses: pose, grid: grid } }
  timing: { from: { poses: pose, grid: grid } }
  sight: { from: { poses: pose } }
  follow: { from: { poses: pose } }
  grid: { from: { poses: pose } }
  tracker: { from: { poses: pose }, with: { motion: { speed: 1.5, acceleration: 1.5, turn_rate: 1.2 }, new_density: 0.01 } }
  tracks-file: { use: tracks-file }
  # This makes the grid matcher's frame drift.
  motion: { with: { position_noise: 0.0001, heading_noise: 0.00001, slip: 0 } }
";
    sandbox.write("mine.yaml", format!("version: 1\nstages:{stages}"));
    sandbox.succeed(&["run", "mine.yaml", "--no-report", "--ticks", "400"]);
    let files = ["out/tracks.csv", "out/trajectory.tum", "out/moving.truth.csv"];
    let recall = score(&sandbox, &[&["tracks"], &files[..], &["--radius", "0.5"]].concat(), "recall");
    assert!(recall >= 0.6, "{recall}");
}

#[test]
fn cars_and_tracks_land_in_a_saved_map_that_is_turned_and_shifted() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "slam", "--set", CAR_PARK, "--out", "site", "--no-report"]);
    // The site in a frame that is turned by a quarter, and whose origin lies elsewhere.
    let moved = |x: f64, y: f64| [20.0 - y, 12.0 + x];
    let yaml = sandbox.read("site/map.yaml");
    let (written, [x, y, _]) = origin(&yaml);
    let [x, y] = moved(x, y);
    sandbox.write(
        "site/map.yaml",
        yaml.replace(written, &format!("[{x}, {y}, {}]", std::f64::consts::FRAC_PI_2)),
    );

    join(&sandbox, &["localize", "movers-outdoor", "parked-cars"]);
    sandbox.succeed(&["run", "joined.yaml", "--set", CAR_PARK, "--set", "map=site/map.yaml", "--no-report"]);
    let (cars, truth) = (sandbox.rows("out/vehicles.csv"), sandbox.rows("out/parked.truth.csv"));
    let is_mapped = |real: &&Row| {
        let [x, y] = moved(real["x"], real["y"]);
        cars.iter().any(|car| (car["x"] - x).hypot(car["y"] - y) <= 0.5)
    };
    let found = truth.iter().filter(is_mapped).count();
    assert!(found * 100 >= truth.len() * 95 && cars.len() <= truth.len() + 2, "{found} of {}", truth.len());

    let files = ["out/tracks.csv", "out/trajectory.tum", "out/moving.truth.csv"];
    let recall = score(&sandbox, &[&["tracks"], &files[..], &["--radius", "1.5"]].concat(), "recall");
    assert!(recall >= 0.6, "{recall}");
}

#[test]
fn a_second_laser_needs_one_line_in_every_pipeline() {
    let sandbox = Sandbox::new();
    let rear = "rear: { open: 'sick://127.0.0.1:1', with: { mount: [-1, 0, 3.1416] } }";
    for name in ["car-park", "detect-cars", "slam", "localize", "outdoor", "indoor", "live-car-park"] {
        sandbox
            .write("two.yaml", format!("version: 1\nstages:\n  {rear}\n  all: {{ include: {name}.yaml }}\n"));
        // `check` opens no input.
        let said = sandbox.succeed(&["check", "two.yaml", "sick://127.0.0.1:2"]).stderr;
        assert!(!said.contains("warning"), "{name}: {said}");
    }
}

#[test]
fn a_pipeline_that_joined_slam_to_car_park_by_hand_keeps_its_own_names() {
    let sandbox = Sandbox::new();
    let stages = "
  all: { include: car-park.yaml }
  matched: { use: laser-odometry }
  submaps: { use: submaps }
  loops: { use: loop-search }
  graph: { use: pose-graph }
  steadied: { use: pose-odometry, from: { poses: graph } }
";
    sandbox.write("mine.yaml", format!("version: 1\nstages:{stages}"));
    sandbox.succeed(&["run", "mine.yaml", "--ticks", "40", "--no-report"]);
    assert!(score(&sandbox, &["trajectory", "out/trajectory.tum", "out/truth.tum"], "rms") < 0.05);
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn car_park_keeps_its_path_on_real_drives() {
    let sandbox = Sandbox::new();
    for (drive, limit) in [
        ("argoverse", 0.08),
        ("argoverse-360", 0.08),
        ("kitti-0001", 0.25),
        ("kitti-0005", 0.25),
        ("kitti-0013", 0.25),
    ] {
        sandbox.succeed(&["run", "car-park", &data(&format!("drives/{drive}/drive.clf.bz2")), "--no-report"]);
        let rms = score(
            &sandbox,
            &["trajectory", "out/trajectory.tum", &data(&format!("drives/{drive}/truth.tum"))],
            "aligned_rms",
        );
        assert!(rms <= limit, "{drive}: {rms} m");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn both_car_parks_close_a_real_loop() {
    let (sandbox, log) = (Sandbox::new(), data("slam/fr-clinic.clf.bz2"));
    sandbox.succeed(&["run", "slam", &log, "--out", "slam", "--no-report"]);
    for pipeline in ["car-park", "live-car-park"] {
        sandbox.succeed(&["run", pipeline, &log, "--no-report"]);
        let apart =
            score(&sandbox, &["trajectory", "out/trajectory.tum", "slam/trajectory.tum"], "end_metres");
        assert!(apart <= 1.0, "{pipeline}: {apart} m");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn every_pipeline_holds_in_an_open_car_park_and_finds_the_vehicle_s_body() {
    let sandbox = Sandbox::new();
    for pipeline in ["slam", "car-park", "outdoor", "live-car-park"] {
        let said = sandbox.succeed(&["run", pipeline, &data("acfr/scans.clf.bz2"), "--no-report"]).stderr;
        let rms = score(
            &sandbox,
            &["gps", "out/trajectory.tum", &data("acfr/gps.csv"), "--lever", "3.78", "0.5"],
            "rms",
        );
        assert!(rms <= 0.15 && said.contains("own body at -90°"), "{pipeline}: {rms} m; {said}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn one_wild_odometry_reading_changes_nothing() {
    let (sandbox, log) = (Sandbox::new(), data("drives/kitti-0005/drive.clf.bz2"));
    let text =
        String::from_utf8(std::process::Command::new("bzip2").args(["-dc", &log]).output().unwrap().stdout)
            .unwrap();
    let mut lines: Vec<Vec<String>> =
        text.lines().map(|line| line.split(' ').map(String::from).collect()).collect();
    // The x of the laser and of the vehicle.
    for from_end in [14, 11] {
        let word = lines[79].iter_mut().nth_back(from_end - 1).unwrap();
        *word = (word.parse::<f64>().unwrap() + 3000.0).to_string();
    }
    sandbox.write("wild.clf", lines.iter().map(|words| words.join(" ") + "\n").collect::<String>());
    for pipeline in ["car-park", "car-park-paper", "outdoor", "slam"] {
        sandbox.succeed(&["run", pipeline, &log, "--out", "clean", "--no-report"]);
        let said = sandbox.succeed(&["run", pipeline, "wild.clf", "--no-report"]).stderr;
        let moved =
            score(&sandbox, &["trajectory", "out/trajectory.tum", "clean/trajectory.tum"], "end_metres");
        // FastSLAM alone draws other particles from then on.
        let limit = if pipeline == "car-park-paper" { 3.0 } else { 0.3 };
        assert!(moved <= limit && said.contains("odometry jumped"), "{pipeline}: {moved} m; {said}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn tracks_follow_closed_loops() {
    const UNKNOWN: u8 = 205;
    let sandbox = Sandbox::new();
    join(&sandbox, &["slam", "movers-indoor"]);
    sandbox.succeed(&["run", "joined.yaml", &data("slam/mit-killian.clf.bz2"), "--no-report"]);
    let error =
        score(&sandbox, &["relations", "out/trajectory.tum", &data("slam/mit-killian.relations")], "metres");
    assert!(error <= 0.03, "{error} m");

    let yaml = sandbox.read("out/map.yaml");
    let (_, [left, bottom, _]) = origin(&yaml);
    let resolution: f64 =
        yaml.lines().find_map(|line| line.strip_prefix("resolution: ")).unwrap().parse().unwrap();
    let image = std::fs::read(sandbox.path("out/map.pgm")).unwrap();
    let parts: Vec<_> = image.splitn(4, |byte| *byte == b'\n').collect();
    let columns = str::from_utf8(parts[1]).unwrap().split(' ').next().unwrap().parse().unwrap();
    let rows: Vec<_> = parts[3].chunks(columns).rev().collect();
    let is_on_mapped_ground = |track: &&Row| {
        let [column, row] =
            [track["x"] - left, track["y"] - bottom].map(|metres| (metres / resolution) as usize);
        rows.get(row).and_then(|row| row.get(column)).is_some_and(|cell| *cell != UNKNOWN)
    };
    let tracks = sandbox.rows("out/tracks.csv");
    let on_map = tracks.iter().filter(is_on_mapped_ground).count();
    assert!(!tracks.is_empty() && on_map * 10 >= tracks.len() * 9, "{on_map} of {}", tracks.len());
}
