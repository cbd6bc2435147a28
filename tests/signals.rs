//! However a run is stopped, nothing is lost.
#![cfg(unix)]

mod common;

use std::fs::File;
use std::io::Write;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use common::Sandbox;
use common::live::Live;

/// Longer than a second Ctrl-C has to wait to count.
const DELIBERATELY: Duration = Duration::from_millis(700);

/// A run without end, which says its ticks.
fn endless() -> Sandbox {
    let sandbox = Sandbox::new();
    let stages = "  clock: { use: clock }\n  say: { use: script, with: { code: print(tick) } }\n";
    sandbox
        .probe("probe.so", &[])
        .write("p.yaml", format!("version: 1\nplugins: [probe.so]\nstages:\n{stages}"));
    sandbox
}

fn make_pipe(sandbox: &Sandbox, name: &str) {
    assert!(Command::new("mkfifo").arg(sandbox.path(name)).status().unwrap().success());
}

/// Opened for reading too, which does not wait for the other end.
fn open_pipe(sandbox: &Sandbox, name: &str) -> File {
    make_pipe(sandbox, name);
    File::options().read(true).write(true).open(sandbox.path(name)).unwrap()
}

/// A run that cannot end its tick while the file `hold` exists.
fn held(sandbox: &Sandbox) -> Live {
    let stages = "  clock: { use: clock }\n  hold: { use: hold }\n";
    sandbox.probe("probe.so", &["-DHOLD_STILL"]).write("hold", "");
    sandbox.write("p.yaml", format!("version: 1\nplugins: [probe.so]\nstages:\n{stages}"));
    let mut live = Live::start(sandbox.command(&["run", "p.yaml", "--save", "s"]));
    live.wait_for("standing still");
    live
}

#[test]
fn no_number_of_other_signals_discards_the_results() {
    let sandbox = Sandbox::new();
    let mut live = held(&sandbox);
    live.signal("TERM");
    live.wait_for("writing the results");
    sleep(DELIBERATELY);
    ["TERM", "HUP", "INT", "TERM"].into_iter().for_each(|name| live.signal(name));
    sleep(DELIBERATELY);
    std::fs::remove_file(sandbox.path("hold")).unwrap();
    live.finish();
    assert!(sandbox.path("s").exists() && sandbox.path("out/summary.json").exists());
}

#[test]
fn a_second_ctrl_c_quits_at_once() {
    let sandbox = Sandbox::new();
    let mut live = held(&sandbox);
    live.press_ctrl_c();
    live.wait_for("interrupt again");
    sleep(DELIBERATELY);
    live.press_ctrl_c();
    assert_eq!(live.status(), Some(130));
}

#[test]
fn under_nohup_a_hangup_is_ignored() {
    let sandbox = endless();
    let mut nohup = Command::new("nohup");
    nohup.args([env!("CARGO_BIN_EXE_scanloom"), "run", "p.yaml", "--rate", "1", "--ticks", "100"]);
    nohup.current_dir(sandbox.path(""));
    let mut live = Live::start(nohup);
    live.wait_for("say: 0");
    live.signal("HUP");
    live.finish();
    assert_eq!(sandbox.json("out/summary.json")["ticks"], 100);
}

#[test]
fn a_signal_ends_a_run_on_a_quiet_pipe() {
    let sandbox = Sandbox::new();
    let mut pipe = open_pipe(&sandbox, "pipe");
    for stamp in 1..=20 {
        writeln!(pipe, "FLASER 180 {}0 0 0 0 0 0 {stamp} host {stamp}", "2.0 ".repeat(180)).unwrap();
    }
    let stages = "  laser: { open: pipe }\n  say: { use: script, with: { code: print(tick) } }\n";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}"));
    let mut live = Live::start(sandbox.command(&["run", "p.yaml"]));
    // The reader holds two scans back, in case they come again in another form.
    live.wait_for("say: 17");
    live.signal("TERM");
    live.finish();
    assert_eq!(sandbox.json("out/summary.json")["ticks"], 18);
}

#[test]
fn a_signal_ends_a_run_on_a_quiet_pipe_of_csv() {
    let sandbox = Sandbox::new();
    let mut pipe = open_pipe(&sandbox, "pipe");
    writeln!(pipe, "time,x,y,yaw").unwrap();
    (1..=20).for_each(|stamp| writeln!(pipe, "{stamp},0,0,0").unwrap());
    let stages = "  wheels: { use: csv-odometry, with: { path: pipe } }
  say: { use: script, with: { code: print(tick) } }
";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}"));
    let mut live = Live::start(sandbox.command(&["run", "p.yaml"]));
    live.wait_for("say: 19");
    live.signal("TERM");
    live.finish();
    assert_eq!(sandbox.json("out/summary.json")["ticks"], 20);
}

#[test]
fn a_signal_ends_a_run_whose_pipe_never_speaks() {
    let sandbox = Sandbox::new();
    make_pipe(&sandbox, "pipe");
    let mut live = Live::start(sandbox.command(&["run", "slam", "pipe"]));
    // This returns once the run has opened the other end.
    let _pipe = File::options().write(true).open(sandbox.path("pipe")).unwrap();
    live.signal("TERM");
    live.wait_for("before its first frame");
    assert_eq!(live.status(), Some(130));
}

#[test]
fn a_second_run_into_one_folder_is_refused_until_the_first_is_gone() {
    let sandbox = endless();
    let mut live = Live::start(sandbox.command(&["run", "p.yaml", "--rate", "1"]));
    live.wait_for("say: 0");
    sandbox.refuse(&["run", "p.yaml", "--ticks", "1", "--out", "./out/"], 1, &["another run is writing to"]);
    drop(live);
    sandbox.succeed(&["run", "p.yaml", "--ticks", "1"]);
}

#[test]
fn one_command_that_is_killed_at_random_moments_gives_the_results_of_one_run() {
    const KILLS: u64 = 30;
    let sandbox = Sandbox::new();
    let stages = "  all: { include: slam.yaml }\n  say: { use: script, with: { code: print(tick) } }\n";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}"));
    let run = ["run", "p.yaml", "--set", "laser.scene.duration=8"];
    sandbox.succeed(&[&run[..], &["--out", "whole"]].concat());
    let ticks = sandbox.json("whole/summary.json")["ticks"].as_u64().unwrap();

    let boot = [&run[..], &["--resume", "out/s", "--save", "out/s", "--save-every", "1"]].concat();
    let mut seed = 1_u64;
    let mut kills_in_ticks = 0;
    for _ in 0..KILLS {
        // Knuth's linear congruential generator.
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let mut live = Live::start(sandbox.command(&boot));
        // Most kills count from the first tick, so that they hit ticks and saves on a machine of any speed.
        if seed >> 62 != 0 {
            let line = live.wait_for_any(&["say: ", "done in", "error"]);
            assert!(!line.contains("error"), "{line}");
            kills_in_ticks += u64::from(line.contains("say: "));
        }
        sleep(Duration::from_micros((seed >> 32) % 30_000));
    }
    assert!(kills_in_ticks > 0 && ticks > KILLS);
    sandbox.succeed(&boot);
    std::fs::remove_file(sandbox.path("out/s")).unwrap();
    // This also finds any draft that is left.
    sandbox.assert_same_results("whole", "out");
}
