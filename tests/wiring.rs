//! Frames and load warnings, as the commands show them. The rules themselves are tested in
//! `engine/core/tests/wiring`.

mod common;

use common::Sandbox;
use serde_json::{Value, json};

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

/// Builds a C plugin whose stage `mark` has the output `tally`.
fn with_c_plugin(stage_annotations: Value) -> Sandbox {
    let component =
        json!({ "name": "Mark", "version": 1, "size": 8, "fields": [{ "name": "count", "type": "i64" }] });
    let port =
        json!({ "name": "tally", "kind": "state", "terms": [{ "component": "Mark", "access": "write" }] });
    let manifest = json!({
        "name": "marks",
        "components": [component],
        "stages": [{ "name": "mark", "ports": [port] }],
        "annotations": { "components": { "Mark": { "framed": true } }, "stages": stage_annotations },
    });
    let manifest = format!("-DMANIFEST={}", Value::from(manifest.to_string()));
    let sandbox = pipeline("  mark: { use: mark }\nplugins: [marks.so]\n");
    sandbox.compile(
        "tests/fixtures/counter.c",
        "marks.so",
        &[&manifest, "-DSTEP=1", "-DFILE_NAME=\"marks.txt\""],
    );
    sandbox
}

#[test]
fn the_frames_that_a_c_plugin_states_are_checked() {
    with_c_plugin(json!({ "mark": { "frame": "odom", "in_odom": ["tally"] } })).succeed(&["check", "p.yaml"]);
    for (annotations, says) in [
        (json!({ "park": {} }), "it has no stage `park`"),
        (json!({ "mark": { "frame": "earth" } }), "unknown variant `earth`"),
        (json!({ "mark": { "in_odom": ["grid"] } }), "`mark` has no port `grid`"),
        (json!({ "mark": { "in_results": ["tally"] } }), "`mark` has no input `tally`"),
    ] {
        with_c_plugin(annotations).refuse(
            &["check", "p.yaml"],
            2,
            &["marks.so", "annotations are not valid", says],
        );
    }
}
