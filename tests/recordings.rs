//! Recordings through the real binary: the real bags and logs, and what `record` writes.

mod common;

use std::time::{Duration, Instant};

use common::min_range::assert_min_range;
use common::{Sandbox, checkout, data, python};
use serde_json::{Value, json};

/// A bundled pipeline with a `record` stage behind it.
fn recording(pipeline: &str, from: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let stages =
        format!("  all: {{ include: {pipeline}.yaml }}\n  record: {{ use: record, from: {{ {from} }} }}\n");
    sandbox.write("recorded.yaml", format!("version: 1\nstages:\n{stages}"));
    sandbox
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_replay_gives_the_same_results() {
    let sandbox = recording("car-park", "");
    sandbox.succeed(&["run", "recorded.yaml", "--ticks", "150", "--out", "first"]);
    sandbox.succeed(&["run", "recorded.yaml", "first/recording.mcap", "--out", "second"]);
    assert!(sandbox.rows("first/vehicles.csv").len() > 3);
    for file in ["trajectory.tum", "vehicles.csv", "vehicle_detections.csv", "recording.mcap"] {
        let [first, second] =
            ["first", "second"].map(|out| std::fs::read(sandbox.path(out).join(file)).unwrap());
        assert!(first == second, "{file} differs");
    }
}

#[test]
fn logs_and_bags_have_a_minimum_range() {
    let sandbox = recording("simulate", "");
    sandbox.write("drive.clf", "FLASER 4 0.25 0.5 3 81.83 0 0 0 0 0 0 1 host 1\n");
    assert_min_range(&sandbox, &["drive.clf"], 0.5);

    sandbox.succeed(&["run", "recorded.yaml", "--ticks", "3", "--out", "first"]);
    assert_min_range(&sandbox, &["first/recording.mcap"], 8.0);

    let crossed = ["check", "indoor", "drive.clf", "--set=laser.min_range=5", "--set=laser.max_range=4"];
    sandbox.refuse(&crossed, 2, &["`min_range` must lie below `max_range`"]);
}

#[test]
fn a_resumed_run_keeps_the_recording_and_goes_on_in_the_next_file() {
    let sandbox = recording("parts/laser", "");
    sandbox.succeed(&["run", "recorded.yaml", "--ticks", "9", "--out", "source"]);
    let run = ["run", "recorded.yaml", "source/recording.mcap"];
    sandbox.succeed(&[&run[..], &["--ticks", "4", "--save", "half"]].concat());
    let first = std::fs::read(sandbox.path("out/recording.mcap")).unwrap();
    let said = sandbox.succeed(&[&run[..], &["--resume", "half"]].concat()).stderr;
    assert!(said.contains("recording-2.mcap"), "{said}");
    assert!(std::fs::read(sandbox.path("out/recording.mcap")).unwrap() == first);
    let info = sandbox.printed(&["info", "out/recording-2.mcap", "--json"]);
    assert_eq!(info["lasers"][0]["scans"], 5);
    assert!(info["topics"].to_string().contains("/tf_static"), "{info}");
}

#[test]
fn recorded_detections_give_the_same_tracks() {
    let sandbox = Sandbox::new();
    let line = |index| {
        let (time, x) = (f64::from(index) / 10.0, 10.0 + f64::from(index) / 3.0);
        format!(
            "{{\"time\": {time}, \"pose\": [{time}, 0, 0], \"detections\": [{{\"x\": {x}, \"y\": 1}}]}}\n"
        )
    };
    sandbox.write("radar.jsonl", (0..20).map(line).collect::<String>());
    let tracking =
        "  pose: { use: dead-reckoning }\n  tracker: { use: tracker }\n  file: { use: tracks-file }\n";
    let live = "  radar: { open: 'json://radar.jsonl' }\n";
    sandbox.write("live.yaml", format!("version: 1\nstages:\n{live}{tracking}  record: {{ use: record }}\n"));
    let replay = "  odometry: { open: first/recording.mcap }\n  \
                  radar: { use: recorded-detections, with: { path: first/recording.mcap } }\n";
    sandbox.write("replay.yaml", format!("version: 1\nstages:\n{replay}{tracking}"));
    sandbox.succeed(&["run", "live.yaml", "--out", "first"]);
    sandbox.succeed(&["run", "replay.yaml", "--out", "second"]);
    assert!(sandbox.rows("first/tracks.csv").len() > 10);
    assert_eq!(sandbox.read("first/tracks.csv"), sandbox.read("second/tracks.csv"));
    sandbox.refuse(&["run", "replay.yaml", "--set=radar.sensor=sonar"], 1, &["`sonar`", "one of `radar`"]);
}

#[test]
fn a_killed_run_leaves_a_readable_file() {
    let sandbox = recording("car-park", "");
    let mut run = sandbox.command(&["run", "recorded.yaml", "--rate", "4"]).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(60);
    while sandbox.path("out/recording.mcap").metadata().map_or(0, |file| file.len()) < 10_000
        && Instant::now() < deadline
    {
        std::thread::sleep(Duration::from_millis(20));
    }
    run.kill().and_then(|()| run.wait()).unwrap();
    let info = sandbox.printed(&["info", "out/recording.mcap", "--json"]);
    assert!(
        number(&info["lasers"][0]["scans"]) >= 5.0 && info["warnings"].to_string().contains("cut off"),
        "{info}"
    );
}

#[test]
#[ignore = "needs the Python packages"]
fn rosbags_and_mcap_decode_what_is_recorded() {
    let sandbox = recording("live-car-park", "odometry: laser, poses: slam, tracks: identities");
    sandbox.succeed(&["run", "recorded.yaml", "--ticks", "120"]);
    let decoded = python()
        .arg(checkout("plugins/lib/ros/tests/decode.py"))
        .arg(sandbox.path("out/recording.mcap"))
        .output()
        .unwrap();
    assert!(decoded.status.success(), "{}", String::from_utf8_lossy(&decoded.stderr));
    let found: Value = serde_json::from_slice(&decoded.stdout).unwrap();
    assert_eq!([&found["counts"]["/scan"], &found["counts"]["/odom"]], [120, 120]);
    assert_eq!(found["mount"], json!(["base_link", "laser", "laser"]));
    assert_eq!(found["links"], json!([["odom", "base_link"], ["map", "odom"]]));
    assert!(number(&found["occupied"]) > 100.0 && number(&found["counts"]["/tracks"]) > 0.0, "{found}");
    assert_eq!(found["cell_values"], json!([-1, 0, 100]));
    assert!(found["variances"].as_array().unwrap().iter().all(|variance| number(variance) > 0.0), "{found}");
    let path = sandbox.read("out/trajectory.tum");
    let line = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
    let last: Vec<_> = path.lines().rev().take(11).map(line).collect();
    let seconds = last[0][0] - last[10][0];
    let speed = (last[0][1] - last[10][1]).hypot(last[0][2] - last[10][2]) / seconds;
    assert!((number(&found["scan_time"]) - seconds / 10.0).abs() < 1e-4, "{found}");
    assert!((number(&found["speed"]) / speed - 1.0).abs() < 0.2, "{speed} m/s: {found}");
    let (markers, cars) = (found["cars"].as_array().unwrap(), sandbox.rows("out/vehicles.csv"));
    assert!(!cars.is_empty());
    for car in cars {
        assert!(markers.iter().any(|at| (number(&at[0]) - car["x"]).hypot(number(&at[1]) - car["y"]) < 0.01));
    }
}

#[test]
#[ignore = "needs the Python packages"]
fn each_mounting_gives_the_same_map() {
    let sandbox = Sandbox::new();
    assert!(
        python()
            .arg(checkout("plugins/lib/ros/tests/write_cases.py"))
            .arg(sandbox.path(""))
            .status()
            .unwrap()
            .success()
    );
    let map = |case: &str| {
        sandbox.succeed(&["run", "indoor", case, "--out", "out"]);
        std::fs::read(sandbox.path("out/map.pgm")).unwrap()
    };
    let upright = map("sqlite");
    let walls = upright.iter().filter(|cell| **cell == 0).count();
    assert!(walls > 400, "{walls}");
    for case in ["upside-down", "rear-facing", "turned", "clockwise"] {
        let other = map(case);
        let differing = upright.iter().zip(&other).filter(|(a, b)| (**a == 0) != (**b == 0)).count();
        assert!(
            other.len() == upright.len() && differing < walls / 100,
            "{case}: {differing} of {walls} cells"
        );
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_real_bags_read_as_rosbags_reads_them() {
    let expected: Value =
        serde_json::from_slice(&std::fs::read(data("bags/expected.json")).unwrap()).unwrap();
    for (bag, expected) in expected.as_object().unwrap() {
        let info = Sandbox::new().printed(&["info", &data(&format!("bags/{bag}")), "--json"]);
        let named = |list: &str, name: &str| {
            info[list]
                .as_array()
                .unwrap()
                .iter()
                .find(|item| item["name"] == name)
                .cloned()
                .unwrap_or_default()
        };
        for (name, topic) in expected["topics"].as_object().unwrap() {
            assert_eq!(named("topics", name)["messages"].as_u64().unwrap_or(0), topic[1], "{bag} {name}");
        }
        for (name, scans) in expected["scans"].as_object().unwrap() {
            let laser = named("lasers", name);
            // The reference takes a range of exactly `range_max` for a hit, and this drive has one.
            let valid =
                json!(scans["valid"].as_u64().unwrap() - u64::from(bag.starts_with("turtlebot4_olin")));
            assert_eq!(
                [&laser["scans"], &laser["valid_ranges"], &laser["beams"]],
                [&scans["n"], &valid, &scans["beams"]],
                "{bag}"
            );
            for stamp in ["first_stamp", "last_stamp"] {
                assert!(
                    (number(&laser[stamp]) - number(&scans[format!("{stamp}_ns")]) / 1e9).abs() < 1e-6,
                    "{bag}"
                );
            }
            let (mount, link) =
                (&laser["mount"], &expected["tf"][format!("base_link>{}", scans["frame"].as_str().unwrap())]);
            assert_eq!(mount.is_null(), link.is_null(), "{bag}");
            if !link.is_null() {
                let misses = [
                    number(&mount["x"]) - number(&link["xyz"][0]),
                    number(&mount["y"]) - number(&link["xyz"][1]),
                    number(&mount["yaw"]) - number(&link["rpy_deg"][2]).to_radians(),
                ];
                assert!(misses.iter().all(|miss| miss.abs() < 1e-3), "{bag}: {mount}");
            }
        }
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn every_real_bag_runs_or_is_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    for entry in std::fs::read_dir(data("bags")).unwrap().map(Result::unwrap) {
        let path = entry.path().display().to_string();
        let run = ["run", "indoor", &path];
        match entry.file_name().to_str().unwrap() {
            "expected.json" => sandbox.refuse(&run, 1, &["CARMEN logs, ROS 1 bags"]),
            "format_v1_2.bag" => sandbox.refuse(&run, 1, &["format 1.2"]),
            "no_messages.bag" => sandbox.refuse(&run, 1, &["has no messages"]),
            "turtlesim_lz4.bag" => sandbox.refuse(&run, 1, &["has no laser"]),
            bag => {
                sandbox.succeed(&run);
                let info = sandbox.printed(&["info", &path, "--json"]);
                let used = info["lasers"].as_array().unwrap().iter().filter(|laser| laser["used"] == true);
                let scans: f64 = used.map(|laser| number(&laser["scans"])).sum();
                assert_eq!(sandbox.read("out/trajectory.tum").lines().count() as f64, scans, "{bag}");
            }
        }
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn calibration_finds_what_two_real_robots_do_not_record() {
    let warnings =
        |bag: &str| Sandbox::new().printed(&["info", &data(bag), "--json"])["warnings"].to_string();
    assert!(warnings("bags/hrp_rplidar_odom.bag").contains("turned by 180°"));
    assert!(warnings("bags/turtlebot4_olin_db3").contains("measured first and the odometry leads it by 0.1"));
    assert!(!warnings("bags/turtlebot3_no_tf_db3").contains("turned by"));
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn a_roof_lidars_clouds_show_the_cars_that_a_scan_cut_from_the_same_sweeps_shows() {
    let sandbox = Sandbox::new();
    let accepted = |input: &str| {
        let input = data(&format!("drives/argoverse-360/{input}"));
        sandbox.succeed(&["run", "detect-cars", &input, "--ticks", "60", "--no-report"]);
        sandbox.rows("out/vehicle_detections.csv")
    };
    let (reference, ours) = (accepted("drive.clf.bz2"), accepted("clouds"));
    let warnings = sandbox.json("out/summary.json")["warnings"].to_string();
    assert!(warnings.contains("Its points show the ground 2.0"), "{warnings}");
    // The clouds' stamps are 1000 s later.
    let again = reference.iter().filter(|car| {
        ours.iter().any(|other| {
            (other["time"] - 1000.0 - car["time"]).abs() < 0.01
                && (other["x"] - car["x"]).hypot(other["y"] - car["y"]) < 1.0
        })
    });
    let (again, all) = (again.count(), reference.len());
    assert!(all > 50 && again * 10 >= all * 7, "{again} of {all}");
}

#[test]
fn a_slice_of_a_cloud_takes_only_one_kind_of_heights() {
    let sandbox = Sandbox::new();
    for (cloud, words) in [
        ("{ above_ground: [0.4, 0.8], max_height: 0 }", "give only one kind"),
        ("{ above_ground: [0.8, 0.4] }", "lower edge first"),
        ("{ min_height: 0.3 }", "must lie below `max_height`"),
    ] {
        let laser = format!("{{ use: recording, with: {{ path: my.bag, cloud: {cloud} }} }}");
        sandbox.write("my.yaml", format!("version: 1\nstages: {{ laser: {laser} }}\n"));
        sandbox.refuse(&["check", "my.yaml"], 2, &[words]);
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_real_logs_have_their_ceilings_and_mounts() {
    for (log, scans, no_returns, ahead) in [
        ("intel", 13_631, 68_313, 0.0),
        ("fr079", 4934, 36_881, -0.04),
        ("mit-killian", 17_480, 39_937, 0.0),
        ("fr-clinic", 6917, 155_925, 0.22),
        ("ual-car", 3318, 395_720, 2.0),
    ] {
        let info = Sandbox::new().printed(&["info", &data(&format!("slam/{log}.clf.bz2")), "--json"]);
        let laser = &info["lasers"][0];
        assert_eq!([&laser["scans"], &laser["no_returns"]], [scans, no_returns], "{log}");
        assert!((number(&laser["mount"]["x"]) - ahead).abs() < 1e-4, "{log}");
    }
}
