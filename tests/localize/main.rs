//! `localize`, end to end.

#[path = "../common/mod.rs"]
mod common;
mod doubt;
mod floor;

use std::process::Command;

use common::paths::{distance, positions, record_other_route, worst_error};
use common::{Sandbox, data};

/// `localize`, writing each pose as it was known at the time rather than in hindsight.
const LIVE_POSES: &str = "version: 1
stages:
  all: { include: localize.yaml }
  trajectory-file: { from: { trajectory: [] } }
";

#[test]
fn threads_and_snapshots_change_nothing_even_while_a_search_is_pending() {
    let sandbox = Sandbox::new();
    let run =
        |more: &[&str]| sandbox.succeed(&[&["run", "localize", "--set", "pose.delay=8"], more].concat());
    run(&["--threads", "1", "--out", "whole"]);
    run(&["--ticks", "50", "--save", "snapshot"]);
    run(&["--threads", "3", "--resume", "snapshot", "--out", "resumed"]);
    sandbox.assert_same_results("whole", "resumed");
}

#[test]
fn a_new_recording_finds_itself_in_a_saved_map() {
    let sandbox = Sandbox::new();
    let truth = record_other_route(&sandbox);
    sandbox.succeed(&["run", "slam", "--save", "snapshot", "--out", "first"]);
    for [option, value] in [["--set", "map=first/map.yaml"], ["--resume", "snapshot"]] {
        sandbox.succeed(&["run", "localize", "other/recording.mcap", option, value]);
        let found = positions(&sandbox, "out/trajectory.tum");
        assert_eq!(found.len(), truth.len());
        let worst = found.iter().zip(&truth).map(|(a, b)| distance(*a, *b)).fold(0.0, f64::max);
        assert!(worst < 0.1, "{value}: {worst} m");
    }
}

#[test]
fn a_rough_start_holds_from_the_first_scan() {
    let sandbox = Sandbox::new();
    sandbox.write("live.yaml", LIVE_POSES);
    for start in ["[0.4, 0.3, 0.35]", "[-0.5, 0, -0.35]", "[0, -0.5, 0.35]"] {
        sandbox.succeed(&["run", "live.yaml", "--set", &format!("pose.start={start}"), "--ticks", "2"]);
        let found = positions(&sandbox, "out/trajectory.tum");
        assert!(found.iter().all(|at| distance(*at, [0.0, 0.0]) < 0.1), "from {start}: {found:?}");
    }
}

#[test]
fn localize_has_a_map_of_its_own_scene_and_says_when_it_has_none_or_the_wrong_one() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "localize"]);
    assert!(worst_error(&sandbox, "out") < 0.08);

    record_other_route(&sandbox);
    sandbox.refuse(&["run", "localize", "other/recording.mcap"], 1, &["there is no map", "--set map="]);
    let elsewhere =
        sandbox.succeed(&["run", "localize", "--set", "scene=scenes/car-park.yaml", "--ticks", "100"]);
    assert!(elsewhere.stderr.contains("was not found in the map"), "{}", elsewhere.stderr);
}

#[test]
#[ignore = "needs SCANLOOM_DATA and bzcat"]
fn localize_finds_itself_in_intel_within_ten_metres_of_each_kidnapping() {
    let sandbox = Sandbox::new();
    let log =
        String::from_utf8(Command::new("bzcat").arg(data("slam/intel.clf.bz2")).output().unwrap().stdout)
            .unwrap();
    let scans: Vec<_> = log.lines().filter(|line| line.starts_with("FLASER")).collect();
    sandbox.write("all.clf", scans.join("\n")).write("live.yaml", LIVE_POSES);
    sandbox.write("even.clf", scans.iter().step_by(2).copied().collect::<Vec<_>>().join("\n"));
    sandbox.succeed(&["run", "slam", "all.clf", "--out", "all"]);
    sandbox.succeed(&["run", "slam", "even.clf", "--out", "even"]);
    let reference = positions(&sandbox, "all/trajectory.tum");

    // Twenty scattered drives of odd scans, joined so that neither stamps nor odometry show where one ends.
    let (mut lines, mut ends) = (Vec::new(), Vec::new());
    for drive in 1..=20 {
        let (mut at, mut driven) = ((drive * 7919 % (scans.len() - 500)) | 1, 0.0);
        while driven < 9.8 {
            let words: Vec<_> = scans[at].split(' ').take(182).collect();
            lines.push(format!("{} 0 0 0 0 0 0 {1} host {1}", words.join(" "), 0.4 * lines.len() as f64));
            (at, driven) = (at + 2, driven + distance(reference[at], reference[at + 2]));
        }
        ends.push((lines.len() - 1, reference[at - 2]));
    }
    sandbox.write("odd.clf", lines.join("\n"));
    sandbox.succeed(&["run", "live.yaml", "odd.clf", "--set", "map=even/map.yaml"]);
    let live = positions(&sandbox, "out/trajectory.tum");
    let found = ends.iter().filter(|(line, truth)| distance(live[*line], *truth) < 0.3).count();
    assert!(found >= 19, "{found} of 20");
}
