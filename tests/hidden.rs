//! `hidden-obstacles` on the simulated RoboFlag field.

mod common;

use common::{Sandbox, checkout};
use serde_json::Value;

/// The bundled pipeline with some stages changed or added.
fn variant(stages: &str) -> Sandbox {
    let (sandbox, bundled) = (Sandbox::new(), checkout("pipelines/hidden-obstacles.yaml"));
    sandbox.write("p.yaml", format!("version: 1\nstages:\n  all: {{ include: '{bundled}' }}\n{stages}"));
    sandbox
}

fn scores(seeds: u32, settings: &str) -> Vec<Value> {
    let sandbox =
        variant(&format!("  pictures: {{ enabled: false }}\n  risk: {{ enabled: false }}\n{settings}"));
    let score = |seed: u32| {
        sandbox.succeed(&["run", "p.yaml", "--threads", "1", "--seed", &seed.to_string()]);
        sandbox.json("out/score.json")
    };
    (1..=seeds).map(score).collect()
}

fn brier(scores: &[Value]) -> f64 {
    scores.iter().map(|score| score["brier"].as_f64().unwrap()).sum()
}

#[test]
fn stated_errors_match_observed_ones_and_seeing_nothing_improves_the_map() {
    let with = scores(30, "");
    let count = |score: &Value| score["all"]["count"].as_f64().unwrap();
    let associations: f64 = with.iter().map(count).sum();
    let [stated, observed] = ["stated_error", "observed_error"].map(|kind| {
        with.iter().map(|score| count(score) * score["all"][kind].as_f64().unwrap()).sum::<f64>()
            / associations
    });
    assert!(
        associations >= 1000.0 && (stated - observed).abs() <= 0.05,
        "{associations}: {stated}, {observed}"
    );

    let without = scores(8, "  associate: { with: { negative_evidence: false } }\n");
    assert!(brier(&with[..8]) < brier(&without), "{}, {}", brier(&with[..8]), brier(&without));
}

#[test]
fn a_run_draws_the_papers_figures_and_keeps_to_equation_9() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "hidden-obstacles"]);
    for picture in ["spreading", "new", "returned", "map"] {
        assert!(std::fs::read(sandbox.path(&format!("out/{picture}.png"))).unwrap().starts_with(b"\x89PNG"));
    }
    let rows = sandbox.rows("out/associations.csv");
    assert!(rows.iter().any(|row| row["upper_bound"] == 0.875));
    for row in rows {
        assert!(row["error"] <= row["upper_bound"], "{row:?}");
        assert!(row["error"] >= row["lower_bound"] || row["lower_bound_holds"] == 0.0, "{row:?}");
    }
}

#[test]
fn a_script_replaces_the_motion_model() {
    let script = checkout("scripts/right-angles.rhai");
    let scripted = format!(
        "  model: {{ enabled: false }}\n  mine: {{ use: script, with: {{ file: '{script}' }}, after: game }}\n"
    );
    // These obstacles do not turn at right angles, so the map must get worse.
    assert!(brier(&scores(2, &scripted)) > brier(&scores(2, "")));
}

#[test]
fn a_script_reads_the_risk() {
    let script = checkout("scripts/risk-warning.rhai");
    let outcome = variant(&format!(
        "  warning: {{ use: script, with: {{ file: '{script}', params: {{ limit: 0.1 }} }} }}\n"
    ))
    .succeed(&["run", "p.yaml"]);
    assert!(outcome.stderr.contains("% risk of meeting obstacle"), "{}", outcome.stderr);
}

#[test]
fn nothing_is_seen_through_a_wall_and_the_number_of_obstacles_may_be_unknown() {
    let sandbox = variant(
        "  field: { with: { walls: [[-3, 3, 57, 3]] } }\n  associate: { with: { obstacles: 1, stay: 600 } }\n  game: { with: { sensor: { false_detections: 0 } } }\n",
    );
    sandbox.succeed(&["run", "p.yaml"]);
    let rows = sandbox.rows("out/associations.csv");
    assert!(rows.iter().any(|row| row["id"] > 1.0) && rows.iter().all(|row| row["y"] < 4.5), "{rows:?}");
}

#[test]
fn cells_that_cannot_cover_the_field_are_refused() {
    Sandbox::new().refuse(
        &["run", "hidden-obstacles", "--set", "associate.cell=0.01"],
        1,
        &["change `cell`"],
    );
}
