//! Plugins and scripts that were written for the first release.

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

#[test]
fn the_rust_plugin_compiles_and_gives_the_same_values() {
    let sandbox = Sandbox::new();
    sandbox.write("plugin.yaml", frozen::bytes("plugin.yaml"));
    sandbox.succeed(&["run", "plugin.yaml", "--plugin", rust_plugin(), "--no-report"]);
    for file in frozen::files("plugin-output") {
        assert_eq!(sandbox.read(&format!("out/{file}")), frozen::text(&format!("plugin-output/{file}")));
    }
    results::assert_agree(&sandbox, "plugin-results");
}
