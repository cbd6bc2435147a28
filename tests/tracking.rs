//! The `track` and `track-fused` pipelines, and the collision warning.

mod common;

use std::fmt::Write;

use common::{Sandbox, data};

const DRIVES: [&str; 9] = ["0000", "0002", "0003", "0004", "0005", "0007", "0009", "0011", "0020"];
const AHEAD: [&str; 4] = ["--range", "40", "--bearing", "38"];

/// MOTA and identity switches, pooled over runs: each an output folder and its truth.
fn score(sandbox: &Sandbox, runs: &[(&str, String)], limits: &[&str]) -> (f64, u64) {
    let mut command = ["eval", "tracks", "--radius", "2"].map(String::from).to_vec();
    for (out, truth) in runs {
        command.extend([format!("{out}/tracks.csv"), format!("{out}/trajectory.tum"), truth.clone()]);
    }
    command.extend(limits.iter().map(ToString::to_string));
    let scores = sandbox.printed(&command);
    (scores["mota"].as_f64().unwrap(), scores["switches"].as_u64().unwrap())
}

fn on_real_drives(pipeline: &str) -> (f64, u64) {
    let sandbox = Sandbox::new();
    let runs = DRIVES.map(|drive| {
        sandbox.succeed(&["run", pipeline, &data(&format!("traffic/{drive}")), "--out", drive]);
        (drive, data(&format!("traffic/{drive}/truth.csv")))
    });
    score(&sandbox, &runs, &AHEAD)
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn real_traffic_is_tracked_well_and_better_with_fusion() {
    let ((alone, switches), (fused, _)) = (on_real_drives("track"), on_real_drives("track-fused"));
    assert!(alone >= 0.905 && switches <= 12, "MOTA {alone} with {switches} switches");
    assert!(fused >= 0.935 && fused > alone, "MOTA {fused} with fusion, {alone} without");
}

#[test]
fn simulated_traffic_and_a_swarm_in_clutter_are_tracked() {
    for (run, limits) in [
        (&["run", "track"][..], &AHEAD[..]),
        (&["run", "track-fused"], &AHEAD),
        (&["run", "track", "--set", "scene=scenes/swarm.yaml", "--ticks", "60"], &[]),
    ] {
        let sandbox = Sandbox::new();
        sandbox.succeed(run);
        let (mota, _) = score(&sandbox, &[("out", "out/moving.truth.csv".into())], limits);
        assert!(mota > 0.9, "{run:?}: MOTA {mota}");
    }
}

#[test]
fn a_resumed_run_gives_the_same_tracks() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "track-fused", "--out", "whole"]);
    sandbox.succeed(&["run", "track-fused", "--out", "first", "--ticks", "153", "--save", "saved"]);
    sandbox.succeed(&["run", "track-fused", "--out", "resumed", "--resume", "saved"]);
    sandbox.assert_same_results("whole", "resumed");
}

#[test]
fn the_script_warns_once_of_the_car_in_our_lane_and_not_of_the_one_beside_it() {
    let (mut odometry, mut lidar) = ("time,x,y,yaw\n".to_owned(), "time,x,y,score,length,width\n".to_owned());
    for frame in 0..45 {
        let (time, gap) = (f64::from(frame) / 10.0, 55 - frame);
        writeln!(odometry, "{time},{frame},0,0").unwrap();
        writeln!(lidar, "{time},{gap},0,0.99,4.5,1.8\n{time},{},3.5,0.99,4.5,1.8", gap - 10).unwrap();
    }
    let pipeline = "version: 1
stages:
  track:   { include: track.yaml }
  warning: { include: parts/collision-warning.yaml }
";
    let sandbox = Sandbox::new();
    sandbox
        .write("drive/odometry.csv", odometry)
        .write("drive/lidar.csv", lidar)
        .write("warn.yaml", pipeline);
    sandbox.succeed(&["run", "warn.yaml", "drive"]);

    // The gap between the bumpers, less the margin, is 50.2 m at first. They close at 10 m/s.
    let warnings = &sandbox.json("out/summary.json")["warnings"];
    assert_eq!(warnings.as_array().unwrap().len(), 1, "{warnings}");
    let expected = "at 3.1 s: collision in 1.9 s with track 1 (car), closing at 10.0 m/s";
    assert!(warnings.to_string().contains(expected), "{warnings}");
}
