//! Disks that are slow or full, and what is synced to them.
#![cfg(target_os = "linux")]

mod common;

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

use common::Sandbox;
use common::live::Live;

/// A command whose syncs go to `fixtures/disk.c`.
fn on_test_disk(sandbox: &Sandbox, flags: &[&str], args: &[&str]) -> Command {
    let mut command =
        sandbox.compile("tests/fixtures/disk.c", "disk.so", flags).write("synced", "").command(args);
    command.env("LD_PRELOAD", sandbox.path("disk.so"));
    command
}

fn syncs(sandbox: &Sandbox, part_of_path: &str) -> usize {
    sandbox.read("synced").matches(part_of_path).count()
}

#[track_caller]
fn await_syncs(sandbox: &Sandbox, part_of_path: &str, count: usize) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while syncs(sandbox, part_of_path) < count {
        assert!(Instant::now() < deadline, "only these were synced:\n{}", sandbox.read("synced"));
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn a_live_run_goes_on_while_its_snapshot_is_written_and_that_is_of_one_tick() {
    let sandbox = Sandbox::new();
    let stages = "  all: { include: indoor.yaml }\n  say: { use: script, with: { code: print(tick) } }\n";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}"));
    let run = ["run", "p.yaml", "--live"];
    sandbox.succeed(&[&run[..], &["--ticks", "20", "--out", "early", "--save", "wanted"]].concat());

    let saving =
        [&run[..], &["--ticks", "70", "--out", "early", "--save", "s", "--save-every", "20"]].concat();
    let mut live = Live::start(on_test_disk(sandbox.write("hold", ""), &[], &saving));
    live.wait_for("say: 69");
    await_syncs(&sandbox, "/.scanloom-", 1);
    // The saves that fell due meanwhile have not piled up.
    let synced = sandbox.read("synced");
    assert_eq!(synced.lines().count(), 1, "{synced}");
    assert!(fs::read(synced.trim_end()).unwrap() == fs::read(sandbox.path("wanted")).unwrap());
    fs::remove_file(sandbox.path("hold")).unwrap();
    live.finish();
    sandbox.succeed(&["run", "p.yaml", "--resume", "s", "--ticks", "0"]);
    assert_eq!(sandbox.json("out/summary.json")["ticks"], 70);
}

#[test]
fn a_full_disk_gets_the_map_and_the_path_before_smaller_files() {
    let sandbox = Sandbox::new();
    let run = ["run", "slam", "--ticks", "40"];
    sandbox.succeed(&[&run[..], &["--out", "whole"]].concat());
    let size = |name: &str| sandbox.path("whole").join(name).metadata().unwrap().len();
    let essential = ["map.pgm", "map.yaml", "trajectory.tum"];
    assert!(size("truth.tum") < size("map.pgm"));

    let room = format!("-DROOM={}", essential.map(size).iter().sum::<u64>());
    let output = on_test_disk(&sandbox, &[&room], &run).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("No space left"), "{said}");
    let entries = fs::read_dir(sandbox.path("out")).unwrap();
    let mut written: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
    written.sort();
    assert_eq!(written, essential);
}

#[test]
fn results_snapshots_and_their_folders_are_synced() {
    let sandbox = Sandbox::new();
    let run = ["run", "slam", "--ticks", "5", "--out", "new/out", "--save", "new/s"];
    assert!(on_test_disk(&sandbox, &[], &run).output().unwrap().status.success());
    let results = fs::read_dir(sandbox.path("new/out")).unwrap().count();
    assert_eq!((syncs(&sandbox, "/new/out/.scanloom-"), syncs(&sandbox, "/new/.scanloom-")), (results, 1));
    assert!(sandbox.read("synced").ends_with("/new/out\n"));
    // Once for the folder that was made in it, and once for the snapshot.
    assert_eq!(syncs(&sandbox, "/new\n"), 2);
}

#[test]
fn a_recording_is_synced_for_each_second_of_the_run() {
    let sandbox = Sandbox::new();
    let stages = "  source: { include: parts/laser.yaml }\n  record: { use: record }\n";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}"));
    let live = Live::start(on_test_disk(&sandbox, &[], &["run", "p.yaml", "--rate", "1"]));
    await_syncs(&sandbox, "recording.mcap", 3);
    drop(live);
    let info = sandbox.printed(&["info", "out/recording.mcap", "--json"]);
    let seconds = info["duration"].as_f64().unwrap();
    // The upper limit leaves room for a busy machine.
    assert!((1.5..10.0).contains(&seconds), "{seconds}");
}

#[test]
fn recording_into_a_pipe_is_refused_at_the_start() {
    let sandbox = Sandbox::new();
    assert!(Command::new("mkfifo").arg(sandbox.path("pipe.mcap")).status().unwrap().success());
    let stages =
        "  source: { include: parts/laser.yaml }\n  record: { use: record, with: { path: pipe.mcap } }\n";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}"));
    sandbox.refuse(&["run", "p.yaml"], 1, &["pipe.mcap: it is a pipe", "has to be a file"]);
}
