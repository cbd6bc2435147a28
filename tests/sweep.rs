//! `scanloom sweep`.

mod common;

use common::Sandbox;

const PATH_ERROR: &str = "trajectory {out}/trajectory.tum {out}/truth.tum";

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

/// The cells of one column of a table without quotes.
fn column(sandbox: &Sandbox, name: &str) -> Vec<String> {
    let table = sandbox.read("sweep/sweep.csv");
    let index = table.lines().next().unwrap().split(',').position(|heading| heading == name).unwrap();
    table.lines().skip(1).map(|line| line.split(',').nth(index).unwrap().into()).collect()
}

#[test]
fn each_row_is_what_a_single_run_and_its_score_give() {
    let sandbox = Sandbox::new();
    let sweep = words("sweep landmarks --ticks 40 --vary particles.count=2,5 --seeds 3-4 --jobs 3 --eval");
    let printed = sandbox.succeed(&[&sweep[..], &[PATH_ERROR]].concat()).stdout;
    assert_eq!(printed.lines().count(), 5);
    assert_eq!(column(&sandbox, "particles.count"), ["2", "2", "5", "5"]);
    assert_eq!(column(&sandbox, "seed"), ["3", "4", "3", "4"]);
    assert_eq!(column(&sandbox, "ticks"), ["40"; 4]);

    sandbox.succeed(&words("run landmarks --ticks 40 --set particles.count=5 --seed 3 --no-report"));
    let score = sandbox.printed(&words("eval trajectory out/trajectory.tum out/truth.tum"));
    let scores = column(&sandbox, "trajectory.rms");
    assert_eq!(scores[2], score["rms"].to_string());
    assert_ne!(scores[2], scores[3]);
    std::fs::remove_file(sandbox.path("sweep/3/log.txt")).unwrap();
    sandbox.assert_same_results("out", "sweep/3");
    sandbox.refuse(&words("sweep landmarks"), 2, &["not an empty folder"]);
}

#[test]
fn a_failed_run_costs_only_its_row() {
    let sandbox = Sandbox::new();
    let script = "use: script, with: { code: 'if params.x < 0 { throw \"too low\" }', params: { x: 0 } }";
    sandbox.write(
        "p.yaml",
        format!("version: 1\nstages:\n  all: {{ include: track.yaml }}\n  s: {{ {script} }}\n"),
    );
    let sweep = words("sweep p.yaml --ticks 3 --vary s.params.x=-1,1 --vary s.params.y==A1 --eval");
    sandbox.refuse(&[&sweep[..], &[PATH_ERROR]].concat(), 1, &["run 1:", "too low", "1 of 2 runs"]);
    assert_eq!(column(&sandbox, "status"), ["failed", "done"]);
    assert_eq!(column(&sandbox, "trajectory.poses"), ["", "3"]);
    assert_eq!(column(&sandbox, "s.params.x"), ["-1", "1"]);
    assert_eq!(column(&sandbox, "s.params.y"), ["'=A1"; 2]);
}

#[test]
fn inputs_vary_with_their_references() {
    let sandbox = Sandbox::new();
    let stages = "  laser: { use: csv-odometry, with: { path: '${input}/odometry.csv' } }
  pose: { use: dead-reckoning }
  file: { use: trajectory-file }";
    sandbox.write("p.yaml", format!("version: 1\nstages:\n{stages}\n"));
    for drive in ["a b", "c"] {
        sandbox.write(&format!("{drive}/odometry.csv"), "time,x,y,yaw\n0,0,0,0\n1,1,0,0\n");
    }
    sandbox.write("a b/truth.tum", "0 0 0 0 0 0 0 1\n1 3 0 0 0 0 0 1\n");
    let eval = "trajectory {out}/trajectory.tum {input}/truth.tum";
    sandbox.refuse(&["sweep", "p.yaml", "--vary", "input=a b,c", "--eval", eval], 1, &["c/truth.tum"]);
    assert_eq!(column(&sandbox, "status"), ["done", "unscored"]);
    assert_eq!(column(&sandbox, "trajectory.end_metres"), ["2.0", ""]);
}

#[test]
fn mistakes_are_found_before_anything_runs() {
    let sandbox = Sandbox::new();
    for (flag, value, says) in [
        ("--vary", "particles.count=5,-1", "particles.count: expected at least"),
        ("--vary", "particles.count=[5,6]", "without brackets"),
        ("--vary", "particles.count=5,", "is empty"),
        ("--vary", "particles.count", "expected STAGE.SETTING=A,B"),
        ("--seeds", "5-1", "runs backwards"),
        ("--seeds", "1-99999999999", "at most 10000 runs"),
        ("--eval", "trajectory a.tum b.tum", "{out}/FILE"),
        ("--eval", "trajectory {out}/a.tum {inptu}", "neither `out` nor varied"),
        ("--eval", "trajectroy {out}/a.tum b.tum", "'trajectory'"),
    ] {
        sandbox.refuse(&["sweep", "landmarks", flag, value], 2, &[says]);
    }
    assert!(!sandbox.path("sweep").exists());
}

#[test]
#[cfg(unix)]
fn an_interrupted_run_is_not_taken_for_a_finished_one() {
    let sandbox = Sandbox::new();
    let sweep = words(
        "sweep simulate --jobs 1 --vary laser.scene.duration=0.1,10000,0.1 --set laser.scene.vehicle.laps=100",
    );
    let mut live = common::live::Live::start(sandbox.command(&sweep));
    live.wait_for("run 1 of 3 is done");
    live.press_ctrl_c();
    live.wait_for("2 of 3 runs are not done");
    assert_eq!(column(&sandbox, "status"), ["done", "interrupted", "interrupted"]);
}
