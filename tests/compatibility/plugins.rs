//! Plugins and scripts that were written for the first release.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::OnceLock;

use serde_json::Value;

use crate::common::{Sandbox, checkout};
use crate::{frozen, results, snapshots};

/// The path of `v1/plugin.rs` as a library. After a plain `cargo test` it is built already.
pub fn rust_plugin() -> &'static str {
    static LIBRARY: OnceLock<String> = OnceLock::new();
    LIBRARY.get_or_init(|| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--offline", "--example", "released_plugin"]).current_dir(checkout(""));
        let output = cargo.arg("--message-format=json-render-diagnostics").output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let mut messages =
            serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>().flatten();
        let built = messages.find(|message| message["target"]["name"] == "released_plugin").unwrap();
        built["filenames"][0].as_str().unwrap().to_owned()
    })
}

#[test]
fn the_pipeline_script_c_plugin_and_their_snapshot_work() {
    let sandbox = Sandbox::new();
    sandbox.compile("tests/compatibility/v1/clearance.c", "clearance.so", &[]);
    for file in ["pipeline.yaml", "closest.rhai"] {
        sandbox.write(file, frozen::bytes(file));
    }
    sandbox.succeed(&["test", "pipeline.yaml"]);
    snapshots::resume(&sandbox, "pipeline.yaml", "pipeline", &[]);
    results::assert_agree(&sandbox, "resumed/pipeline");
    assert_eq!(sandbox.rows("out/clearance.csv").len(), 35);
    assert_eq!(sandbox.json("out/summary.json")["warnings"][0], "closest: 35 scans");
}

fn assert_rust_plugin_gives_the_same_values(sandbox: &Sandbox, library: &str) {
    sandbox.write("plugin.yaml", frozen::bytes("plugin.yaml"));
    sandbox.succeed(&["run", "plugin.yaml", "--plugin", library, "--no-report"]);
    for file in frozen::files("plugin-output") {
        assert_eq!(sandbox.read(&format!("out/{file}")), frozen::text(&format!("plugin-output/{file}")));
    }
    results::assert_agree(sandbox, "plugin-results");
}

#[test]
fn the_rust_plugin_compiles_and_gives_the_same_values() {
    assert_rust_plugin_gives_the_same_values(&Sandbox::new(), rust_plugin());
}

/// Builds a library that shows `inner` a later host, and the host a later plugin.
fn with_grown_abi(sandbox: &Sandbox, inner: &str, library: &str) {
    sandbox.compile("tests/fixtures/grown.c", library, &[&format!("-DINNER={inner:?}"), "-ldl"]);
}

#[test]
fn the_rust_plugin_works_when_every_struct_of_the_abi_has_grown() {
    let sandbox = Sandbox::new();
    with_grown_abi(&sandbox, rust_plugin(), "grown.so");
    assert_rust_plugin_gives_the_same_values(&sandbox, "grown.so");
}

#[test]
fn the_c_plugin_works_when_every_struct_of_the_abi_has_grown() {
    let sandbox = Sandbox::new();
    for file in ["pipeline.yaml", "closest.rhai"] {
        sandbox.write(file, frozen::bytes(file));
    }
    sandbox.compile("tests/compatibility/v1/clearance.c", "clearance.so", &[]);
    sandbox.succeed(&["run", "pipeline.yaml", "--ticks", "10", "--out", "plain"]);
    std::fs::rename(sandbox.path("clearance.so"), sandbox.path("inner.so")).unwrap();
    with_grown_abi(&sandbox, sandbox.path("inner.so").to_str().unwrap(), "clearance.so");
    sandbox.succeed(&["run", "pipeline.yaml", "--ticks", "10", "--out", "grown"]);
    assert_eq!(sandbox.rows("grown/clearance.csv").len(), 10);
    sandbox.assert_same_results("plain", "grown");
}

/// The fields of each struct in a header, and its constants, without comments.
fn declarations(header: &str) -> BTreeMap<String, Vec<String>> {
    let mut declared = BTreeMap::new();
    let mut fields = Vec::new();
    for line in header.lines().filter(|line| !line.trim_start().starts_with("//")) {
        if line.starts_with("#define") {
            declared.insert(line.to_owned(), Vec::new());
        } else if line.starts_with("} Scanloom") {
            declared.insert(line.to_owned(), std::mem::take(&mut fields));
        } else if line.starts_with("  ") {
            fields.push(line.to_owned());
        }
    }
    declared
}

#[test]
fn the_header_has_grown_only_at_the_end_of_structs_that_state_their_size() {
    let today = declarations(&std::fs::read_to_string(checkout("engine/sdk/include/scanloom.h")).unwrap());
    let released = declarations(&frozen::text("scanloom.h"));
    assert!(released.contains_key("} ScanloomHost;"));
    for (name, fields) in released {
        let now = today.get(&name).unwrap_or_else(|| panic!("`{name}` is gone"));
        let may_grow = fields.first().is_some_and(|first| first.trim() == "size_t size;");
        assert!(if may_grow { now.starts_with(&fields) } else { *now == fields }, "`{name}` has changed");
    }
}
