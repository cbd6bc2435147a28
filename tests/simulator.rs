//! Scenes, their references and `eval`, through the real binary.

mod common;

use common::min_range::assert_min_range;
use common::{Sandbox, checkout, data};

const RECKON: &str = "version: 1
stages:
  laser:      { use: simulator, with: { scene: '${scene}' } }
  pose:       { use: dead-reckoning }
  trajectory: { use: trajectory-file }
  truth:      { use: truth-files }
  picture:    { use: map-picture }
vars: { scene: scenes/car-park.yaml }
";

#[test]
fn every_bundled_scene_runs() {
    let sandbox = Sandbox::new();
    let names = std::fs::read_dir(checkout("pipelines/scenes")).unwrap().map(|entry| entry.unwrap().path());
    let ours = |path: &std::path::PathBuf| {
        std::fs::read_to_string(path).is_ok_and(|text| text.contains("\nvehicle:"))
    };
    let scenes: Vec<_> = names.filter(ours).collect();
    assert!(scenes.len() >= 11);
    for scene in scenes {
        let scene = format!("scene=scenes/{}", scene.file_name().unwrap().display());
        sandbox.succeed(&["run", "simulate", "--set", &scene, "--ticks", "5"]);
        assert_eq!(sandbox.read("out/truth.tum").lines().count(), 5, "{scene}");
    }
}

#[test]
fn simulated_lasers_have_a_minimum_range() {
    assert_min_range(&Sandbox::new(), &[], 8.0);
}

#[test]
fn the_scene_in_the_docs_runs() {
    let page = std::fs::read_to_string(checkout("docs/simulator.md")).unwrap();
    let scene = page.split("```yaml").nth(1).unwrap().split("```").next().unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("my-scene.yaml", scene).succeed(&["run", "simulate", "--set", "scene=my-scene.yaml"]);
    assert_eq!(sandbox.rows("out/bays.truth.csv")[9]["taken"], 0.0);

    sandbox.write("my-scene.yaml", scene.replace("beams", "baems"));
    sandbox.refuse(&["run", "simulate", "--set", "scene=my-scene.yaml"], 2, &["my-scene.yaml", "`beams`"]);
}

#[test]
fn a_seed_fixes_the_files_even_across_a_resume() {
    let sandbox = Sandbox::new();
    let run = |more: &[&str]| {
        sandbox.succeed(&[&["run", "simulate", "--set", "scene=scenes/town.yaml"], more].concat())
    };
    run(&["--out", "whole", "--set", "laser.scene.duration=8"]);
    run(&["--out", "part", "--set", "laser.scene.duration=8", "--ticks", "77", "--save", "saved"]);
    run(&["--out", "resumed", "--set", "laser.scene.duration=8", "--resume", "saved"]);
    run(&["--out", "other", "--ticks", "1", "--seed", "77"]);
    sandbox.assert_same_results("whole", "resumed");
    assert_ne!(
        sandbox.rows("whole/parked.truth.csv")[0]["x"],
        sandbox.rows("other/parked.truth.csv")[0]["x"]
    );
}

#[test]
fn the_references_show_the_odometry_drifting() {
    let sandbox = Sandbox::new();
    sandbox.write("reckon.yaml", RECKON).succeed(&["run", "reckon.yaml"]);
    for (verb, reference, score) in [
        ("trajectory", "out/truth.tum", "end_metres"),
        ("relations", "out/truth.relations", "metres_max"),
        ("gps", "out/gps.truth.csv", "rms"),
    ] {
        let of = |path| sandbox.printed(&["eval", verb, path, reference])[score].as_f64().unwrap();
        assert!(of("out/truth.tum") < 1e-3 && of("out/trajectory.tum") > 0.3, "{verb}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_crowd_replays_real_people() {
    let sandbox = Sandbox::new();
    let file = format!("laser.scene.crowd.file={}", data("pedestrians/students03.csv"));
    sandbox.succeed(&["run", "simulate", "--set", "scene=scenes/crowd.yaml", "--set", &file]);
    let rows = sandbox.rows("out/moving.truth.csv");
    let people: std::collections::BTreeSet<_> = rows.iter().map(|row| row["id"] as u64).collect();
    assert!(people.len() > 100 && rows.iter().filter(|row| row["ignore"] == 0.0).count() > 5000);
}
