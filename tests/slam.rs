//! `slam`, end to end.

mod common;

use std::ops::Range;

use common::paths::{distance, positions, record_other_route, worst_error};
use common::{Sandbox, data};

/// The number of occupied cells of `out/map.pgm` in a box.
fn occupied(sandbox: &Sandbox, x: Range<f64>, y: Range<f64>) -> usize {
    let yaml = sandbox.read("out/map.yaml");
    let origin: Vec<f64> =
        yaml.split(['[', ']']).nth(1).unwrap().split(", ").map(|at| at.parse().unwrap()).collect();
    let image = std::fs::read(sandbox.path("out/map.pgm")).unwrap();
    let lines: Vec<_> = image.splitn(4, |byte| *byte == b'\n').collect();
    let columns: usize = str::from_utf8(lines[1]).unwrap().split(' ').next().unwrap().parse().unwrap();
    let is_within =
        |axis: usize, index: i32| [&x, &y][axis].contains(&(origin[axis] + 0.05 * f64::from(index)));
    let rows = lines[3].chunks(columns).rev().zip(0..).filter(|(_, row)| is_within(1, *row));
    rows.flat_map(|(cells, _)| cells.iter().zip(0..))
        .filter(|(cell, column)| **cell == 0 && is_within(0, *column))
        .count()
}

#[test]
fn the_office_is_mapped_without_its_people() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "slam"]);
    assert!(worst_error(&sandbox, "out") < 0.06);
    assert_eq!(occupied(&sandbox, -1.0..21.0, -1.2..1.2), 0, "people walk along this corridor");
    assert!(occupied(&sandbox, -1.0..21.0, -1.5..-1.3) > 300, "this is its wall");
}

#[test]
fn loops_take_the_drift_out_of_a_short_sighted_laser() {
    let sandbox = Sandbox::new();
    let poor = ["--set", "laser.scene.lasers.front.range=2.5", "--set", "laser.scene.vehicle.laps=2"];
    sandbox
        .write("open.yaml", "version: 1\nstages: { all: { include: slam.yaml }, loops: { enabled: false } }");
    let end_error = |pipeline| {
        sandbox.succeed(&[&["run", pipeline], &poor[..]].concat());
        sandbox.printed(&["eval", "trajectory", "out/trajectory.tum", "out/truth.tum"])["end_metres"]
            .as_f64()
            .unwrap()
    };
    let (open, closed) = (end_error("open.yaml"), end_error("slam"));
    assert!(closed < 0.1 && open > 0.3, "{open} m without loops, {closed} m with");
}

/// Drives laps of the office with a sparse laser, and gives the numbers that a script prints in the last tick.
fn after_laps(sandbox: &Sandbox, laps: u32, code: &str) -> Vec<f64> {
    let probe = format!("probe: {{ use: script, with: {{ finish: true, code: {code:?} }} }}");
    sandbox.write("laps.yaml", format!("version: 1\nstages: {{ all: {{ include: slam.yaml }}, {probe} }}"));
    let laps = format!("--set=laser.scene.vehicle.laps={laps}");
    let laser = ["--set=laser.scene.lasers.front.beams=181", "--set=laser.scene.lasers.front.rate=5"];
    let said = sandbox.succeed(&[&["run", "laps.yaml", "--no-report", &laps], &laser[..]].concat()).stderr;
    said.lines().filter_map(|line| line.strip_prefix("probe: ")?.parse().ok()).collect()
}

#[test]
fn known_ground_adds_nothing_and_the_whole_path_stays_right() {
    let sandbox = Sandbox::new();
    let code = r#"if finishing { for kind in ["Keyframe", "Submap", "Constraint"] { print(count(kind)) } }"#;
    let [few, many] = [6, 16].map(|laps| after_laps(&sandbox, laps, code));
    assert!(
        few.len() == 3 && few.iter().zip(&many).all(|(few, many)| *many < 1.25 * few),
        "{few:?}, {many:?}"
    );
    assert!(worst_error(&sandbox, "out") < 0.1, "{}", worst_error(&sandbox, "out"));
}

#[test]
fn live_poses_lie_within_their_covariance_which_a_loop_closure_shrinks() {
    let code = r#"
        let found = first("VehiclePose", "graph");
        if found != () {
            let truth = first("TruePose").pose;
            state.start = state.start ?? truth;
            print(hypot(found.pose.x - truth.x + state.start.x, found.pose.y - truth.y + state.start.y));
            print(sqrt(found.covariance[0][0] + found.covariance[1][1]));
        }"#;
    let numbers = after_laps(&Sandbox::new(), 1, code);
    let (poses, _) = numbers.as_chunks();
    assert!(poses.len() > 500 && poses.iter().all(|[error, sigma]| *error < 3.0 * sigma), "{poses:?}");
    let (widest, last) =
        (poses.iter().map(|[_, sigma]| *sigma).fold(0.0, f64::max), poses[poses.len() - 1][1]);
    assert!(widest < 0.6 && last < widest / 2.0, "{widest} m at most, {last} m at the end");
}

#[test]
fn the_grid_grows_during_the_run() {
    let code = r#"
        if tick % 100 == 20 {
            let grid = first("Grid");
            let pose = first("VehiclePose").pose;
            let column = floor((pose.x - grid.origin.x) / grid.resolution).to_int();
            let row = floor((pose.y - grid.origin.y) / grid.resolution).to_int();
            print(grid.item("log_odds", row * grid.columns + column));
        }"#;
    let under_the_vehicle = after_laps(&Sandbox::new(), 1, code);
    assert!(
        under_the_vehicle.len() > 5 && under_the_vehicle.iter().all(|cell| *cell < 0.0),
        "{under_the_vehicle:?}"
    );
}

#[test]
fn the_map_takes_up_cars_that_have_come_and_gone() {
    let sandbox = Sandbox::new();
    let scene = "
vehicle: { points: [[0, 0], [20, 0], [20, 14], [-5, 14], [-5, 0]], turn_radius: 2, speed: 2, laps: 9 }
lasers: { front: { beams: 361, field_of_view: 270, rate: 5, range: 15 } }
movers:
  - { class: car, route: { points: [[4, -3.5], [4, -9]], speed: 2, stops: [{ at: 0, wait: 220 }] } }
  - { class: car, route: { points: [[12, -9], [12, -3.5], [12, -3.4]], speed: 2, stops: [{ at: 5.5, wait: 999 }] }, start: 220 }
scenery:
  - { kind: wall, points: [[-9, -13], [24, -13], [24, 18], [-9, 18]], closed: true }
  - { kind: pillars, points: [[3, 4], [9, 5], [15, 4], [4, 10], [13, 10]], width: 0.8 }
";
    sandbox.write("scene.yaml", scene).succeed(&["run", "slam", "--set", "scene=scene.yaml"]);
    let [gone, come] = [4.0, 12.0].map(|x| occupied(&sandbox, x - 1.5..x + 1.5, -6.0..-1.0));
    assert!(gone == 0 && come > 50, "{gone} cells of the car that left, {come} of the one that came");
}

#[test]
fn threads_and_snapshots_change_nothing_even_while_a_job_is_pending() {
    // With so long a delay, some job is pending at every tick after the first submap.
    let sandbox = Sandbox::new();
    let run = |more: &[&str]| sandbox.succeed(&[&["run", "slam", "--set", "loops.delay=8"], more].concat());
    run(&["--threads", "1", "--out", "whole"]);
    run(&["--ticks", "900", "--save", "snapshot"]);
    run(&["--threads", "3", "--resume", "snapshot", "--out", "resumed"]);
    sandbox.assert_same_results("whole", "resumed");
}

#[test]
fn a_new_recording_finds_itself_in_a_saved_map() {
    let sandbox = Sandbox::new();
    let truth = record_other_route(&sandbox);
    sandbox.succeed(&["run", "slam", "--save", "snapshot", "--out", "first"]);
    sandbox.succeed(&["run", "slam", "other/recording.mcap", "--resume", "snapshot"]);
    let found = positions(&sandbox, "out/trajectory.tum");
    let earlier = positions(&sandbox, "first/trajectory.tum").len();
    assert_eq!(found.len(), earlier + truth.len());
    let worst = found[earlier..].iter().zip(&truth).map(|(a, b)| distance(*a, *b)).fold(0.0, f64::max);
    assert!(worst < 0.1, "{worst} m");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn one_setting_beats_cartographer_on_the_benchmark_logs() {
    let sandbox = Sandbox::new();
    for (name, metres, degrees) in
        [("intel", 0.0229, 0.453), ("fr079", 0.0452, 0.538), ("mit-killian", 0.0395, 0.352)]
    {
        sandbox.succeed(&["run", "slam", &data(&format!("slam/{name}.clf.bz2"))]);
        let scores = sandbox.printed(&[
            "eval",
            "relations",
            "out/trajectory.tum",
            &data(&format!("slam/{name}.relations")),
        ]);
        assert!(
            scores["metres"].as_f64().unwrap() < metres && scores["degrees"].as_f64().unwrap() < degrees,
            "{name}: {scores}"
        );
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_outdoor_loops_close() {
    // These logs have no reference. The ends are those at which the walls of both passes coincide.
    let sandbox = Sandbox::new();
    for (name, end) in [("fr-clinic", [-0.2, 1.9]), ("ual-car", [34.8, -4.6])] {
        sandbox.succeed(&["run", "slam", &data(&format!("slam/{name}.clf.bz2"))]);
        let found = *positions(&sandbox, "out/trajectory.tum").last().unwrap();
        assert!(distance(found, end) < 0.5, "{name} ends at {found:?}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_benchmark_logs_are_mapped_without_odometry_and_with_a_short_laser() {
    let sandbox = Sandbox::new();
    for (name, setting, metres) in
        [("intel", "laser.odometry=none", 0.02), ("mit-killian", "laser.max_range=4", 0.05)]
    {
        sandbox.succeed(&[
            "run",
            "slam",
            &data(&format!("slam/{name}.clf.bz2")),
            "--set",
            setting,
            "--no-report",
        ]);
        let relations = data(&format!("slam/{name}.relations"));
        let scores = sandbox.printed(&["eval", "relations", "out/trajectory.tum", &relations]);
        assert!(scores["metres"].as_f64().unwrap() < metres, "{name}: {scores}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn both_matchers_hold_the_pose_on_ordinary_robots_or_say_why_not() {
    let sandbox = Sandbox::new();
    let input = |name: &str| data(&format!("../cases/inputs/{name}"));
    for matcher in ["slam", "indoor"] {
        let run =
            |name: &str| sandbox.succeed(&["run", matcher, &input(&format!("{name}.bag")), "--no-report"]);
        for (name, metres) in
            [("race-car", 0.15), ("body-plate", 0.15), ("lone-mover", 0.1), ("full-sweep", 0.02)]
        {
            run(name);
            let scores = sandbox.printed(&[
                "eval",
                "trajectory",
                "out/trajectory.tum",
                &input(&format!("{name}.tum")),
            ]);
            assert!(scores["rms"].as_f64().unwrap() < metres, "{matcher}, {name}: {scores}");
        }
        for name in ["parked-among-walkers", "parked-in-corridor"] {
            run(name);
            let path = positions(&sandbox, "out/trajectory.tum");
            assert!(path.iter().all(|position| distance(*position, [0.0; 2]) < 0.05), "{matcher}, {name}");
        }
        for (name, words) in [("mirrored", "upside_down"), ("tilting", "level"), ("corridor", "corridor")] {
            assert!(run(name).stderr.contains(words), "{matcher}, {name}");
        }
    }
}
