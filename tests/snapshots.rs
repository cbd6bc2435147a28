//! Equal runs give equal bytes: at any thread count, and across a snapshot.

mod common;

use common::Sandbox;
use common::live::Live;

#[test]
fn every_bundled_pipeline_resumes_to_the_same_results_on_other_threads() {
    let sandbox = Sandbox::new();
    for pipeline in sandbox.bundled() {
        let (whole, resumed) = (format!("{pipeline}-whole"), format!("{pipeline}-resumed"));
        sandbox.succeed(&[
            "run",
            &pipeline,
            "--seed",
            "7",
            "--threads",
            "1",
            "--ticks",
            "300",
            "--out",
            &whole,
        ]);
        sandbox.succeed(&["run", &pipeline, "--seed", "7", "--threads", "2", "--ticks", "43", "--save", "s"]);
        sandbox.succeed(&[
            "run",
            &pipeline,
            "--threads",
            "3",
            "--ticks",
            "130",
            "--resume",
            "s",
            "--save",
            "s",
        ]);
        sandbox.succeed(&[
            "run",
            &pipeline,
            "--threads",
            "2",
            "--ticks",
            "127",
            "--resume",
            "s",
            "--out",
            &resumed,
        ]);
        sandbox.assert_same_results(&whole, &resumed);
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn real_recordings_resume_to_the_same_results() {
    let sandbox = Sandbox::new();
    for (pipeline, input, ticks) in [
        ("car-park", "drives/kitti-0005/drive.clf.bz2", "77"),
        ("detect-cars", "cars/frames.clf.bz2", "20"),
        ("live-car-park", "drives/kitti-0005/drive.clf.bz2", "77"),
        ("outdoor", "drives/kitti-0005/drive.clf.bz2", "77"),
        ("indoor", "bags/turtlebot4_olin_zstd.mcap", "50"),
        ("track-fused", "traffic/0000", "77"),
        ("landmarks", "victoria-park", "30000"),
        ("slam", "slam/fr079.clf.bz2", "2500"),
    ] {
        let (input, whole, resumed) =
            (common::data(input), format!("{pipeline}-whole"), format!("{pipeline}-resumed"));
        sandbox.succeed(&["run", pipeline, &input, "--threads", "1", "--out", &whole]);
        sandbox.succeed(&["run", pipeline, &input, "--ticks", ticks, "--save", "s"]);
        sandbox.succeed(&["run", pipeline, &input, "--resume", "s", "--out", &resumed]);
        sandbox.assert_same_results(&whole, &resumed);
    }
}

#[test]
fn another_seed_gives_other_results() {
    let sandbox = Sandbox::new();
    for seed in ["1", "2"] {
        sandbox.succeed(&["run", "car-park", "--ticks", "20", "--seed", seed, "--out", seed]);
    }
    assert_ne!(sandbox.read("1/trajectory.tum"), sandbox.read("2/trajectory.tum"));
}

#[test]
fn scripts_and_supervisors_carry_on_from_a_snapshot() {
    let sandbox = Sandbox::new();
    let code = "state.sum = (state.sum ?? 0.0) + random() * params.gain; state.none = 1.0 / 0.0; if tick == 9 { warn(state) }";
    let stages = format!(
        "  source: {{ include: parts/laser.yaml }}\n  s: {{ use: script, with: {{ code: '{code}', params: {{ gain: 1 }} }} }}\n"
    );
    sandbox.write("p.yaml", format!("version: 1\nsupervisor: boss.rhai\nstages:\n{stages}"));
    sandbox.write(
        "boss.rhai",
        "state.n = (state.n ?? 0) + 1; if state.n % 3 == 0 { tune(\"s\", #{ params: #{ gain: state.n } }) }",
    );
    sandbox.succeed(&["run", "p.yaml", "--ticks", "10", "--out", "whole"]);
    sandbox.succeed(&["run", "p.yaml", "--ticks", "4", "--save", "s"]);
    sandbox.succeed(&["run", "p.yaml", "--ticks", "6", "--resume", "s"]);
    let said =
        |folder| sandbox.json(&format!("{folder}/summary.json"))["warnings"][0].as_str().unwrap().to_owned();
    assert_eq!(said("out"), said("whole"));
}

#[test]
fn particles_share_their_maps_in_a_snapshot() {
    let sandbox = Sandbox::new();
    let size = |count: &str| {
        sandbox.succeed(&["run", "landmarks", "--set", &format!("particles.count={count}"), "--save", "s"]);
        sandbox.succeed(&[
            "run",
            "landmarks",
            "--set",
            &format!("particles.count={count}"),
            "--resume",
            "s",
            "--save",
            "again",
        ]);
        let [first, second] = ["s", "again"].map(|name| std::fs::metadata(sandbox.path(name)).unwrap().len());
        assert!(second <= first + 1000, "sharing was lost on the way: {first} bytes became {second}");
        first
    };
    assert!(size("100") < 30 * size("1"));
}

#[test]
fn a_damaged_or_foreign_snapshot_is_refused_by_name() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "car-park", "--ticks", "5", "--save", "s"]);
    let good = std::fs::read(sandbox.path("s")).unwrap();
    let refused = |bytes: &[u8], says| {
        sandbox.write("bad", bytes).refuse(
            &["run", "car-park", "--resume", "bad"],
            1,
            &["cannot resume from bad", says],
        )
    };
    let changed = |at: usize| [&good[..at], &[good[at] ^ 2], &good[at + 1..]].concat();
    refused(b"version: 1", "not a Scanloom snapshot");
    refused(&good[..good.len() - 9], "checksum");
    refused(&changed(good.len() / 2), "checksum");
    refused(&changed(8), "format version 3");

    // With a right checksum, and a count that the next tick would overflow.
    let length = u64::from_le_bytes(*good[12..].first_chunk().unwrap()) as usize;
    let mut header: serde_json::Value = serde_json::from_slice(&good[20..][..length]).unwrap();
    header["last_id"] = u64::MAX.into();
    let (header, rest) = (header.to_string(), &good[20 + length..good.len() - 4]);
    let forged = [&good[..12], &(header.len() as u64).to_le_bytes(), header.as_bytes(), rest].concat();
    refused(&[&forged[..], &crc32fast::hash(&forged).to_le_bytes()].concat(), "count of ticks or entities");
}

#[test]
#[cfg(unix)]
fn a_killed_run_leaves_earlier_outputs_and_its_last_snapshot_whole() {
    let sandbox = Sandbox::new();
    let stages = "  clock: { use: clock }\n  say: { use: script, with: { code: print(tick) } }\n";
    sandbox
        .probe("probe.so", &[])
        .write("p.yaml", format!("version: 1\nplugins: [probe.so]\nstages:\n{stages}"));
    sandbox.succeed(&["run", "p.yaml", "--ticks", "3"]);
    let mut live = Live::start(sandbox.command(&["run", "p.yaml", "--save", "s", "--save-every", "2"]));
    live.wait_for("say: 20");
    drop(live);
    assert_eq!(sandbox.read("out/frames.txt"), "0\n1\n2\n");

    sandbox.succeed(&["run", "p.yaml", "--resume", "s", "--ticks", "1"]);
    let frames = sandbox.read("out/frames.txt");
    assert!(
        frames.lines().count() > 20
            && frames.lines().enumerate().all(|(index, line)| line == index.to_string())
    );
}
