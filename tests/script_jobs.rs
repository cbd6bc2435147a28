//! Scripts that do whole jobs: rows, alarms, components of their own, geometry, and the bundled ones.

mod common;

use common::Sandbox;
use serde_json::{Value, json};

/// Ticks 0.1 s apart, which cost nothing.
fn with_stages(stages: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let stamps: String = (0..100).map(|tick| format!("{},0,0\n", f64::from(tick) / 10.0)).collect();
    let clock = "  clock: { use: csv-odometry, with: { path: clock.csv } }\n";
    sandbox.write("clock.csv", format!("time,speed,yaw_rate\n{stamps}"));
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{clock}{stages}"));
    sandbox
}

fn with_script(code: &str, later_stages: &str) -> Sandbox {
    let sandbox = with_stages(&format!("  s: {{ use: script, with: {{ file: s.rhai }} }}\n{later_stages}"));
    sandbox.write("s.rhai", code);
    sandbox
}

#[track_caller]
fn run(sandbox: &Sandbox, ticks: u32) -> String {
    sandbox.succeed(&["run", "p.yaml", "--ticks", &ticks.to_string()]).stderr
}

#[track_caller]
fn fails(code: &str, says: &[&str]) {
    with_script(code, "").refuse(&["run", "p.yaml", "--ticks", "3"], 1, says);
}

/// Asserts that a run that is cut in two gives the files of a whole one.
#[track_caller]
fn assert_resumes(sandbox: &Sandbox, first: &str, second: &str) {
    sandbox.succeed(&["run", "p.yaml", "--ticks", first, "--save", "half", "--out", "first"]);
    sandbox.succeed(&["run", "p.yaml", "--ticks", second, "--resume", "half", "--out", "second"]);
    sandbox.assert_same_results("out", "second");
}

#[test]
fn rows_keep_the_written_order_and_users_text_stays_text() {
    let code = r#"
        let row = #{ time: time, name: "=a,\"b\"", at: #{ x: -1, y: 0.5 }, list: [1, 2], ok: true };
        write_row("sub/rows.csv", if tick == 1 { #{ ok: (), time: 0.0 / 0.0 } } else { row });
        write_header("empty.csv", ["z", "a"]);
    "#;
    let sandbox = with_script(code, "");
    run(&sandbox, 3);
    let row = |time| format!("{time},\"'=a,\"\"b\"\"\",-1,0.5,\"[1,2]\",true\n");
    let expected = format!("time,name,at.x,at.y,list,ok\n{}NaN,,,,,\n{}", row("0.0"), row("0.2"));
    assert_eq!((sandbox.read("out/sub/rows.csv"), sandbox.read("out/empty.csv")), (expected, "z,a\n".into()));
    assert_resumes(&sandbox, "1", "2");
    assert_eq!(sandbox.read("second/sub/rows.csv"), sandbox.read("out/sub/rows.csv"));
}

#[test]
fn a_row_that_does_not_fit_is_refused_with_its_place() {
    let changing = "write_row(\"a.csv\", if tick == 0 { #{ speed: 1 } } else { #{ sped: 1 } })";
    fails(changing, &["tick 1", "s.rhai:1:1:", "a.csv has no column `sped`", "did you mean `speed`?"]);
    fails("write_row(\"..\" + \"/a.csv\", #{ a: 1 })", &["not a file name inside the output folder"]);
    fails("write_row(\"a.csv\", #{})", &["from 1 to 1000 columns"]);
    fails("write_row(\"a.csv\", #{ a: first(\"Odometry\") })", &["`a` cannot be written"]);
    fails("write_header(\"a.csv\", [\"a\", \"a\"])", &["two columns `a`"]);
    fails("for n in 0..100 { write_row(`${n}.csv`, #{ a: 1 }) }", &["at most 64 files"]);
}

#[test]
fn figures_end_the_run_and_outlast_a_snapshot() {
    let sandbox = with_script("if tick == 2 { result(\"gap_m\", 1.25) }\nresult(\"last_tick\", tick);", "");
    assert_eq!(run(&sandbox, 10).lines().last(), Some("results: last tick 9, gap 1.25 m"));
    sandbox.succeed(&["run", "p.yaml", "--ticks", "5", "--save", "half"]);
    sandbox.succeed(&["run", "p.yaml", "--ticks", "5", "--resume", "half"]);
    assert_eq!(sandbox.json("out/summary.json")["results"], json!({ "last_tick": 9, "gap_m": 1.25 }));
    fails("result(\"Two words\", 1)", &["s.rhai:1", "snake case"]);
    fails("result(\"ratio\", 0.0 / 0.0)", &["`ratio` is NaN"]);
}

#[test]
fn an_alarm_is_raised_again_and_again_and_outlasts_a_snapshot() {
    let sandbox = with_script("alarm(\"again\");\nalarm(\"door\", tick % 20 >= 10, `=open at ${tick}`);", "");
    let said = run(&sandbox, 40);
    assert_eq!(said.matches("alarm: s: at ").count(), 42, "{said}");
    assert_eq!(sandbox.json("out/summary.json")["alarms"], 42);
    let alarms = sandbox.read("out/alarms.csv");
    let doors: Vec<_> = alarms.lines().filter(|line| !line.ends_with("again")).collect();
    assert_eq!(
        doors,
        ["time,tick,stage,message", "1.000000,10,s,'=open at 10", "3.000000,30,s,'=open at 30"]
    );
    assert_resumes(&sandbox, "15", "25");

    run(sandbox.write("s.rhai", "if tick > 5 { alarm(\"never\") }"), 2);
    assert_eq!(sandbox.read("out/alarms.csv"), "time,tick,stage,message\n");
}

const READINGS: &str = r#"
    define_component("Reading", #{ fields: #{
        value: "f32 = 2.3", state: "low | high", note: "text = none", at: "point", history: ["integer"],
    } });
    emit("Reading", #{ at: #{ x: tick }, history: [tick, -1] });
    if tick == 1 { keep("Reading", #{ state: "high", note: "+1", value: -1.0 / 0.0 }) }
"#;

#[test]
fn a_script_defines_a_component_and_the_sink_writes_it() {
    let sinks = "  csv: { use: component-file, with: { components: Reading } }
  json: { use: component-file, with: { components: [Reading, Odometry], format: jsonl } }
  last: { use: component-file, with: { components: Reading, name: last.csv, fields: [state, at.y], at_end: true } }\n";
    let sandbox = with_script(READINGS, sinks);
    run(&sandbox, 3);
    let csv = sandbox.read("out/Reading.csv");
    let start = "tick,time,value,state,note,at.x,at.y,history\n0,0.0,2.3,low,none,0.0,0.0,\"[0,-1]\"\n1,0.1,-inf,high,'+1,0.0,0.0,[]\n";
    assert!(csv.starts_with(start) && csv.lines().count() == 6, "{csv}");
    assert_eq!(sandbox.read("out/last.csv"), "tick,time,state,at.y\n3,0.2,high,0.0\n");
    let first: Value =
        serde_json::from_str(sandbox.read("out/Reading.jsonl").lines().next().unwrap()).unwrap();
    let at = json!({ "x": 0.0, "y": 0.0 });
    let expected = json!({ "tick": 0, "time": 0.0, "value": 2.3, "state": "low", "note": "none", "at": at, "history": [0, -1] });
    assert_eq!((first, sandbox.read("out/Odometry.jsonl").lines().count()), (expected, 3));
    assert_resumes(&sandbox, "2", "1");
    sandbox.refuse(&["run", "p.yaml", "--set", "csv.fields=[at.z]"], 1, &["there is no field `at.z`"]);
    sandbox.refuse(&["check", "p.yaml", "--set", "json.name=both.jsonl"], 2, &["must name only one"]);
}

#[test]
fn a_pipeline_defines_a_component_whose_values_follow_a_change_of_its_fields() {
    let sandbox = with_script("if tick == 0 { keep(\"Note\", #{ size: 4 }) } print(first(\"Note\"))", "");
    let stages = sandbox.read("p.yaml");
    let define =
        |fields: &str| sandbox.write("p.yaml", format!("{stages}components:\n  Note: {{ {fields} }}\n"));
    define("fields: { size: integer }").succeed(&["run", "p.yaml", "--ticks", "1", "--save", "old"]);
    define("fields: { weight: number = 0.5, size: number }");
    let said = sandbox.succeed(&["run", "p.yaml", "--ticks", "1", "--resume", "old"]).stderr;
    assert!(said.contains(r#"{"weight":0.5,"size":4.0}"#), "{said}");

    for (definition, says) in [
        ("fields: { size: integr }", "did you mean `integer`?"),
        ("fields: { size: 3 }", "expected a type"),
        ("fields: { size: u8 = 300 }", "300 does not fit in u8"),
        ("fields: { size: [a, b] }", "a choice `one | other`"),
        ("fields: { size: a | a }", "one twice"),
        ("fields: { a b: bool }", "a field's name"),
        ("feilds: {}", "did you mean `fields`?"),
        ("fields: { size: point }, draw: { at: sise }", "did you mean `size`?"),
    ] {
        define(definition).refuse(&["check", "p.yaml"], 2, &["p.yaml:6:", says]);
    }
    define("fields: { size: integer }")
        .write("s.rhai", "\ndefine_component(\"Note\", #{ fields: #{ size: \"text\" } })");
    sandbox.refuse(&["check", "p.yaml"], 2, &["s.rhai:2:", "already another component `Note`"]);
    sandbox.write("s.rhai", "define_component(\"Scan\", #{})").refuse(
        &["check", "p.yaml"],
        2,
        &["component `Scan`"],
    );
    sandbox.write("s.rhai", "define_component(`A${tick}`, #{})").refuse(
        &["check", "p.yaml"],
        2,
        &["written out"],
    );
}

#[test]
fn scripts_have_points_frames_and_polygons() {
    let case = r#"
version: 1
stages:
  source: { include: parts/laser.yaml }
  crop: { use: script, with: { code: 'let scan = first("Scan"); scan.drop_points(scan.points().within([1, -4], 0.1))' } }
tests:
  - name: geometry
    given: { laser: [{ Scan: { mount: { x: 1 }, angle_step: 1.5707963267948966, ranges: [2, 3, .inf, 4, .nan] } }] }
    assert:
      - first("Scan").ranges.map(|range| range.is_nan) == [false, false, false, true, true]
      - let all = first("Scan").points(); all.len() == 2 && all.len == 2 && all[0].x == 3 && distance(all[-1], [1, 3]) < 1e-9
      - first("Scan").points().inside([[2, -1], [4, -1], [4, 1]]).to_array().map(|point| point.x) == [3.0]
      - first("Scan").points().outside([[2, -1], [4, -1], [4, 1]]).centroid().y == 3
      - first("Scan").points().nearest([0, 9]).y == 3 && points([]).nearest([0, 0]) == () && points([]).is_empty()
      - let sum = 0; for point in points([[1, 2], [3, 4]]) { sum += point.y } sum == 6
      - distance([1, 0].from_frame([5, 5, PI() / 2]), [5, 6]) < 1e-9
      - distance(first("Scan").points().to_frame(first("Scan").mount)[0], [2, 0]) < 1e-9
      - let pose = [1, 2, 0.5].from_frame([3, 4, 1]).to_frame([3, 4, 1]); distance(pose, [1, 2]) + abs(pose.yaw - 0.5) < 1e-9
      - '[[1, 0], [2, 0]].from_frame([0, 1, 0])[1].y == 1'
      - is_inside([1, 1], [[0, 0], [3, 0], [0, 3]]) && distance_to_polygon([1, -2], [[0, 0], [3, 0], [0, 3]]) == 2
      - side([1, 2], [[0, 0], [5, 0]]) == 2 && crossing([1, 1], [1, -1], [[0, 0], [5, 0]]) == -1
"#;
    let outcome = Sandbox::new().write("p.yaml", case).run(&["test", "p.yaml"]);
    assert!(outcome.status == 0 && outcome.stderr.is_empty(), "{outcome:?}");
    fails("first(\"Odometry\").points()", &["s.rhai:1:19:", "no `Scan`"]);
    fails("is_inside([0, 0], [[0, 0], [1, 1]])", &["from 3 to 1024 corners, not 2"]);
    fails("distance(first(\"Odometry\"), [0, 0])", &["expected a point", "name a field"]);
    fails("side([0, 0], [[1, 1], [1, 1]])", &["a line's ends"]);
}

#[test]
fn the_safety_zone_raises_one_alarm_for_each_visit() {
    // Something is 1 m ahead in ticks 5 to 14, but for a flicker, and again from 30. Tick 24 has two stray returns.
    let laser = r#"
        let near = if tick in 5..15 && tick != 9 || tick >= 30 { 5 } else if tick == 24 { 2 } else { 0 };
        let ranges = [];
        ranges.pad(near, 1.0);
        ranges.pad(9, 4.0);
        emit("Scan", #{ first_angle: -0.04, angle_step: 0.01, ranges: ranges });
    "#;
    let stages = "  zone: { use: script, with: { file: scripts/safety-zone.rhai, params: { hold: 0.35 } } }
  file: { use: component-file, with: { components: SafetyZone, fields: occupied } }\n";
    let sandbox = with_script(laser, stages);
    assert!(
        run(&sandbox, 35).contains("alarm: zone: at 0.50 s: something is in the safety zone, 1.0 m away")
    );
    assert_eq!(sandbox.rows("out/alarms.csv").iter().map(|row| row["tick"]).collect::<Vec<_>>(), [5.0, 30.0]);
    let states = sandbox.read("out/SafetyZone.csv");
    let occupied = states.lines().skip(1).enumerate().filter(|(_, row)| row.ends_with("true"));
    assert!(occupied.map(|(tick, _)| tick).eq((5..18).chain(30..35)), "{states}");
}

#[test]
fn the_line_counter_counts_people_once_each_way_and_nothing_else() {
    let tracks = r#"
        fn walk(id, kind, confirmed, x, y) {
            let velocity = #{ x: if kind == "car" { 8 } else { 1 } };
            emit("Track", #{ id: id, "class": kind, confirmed: confirmed, position: #{ x: x, y: y }, velocity: velocity });
        }
        walk(1, "pedestrian", true, 1.0 - abs(time - 2.0), 0.0);       // there and back
        walk(2, "pedestrian", true, 0.15 * sin(9.0 * time), 0.5);      // lingers on the line
        walk(3, "pedestrian", true, time - 1.0, 3.0);                  // passes beyond its end
        walk(4, "car", true, time - 1.0, 0.0);
        walk(5, "pedestrian", false, time - 1.0, 0.0);                 // never confirmed
        walk(6, "unknown", time > 1.95, 1.0 - time, -0.5);             // confirmed after crossing
    "#;
    let counter = "  door: { use: script, with: { file: scripts/line-counter.rhai, params: { line: [[0, -1], [0, 1]], margin: 0.25 } } }\n";
    let sandbox = with_script(tracks, counter);
    run(&sandbox, 40);
    let rows = sandbox.rows("out/crossings.csv");
    let counted: Vec<_> =
        rows.iter().map(|row| ["time", "track", "left", "right"].map(|name| row[name])).collect();
    assert_eq!(counted, [[1.3, 1.0, 0.0, 1.0], [2.0, 6.0, 1.0, 1.0], [3.3, 1.0, 2.0, 1.0]]);
    assert_resumes(&sandbox, "12", "28");
    sandbox.succeed(&["run", "p.yaml", "--ticks", "40", "--set", "door.params.classes=[unknown]"]);
    assert_eq!(sandbox.rows("out/crossings.csv").iter().map(|row| row["track"]).collect::<Vec<_>>(), [6.0]);
    sandbox.refuse(&["run", "p.yaml", "--set", "door.params.line=null"], 1, &["give the line's two ends"]);
}

#[test]
fn a_simulated_walker_sets_off_the_zone_and_is_counted_where_the_truth_says() {
    let stages = "  all: { include: indoor.yaml }
  zone: { use: script, with: { file: scripts/safety-zone.rhai, params: { zone: [[0, -0.9], [2.5, -0.9], [2.5, 0.9], [0, 0.9]] } } }
  door: { use: script, with: { file: scripts/line-counter.rhai, params: { line: [[7, -1.4], [7, 1.4]] } } }
  truth: { use: component-file, with: { components: TrueObject, fields: [outline.pose.x, outline.pose.y] } }\n";
    let sandbox = Sandbox::new();
    run(sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}")), 80);
    let truth = sandbox.rows("out/TrueObject.csv");
    let on_line = truth
        .iter()
        .find(|row| (row["outline.pose.x"] - 7.0).abs() < 0.1 && row["outline.pose.y"].abs() < 1.4);
    let crossings = sandbox.rows("out/crossings.csv");
    assert!(
        crossings.len() == 1 && (crossings[0]["time"] - on_line.unwrap()["time"]).abs() < 0.5,
        "{crossings:?}"
    );
    assert_eq!((crossings[0]["left"], sandbox.rows("out/alarms.csv").len()), (1.0, 1));
}

#[test]
fn a_removed_track_or_landmark_does_not_come_back() {
    for (pipeline, component, ticks) in [("track", "Track", "40"), ("landmarks", "Landmark", "120")] {
        let code = format!(
            r#"let gone = state.gone ?? [];
            for entity in query("{component}") {{
                if entity.id in gone {{ throw `${{entity.id}} is back` }}
                if tick % 10 == 9 {{ gone.push(entity.id); despawn(entity) }}
            }}
            state.gone = gone;
            if finishing {{ print(`enough: ${{gone.len() > 3}}`) }}"#
        );
        let stages = format!(
            "  all: {{ include: {pipeline}.yaml }}\n  s: {{ use: script, with: {{ file: s.rhai, finish: true }} }}\n"
        );
        let sandbox = Sandbox::new();
        sandbox.write("s.rhai", code).write("p.yaml", format!("version: 1\nstages:\n{stages}"));
        let said = sandbox.succeed(&["run", "p.yaml", "--ticks", ticks, "--no-report"]).stderr;
        assert!(said.contains("enough: true"), "{said}");
    }
}
