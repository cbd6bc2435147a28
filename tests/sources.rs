//! Plugins that open new file formats.
#![cfg(unix)]

mod common;

use common::Sandbox;
use common::live::Live;

const OPEN: &str = "version: 1\nstages:\n  laser: { open: '${input}' }\n";

fn with_toys(flags: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.compile("tests/fixtures/toy_format.c", "toys.so", flags).write("p.yaml", OPEN);
    sandbox
}

/// The kind of stage that is given a file with this name and content.
#[track_caller]
fn opener(sandbox: &Sandbox, name: &str, content: &[u8]) -> String {
    let input = name.split('/').next().unwrap();
    let graph =
        sandbox.write(name, content).succeed(&["graph", "p.yaml", input, "--plugin", "toys.so"]).stdout;
    graph.split(['(', ')']).nth(1).unwrap().into()
}

#[test]
fn content_outweighs_the_extension_and_the_rest_stays_with_the_built_in_source() {
    let sandbox = with_toys(&["-DCLAIMS"]);
    assert_eq!(opener(&sandbox, "a.dat", b"TOY123"), "toy-file");
    assert_eq!(opener(&sandbox, "a.bag", b"TOY123"), "toy-file");
    assert_eq!(opener(&sandbox, "a.TOY", b"other"), "toy-file");
    assert_eq!(opener(&sandbox, "a.toy", b"\x89MCAP0\r\n"), "recording");
    assert_eq!(opener(&sandbox, "a.log", b"FLASER 1 1"), "recording");
}

#[test]
fn a_source_without_claims_gets_only_what_no_other_claims() {
    let sandbox = with_toys(&[]);
    assert_eq!(opener(&sandbox, "a.dat", b"TOY123"), "toy-file");
    assert_eq!(opener(&sandbox, "a.dat", b"#ROSBAG V2.0\n"), "recording");
    assert_eq!(opener(&sandbox, "a.clf.bz2", b"BZh"), "recording");
    assert_eq!(opener(&sandbox, "drive/metadata.yaml", b""), "recording");
}

#[test]
fn an_error_names_the_plugin_and_why_it_got_the_file() {
    for (flags, why) in [(&["-DCLAIMS"][..], "by its extension"), (&[], "any path that no stage claims")] {
        let sandbox = with_toys(flags);
        sandbox.write("a.toy", "other");
        for command in [&["run", "p.yaml"][..], &["info"]] {
            let says = ["bad header", "`toy-file` of the plugin `toys`", why];
            sandbox.refuse(&[command, &["a.toy", "--plugin", "toys.so"]].concat(), 1, &says);
        }
    }
}

#[test]
fn info_describes_what_a_plugin_plays() {
    let sandbox = with_toys(&["-DCLAIMS"]);
    let info =
        sandbox.write("a.toy", "TOY12345").printed(&["info", "a.toy", "--json", "--plugin", "toys.so"]);
    assert_eq!(info["format"], "toy-file");
    assert_eq!((&info["lasers"][0]["scans"], &info["lasers"][0]["valid_ranges"]), (&5.into(), &5.into()));
    assert_eq!(info["duration"], 0.4);
}

#[test]
fn a_source_that_cannot_save_its_place_never_restarts_in_silence() {
    let sandbox = with_toys(&["-DCLAIMS"]);
    sandbox.write("a.toy", format!("TOY{}", "1".repeat(10_000)));
    let run = ["run", "p.yaml", "a.toy", "--plugin", "toys.so"];
    let mut live =
        Live::start(sandbox.command(&[&run[..], &["--watch", "--rate", "1", "--save", "state"]].concat()));
    live.wait_for("second frame");
    sandbox.write("p.yaml", format!("# The source is left alone.\n{OPEN}"));
    live.wait_for("reloaded p.yaml");
    sandbox.compile("tests/fixtures/toy_format.c", "toys.so", &["-DCLAIMS", "-O1"]);
    live.wait_for("`toy-file` cannot save its place");
    live.interrupt();
    assert_eq!(
        sandbox.json("out/summary.json")["reloads"].as_array().unwrap().last().unwrap()["accepted"],
        false
    );

    let said = sandbox.succeed(&[&run[..], &["--resume", "state", "--ticks", "1"]].concat()).stderr;
    assert!(said.contains("warning: laser: this source saves no place, so it starts afresh"), "{said}");
}
