//! Rhai: script stages, conditions, supervisors, built pipelines and test cases.

mod common;

use common::{Sandbox, checkout};
use serde_json::{Value, json};

const LASER: &str = "version: 1\nstages:\n  source: { include: parts/laser.yaml }\n";

fn with_script(code: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("p/p.yaml", format!("{LASER}  s: {{ use: script, with: {{ file: s.rhai }} }}\n"))
        .write("p/s.rhai", code);
    sandbox
}

#[track_caller]
fn fails(code: &str, status: i32, says: &[&str]) {
    with_script(code).refuse(&["run", "p/p.yaml", "--ticks", "3"], status, says);
}

fn warnings(sandbox: &Sandbox, pipeline: &str, ticks: &str) -> Value {
    sandbox.succeed(&["run", pipeline, "--ticks", ticks]);
    sandbox.json("out/summary.json")["warnings"].clone()
}

#[test]
fn a_script_reads_changes_makes_and_removes_any_component() {
    let sandbox = Sandbox::new();
    let pipeline = r#"
version: 1
plugins: [probe.so]
stages:
  clock: { use: clock }
  tally: { use: tally }
  change:
    use: script
    with:
      code: |
        let tally = first("Tally");
        tally.total *= 2;
        state.ticks = (state.ticks ?? 0) + 1;
        let scan = emit("Scan", #{ ranges: [1, 2.5], mount: #{ x: state.ticks } });
        scan.attach("Odometry", #{ stamp: 7 });
        keep("Track", #{ id: tick, "class": "two-wheeler" });
        for track in query("Track") {
            track.position.x += 1;
            if track.id == 0 && tick == 2 { despawn(track) }
        }
  clusters: { use: cluster }
tests:
  - name: all of it
    ticks: 3
    assert:
      - first("Tally").total == 14
      - count("Scan") == 1 && first("Scan").mount.x == 3.0 && first("Scan").item("ranges", 1) == 2.5
      - first("Scan").component("Odometry").stamp == 7.0 && first("Scan").component("Track") == ()
      - count("Track") == 2 && query("Track").all(|track| track.position.x == 2 - track.id)
      - first("Track").fields()["class"] == "two-wheeler"
"#;
    assert!(
        sandbox
            .probe("probe.so", &[])
            .write("p.yaml", pipeline)
            .succeed(&["test", "p.yaml"])
            .stdout
            .contains("1 passed")
    );
}

#[test]
fn errors_give_file_line_and_column() {
    fails("let a = 1;\nlet b = ;", 2, &["s.rhai:2:9:"]);
    fails("\n  tik + 1", 2, &["s.rhai:2:3:", "tik"]);
    fails("query(\"Scna\")", 2, &["s.rhai:1:7:", "did you mean `Scan`?"]);
    fails(
        "fn f(s) {\n  s.rnages\n}\nf(first(\"Scan\"))",
        1,
        &["`s` failed in tick 0", "s.rhai:2:4:", "did you mean `ranges`?"],
    );
    fails("emit(\"Track\", #{ confirmed: 2 })", 1, &["s.rhai:1:1:", "`confirmed`: expected bool, not 2"]);
    fails("emit(\"Track\", #{ \"class\": \"tank\" })", 1, &["`tank` is not one of"]);
    fails("let name = \"Track\"; emit(name, #{})", 1, &["list it under `supplies`"]);
    fails("state.scan = first(\"Scan\")", 1, &["`state` cannot be kept"]);
}

#[test]
fn scripts_have_limits() {
    fails("loop {}", 1, &["s.rhai:1:", "more than 1000000 operations"]);
    fails("fn f(n) { f(n + 1) }\nf(0)", 1, &["nested more than 32 deep"]);
    fails("let s = \"x\"; loop { s += s }", 1, &["too large"]);
    fails("let a = [1]; loop { a += a }", 1, &["too large"]);
    fails("let a = []; a.pad(1 << 40, 0)", 1, &["too large"]);
    fails("for n in 0..100 { state.inner = [state.inner] }", 1, &["nested more than 64 levels"]);
    fails(&format!("{}1{}", "(".repeat(5000), ")".repeat(5000)), 2, &["s.rhai:1:"]);
    let hoard = "let all = []; loop { let big = []; big.pad(1000000, 0); all.push(|| big) }";
    fails(hoard, 1, &["more than 512 MiB"]);
    fails("sleep(100)", 1, &["may not sleep"]);
    fails("eval(\"1\")", 2, &["eval"]);
}

#[test]
fn imports_reach_only_files_beside_the_script() {
    let sandbox = with_script("import \"lib/maths\" as maths;\nwarn(maths::invert(2 - tick))");
    sandbox.write("p/lib/maths.rhai", "fn invert(n) {\n  4 / n\n}").write("secret.rhai", "");
    assert_eq!(warnings(&sandbox, "p/p.yaml", "2"), json!(["s: 2", "s: 4"]));
    sandbox.refuse(&["run", "p/p.yaml"], 1, &["maths.rhai:2:5:"]);

    let refused = |name: &str, says| {
        sandbox.write("p/s.rhai", format!("import {name:?} as x;")).refuse(&["check", "p/p.yaml"], 2, &[says])
    };
    refused("../secret", "outside the script's folder");
    refused(sandbox.path("secret").to_str().unwrap(), "outside the script's folder");
    refused("s", "imports itself");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(sandbox.path("secret.rhai"), sandbox.path("p/link.rhai")).unwrap();
        refused("link", "outside the script's folder");
    }
}

#[test]
fn when_chooses_the_ticks() {
    let sandbox = Sandbox::new();
    let pipeline =
        |when| format!("{LASER}  s: {{ use: script, with: {{ code: warn(tick) }}, when: '{when}' }}\n");
    sandbox.write("p.yaml", pipeline("tick % 2 == 1 && count(\"Scan\") == 1"));
    assert_eq!(warnings(&sandbox, "p.yaml", "5"), json!(["s: 1", "s: 3"]));
    sandbox.write("p.yaml", pipeline("tik > 1")).refuse(&["check", "p.yaml"], 2, &["p.yaml:4:55:", "tik"]);
    sandbox.write("p.yaml", pipeline("tick")).refuse(&["run", "p.yaml"], 1, &["expected true or false"]);
}

#[test]
fn a_supervisor_enables_reorders_and_retunes_within_the_rules() {
    let sandbox = Sandbox::new();
    let say = |name, more| {
        format!(
            "  {name}: {{ use: script, with: {{ code: 'state.n = (state.n ?? 0) + 1; warn([tick, state.n, params.x ?? ()])' }}{more} }}\n"
        )
    };
    let stages = format!("{}{}  c: {{ use: cluster }}\n", say("a", ""), say("b", ", enabled: false"));
    sandbox.write("p.yaml", format!("{LASER}{stages}supervisor: boss.rhai\n"));
    let boss = r#"switch tick {
        0 => enable("b"),
        1 => { move_before("b", "a"); tune("a", #{ params: #{ x: 5 } }) }
        2 => disable("a"),
        3 => { enable("a"); move_before("c", "laser") }
        4 => { enable("a"); disable("b") }
    }"#;
    let said = warnings(sandbox.write("boss.rhai", boss), "p.yaml", "6");
    let said: Vec<_> = said.as_array().unwrap().iter().map(|warning| warning.as_str().unwrap()).collect();
    assert_eq!(
        said[..6],
        ["a: [0, 1, ()]", "a: [1, 2, ()]", "b: [1, 1, ()]", "b: [2, 2, ()]", "a: [2, 3, 5]", "b: [3, 3, ()]"]
    );
    assert!(
        said[6].contains("a change was refused") && said[6].contains("`c` runs before `laser`"),
        "{}",
        said[6]
    );
    assert_eq!(said[7..9], ["b: [4, 4, ()]", "a: [5, 4, 5]"]);
}

#[test]
fn a_failed_case_names_its_assertion() {
    let sandbox = Sandbox::new();
    let cases = "tests:\n  - { name: right, scene: scenes/town.yaml, ticks: 1, assert: 'first(\"Scan\").ranges.len() == 161' }\n  - { name: wrong, given: { laser: [] }, assert: 'count(\"Scan\") == 1' }\n";
    let outcome = sandbox.write("p.yaml", format!("{LASER}{cases}")).run(&["test", "p.yaml"]);
    assert_eq!(outcome.status, 1, "{outcome:?}");
    assert!(
        ["ok      right", "FAILED  wrong\np.yaml:6:50:", "1 passed, 1 failed"]
            .iter()
            .all(|words| outcome.stdout.contains(words)),
        "{outcome:?}"
    );
    sandbox.refuse(&["test", "simulate"], 2, &["has no `tests`"]);
}

#[test]
fn the_region_example_drops_the_returns_outside() {
    let case = "  region: { use: script, with: { file: scripts/keep-region.rhai, params: { x: [0, 5] } } }
tests:
  - name: only the near return ahead is left
    given: { laser: [{ Scan: { mount: { x: 1 }, angle_step: 1, ranges: [3, 9, .inf, 3] } }] }
    assert: first(\"Scan\").ranges.map(|range| range > 0) == [true, false, false, false]
";
    Sandbox::new().write("p.yaml", format!("{LASER}{case}")).succeed(&["test", "p.yaml"]);
}

#[test]
fn the_supervisor_example_adds_particles_when_the_filter_is_unsure() {
    let pipeline = "version: 1
supervisor: scripts/more-particles.rhai
stages:
  all: { include: car-park-paper.yaml }
  particles: { with: { count: 25 } }
tests:
  - name: without cars in sight the particles spread and multiply
    set: { support.threshold: 100 }
    ticks: 200
    assert: count(\"Particle\") > 25
";
    Sandbox::new().write("p.yaml", pipeline).succeed(&["test", "p.yaml"]);
}

#[test]
fn the_many_lasers_example_builds_a_chain_for_each_recording() {
    let sandbox = Sandbox::new();
    // A car of 4.2 m by 1.7 m with its near corner at (5, side * 2).
    let log = |side: f64| {
        let range = |beam| {
            let (sin, cos) = (side * (f64::from(beam) / 2.0 - 90.0)).to_radians().sin_cos();
            let (enter, leave) = ((5.0 / cos).max(2.0 / sin), (9.2 / cos).min(3.7 / sin));
            format!("{:.3} ", if sin > 0.0 && enter <= leave { enter } else { 81.91 })
        };
        format!("FLASER 361 {}0 0 0 0 0 0 1.0 host 1.0\n", (0..361).map(range).collect::<String>())
    };
    sandbox.write("left.clf", log(1.0)).write("right.clf", log(-1.0));
    let script = checkout("scripts/many-lasers.rhai");
    sandbox.succeed(&["run", &script, "--set", "recordings=[left.clf, right.clf]"]);
    let cars = sandbox.rows("out/vehicle_detections.csv");
    assert_eq!(cars.len(), 2);
    for (car, y) in cars.iter().zip([2.85, -2.85]) {
        assert!((car["x"] - 7.1).hypot(car["y"] - y) < 0.3, "{car:?}");
    }
    let lax = sandbox.succeed(&["check", &script, "--set", "recordings=[a, b, c]", "--set", "strict=false"]);
    assert!(lax.stdout.contains("23 stages"), "{}", lax.stdout);
    sandbox.refuse(&["run", &script], 2, &["many-lasers.rhai:9:", "name the recordings"]);
    sandbox.write("p.rhai", "include(\"parts/laser.yaml\");\n  stage(\"a\", \"clustr\");").refuse(
        &["check", "p.rhai"],
        2,
        &["p.rhai:2:3:", "`cluster`"],
    );
}
