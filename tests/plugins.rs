//! Third-party plugins, and stages that fail.
#![cfg(unix)]

mod common;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::Path;
use std::process::Command;

use common::{Sandbox, checkout};

const CLOCK: &str = "version: 1\nplugins: [probe.so]\nstages:\n  clock: { use: clock }\n";

#[test]
fn the_c_example_builds_runs_and_passes_its_case() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["new", "plugin", "--c", "mine"]);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "clearance.c", "-o"]);
    compiler.arg(format!("{DLL_PREFIX}clearance{DLL_SUFFIX}")).current_dir(sandbox.path("mine"));
    assert!(compiler.status().unwrap().success());
    sandbox.succeed(&["test", "mine/pipeline.yaml"]);
    sandbox.succeed(&["run", "mine/pipeline.yaml", "--ticks", "10"]);
    let rows = sandbox.rows("out/clearance.csv");
    assert!(rows.len() == 10 && rows.iter().all(|row| (2.0..5.0).contains(&row["metres"])), "{rows:?}");
    let header = std::fs::read_to_string(checkout("docs/examples/c-plugin/components.h")).unwrap();
    assert_eq!(sandbox.succeed(&["schema", "--c-header", "Scan"]).stdout, header);
}

#[test]
fn a_library_is_found_by_flag_list_or_search_path() {
    let sandbox = Sandbox::new();
    let library = format!("shelf/{DLL_PREFIX}probe{DLL_SUFFIX}");
    sandbox.write("shelf/notes.txt", "").probe(&library, &[]);
    sandbox.refuse(&["stages", "tally"], 2, &["no kind of stage `tally`"]);
    sandbox.succeed(&["stages", "tally", "--plugin", &library]);
    sandbox.write("p.yaml", CLOCK.replace("probe.so", "shelf/probe")).succeed(&["check", "p.yaml"]);
    assert!(
        sandbox
            .command(&["stages", "Tally"])
            .env("SCANLOOM_PLUGIN_PATH", "shelf")
            .output()
            .unwrap()
            .status
            .success()
    );
    sandbox.write("p.yaml", CLOCK).refuse(
        &["check", "p.yaml"],
        2,
        &["p.yaml:2:11:", "cannot find the plugin `probe.so`"],
    );
}

#[test]
fn a_bad_library_gets_a_message_and_never_a_crash() {
    let sandbox = Sandbox::new();
    let refused =
        |says: &[&str]| sandbox.refuse(&["stages", "--plugin", "bad.so"], 2, &[&["bad.so"], says].concat());
    for (flag, says) in [
        ("-DABI=99", "ABI version 99, but this program has version 1"),
        ("-DCOMPONENT=\"Scan\"", "two schemas of the component `Scan` clash"),
        ("-DCOMPONENT=\"\\\"\"", "its manifest is not valid"),
        ("-DNO_ENTRY", "no function `scanloom_plugin`"),
        ("-DCRASH", "it crashes when loaded"),
    ] {
        sandbox.probe("bad.so", &[flag, "-Wno-unused"]);
        refused(&[says]);
    }
    sandbox.write("bad.so", "a text file");
    refused(&["not a shared library"]);
    let whole = std::fs::read(sandbox.probe("good.so", &[]).path("good.so")).unwrap();
    for len in [0, 100, 2000, whole.len() / 2] {
        sandbox.write("bad.so", &whole[..len]);
        refused(&["cannot load the plugin"]);
    }
    sandbox.probe("bad.so", &[]).refuse(
        &["stages", "--plugin", "good.so", "--plugin", "bad.so"],
        2,
        &["both the plugin `probe`"],
    );
}

#[test]
fn a_stage_that_breaks_the_rules_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.probe("probe.so", &[]).write("p.yaml", format!("{CLOCK}  x: {{ use: alias }}\n"));
    sandbox.refuse(&["check", "p.yaml"], 2, &["p.yaml:5:3:", "both reach `Tally`"]);
    sandbox.write("p.yaml", format!("{CLOCK}  x: {{ use: misuse }}\n")).refuse(
        &["run", "p.yaml"],
        1,
        &["`spawn` with port 7"],
    );
}

#[test]
fn a_failed_stage_is_named_and_loses_only_what_it_queued() {
    let sandbox = Sandbox::new();
    let stages = "  flaky: { use: fail }\n  tally: { use: tally }\n  last: { use: script, with: { finish: true, code: 'if finishing { warn(count(\"Tally\", \"flaky\")) }' } }\n";
    sandbox.probe("probe.so", &[]).write("p.yaml", format!("{CLOCK}{stages}"));
    sandbox.refuse(
        &["run", "p.yaml", "--ticks", "6"],
        1,
        &["`flaky` failed in tick 3: on purpose", "last: 3", "results so far"],
    );
    assert_eq!(
        (sandbox.read("out/fail.txt"), sandbox.read("out/tally.txt")),
        ("0\n1\n2\n".into(), "1\n2\n3\n".into())
    );

    sandbox
        .write("p.yaml", format!("{CLOCK}{stages}on_error: skip\n"))
        .succeed(&["run", "p.yaml", "--ticks", "6"]);
    assert_eq!(
        (sandbox.read("out/fail.txt"), sandbox.read("out/tally.txt")),
        ("0\n1\n2\n4\n5\n".into(), "1\n2\n3\n4\n5\n".into())
    );
    let warnings = &sandbox.json("out/summary.json")["warnings"];
    assert_eq!(
        *warnings,
        serde_json::json!(["flaky: the rest of tick 3 was skipped: on purpose", "last: 5"])
    );
}

#[test]
#[ignore = "needs the libraries that `cargo test` or `cargo build --examples` builds"]
fn the_built_in_plugins_give_the_same_bytes_as_shared_libraries() {
    let sandbox = Sandbox::new();
    let folder = Path::new(env!("CARGO_BIN_EXE_scanloom")).with_file_name("examples");
    let listing = sandbox.succeed(&["stages"]).stdout;
    let mut plugins: Vec<_> =
        listing.lines().filter_map(|line| line.split(' ').next()).filter(|name| *name != "engine").collect();
    plugins.dedup();
    let flags =
        plugins.iter().map(|name| format!("--plugin={}", folder.join(format!("{name}_library")).display()));
    let flags: Vec<_> = flags.collect();
    for pipeline in sandbox.bundled() {
        let run = |out: &str| {
            ["run", &pipeline, "--ticks", "100", "--out", &format!("{pipeline}-{out}")]
                .map(String::from)
                .to_vec()
        };
        sandbox.succeed(&run("linked"));
        sandbox.succeed(&[run("loaded"), flags.clone()].concat());
        sandbox.assert_same_results(&format!("{pipeline}-linked"), &format!("{pipeline}-loaded"));
    }
}

#[test]
fn a_new_plugin_finds_the_sdk_in_the_checkout_or_in_its_own_copy() {
    let sandbox = Sandbox::new();
    let sdk_folders = |name: &str, flags: &[&str]| {
        sandbox.succeed(&[&["new", "plugin", name], flags].concat());
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["tree", "--offline", "--prefix=none"]).current_dir(sandbox.path(name));
        let output = cargo.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let tree = String::from_utf8(output.stdout).unwrap();
        tree.lines().filter(|line| line.starts_with("scanloom-")).map(String::from).collect::<Vec<_>>()
    };
    for (crates, place) in [
        (sdk_folders("a", &[]), checkout("")),
        (sdk_folders("b", &["--sdk", "bundled"]), "b/scanloom/".into()),
    ] {
        assert!(crates.len() >= 3 && crates.iter().all(|line| line.contains(&place)), "{crates:?}");
    }
    sandbox.refuse(
        &["new", "plugin", "c", "--sdk", "gone"],
        2,
        &["neither a git URL nor a Scanloom checkout"],
    );
}

#[test]
#[ignore = "needs a minute to build a new crate"]
fn a_new_plugin_builds_passes_its_test_runs_and_may_panic() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["new", "plugin", "my-plugin", "--sdk", "bundled"]);
    let cargo = |verb| {
        let mut cargo = Command::new(env!("CARGO"));
        let output = cargo
            .args([verb, "--offline"])
            .env_remove("CARGO_TARGET_DIR")
            .current_dir(sandbox.path("my-plugin"))
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(cargo("test").contains("1 passed"));
    cargo("build");
    sandbox.succeed(&["run", "my-plugin/pipeline.yaml", "--ticks", "10"]);
    assert_eq!(sandbox.rows("out/nearest.csv").len(), 10);
    sandbox.refuse(&["new", "plugin", "my-plugin"], 2, &["not an empty folder"]);

    let source = sandbox
        .read("my-plugin/src/lib.rs")
        .replace("    for scan in", "    assert!(cx.tick() < 4, \"too late\");\n    for scan in");
    sandbox.write("my-plugin/src/lib.rs", source);
    cargo("build");
    sandbox.refuse(
        &["run", "my-plugin/pipeline.yaml"],
        1,
        &["`nearest` failed in tick 4: it panicked: too late"],
    );
    assert_eq!(sandbox.rows("out/nearest.csv").len(), 4);
}
