//! How inputs find their suppliers, and how frames are checked.

mod stages;

use scanloom_core::{Bundle, Catalog, Pipeline, Request, run_cases};

/// Loads entries such as `a: reckon` or `a: reckon, from: { odometry: b }`, one to a line from line 3.
fn load(entries: &[&str], more: &str) -> anyhow::Result<Pipeline> {
    let line = |entry: &&str| {
        let (name, keys) = entry.split_once(": ").unwrap_or((entry, entry));
        format!("  {name}: {{ use: {keys} }}\n")
    };
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("p.yaml");
    std::fs::write(
        &path,
        format!("version: 1\nstages:\n{}{more}", entries.iter().map(line).collect::<String>()),
    )?;
    let plugins = [stages::aware::LINKED, stages::released::LINKED];
    let catalog = Catalog::new(&plugins, Bundle::default(), Vec::new(), Vec::new());
    let pipeline =
        catalog.load(&Request { pipeline: path.to_string_lossy().into(), ..Request::default() })?;
    if !more.is_empty() {
        run_cases(&pipeline, |verdict| assert!(verdict.failure.is_none(), "{:?}", verdict.failure))?;
    }
    Ok(pipeline)
}

/// Each expectation is `STAGE.PORT < SUPPLIERS @ FRAME`, where the frame may be left out.
#[track_caller]
fn wired(entries: &[&str], expectations: &[&str]) -> Vec<String> {
    let pipeline = load(entries, "").unwrap();
    for expected in expectations {
        let (target, _) = expected.split_once(" <").unwrap();
        let (stage, port) = target.split_once('.').unwrap();
        let stage = pipeline.stages().iter().find(|plan| plan.name == stage).unwrap();
        let wire = stage.wires.iter().find(|wire| wire.port.name == port).unwrap();
        let mut found = format!("{target} < {}", wire.from.join(" ")).trim_end().to_owned();
        if expected.contains('@') {
            found += &format!(" @ {}", wire.frame.as_deref().unwrap_or("any"));
        }
        assert_eq!(found, *expected);
    }
    pipeline.stages().iter().flat_map(|stage| stage.warnings.clone()).collect()
}

#[track_caller]
fn refused(entries: &[&str], says: &[&str]) {
    let error = format!("{:#}", load(entries, "").err().expect("it loads"));
    says.iter().for_each(|words| assert!(error.contains(words), "no `{words}` in:\n{error}"));
}

fn after<'a>(first: &[&'a str], then: &[&'a str]) -> Vec<&'a str> {
    [first, then].concat()
}

const SLAM: &[&str] = &["recording", "matcher", "graph"];
/// Two poses that have nothing to do with each other.
const UNRELATED: &[&str] = &["recording", "reckon", "matcher"];

#[test]
fn a_frame_passes_from_inputs_to_outputs() {
    wired(
        &["recording", "reckon", "tracker"],
        &["tracker.poses < reckon @ recording", "tracker.tracks < @ recording"],
    );
    wired(&["recording", "matcher"], &["matcher._odometry < recording @ any", "matcher.poses < @ matcher"]);
    wired(&["match-grid", "local-grid"], &["match-grid.grid < local-grid @ match-grid"]);
}

#[test]
fn a_stage_with_only_later_suppliers_joins_their_frame() {
    let entries =
        ["recording", "identities", "reckon", "tracker", "risk: risk, from: { tracks: identities }"];
    wired(&entries, &["identities.tracks < tracker @ recording", "risk.tracks < identities @ recording"]);
}

#[test]
fn the_map_frame_wins_unless_from_or_another_input_says_otherwise() {
    wired(
        &after(SLAM, &["tracker"]),
        &["graph.matched < matcher @ matcher", "tracker.poses < graph @ graph"],
    );
    let in_odom = after(SLAM, &["tracker: tracker, from: { poses: matcher }", "risk"]);
    wired(&in_odom, &["tracker.tracks < @ matcher", "risk.poses < matcher @ matcher"]);
}

#[test]
fn an_odom_port_takes_the_local_grid_and_not_the_saved_map() {
    let entries = ["recording", "saved-map", "matcher", "localize", "classify", "local-grid"];
    let expected = [
        "localize.grid < saved-map @ saved-map",
        "classify.poses < localize @ saved-map",
        "classify.grid < local-grid @ matcher",
    ];
    wired(&entries, &expected);
    wired(&["recording", "matcher", "classify", "local-grid"], &["classify.grid < local-grid @ matcher"]);
    wired(&after(SLAM, &["local-grid", "classify"]), &["classify.transform < graph @ graph"]);
}

#[test]
fn results_are_in_the_frame_of_the_trajectory_wherever_that_stands() {
    let files = after(SLAM, &["refine", "local-grid", "grid-file", "trajectory-file"]);
    wired(&files, &["grid-file.grid < refine @ graph"]);
    wired(&after(SLAM, &["local-grid", "grid-file"]), &["grid-file.grid < local-grid @ matcher"]);
    wired(&["saved-map", "trajectory-file", "grid-file"], &["grid-file.grid < saved-map"]);
    refused(
        &after(SLAM, &["local-grid", "trajectory-file", "grid-file"]),
        &["p.yaml:8:3:", "frame of `graph`", "frame of `matcher`", "`trajectory-file`", "from: { grid: [] }"],
    );
    let auxiliary = after(SLAM, &["grid: local-grid, auxiliary: true", "trajectory-file", "grid-file"]);
    wired(&auxiliary, &["grid-file.grid <"]);
}

#[test]
fn mixed_frames_are_refused() {
    let tracked = after(UNRELATED, &["tracker: tracker, from: { poses: reckon }"]);
    let says = [
        "p.yaml:7:3:",
        "`tracks` is in the frame of `matcher`",
        "Track in the frame of `recording`",
        "`from:`",
    ];
    refused(&after(&tracked, &["risk: risk, from: { poses: matcher }"]), &says);
    let named = "picture: picture, from: { poses: matcher, tracks: tracker }";
    refused(&after(&tracked, &[named]), &["p.yaml:7:60:", "mixes frames"]);
    refused(&after(UNRELATED, &["tracker"]), &["several stages supply Pose", "[reckon, matcher]"]);
    wired(&after(&tracked, &["risk"]), &["risk.poses < reckon"]);
}

#[test]
fn optional_inputs_pass_over_other_frames() {
    let entries = [
        "saved-map",
        "tracker: tracker, from: { poses: reckon }",
        "picture: picture, from: { poses: matcher }",
    ];
    let warnings = wired(&after(UNRELATED, &entries), &["picture.grid <", "picture.tracks <"]);
    assert_eq!(warnings, [""; 0]);
}

#[test]
fn a_released_plugin_may_mix_a_map_with_its_odom_frame() {
    let tracked = after(SLAM, &["tracker: tracker, from: { poses: matcher }"]);
    let warnings =
        wired(&after(&tracked, &["old: old-risk, from: { poses: graph }"]), &["old.tracks < tracker"]);
    assert!(warnings.len() == 1 && warnings[0].contains("Track in the frame of `matcher`"), "{warnings:?}");
    refused(&after(&tracked, &["risk: risk, from: { poses: graph }"]), &["mixes frames"]);
    let unrelated = [
        "tracker: tracker, from: { poses: reckon }",
        "old: old-risk, from: { poses: matcher, tracks: tracker }",
    ];
    refused(&after(UNRELATED, &unrelated), &["mixes frames"]);
}

#[test]
fn scripts_and_listed_components_fit_any_frame() {
    let emits = r#"made: script, with: { code: 'emit("Track", #{})' }"#;
    wired(
        &after(SLAM, &[emits, "identities", "risk"]),
        &["identities.tracks < made @ any", "risk.tracks < identities @ graph"],
    );
    let remote = "remote: subscribe, with: { components: [Track] }";
    wired(&after(SLAM, &[remote, "risk"]), &["risk.tracks < remote @ graph"]);
    let publish = "out: publish, with: { components: [Pose] }";
    wired(&after(UNRELATED, &[publish]), &["out.components < reckon matcher @ any"]);
    wired(&after(SLAM, &[publish]), &["out.components < graph"]);
}

#[test]
fn a_supplier_supersedes_those_that_it_builds_on() {
    wired(&after(SLAM, &["tracker", "identities", "risk"]), &["risk.tracks < identities"]);
    wired(&after(SLAM, &["risk", "tracker", "identities"]), &["risk.tracks < identities"]);
    wired(&after(SLAM, &["a: detect", "b: detect", "fuse", "tracker"]), &["tracker.detections < fuse"]);
    refused(
        &after(SLAM, &["a: detect", "fuse", "b: detect", "tracker"]),
        &["several stages supply Detection"],
    );
    let expected = ["reckon.odometry < pose-odometry @ graph", "tracker.poses < reckon @ graph"];
    wired(&after(SLAM, &["pose-odometry", "reckon", "tracker"]), &expected);
    // This one builds on the other's matched scans, not on its poses.
    refused(&after(SLAM, &["second: graph", "tracker"]), &["several stages supply Pose"]);
}

#[test]
fn odometry_is_read_beside_poses_of_any_frame_but_never_under_another_frame_s_transform() {
    wired(&after(SLAM, &["record"]), &["record.odometry < recording", "record.poses < graph"]);
    wired(&after(SLAM, &["filter"]), &["filter.odometry < recording", "filter.transform < @ recording"]);
}

#[test]
fn what_a_released_stage_makes_without_framed_inputs_fits_any_frame() {
    wired(&after(SLAM, &["old-tracker", "risk"]), &["risk.tracks < old-tracker @ graph"]);
}

#[test]
fn a_pooled_component_comes_from_all_its_sources() {
    assert_eq!(wired(&["recording", "laser", "detect"], &["detect.scans < recording laser"]), [""; 0]);
    let warnings = wired(&["recording", "detect", "laser"], &["detect.scans < recording"]);
    assert!(
        warnings[0].contains("after `detect`") && warnings[0].contains("`after: recording`"),
        "{warnings:?}"
    );
    assert_eq!(wired(&["recording", "a: detect, from: { scans: recording }", "laser"], &[]), [""; 0]);
}

#[test]
fn auxiliary_suppliers_give_way_except_to_auxiliary_readers() {
    let poses =
        ["recording", "reckon", "matcher: matcher, auxiliary: true", "grid: local-grid, auxiliary: true"];
    wired(
        &after(&poses, &["picture"]),
        &["grid.poses < matcher", "picture.poses < reckon", "picture.grid <"],
    );
    let detectors =
        ["recording", "a: detect", "b: detect, auxiliary: true", "fuse", "side: fuse, auxiliary: true"];
    wired(&detectors, &["fuse.detections < a", "side.detections < b"]);
    wired(
        &["map: saved-map, auxiliary: true", "match-grid", "local-grid"],
        &["match-grid.grid < local-grid"],
    );
    wired(&["saved-map", "match-grid", "local-grid"], &["match-grid.grid < saved-map"]);
    wired(&after(SLAM, &["tracker", "late: detect, auxiliary: true"]), &["tracker.detections <"]);
    refused(&after(SLAM, &["tracker", "late: detect"]), &["`tracker` runs before `late`"]);
}

#[test]
fn a_stage_that_is_listed_too_early_is_told_so() {
    refused(&["recording", "tracker", "reckon"], &["`tracker` runs before `reckon`"]);
    refused(&["recording", "trajectory-file", "reckon"], &["`trajectory-file` runs before `reckon`"]);
}

#[test]
fn a_tick_never_reads_from_the_finish() {
    wired(&after(SLAM, &["refine", "picture"]), &["picture.grid <"]);
    refused(
        &after(SLAM, &["refine", "match-grid"]),
        &["needs Grid", "`refine` does, but only after the last tick"],
    );
    refused(
        &after(SLAM, &["refine", "a: picture, from: { grid: refine }"]),
        &["p.yaml:7:36:", "only after the last tick"],
    );
}

#[test]
fn a_script_sees_one_pose_unless_it_names_another() {
    let holds = |entries: &[&str], value: u32| {
        let case = format!(
            r#"  copy: {{ use: script, with: {{ code: 'for pose in query("Pose") {{ emit("Track", #{{ value: pose.value }}) }}' }} }}
tests:
  - name: poses
    ticks: 1
    assert:
      - count("Pose") == 1 && first("Pose").value == {value}
      - count("Track") == 1 && first("Track").value == {value}
      - count("Pose", "matcher") == 1 && count("Pose", "graph") == 1
"#
        );
        load(entries, &case).unwrap();
    };
    holds(SLAM, 2);
    holds(&["recording", "matcher", "graph: graph, auxiliary: true"], 1);
}
