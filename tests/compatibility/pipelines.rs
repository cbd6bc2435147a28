//! Users' pipelines that were written for the first release, on today's bundled files.

use crate::common::Sandbox;
use crate::frozen;
use crate::plugins::rust_plugin;

#[track_caller]
fn check_and_run(sandbox: &Sandbox, pipeline: &str) {
    sandbox.succeed(&["check", pipeline]);
    sandbox.succeed(&["run", pipeline, "--ticks", "2", "--no-report"]);
    assert_eq!(sandbox.json("out/summary.json")["ticks"], 2, "{pipeline}");
}

#[test]
fn copies_of_the_bundled_pipelines_run_on_todays_parts() {
    let sandbox = Sandbox::new();
    frozen::copy("pipelines", &sandbox, ".");
    frozen::files("pipelines").iter().for_each(|pipeline| check_and_run(&sandbox, pipeline));
}

/// `scanloom new pipeline --from` copied the parts too.
#[test]
fn copies_of_the_bundled_pipelines_run_on_their_own_parts() {
    let sandbox = Sandbox::new();
    frozen::copy("pipelines", &sandbox, ".");
    frozen::copy("pipelines/parts", &sandbox, "parts");
    frozen::files("pipelines").iter().for_each(|pipeline| check_and_run(&sandbox, pipeline));
}

/// Those that include a whole bundled pipeline, such as `live-car-park-ins`, get today's.
#[test]
fn variants_of_the_bundled_pipelines_load_on_todays_originals() {
    let sandbox = Sandbox::new();
    for variant in ["car-park-paper", "live-car-park-ins", "outdoor-paper", "track-fused"] {
        sandbox.write("mine.yaml", frozen::bytes(&format!("pipelines/{variant}.yaml")));
        sandbox.succeed(&["check", "mine.yaml"]);
    }
}

/// Checks each file of a folder under a name that hides no bundled pipeline.
fn check_each(folder: &str, flags: &[&str]) {
    let sandbox = Sandbox::new();
    for file in frozen::files(folder) {
        let mine = format!("my-{file}");
        sandbox.write(&mine, frozen::bytes(&format!("{folder}/{file}")));
        sandbox.succeed(&[&["check", &mine], flags].concat());
    }
}

#[test]
fn every_stage_of_a_bundled_pipeline_takes_all_its_released_settings() {
    check_each("retuned", &[]);
}

#[test]
fn readers_added_to_a_bundled_pipeline_still_need_no_from() {
    check_each("extended", &["--plugin", rust_plugin()]);
}
