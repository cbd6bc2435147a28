//! Whole pipelines on emulated devices that are corrupted, unplugged and restarted mid-run.
#![cfg(unix)]

mod common;
#[path = "../plugins/drivers/src/emulators/mod.rs"]
mod emulators;

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use common::min_range::assert_min_range;
use common::{Sandbox, data};
use emulators::lasers::{Lms111, Lms200, Rplidar, SICK_START, SICK_STOP, Urg};
use emulators::rig::{Cable, END, FAULTS, Rig, TICKS_PAST_FAULTS, assert_dialogue};
use emulators::senders::{CAR, CHASSIS_SIGNALS, Chassis, Radar, StereoBox};
use emulators::{Model, session};

/// Only a run that has hung takes this long.
const TIMEOUT: Duration = Duration::from_secs(300);

const RADAR_PIPELINE: &str = "
version: 1
stages:
  device:   { open: '${input}' }
  odometry: { use: can-odometry, with: { url: 'can://chassis.log', signals: chassis.yaml } }
  pose:     { use: dead-reckoning }
  fuse:     { use: fuse }
  tracker:  { use: tracker, from: { detections: fuse, frames: fuse } }
  tracks:   { use: tracks-file }
  path:     { use: trajectory-file }
";

const STEREO_PIPELINE: &str = "
version: 1
stages:
  device:  { open: '${input}' }
  pose:    { use: dead-reckoning }
  fuse:    { use: fuse }
  tracker: { use: tracker, from: { detections: fuse, frames: fuse } }
  tracks:  { use: tracks-file }
  path:    { use: trajectory-file }
";

/// A run that is followed by what it says. It is killed if the test fails.
struct Running {
    child: Child,
    lines: Receiver<String>,
    said: String,
}

impl Running {
    fn start(sandbox: &Sandbox, args: &[&str]) -> Self {
        let mut command = sandbox.command(&[&["run"], args, &["--threads", "1"]].concat());
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (stderr, (sender, lines)) = (BufReader::new(child.stderr.take().unwrap()), mpsc::channel());
        thread::spawn(move || stderr.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        Self { child, lines, said: String::new() }
    }

    #[track_caller]
    fn wait_for(&mut self, words: &str) {
        let deadline = Instant::now() + TIMEOUT;
        while let Ok(line) = self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            self.said += &format!("{line}\n");
            if line.contains(words) {
                return;
            }
        }
        panic!("no `{words}` in:\n{}", self.said);
    }

    /// All that it said.
    #[track_caller]
    fn succeed(mut self) -> String {
        self.wait_for("done in");
        assert!(self.child.wait().unwrap().success(), "{}", self.said);
        std::mem::take(&mut self.said)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// Each line's stamp, x and y.
fn trajectory(sandbox: &Sandbox) -> Vec<[f64; 3]> {
    let row =
        |line: &str| std::array::from_fn(|column| line.split(' ').nth(column).unwrap().parse().unwrap());
    sandbox.read("out/trajectory.tum").lines().filter(|line| !line.starts_with('#')).map(row).collect()
}

#[track_caller]
fn assert_ends_at(sandbox: &Sandbox, [x, y]: [f64; 2], tolerance: f64) {
    let [_, found_x, found_y] = *trajectory(sandbox).last().unwrap();
    assert!((found_x - x).hypot(found_y - y) < tolerance, "it ends at {found_x}, {found_y}");
}

/// Runs a pipeline through the faults, which its `stage` must report. Gives what the device heard.
#[track_caller]
fn survive(
    sandbox: &Sandbox,
    pipeline: &str,
    stage: &str,
    scheme: &str,
    rig: Rig,
    more: &[&str],
) -> Vec<String> {
    let (url, ticks) = (format!("{scheme}://{}", rig.address), TICKS_PAST_FAULTS.to_string());
    // A busy machine must not make it drop frames.
    let link = ["timeout=1", "max_delay=3600"].map(|setting| format!("--set={stage}.link.{setting}"));
    let said =
        Running::start(sandbox, &[&[pipeline, &url, "--ticks", &ticks, &link[0], &link[1]], more].concat())
            .succeed();
    let is_reported = said.contains("skipped a corrupt frame")
        && said.contains("reconnecting")
        && said.contains("dropped 0,");
    assert!(is_reported && !said.contains("corrupt 0,") && !said.contains("interruptions 0,"), "{said}");
    rig.finish()
}

/// The vehicle is pushed sideways while the laser is unplugged, which only the old map can reveal.
#[track_caller]
fn keeps_its_map<M: Model + 'static>(
    scheme: &str,
    cable: Cable,
    boot: fn() -> M,
    more: &[&str],
) -> Vec<String> {
    let sandbox = Sandbox::new();
    let heard = survive(&sandbox, "indoor", "laser", scheme, Rig::new(cable, boot, &FAULTS), more);
    assert_ends_at(&sandbox, END, 0.04);
    assert_eq!(trajectory(&sandbox).len(), TICKS_PAST_FAULTS as usize);
    heard
}

#[test]
fn sick_in_cola_b() {
    assert_dialogue(keeps_its_map("sick", Cable::Tcp, || Lms111::new(true), &[]), &SICK_START, 3, &SICK_STOP);
}

#[test]
fn sick_in_cola_a() {
    assert_dialogue(
        keeps_its_map("sick", Cable::Tcp, || Lms111::new(false), &[]),
        &SICK_START,
        3,
        &SICK_STOP,
    );
}

#[test]
fn lms2xx_at_two_rates() {
    for (baud, mode) in [("--set=laser.baud=38400", "2040"), ("--set=laser.baud=500000", "2048")] {
        let heard = keeps_its_map("lms2xx", Cable::Serial, Lms200::default, &[baud]);
        assert_dialogue(heard, &["2025", mode, "74", "3BB4003200", "2024"], 3, &["2025"]);
    }
}

#[test]
fn hokuyo_on_a_serial_line() {
    let heard = keeps_its_map("hokuyo", Cable::Serial, Urg::default, &[]);
    assert_dialogue(heard, &["SCIP2.0", "QT", "SS115200", "PP", "MD0044072501000"], 3, &["QT"]);
}

#[test]
fn hokuyo_on_tcp() {
    let heard = keeps_its_map("hokuyo", Cable::Tcp, Urg::default, &[]);
    assert_dialogue(heard, &["SCIP2.0", "QT", "PP", "MD0044072501000"], 3, &["QT"]);
}

#[test]
fn rplidar_with_standard_scans() {
    let heard = keeps_its_map("rplidar", Cable::Serial, Rplidar::default, &["--set=laser.mode=standard"]);
    let start = ["25", "52", "50", "FF0400000000", "F0025802", "840470000000", "59", "20"];
    assert_dialogue(heard, &start, 3, &["25", "F0020000"]);
}

#[test]
fn rplidar_with_express_scans_after_an_error() {
    let heard = keeps_its_map("rplidar", Cable::Serial, || Rplidar::new(false, true), &[]);
    let start = [
        "25",
        "52",
        "40",
        "25",
        "52",
        "50",
        "FF0400000000",
        "F0025802",
        "840470000000",
        "59",
        "82050000000000",
    ];
    assert_dialogue(heard, &start, 3, &["25", "F0020000"]);
}

#[track_caller]
fn assert_tracks_the_car(sandbox: &Sandbox, ahead: f64) {
    let (tracks, [end, ..]) = (sandbox.rows("out/tracks.csv"), *trajectory(sandbox).last().unwrap());
    let last = tracks.last().unwrap();
    assert!((last["time"] - end).abs() < 1e-3, "the track ends early");
    assert!((last["x"] - CAR[0] - ahead).hypot(last["y"] - CAR[1]) < 0.3, "{last:?}");
}

/// The frames come as candump's lines, which is how the driver sees a SocketCAN interface too.
#[test]
fn ars408_feeds_fusion() {
    let sandbox = Sandbox::new();
    sandbox.write("radar.yaml", RADAR_PIPELINE).write("chassis.yaml", CHASSIS_SIGNALS);
    sandbox.write("chassis.log", session(Chassis(0), &[], 1));
    let heard = survive(
        &sandbox,
        "radar.yaml",
        "device",
        "ars408",
        Rig::new(Cable::Tcp, Radar::default, &FAULTS),
        &[],
    );
    assert!(heard.len() > 3);
    assert_dialogue(heard, &["200#38000000080C0000"], 1, &["200#0800000000000000"]);
    assert_tracks_the_car(&sandbox, 0.0);
}

#[test]
fn can_odometry_keeps_its_pose_and_sends_nothing() {
    let sandbox = Sandbox::new();
    let pipeline = "
version: 1
stages:
  device: { open: '${input}', with: { signals: chassis.yaml } }
  pose:   { use: dead-reckoning }
  path:   { use: trajectory-file }
";
    sandbox.write("wheels.yaml", pipeline).write("chassis.yaml", CHASSIS_SIGNALS);
    let heard =
        survive(&sandbox, "wheels.yaml", "device", "can", Rig::new(Cable::Tcp, || Chassis(0), &FAULTS), &[]);
    assert_eq!(heard, [""; 0]);
    // Speed is summed over the host's time, which a busy machine stretches.
    let path = trajectory(&sandbox);
    let seconds = (path[47][0] + path[48][0] - path[7][0] - path[8][0]) / 2.0;
    assert_ends_at(&sandbox, [0.5 * seconds, 0.0], 0.1 * seconds);
}

#[test]
fn a_stereo_box_that_restarts_from_zero_keeps_the_map_frame() {
    let sandbox = Sandbox::new();
    sandbox.write("stereo.yaml", STEREO_PIPELINE);
    survive(
        &sandbox,
        "stereo.yaml",
        "device",
        "json",
        Rig::new(Cable::Tcp, StereoBox::default, &FAULTS),
        &[],
    );
    assert_ends_at(&sandbox, [END[0], 0.0], 0.04);
    assert_tracks_the_car(&sandbox, END[0]);
}

#[test]
fn a_recording_on_standard_input_loses_nothing_and_ends_the_run() {
    let sandbox = Sandbox::new();
    let mut run = Running::start(sandbox.write("stereo.yaml", STEREO_PIPELINE), &["stereo.yaml", "json://-"]);
    run.child.stdin.take().unwrap().write_all(&session(StereoBox::default(), &[], 3001)).unwrap();
    assert!(run.succeed().contains("3001 frames, none lost"));
    assert_eq!(trajectory(&sandbox)[3000], [75.0, 150.0, 0.0]);
    assert_eq!(sandbox.json("out/summary.json")["live"], false);
}

#[test]
fn reloading_another_stage_keeps_the_connection_and_a_signal_stops_the_device() {
    let (sandbox, rig) = (Sandbox::new(), Rig::new(Cable::Tcp, || Lms111::new(true), &[]));
    let pipeline = |word: &str| {
        let laser = format!("{{ open: 'sick://{}', with: {{ link: {{ timeout: 3600 }} }} }}", rig.address);
        format!(
            "version: 1\nstages:\n  laser: {laser}\n  say: {{ use: script, with: {{ code: 'print(\"{word} \" + count(\"Scan\"))' }} }}\n"
        )
    };
    let mut run = Running::start(sandbox.write("live.yaml", pipeline("before")), &["live.yaml", "--watch"]);
    run.wait_for("before 1");
    sandbox.write("live.yaml", pipeline("after"));
    run.wait_for("after 1");
    assert!(Command::new("kill").args(["-TERM", &run.child.id().to_string()]).status().unwrap().success());
    run.succeed();
    assert_eq!(sandbox.json("out/summary.json")["live"], true);
    let mut heard = rig.finish();
    heard.dedup();
    assert_eq!(heard, [&SICK_START[..], &SICK_STOP].concat());
}

#[test]
fn a_replay_resumes_to_the_same_results() {
    let sandbox = Sandbox::new();
    sandbox.write("laser.bin", session(Lms111::new(true), &[], 20));
    let run = |more: &[&str]| sandbox.succeed(&[&["run", "indoor", "sick://laser.bin"], more].concat());
    run(&["--out", "whole"]);
    run(&["--out", "first", "--ticks", "7", "--save", "snapshot"]);
    run(&["--out", "resumed", "--resume", "snapshot"]);
    sandbox.assert_same_results("whole", "resumed");
}

#[test]
fn every_laser_has_a_minimum_range() {
    let sandbox = Sandbox::new();
    let express_scan = [0xa5, 0x82, 5, 0, 0, 0, 0, 0, 0x22];
    for (scheme, capture) in [
        ("sick", session(Lms111::new(true), &[], 3)),
        ("lms2xx", session(Lms200::default(), &[], 3)),
        ("hokuyo", session(Urg::default(), b"SCIP2.0\nPP\n", 3)),
        ("rplidar", session(Rplidar::default(), &express_scan, 4)),
    ] {
        sandbox.write("laser.bin", capture);
        assert_min_range(&sandbox, &[&format!("{scheme}://laser.bin")], 2.5);
    }
}

#[test]
fn a_device_needs_an_address_and_a_capture_must_be_its_own() {
    let sandbox = Sandbox::new();
    sandbox.refuse(&["run", "indoor", "sick://"], 2, &["no default", "sick://HOST:2112"]);
    sandbox.refuse(&["run", "indoor", "hokuyo://missing.bin"], 1, &["no file `missing.bin`"]);
    sandbox.write("laser.bin", session(Lms111::new(true), &[], 2));
    sandbox.refuse(&["run", "indoor", "hokuyo://laser.bin"], 1, &["laser.bin", "holds no frame"]);
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn real_captures_of_standing_lasers_stay_in_place() {
    for (name, scans) in [("lms111", 175), ("lms511", 174), ("tim781s", 140), ("mrs1104", 24)] {
        let (sandbox, capture) = (Sandbox::new(), data(&format!("wire/sick-cola/{name}.device.bin")));
        let said = sandbox.succeed(&["run", "indoor", &format!("sick://{capture}")]).stderr;
        assert!(said.contains(&format!("{scans} frames, none lost")), "{said}");
        assert_ends_at(&sandbox, [0.0, 0.0], 0.05);
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn a_real_radar_log_gives_tracks() {
    let (sandbox, log) = (Sandbox::new(), data("wire/ars408/objects_with_ego_motion.log"));
    // The layout is the example in the docs.
    let docs = std::fs::read_to_string(common::checkout("docs/drivers.md")).unwrap();
    let signals = docs.split("```").find_map(|block| block.strip_prefix("yaml\n# chassis.yaml")).unwrap();
    sandbox.write("radar.yaml", RADAR_PIPELINE).write("chassis.yaml", signals.split_once('\n').unwrap().1);
    let odometry = format!("--set=odometry.url=can://{log}");
    let said = sandbox.succeed(&["run", "radar.yaml", &format!("ars408://{log}"), &odometry]).stderr;
    assert!(said.contains("2001 frames, none lost") && said.contains("2881 frames, none lost"), "{said}");
    // The first object of the log stands at 109 m, 10.2 m to the right.
    let tracks = sandbox.rows("out/tracks.csv");
    assert!(
        (tracks[0]["x"] - 109.0).hypot(tracks[0]["y"] + 10.2) < 0.5 && tracks.len() > 2001,
        "{:?}",
        tracks[0]
    );
}
