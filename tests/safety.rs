//! Neither a mistake nor a failure costs a file, or the work done so far.

mod common;

use std::fs;

use common::Sandbox;

fn pipeline(stages: &[&str]) -> String {
    format!("version: 1\nstages:\n  {}\n", stages.join("\n  "))
}

fn carmen_log(scans: u32) -> String {
    let line = |stamp| format!("FLASER 180 {}0 0 0 0 0 0 {stamp} host {stamp}\n", "2.0 ".repeat(180));
    (1..=scans).map(line).collect()
}

fn bytes(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    fs::read(sandbox.path(name)).unwrap()
}

/// How many ticks a snapshot holds.
fn saved_ticks(sandbox: &Sandbox, run: &[&str]) -> u64 {
    sandbox.succeed(&[run, &["--resume", "s", "--ticks", "0", "--out", "probe"]].concat());
    sandbox.json("probe/summary.json")["ticks"].as_u64().unwrap()
}

#[test]
fn a_snapshot_replaces_only_a_snapshot() {
    let sandbox = Sandbox::new();
    sandbox.write("drive.clf", carmen_log(5)).write("notes.txt", "precious").write("empty", "");
    for file in ["drive.clf", "notes.txt"] {
        let before = sandbox.read(file);
        sandbox.refuse(&["run", "slam", "drive.clf", "--save", file], 1, &[file, "is not a snapshot"]);
        assert_eq!(sandbox.read(file), before);
    }
    sandbox.succeed(&["run", "slam", "drive.clf", "--save", "empty"]);
    sandbox.refuse(&["run", "slam", "drive.clf", "--save", "out/../out/map.png"], 1, &["not a snapshot"]);
    let into_results = ["run", "slam", "drive.clf", "--out", "new", "--save", "new/map.png"];
    sandbox.refuse(&into_results, 1, &["a result would replace it"]);
}

#[test]
fn only_the_file_that_is_saved_to_may_be_missing_at_a_resume() {
    let sandbox = Sandbox::new();
    sandbox.refuse(&["run", "track", "--resume", "s", "--save", "other"], 1, &["cannot resume from s"]);
    for (ticks, is_first) in [(2, true), (4, false)] {
        let said =
            sandbox.succeed(&["run", "track", "--ticks", "2", "--resume", "s", "--save", "./s"]).stderr;
        assert_eq!(said.contains("starts afresh"), is_first, "{said}");
        assert_eq!(sandbox.json("out/summary.json")["ticks"], ticks);
    }
}

#[test]
fn a_map_is_kept_when_a_snapshot_without_one_replaces_it() {
    let sandbox = Sandbox::new();
    let save = |pipeline| sandbox.succeed(&["run", pipeline, "--ticks", "20", "--save", "s"]).stderr;
    save("slam");
    assert!(!save("slam").contains("holds a map"));
    let map = bytes(&sandbox, "s");
    let said = save("simulate");
    assert!(said.contains("warning: s holds a map") && said.contains("kept as s.old-1"), "{said}");
    assert!(bytes(&sandbox, "s.old-1") == map && bytes(&sandbox, "s") != map);
}

#[test]
fn no_result_replaces_an_input_or_a_file_of_another_kind() {
    let sandbox = Sandbox::new();
    sandbox.write("out/trajectory.tum", carmen_log(5));
    sandbox.refuse(&["run", "slam", "./out/../out/trajectory.tum"], 1, &["out/trajectory.tum is an input"]);
    assert_eq!(sandbox.read("out/trajectory.tum"), carmen_log(5));

    // A map's image is named by no setting.
    sandbox.succeed(&["run", "slam", "--ticks", "20"]);
    let image = bytes(&sandbox, "out/map.pgm");
    sandbox.write("out/saved.yaml", sandbox.read("out/map.yaml"));
    sandbox.write("p.yaml", pipeline(&["all: { include: localize.yaml }", "files: { use: grid-files }"]));
    let localize = ["run", "p.yaml", "--ticks", "2", "--set", "map=out/saved.yaml"];
    sandbox.refuse(&localize, 1, &["out/map.pgm is an input"]);
    assert!(bytes(&sandbox, "out/map.pgm") == image);

    let bag = b"#ROSBAG V2.0\nE\0\0\0";
    sandbox.write("other/trajectory.tum", bag);
    sandbox.refuse(&["run", "slam", "--ticks", "5", "--out", "other"], 1, &["a file of another kind"]);
    assert!(bytes(&sandbox, "other/trajectory.tum") == bag && sandbox.path("other/map.pgm").exists());
}

#[test]
fn test_cases_write_nothing() {
    let sandbox = Sandbox::new();
    let stages =
        ["source: { include: parts/laser.yaml }", "record: { use: record, with: { path: logs/drive.mcap } }"];
    let cases = "tests:\n  - { name: scans, ticks: 3, assert: ['count(\"Scan\") > 0'] }\n";
    sandbox.write("p.yaml", pipeline(&stages) + cases).succeed(&["test", "p.yaml"]);
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 1);
    sandbox.succeed(&["run", "p.yaml", "--ticks", "3"]);
    sandbox.succeed(&["test", "p.yaml"]);
    assert_eq!(fs::read_dir(sandbox.path("logs")).unwrap().count(), 1);
}

#[test]
fn stale_results_are_named_for_as_long_as_they_are_there_but_recordings_are_not() {
    let sandbox = Sandbox::new();
    let record = "record: { use: record }";
    sandbox
        .write("first.yaml", pipeline(&["all: { include: track.yaml }", record]))
        .write("out/notes.txt", "");
    sandbox.write("second.yaml", pipeline(&["source: { include: parts/laser.yaml }", record]));
    let run = |file| sandbox.succeed(&["run", file, "--ticks", "3"]).stderr;
    run("first.yaml");
    assert!(!run("first.yaml").contains("from an earlier run"));
    for _ in 0..2 {
        let said = run("second.yaml");
        let warning = said.lines().find(|line| line.contains("from an earlier run")).unwrap();
        assert!(warning.contains("tracks.csv") && !warning.contains("mcap") && !warning.contains("notes"));
    }
    for name in sandbox.json("out/summary.json")["stale_files"].as_array().unwrap() {
        fs::remove_file(sandbox.path("out").join(name.as_str().unwrap())).unwrap();
    }
    assert!(!run("second.yaml").contains("from an earlier run"));
    assert!(sandbox.path("out/recording.mcap").exists());
}

#[test]
fn a_failed_stage_leaves_a_snapshot_of_the_last_whole_tick() {
    let sandbox = Sandbox::new();
    let script = "mine: { use: script, after: laser, with: { code: 'if tick == params.at { throw 1; }', params: { at: 99 } } }";
    sandbox.write("p.yaml", pipeline(&["all: { include: slam.yaml }", script]));
    let run = ["run", "p.yaml"];
    sandbox.succeed(&["run", "p.yaml", "--ticks", "30", "--out", "whole"]);
    let failing = ["run", "p.yaml", "--set", "mine.params.at=20", "--save", "s"];
    sandbox.refuse(&failing, 1, &["failed in tick 20", "whole ticks"]);
    assert_eq!(saved_ticks(&sandbox, &run), 20);
    sandbox.succeed(&["run", "p.yaml", "--resume", "s", "--ticks", "10"]);
    sandbox.assert_same_results("whole", "out");
}

#[test]
fn a_damaged_input_leaves_a_snapshot_of_the_last_tick() {
    let sandbox = Sandbox::new();
    sandbox.write("drive.clf", carmen_log(20) + "FLASER 180 what\n" + &carmen_log(5));
    sandbox.refuse(&["run", "slam", "drive.clf", "--save", "s"], 1, &["line 21"]);
    assert_eq!(sandbox.json("out/summary.json")["ticks"], 18);
    assert_eq!(saved_ticks(&sandbox, &["run", "slam", "drive.clf"]), 18);
}

#[test]
#[cfg(unix)]
fn a_disk_that_fills_up_gets_what_fits_and_keeps_the_rest_whole() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "slam", "--ticks", "5", "--save", "out/s"]);
    let too_large =
        || ["s", "map.pgm", "map.yaml", "report.html"].map(|name| bytes(&sandbox, &format!("out/{name}")));
    let before = too_large();
    // A limit on the size of files fails writes just as a full disk does, and needs no privileges.
    let program = env!("CARGO_BIN_EXE_scanloom");
    let limited = format!("trap '' XFSZ; ulimit -f 16; exec '{program}' run slam --ticks 40 --save out/s");
    let output = std::process::Command::new("sh")
        .args(["-c", &limited])
        .current_dir(sandbox.path(""))
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1));
    assert!(said.contains("cannot write out/s") && said.contains("cannot write out/map.pgm"), "{said}");
    assert!(too_large() == before);
    assert_eq!(sandbox.read("out/trajectory.tum").lines().count(), 40);
    let summary = sandbox.json("out/summary.json");
    assert!(summary["stale_files"].as_array().unwrap().contains(&"map.yaml".into()), "{summary}");
}

#[test]
fn a_snapshot_with_a_pose_that_is_not_a_number_is_refused() {
    let sandbox = Sandbox::new();
    let x = 1234.5678_f64;
    sandbox.write("drive.clf", carmen_log(3).replace(" 0 0 0 0 0 0", &format!(" {x} 0 0 {x} 0 0")));
    sandbox.succeed(&["run", "slam", "drive.clf", "--save", "s", "--no-report"]);
    let mut snapshot = bytes(&sandbox, "s");
    let start = snapshot.windows(8).position(|bytes| bytes == x.to_le_bytes()).unwrap();
    snapshot[start..][..8].copy_from_slice(&f64::NAN.to_le_bytes());
    let (content, checksum) = snapshot.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(content).to_le_bytes();
    let resume = ["run", "slam", "drive.clf", "--resume", "s"];
    sandbox.write("s", snapshot).refuse(
        &resume,
        1,
        &["cannot resume from s", ".x` of the stage", "not a number"],
    );
}

#[test]
fn no_single_call_takes_a_script_past_its_limits() {
    let sandbox = Sandbox::new();
    let run = ["run", "p.yaml", "--ticks", "1"];
    let script = |code: &str| {
        let stages =
            ["source: { include: parts/laser.yaml }", "mine: { use: script, with: { file: s.rhai } }"];
        sandbox.write("p.yaml", pipeline(&stages)).write("s.rhai", code)
    };
    // The result would be a terabyte.
    for old in ["\"x\"", "'x'", "\"\""] {
        let code = format!("let s = \"x\"; for i in 0..20 {{ s += s }} let u = s; s.replace({old}, u);");
        script(&code).refuse(&run, 1, &["s.rhai:1:", "Length of string"]);
    }
    let curried = r#"let b = []; b.pad(500000, 1); let a = []; a.pad(500000, Fn("abs").curry(b));"#;
    script(curried).refuse(&run, 1, &["s.rhai:1:", "Size of array"]);
    script("let a = []; a.pad(1500000, 0);").refuse(&run, 1, &["s.rhai:1:", "Size of array"]);
    let padded = r#"let s = "é"; s.pad(9, ""); s.pad(4, "ab"); let a = [1]; a.pad(3, [2]); a.pad(-1, 0); print(s + a);"#;
    assert!(script(padded).succeed(&run).stderr.contains("mine: éaba[1, [2], [2]]\n"));
    let said =
        script(r#"let s = "a-b-c"; s.replace("-", "+="); s.replace('=', ""); print(s);"#).succeed(&run);
    assert!(said.stderr.contains("mine: a+b+c\n"), "{}", said.stderr);
}

#[test]
#[cfg(target_os = "linux")]
fn doubling_curried_functions_is_stopped_before_it_takes_much_more_than_the_limit() {
    let sandbox = Sandbox::new();
    let stages = ["source: { include: parts/laser.yaml }", "mine: { use: script, with: { file: s.rhai } }"];
    let code =
        format!(r#"let b = []; b.pad(100000, 1); let a = [Fn("abs").curry(b)]; {}"#, "a += a; ".repeat(19));
    sandbox.write("p.yaml", pipeline(&stages)).write("s.rhai", code);
    // The limit on data, which the script's stack counts towards, makes an overshoot abort the run.
    let limited =
        format!("ulimit -d 1300000; exec '{}' run p.yaml --ticks 1", env!("CARGO_BIN_EXE_scanloom"));
    let output = std::process::Command::new("sh")
        .args(["-c", &limited])
        .current_dir(sandbox.path(""))
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("more than 512 MiB"), "{said}");
}
