//! Renamed components, fields and enum values, and private state.
#![cfg(unix)]

mod common;

use std::process::Command;

use common::live::Live;
use common::{Sandbox, checkout};
use serde_json::{Value, json};

/// A component, its fields and an enum's value, before and after a renaming.
const OLD: [&str; 6] = ["Hiker", "count", "limbs", "length", "pace", "march"];
const NEW: [&str; 6] = ["Walker", "steps", "legs", "stride", "gait", "run"];

/// A plugin with one stage of its own name, which has one port.
fn manifest(plugin: &str, port: &str, [component, steps, legs, stride, gait, run]: [&str; 6]) -> Value {
    let leg = json!([{ "name": stride, "type": "f64" }, { "name": gait, "type": { "enum": ["walk", run] } }]);
    let fields = json!([
        { "name": steps, "type": "i64" },
        { "name": legs, "type": { "array": { "of": { "struct": leg }, "len": 2 } } },
    ]);
    let port =
        json!({ "name": "tally", "kind": port, "terms": [{ "component": component, "access": "write" }] });
    json!({
        "name": plugin,
        "components": [{ "name": component, "version": 1, "size": 40, "fields": fields }],
        "stages": [{ "name": plugin, "ports": [port] }],
    })
}

fn old() -> Value {
    manifest("walk", "state", OLD)
}

fn renamed() -> Value {
    let field_aliases = json!({
        "steps": ["count"],
        "legs": ["limbs"],
        "legs.stride": ["length"],
        "legs.gait": ["pace"],
        "legs.gait.run": ["march"],
    });
    annotated(manifest("walk", "state", NEW), json!({ "aliases": ["Hiker"], "field_aliases": field_aliases }))
}

fn annotated(mut manifest: Value, annotations: Value) -> Value {
    let component = manifest["components"][0]["name"].as_str().unwrap().to_owned();
    manifest["annotations"] = json!({ "components": { component: annotations } });
    manifest
}

/// Builds `NAME.so`, which writes its count to `NAME.txt`.
fn build(sandbox: &Sandbox, manifest: &Value, step: u32) {
    let name = manifest["name"].as_str().unwrap();
    let manifest = format!("-DMANIFEST={}", Value::from(manifest.to_string()));
    let flags = [&manifest[..], &format!("-DSTEP={step}"), &format!("-DFILE_NAME=\"{name}.txt\"")];
    sandbox.compile("tests/fixtures/counter.c", &format!("{name}.so"), &flags);
}

fn with_plugin(manifest: &Value) -> Sandbox {
    let sandbox = Sandbox::new();
    build(sandbox.probe("probe.so", &[]), manifest, 1);
    sandbox
}

/// Writes `p.yaml`, with `rest` after the plugin's stage.
fn pipeline<'a>(sandbox: &'a Sandbox, rest: &str) -> &'a Sandbox {
    let stages = "stages:\n  clock: { use: clock }\n  walk: { use: walk }\n";
    sandbox.write("p.yaml", format!("version: 1\nplugins: [probe.so, walk.so]\n{stages}{rest}"))
}

/// Runs a tick with a script after the plugin's stage, and gives all that the run said.
fn run_script(sandbox: &Sandbox, code: &str, flags: &[&str]) -> String {
    pipeline(sandbox, "  say: { use: script, with: { file: say.rhai } }\n").write("say.rhai", code);
    sandbox.succeed(&[&["run", "p.yaml", "--ticks", "1", "--no-report"], flags].concat()).stderr
}

const SET_BY_OLD_NAMES: &str =
    r#"let it = first("Hiker"); it.limbs[1].length = 0.5; it.limbs[1].pace = "march"; it.count += 10;"#;
const AS_SET: &str = r#""legs":[{"stride":0.0,"gait":"walk"},{"stride":0.5,"gait":"run"}]"#;

fn saved_under_old_names() -> Sandbox {
    let sandbox = with_plugin(&old());
    run_script(&sandbox, SET_BY_OLD_NAMES, &["--save", "s"]);
    sandbox
}

#[test]
fn a_snapshot_loads_under_the_new_names() {
    let sandbox = saved_under_old_names();
    build(&sandbox, &renamed(), 1);
    let said = run_script(&sandbox, r#"print(first("Walker"))"#, &["--resume", "s"]);
    assert!(said.contains(&format!("{{\"steps\":12,{AS_SET}}}")) && !said.contains("warning"), "{said}");
}

#[test]
fn dropped_data_is_reported_unless_it_is_private() {
    let sandbox = saved_under_old_names();
    let without_aliases = manifest("walk", "state", ["Hiker", "count", "limbs", "stride", "pace", "march"]);
    build(&sandbox, &without_aliases, 1);
    let said = run_script(&sandbox, "", &["--resume", "s"]);
    assert!(said.contains("warning: snapshot: `Hiker.limbs.length` is dropped with its data"), "{said}");

    build(&sandbox, &annotated(without_aliases, json!({ "private": true })), 1);
    let said = run_script(&sandbox, "", &["--resume", "s", "--save", "private"]);
    assert!(!said.contains("warning"), "{said}");
    assert_eq!(sandbox.read("out/walk.txt"), "1\n12\n");

    build(&sandbox, &manifest("walk", "state", NEW), 1);
    assert!(run_script(&sandbox, "", &["--resume", "s"]).contains("`Hiker` is dropped with its data"));
    assert!(!run_script(&sandbox, "", &["--resume", "private"]).contains("warning"));
}

#[test]
fn a_reload_follows_a_renaming_and_its_undoing() {
    let sandbox = with_plugin(&old());
    let code = format!("if tick == 0 {{ {SET_BY_OLD_NAMES} }} print(first(\"Hiker\"))");
    pipeline(&sandbox, "  say: { use: script, with: { file: say.rhai } }\n").write("say.rhai", code);
    let mut live = Live::start(sandbox.command(&["run", "p.yaml", "--watch", "--rate", "0.2"]));
    let before = r#"{"length":0.5,"pace":"march"}"#;
    live.wait_for(before);
    build(&sandbox, &renamed(), 1);
    live.wait_for(AS_SET);
    build(&sandbox, &old(), 1);
    live.wait_for(before);
    live.interrupt();
    let counts: Vec<u64> = sandbox.read("out/walk.txt").lines().map(|line| line.parse().unwrap()).collect();
    assert!(counts.is_sorted(), "{counts:?}");
}

#[test]
fn a_script_sees_the_names_that_it_uses() {
    let sandbox = with_plugin(&renamed());
    let says = |code: &str, expected: &str| {
        let said = run_script(&sandbox, code, &[]);
        assert!(said.contains(expected), "{code}\n{said}");
    };
    let after_setting = |code: &str| format!("{SET_BY_OLD_NAMES} {code}");
    says(&after_setting("print(it)"), &format!("{{\"steps\":11,{AS_SET}}}"));
    says(&after_setting(r#"print(it.item("limbs", 1))"#), r#"#{"length": 0.5, "pace": "march"}"#);
    says(&after_setting(r#"print([it.fields().count, count("Hiker"), query("Hiker").len()])"#), "[11, 1, 1]");
    says(r#"print(first("Walker").legs[0])"#, r#"#{"gait": "walk", "stride": 0.0}"#);
    says(
        r#"let it = first("Walker"); it.legs[0].length = 2.0; it.legs[0].stride += 1.0; print(it.legs[0].length)"#,
        "say: 3.0",
    );

    sandbox.write("say.rhai", r#"emit("Walker", #{ steps: 1, count: 2 })"#);
    sandbox.refuse(&["run", "p.yaml", "--ticks", "1"], 1, &["`count` and `steps` are one field"]);
}

#[test]
fn old_names_connect_to_new_ones_in_ports_settings_conditions_and_cases() {
    let sandbox = with_plugin(&renamed());
    build(&sandbox, &manifest("released", "query", OLD), 100);
    let settings = json!({ "type": "object", "properties": { "tally": { "type": "array" } } });
    let ports = json!([{ "name": "tally", "kind": "every", "from_setting": true }]);
    build(
        &sandbox,
        &json!({ "name": "any", "stages": [{ "name": "any", "settings": settings, "ports": ports }] }),
        0,
    );
    let rest = r#"  make: { use: script, with: { code: 'emit("Hiker", #{ count: 5, limbs: [#{ pace: "march" }, #{}] })' } }
  reads-state:  { use: released, from: { tally: walk } }
  reads-script: { use: any, with: { tally: [Hiker] }, from: { tally: make }, when: 'count("Hiker") == 2' }
tests:
  - name: given under old names
    given: { walk: [{ Hiker: { count: 7, limbs: [{ length: 2 }, { pace: march }] } }] }
    assert:
      - first("Walker", "walk").steps == 107 && first("Walker", "walk").legs[0].stride == 2.0
      - first("Walker", "walk").legs[1].gait == "run" && first("Walker", "make").legs[0].gait == "run"
"#;
    let plugins = ["--plugin", "released.so", "--plugin", "any.so"];
    pipeline(&sandbox, rest).succeed(&[&["test", "p.yaml"], &plugins[..]].concat());
    sandbox.succeed(&[&["run", "p.yaml", "--ticks", "1"], &plugins[..]].concat());
    assert_eq!(sandbox.read("out/released.txt"), "101\n");
    assert_eq!(sandbox.read("out/any.txt"), "5\n");
}

#[test]
fn c_source_with_old_or_new_names_compiles_against_the_header() {
    let sandbox = with_plugin(&renamed());
    let header = sandbox.succeed(&["schema", "--plugin", "walk.so", "--c-header", "Hiker"]).stdout;
    assert!(header.contains(r#"#define HIKER_SCHEMA "{\"name\":\"Hiker\""#), "{header}");
    let source = "#include \"hiker.h\"\n\
        Hiker_limbs leg = {.length = 1, .gait = HIKER_LEGS_GAIT_RUN};\n\
        Hiker hiker = {.count = 1, .limbs = {{.stride = 2, .pace = HIKER_LIMBS_PACE_WALK}}};\n\
        _Static_assert(HIKER_LIMBS_PACE_MARCH == 1, \"an alias has its value's number\");\n";
    sandbox.write("hiker.h", header).write("user.c", source);
    let mut compiler = Command::new("cc");
    compiler.args(["-fsyntax-only", "-Wall", "-Werror", "-I", &checkout("engine/sdk/include")]);
    assert!(compiler.arg(sandbox.path("user.c")).status().unwrap().success());
}

#[test]
fn an_alias_that_names_something_else_is_refused() {
    let sandbox = Sandbox::new();
    for (annotations, says) in [
        (json!({ "aliases": ["Scan"] }), "two schemas of the component `Scan`, an alias of `Walker`, clash"),
        (json!({ "aliases": ["Walker"] }), "`Walker` cannot be an alias of `Walker`"),
        (json!({ "field_aliases": { "steps": ["legs"] } }), "`steps` cannot have the alias `legs`"),
        (json!({ "field_aliases": { "legs.gait.run": ["walk"] } }), "that name is already in use"),
        (json!({ "field_aliases": { "arms.reach": ["span"] } }), "there is no field `arms`"),
    ] {
        build(&sandbox, &annotated(manifest("walk", "state", NEW), annotations), 1);
        sandbox.refuse(&["stages", "--plugin", "walk.so"], 2, &["walk.so", says]);
    }

    let rival = manifest("rival", "state", ["Rambler", "a", "b", "c", "d", "e"]);
    build(&sandbox, &renamed(), 1);
    build(&sandbox, &annotated(rival, json!({ "aliases": ["Hiker"] })), 1);
    let says = ["`Hiker` cannot be an alias of `Rambler`", "rival.so", "the component `Walker`", "walk.so"];
    sandbox.refuse(&["stages", "--plugin", "walk.so", "--plugin", "rival.so"], 2, &says);
}

#[test]
fn private_state_is_readable_but_not_in_the_reference() {
    let mut private = renamed();
    private["annotations"]["components"]["Walker"]["private"] = true.into();
    let sandbox = with_plugin(&private);
    let reference =
        |flags: &[&str]| sandbox.succeed(&[&["stages", "--plugin", "walk.so"], flags].concat()).stdout;
    assert!(!reference(&["--markdown"]).contains("Walker") && !reference(&["walk"]).contains("Walker"));
    let whole = reference(&["--markdown", "--private"]);
    assert!(whole.contains("### Walker") && whole.contains("| `length` | a nested name | legs.stride |"));
    assert!(reference(&["Hiker"]).contains("private state"));
    assert!(!sandbox.run(&["stages", "Walkr", "--plugin", "walk.so"]).stderr.contains("Walker"));
    assert!(run_script(&sandbox, r#"print(first("Walker").steps)"#, &[]).contains("say: 1"));
}
