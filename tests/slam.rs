//! `slam`, end to end.

mod common;

use common::{Sandbox, data};

/// Another way through the office, from a start that is 11 m ahead of the usual one and 12 m to its left.
const OTHER_ROUTE: &str = "laser.scene.vehicle.points=[[10, 12], [24, 12], [24, 0], [10, 0]]";

fn positions(sandbox: &Sandbox, file: &str) -> Vec<[f64; 2]> {
    let position = |line: &str| [1, 2].map(|column| line.split(' ').nth(column).unwrap().parse().unwrap());
    sandbox.read(file).lines().map(position).collect()
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The farthest that the path in a folder strays from the true one.
fn worst_error(sandbox: &Sandbox, out: &str) -> f64 {
    let (found, truth) = (format!("{out}/trajectory.tum"), format!("{out}/truth.tum"));
    sandbox.printed(&["eval", "trajectory", &found, &truth])["metres_max"].as_f64().unwrap()
}

/// Records the other route, and gives its true positions in the usual route's frame.
fn record_other_route(sandbox: &Sandbox) -> Vec<[f64; 2]> {
    let stages = "stages: { source: { include: parts/laser.yaml }, record: { use: record }, truth: { use: truth-files } }";
    sandbox.write("record.yaml", format!("version: 1\nvars: {{ scene: scenes/office.yaml }}\n{stages}"));
    sandbox.succeed(&["run", "record.yaml", "--set", OTHER_ROUTE, "--out", "other"]);
    positions(sandbox, "other/truth.tum").into_iter().map(|[x, y]| [x + 11.0, y + 12.0]).collect()
}

#[test]
fn the_office_is_mapped_without_its_people() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "slam"]);
    assert!(worst_error(&sandbox, "out") < 0.06);

    let yaml = sandbox.read("out/map.yaml");
    let origin: Vec<f64> =
        yaml.split(['[', ']']).nth(1).unwrap().split(", ").map(|at| at.parse().unwrap()).collect();
    let image = std::fs::read(sandbox.path("out/map.pgm")).unwrap();
    let lines: Vec<_> = image.splitn(4, |byte| *byte == b'\n').collect();
    let columns: usize = str::from_utf8(lines[1]).unwrap().split(' ').next().unwrap().parse().unwrap();
    let occupied = |y: std::ops::Range<f64>| {
        let rows = lines[3].chunks(columns).rev().zip(0..);
        let rows = rows.filter(|(_, row)| y.contains(&(origin[1] + 0.05 * f64::from(*row))));
        rows.flat_map(|(cells, _)| &cells[100..columns - 100]).filter(|cell| **cell == 0).count()
    };
    assert_eq!(occupied(-1.2..1.2), 0, "people walk along this corridor");
    assert!(occupied(-1.5..-1.3) > 300, "this is its wall");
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
