//! Frames and load warnings, as the commands show them. The rules themselves are tested in
//! `engine/core/tests/wiring`.

mod common;

use common::Sandbox;

const SIMULATOR: &str = "{ use: simulator, with: { scene: scenes/car-park.yaml } }";

fn pipeline(stages: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p.yaml", format!("version: 1\nstages:\n  laser: {SIMULATOR}\n{stages}"));
    sandbox
}

#[test]
fn a_laser_that_is_listed_too_late_gets_a_warning() {
    let sandbox = pipeline(&format!("  clusters: {{ use: cluster }}\n  rear: {SIMULATOR}\n"));
    let warning = "rear: it is listed after `clusters`, which therefore misses its Scan; move it up, or add `after: laser`";
    assert_eq!(sandbox.succeed(&["check", "p.yaml"]).stderr.matches(warning).count(), 1);
    assert!(sandbox.succeed(&["run", "p.yaml", "--ticks", "1"]).stderr.contains(warning));
    assert_eq!(sandbox.json("out/summary.json")["warnings"][0], warning);
}

#[test]
fn the_graph_names_each_frame_and_mixing_two_is_refused() {
    let two = format!(
        "  other: {SIMULATOR}
  ours: {{ use: dead-reckoning, from: {{ odometry: laser }} }}
  theirs: {{ use: dead-reckoning, from: {{ odometry: other }} }}
  tracker: {{ use: tracker, from: {{ poses: theirs, detections: other, frames: other }} }}\n"
    );
    let graph = pipeline(&two).succeed(&["graph", "p.yaml"]).stdout;
    assert!(graph.contains("s3 -->|\"VehiclePose @other\"| s4"), "{graph}");
    pipeline(&format!("{two}  risk: {{ use: time-to-collision, from: {{ poses: ours }} }}\n")).refuse(
        &["check", "p.yaml"],
        2,
        &["p.yaml:8:3:", "`risk` mixes frames", "frame of `laser`", "frame of `other`"],
    );
}
