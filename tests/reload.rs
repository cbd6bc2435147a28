//! Changing a pipeline while it runs.
#![cfg(unix)]

mod common;

use std::fs;

use common::Sandbox;
use common::live::Live;
use serde_json::Value;

const CAR_PARK: &str =
    "version: 1\nplugins: [probe.so]\nstages:\n  all: { include: car-park.yaml }\n  hold: { use: hold }\n";
const CLOCK: &str =
    "version: 1\nplugins: [probe.so]\nstages:\n  clock: { use: clock }\n  tally: { use: tally }\n";

/// Starts a run, which crawls from tick 100 until `release`.
fn held(sandbox: &Sandbox) -> Live {
    let mut live = Live::start(sandbox.write("hold", "").command(&["run", "p.yaml", "--watch"]));
    live.wait_for("holding");
    live
}

fn release(sandbox: &Sandbox, live: Live) -> Vec<Value> {
    fs::remove_file(sandbox.path("hold")).unwrap();
    live.finish();
    sandbox.json("out/summary.json")["reloads"].as_array().unwrap().clone()
}

/// Starts a run without end, and waits until it ticks.
fn endless(sandbox: &Sandbox, stages: &str) -> Live {
    let hello = "  hello: { use: script, with: { code: 'print(\"ticking\")' }, when: tick == 1 }\n";
    sandbox.write("p.yaml", format!("{CLOCK}{hello}{stages}"));
    let mut live = Live::start(sandbox.command(&["run", "p.yaml", "--watch", "--rate", "1"]));
    live.wait_for("ticking");
    live
}

fn assert_no_frame_lost_or_repeated(sandbox: &Sandbox) {
    let ticks = sandbox.json("out/summary.json")["ticks"].as_u64().unwrap();
    assert!(sandbox.read("out/frames.txt").lines().eq((0..ticks).map(|frame| frame.to_string())));
}

#[test]
fn a_comment_and_a_broken_edit_leave_the_results_alone() {
    let sandbox = Sandbox::new();
    sandbox.probe("probe.so", &[]).write("p.yaml", CAR_PARK).succeed(&["run", "p.yaml", "--out", "calm"]);
    let mut live = held(&sandbox);
    sandbox.write("p.yaml", format!("# a comment\n{CAR_PARK}"));
    live.wait_for("reloaded p.yaml");
    sandbox.write(
        "p.yaml",
        format!("{CAR_PARK}  particles: {{ with: {{ count: 5 }} }}\n  clusters: {{ with: {{ gapp: 1 }} }}\n"),
    );
    assert!(live.wait_for("error").contains("p.yaml:7:23:"));
    // This one passes every check, and fails only when its stage is created.
    sandbox.write("p.yaml", format!("{CAR_PARK}  particles: {{ with: {{ count: 5 }} }}\n  more: {{ use: csv-detections, with: {{ path: gone.csv }} }}\n"));
    assert!(live.wait_for("error").contains("gone.csv"));
    let accepted: Vec<_> = release(&sandbox, live).iter().map(|reload| reload["accepted"] == true).collect();
    assert_eq!(accepted, [true, false, false]);
    sandbox.assert_same_results("calm", "out");
}

#[test]
fn a_parameter_and_a_script_take_effect_with_the_map_kept() {
    let sandbox = Sandbox::new();
    let pipeline = format!(
        "{CAR_PARK}  say: {{ use: script, with: {{ file: say.rhai }} }}\n  mine: {{ include: mine.yaml }}\n"
    );
    let script = "import \"words\" as words;
        let ids = query(\"Landmark\").map(|car| car.id);
        if tick == 99 { state.ids = ids }
        if tick > 99 { print(`${words::WORD} ${count(\"Particle\")} ${state.ids.len() > 3 && state.ids.all(|id| id in ids)}`) }";
    sandbox
        .probe("probe.so", &[])
        .write("p.yaml", pipeline)
        .write("say.rhai", script)
        .write("mine.yaml", "version: 1\n");
    let mut live = held(sandbox.write("words.rhai", "export const WORD = \"old\";"));
    live.wait_for("say: old 10 true");

    // Each edit is saved in another of the ways that editors have.
    sandbox.write("mine.yaml", "version: 1\nstages:\n  particles: { with: { count: 40 } }\n");
    live.wait_for("say: old 40 true");
    fs::rename(
        sandbox.write("draft", "export const WORD = \"new\";").path("draft"),
        sandbox.path("words.rhai"),
    )
    .unwrap();
    live.wait_for("say: new 40 true");
    fs::remove_file(sandbox.path("say.rhai")).unwrap();
    sandbox.write("say.rhai", script.replace("print(`", "print(`very "));
    live.wait_for("say: very new 40 true");
    assert!(release(&sandbox, live).len() >= 3);
}

#[test]
fn a_rebuilt_library_takes_over_its_entities_and_its_place() {
    let sandbox = Sandbox::new();
    let mut live = endless(
        sandbox.probe("probe.so", &[]),
        "  say: { use: script, with: { code: 'print(first(\"Tally\"))' } }\n",
    );
    let whole = fs::read(sandbox.path("probe.so")).unwrap();
    sandbox.write("probe.so", &whole[..whole.len() / 2]);
    live.wait_for("cannot load the plugin");
    sandbox.probe("probe.so", &["-DRETYPED_FIELD"]);
    live.wait_for("cannot migrate the component `Tally`");
    sandbox.probe("probe.so", &["-DADDED_FIELD", "-DSTEP=1000"]);
    live.wait_for("\"weight\":0.5");
    live.interrupt();

    let tally = sandbox.read("out/tally.txt");
    let before = tally.lines().position(|line| line.contains(' ')).unwrap();
    assert_eq!(
        tally.lines().skip(before - 1).take(2).collect::<Vec<_>>(),
        [before.to_string(), format!("{} 0.5", before + 1000)]
    );
    assert_no_frame_lost_or_repeated(&sandbox);
}

#[test]
fn a_removed_stage_takes_its_entities_along() {
    let sandbox = Sandbox::new();
    let say = "  say: { use: script, with: { code: 'print(count(\"Tally\"))' } }\n";
    let mut live = endless(sandbox.probe("probe.so", &[]), say);
    live.wait_for("say: 1");
    sandbox.write("p.yaml", format!("{}{say}", CLOCK.replace("  tally: { use: tally }\n", "")));
    live.wait_for("say: 0");
    live.interrupt();
    assert_no_frame_lost_or_repeated(&sandbox);
}

#[test]
#[cfg(target_os = "linux")]
fn two_hundred_reloads_leak_no_thread_or_descriptor() {
    let sandbox = Sandbox::new();
    let mut live =
        endless(sandbox.probe("probe.so", &[]).probe("0.so", &[]).probe("1.so", &["-DSTEP=2"]), "");
    let pid = live.id();
    // The least of several looks, as a directory that is being read counts too.
    let count = |what| (0..20).map(|_| fs::read_dir(format!("/proc/{pid}/{what}")).unwrap().count()).min();
    let mut counts = Vec::new();
    for round in 0..200 {
        match round % 2 {
            0 => drop(
                sandbox
                    .write("p.yaml", format!("{CLOCK}  s: {{ use: script, with: {{ code: '{round}' }} }}\n")),
            ),
            _ => drop(
                fs::copy(sandbox.path(&format!("{}.so", round / 2 % 2)), sandbox.path("probe.so")).unwrap(),
            ),
        }
        live.wait_for("reloaded");
        counts.extend([3, 199].contains(&round).then(|| (count("task"), count("fd"))));
    }
    live.interrupt();
    assert_eq!(counts[0], counts[1]);
    assert_no_frame_lost_or_repeated(&sandbox);
}

#[test]
fn a_supervisors_change_outlasts_a_reload_and_a_plugin_still_checks_new_settings() {
    let sandbox = Sandbox::new();
    let stages = "  say: { use: script, with: { code: 'print(params.word)', params: { word: old } } }
supervisor: tune.rhai
";
    sandbox.write("tune.rhai", "if tick == 2 { tune(\"say\", #{ params: #{ word: \"tuned\" } }); }");
    let mut live = endless(sandbox.probe("probe.so", &[]), stages);
    live.wait_for("say: tuned");
    let wrong = "  log: { use: recording, with: { path: a.clf, min_range: 2, max_range: 1 } }\n";
    sandbox.write("p.yaml", format!("{CLOCK}{wrong}{stages}"));
    assert!(live.wait_for("error").contains("p.yaml:6:3: log: `min_range` must lie below"));
    sandbox.write("p.yaml", format!("{CLOCK}{stages}"));
    live.wait_for("reloaded");
    assert_eq!(live.wait_for("say:"), "say: tuned");
    live.interrupt();
    assert_no_frame_lost_or_repeated(&sandbox);
}

const SCRIPTED: &str = "  mine: { use: script, with: { file: mine.rhai, finish: true } }\n";
const WRITES_ROWS: &str =
    "state.n = (state.n ?? 0) + 1;\nif !finishing { write_row(\"rows.csv\", #{ n: state.n }) }\n";

fn ticks(sandbox: &Sandbox) -> usize {
    sandbox.json("out/summary.json")["ticks"].as_u64().unwrap() as usize
}

#[track_caller]
fn assert_a_row_for_each_tick(sandbox: &Sandbox) {
    let counted: Vec<_> = sandbox.rows("out/rows.csv").iter().map(|row| row["n"] as usize).collect();
    assert_eq!(counted, (1..=ticks(sandbox)).collect::<Vec<_>>());
    assert_no_frame_lost_or_repeated(sandbox);
}

#[test]
fn a_script_edit_that_fails_when_it_runs_is_undone_within_the_tick() {
    let sandbox = Sandbox::new();
    let mut live = endless(sandbox.probe("probe.so", &[]).write("mine.rhai", WRITES_ROWS), SCRIPTED);
    sandbox.write("mine.rhai", format!("{WRITES_ROWS}first(\"Tally\").totl"));
    assert!(
        live.wait_for("error: `mine` failed in tick").contains("mine.rhai:3:15: there is no field `totl`")
    );
    live.wait_for("back to how it was before mine.rhai changed");
    sandbox.write("mine.rhai", format!("{WRITES_ROWS}print(\"mended\")"));
    live.wait_for("mine: mended");
    live.interrupt();
    assert_a_row_for_each_tick(&sandbox);
    let summary = sandbox.json("out/summary.json");
    let accepted: Vec<_> =
        summary["reloads"].as_array().unwrap().iter().map(|reload| &reload["accepted"]).collect();
    assert_eq!(accepted, [true, false, true]);
}

#[test]
fn an_edit_that_fails_only_after_later_edits_or_at_the_finish_is_undone_too() {
    let sandbox = Sandbox::new();
    let mut live = endless(sandbox.probe("probe.so", &[]).write("mine.rhai", WRITES_ROWS), SCRIPTED);
    sandbox.write("mine.rhai", format!("{WRITES_ROWS}if finishing {{ throw \"too late\" }}"));
    live.wait_for("reloaded mine.rhai");
    sandbox.write("p.yaml", sandbox.read("p.yaml") + "# a comment\n");
    live.wait_for("reloaded p.yaml");
    live.interrupt();
    assert_a_row_for_each_tick(&sandbox);
    // If the run ends in the very tick of the later edit, that one is tried first.
    let summary = sandbox.json("out/summary.json");
    let undone = summary["reloads"].as_array().unwrap().last().unwrap();
    assert!(
        undone["file"] == "mine.rhai" && undone["error"].as_str().unwrap().contains("too late"),
        "{undone}"
    );
}

#[test]
fn an_edit_that_breaks_a_later_stage_or_the_supervisor_is_undone() {
    let sandbox = Sandbox::new();
    let good = "emit(\"Track\", #{ id: 1 });";
    let reader =
        "  reader: { use: script, with: { code: '1 / first(\"Track\").id' } }\nsupervisor: boss.rhai\n";
    sandbox.probe("probe.so", &[]).write("mine.rhai", good).write("boss.rhai", "1");
    let mut live = endless(&sandbox, &format!("{SCRIPTED}{reader}"));
    sandbox.write("boss.rhai", "disable(\"nobody\")");
    live.wait_for("the supervisor failed");
    live.wait_for("back to how it was before boss.rhai changed");
    sandbox.write("boss.rhai", "2");
    live.wait_for("reloaded boss.rhai");
    sandbox.write("mine.rhai", good.replace('1', "0"));
    live.wait_for("`reader` failed");
    live.wait_for("back to how it was before mine.rhai changed");
    live.interrupt();
    assert_eq!(sandbox.json("out/summary.json")["reloads"].as_array().unwrap().len(), 5);
    assert_no_frame_lost_or_repeated(&sandbox);
}

#[test]
fn a_stage_that_an_edit_has_broken_for_good_is_left_out_and_the_rest_runs_on() {
    let sandbox = Sandbox::new();
    let last = "  last: { use: script, with: { code: 'write_row(\"rows.csv\", #{ n: tick + 1 })' } }\n";
    let stages = format!("{}{last}", SCRIPTED.replace(", finish: true", ""));
    let good = "state.n = (state.n ?? 1) * 1;";
    let mut live = endless(sandbox.probe("probe.so", &[]).write("mine.rhai", good), &stages);
    sandbox.write("mine.rhai", format!("{good} state.n = [];"));
    live.wait_for("going back does not help");
    live.interrupt();
    assert_a_row_for_each_tick(&sandbox);
}

#[test]
fn a_library_that_fails_when_it_runs_gives_way_to_the_last_good_one() {
    let sandbox = Sandbox::new();
    let mut live = endless(sandbox.probe("probe.so", &[]), "");
    sandbox.probe("probe.so", &["-DBROKEN_TALLY", "-DADDED_FIELD", "-DVERSION=\"2\""]);
    live.wait_for("the new build is broken");
    live.wait_for("back to how it was");
    live.interrupt();
    assert!(sandbox.read("out/tally.txt").lines().eq((1..=ticks(&sandbox)).map(|total| total.to_string())));
    assert_no_frame_lost_or_repeated(&sandbox);
}

#[test]
fn a_watched_run_that_nobody_has_edited_still_ends_at_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.probe("probe.so", &[]).write("p.yaml", format!("{CLOCK}  flaky: {{ use: fail }}\n"));
    sandbox.refuse(&["run", "p.yaml", "--watch", "--ticks", "9"], 1, &["`flaky` failed in tick 3"]);
}
