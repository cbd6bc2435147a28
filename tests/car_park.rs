//! The `detect-cars`, `car-park`, `car-park-paper` and `landmarks` pipelines.

mod common;

use std::collections::BTreeMap;

use common::{Sandbox, data};

type Scores = BTreeMap<String, f64>;

fn eval(sandbox: &Sandbox, arguments: &[&str]) -> Scores {
    let scores = sandbox.printed(&[&["eval"], arguments].concat());
    let scores = scores.as_object().unwrap().iter();
    scores.map(|(name, score)| (name.clone(), score.as_f64().unwrap_or(f64::NAN))).collect()
}

/// The scores of a simulated run's map, and of its path.
fn simulate(pipeline: &str, options: &[&str]) -> (Scores, Scores) {
    let sandbox = Sandbox::new();
    sandbox
        .succeed(&[&["run", pipeline, "--threads", "1", "--set", "picture.enabled=false"], options].concat());
    let map = if pipeline == "landmarks" { "out/landmarks.csv" } else { "out/vehicles.csv" };
    (
        eval(&sandbox, &["landmarks", map, "out/parked.truth.csv"]),
        eval(&sandbox, &["trajectory", "out/trajectory.tum", "out/truth.tum"]),
    )
}

#[track_caller]
fn assert_mapped((map, path): (Scores, Scores), precision: f64) {
    assert!(map["precision"] >= precision && map["recall"] >= 0.95 && map["metres"] <= 0.3, "{map:?}");
    assert!(map["duplicates"] == 0.0 && path["end_metres"] <= 0.3, "{map:?} {path:?}");
}

#[test]
fn the_simulated_car_park_is_mapped_and_its_loop_closes() {
    for seed in 1..=10 {
        assert_mapped(simulate("car-park", &["--seed", &seed.to_string()]), 0.98);
    }
}

#[test]
fn the_plain_method_finds_most_cars_and_more_that_are_not_there() {
    let (map, _) = simulate("car-park-paper", &[]);
    assert!(map["recall"] >= 0.6 && map["precision"] < 0.9, "{map:?}");
}

#[test]
fn fastslam_one_maps_it_too() {
    let (map, _) = simulate("car-park", &["--set", "slam.version=one"]);
    assert!(map["precision"] >= 0.95 && map["recall"] >= 0.9, "{map:?}");
}

#[test]
fn cars_that_leave_go_from_the_map_and_those_that_park_join_it() {
    let (map, _) = simulate("car-park", &["--set", "scene=scenes/busy-car-park.yaml"]);
    assert!(map["recall"] == 1.0 && map["false"] <= 1.0, "{map:?}");
}

#[test]
fn a_hard_street_is_mapped_without_its_traffic_and_clutter() {
    let (map, _) = simulate("car-park", &["--set", "scene=scenes/street.yaml"]);
    assert!(map["precision"] >= 0.9 && map["recall"] >= 0.8, "{map:?}");
}

#[test]
fn an_office_has_no_cars() {
    let sandbox = Sandbox::new();
    let said = sandbox.succeed(&["run", "car-park", "--set", "scene=scenes/office.yaml"]).stderr;
    assert!(sandbox.rows("out/vehicles.csv").is_empty() && said.contains("the map is empty"), "{said}");
}

#[test]
fn each_car_has_its_probability_and_a_setting_keeps_the_surest() {
    let sandbox = Sandbox::new();
    let probabilities = |least: &str| -> Vec<f64> {
        sandbox.succeed(&[
            "run",
            "car-park",
            "--ticks",
            "60",
            "--set",
            &format!("map.min_probability={least}"),
        ]);
        sandbox.rows("out/vehicles.csv").iter().map(|car| car["probability"]).collect()
    };
    let (all, sure) = (probabilities("0.1"), probabilities("0.9"));
    assert!(all.iter().all(|probability| (0.1..=1.0).contains(probability)), "{all:?}");
    assert!(sure.len() < all.len() && sure.len() == all.iter().filter(|each| **each >= 0.9).count());
}

#[test]
fn a_car_model_of_another_shape_is_refused_with_its_file() {
    let context = r#""context": {"shape": 1, "beside": 0, "in_line": 0, "detections": 0, "bias": 0}"#;
    let model = format!(r#"{{"version": 1, {context}, "layers": [{{"weights": [[1]], "biases": [0]}}]}}"#);
    let run = ["run", "car-park", "--set", "survey.model=mine.json"];
    Sandbox::new().write("mine.json", model).refuse(&run, 1, &["mine.json", "layer 1 needs"]);
}

#[test]
fn a_second_laser_doubles_no_car() {
    let rear = "laser.scene.lasers.rear={ mount: [-1, 0, 180], beams: 361, field_of_view: 180, rate: 7 }";
    assert_mapped(simulate("car-park", &["--set", rear]), 0.95);
}

/// The path's scores and what was said, for the first stretch of the simulated car park without odometry.
fn without_odometry(sandbox: &Sandbox, pipeline: &str) -> (Scores, String) {
    let run =
        sandbox.succeed(&["run", pipeline, "--set", "laser.scene.odometry.enabled=false", "--ticks", "160"]);
    (eval(sandbox, &["trajectory", "out/trajectory.tum", "out/truth.tum"]), run.stderr)
}

#[test]
fn without_odometry_scan_matching_carries_the_pose_or_else_the_cars_in_view() {
    let sandbox = Sandbox::new();
    let (path, said) = without_odometry(&sandbox, "car-park");
    assert!(!said.contains("no odometry") && path["end_metres"] <= 0.1, "{said}{path:?}");

    let parts = ["laser", "car-detection", "car-mapping", "files"];
    let stages = parts.map(|part| format!("  {part}: {{ include: parts/{part}.yaml }}\n")).concat();
    let (path, said) =
        without_odometry(sandbox.write("alone.yaml", format!("version: 1\nstages:\n{stages}")), "alone.yaml");
    assert!(said.contains("no odometry") && path["end_metres"] <= 0.5, "{said}{path:?}");
}

#[test]
fn simulated_trees_are_mapped() {
    let (map, path) = simulate("landmarks", &[]);
    assert!(map["precision"] >= 0.9 && map["recall"] >= 0.9 && path["rms"] <= 1.0, "{map:?} {path:?}");
}

#[test]
fn a_script_retunes_the_particles_and_the_map_is_kept() {
    let sandbox = Sandbox::new();
    let script = r#"
        if tick == 100 { tune("particles", #{ count: 3 }); }
        if tick == 200 { tune("particles", #{ count: 40 }); }
        if tick % 100 == 50 && tick < 300 {
            let health = first("FilterHealth");
            let sound = health.effective_size >= 1.0 && health.effective_size <= health.particles + 1e-6;
            print(`${count("Particle")} of ${health.particles} ${sound}`);
        }"#;
    sandbox.write("tune.rhai", script);
    sandbox
        .write("p.yaml", "version: 1\nsupervisor: tune.rhai\nstages:\n  all: { include: car-park.yaml }\n");
    let said = sandbox.succeed(&["run", "p.yaml"]).stderr;
    assert!(
        ["10 of 10 true", "3 of 3 true", "40 of 40 true"].iter().all(|line| said.contains(line)),
        "{said}"
    );
    let map = eval(&sandbox, &["landmarks", "out/vehicles.csv", "out/parked.truth.csv"]);
    assert!(map["precision"] >= 0.95 && map["recall"] >= 0.95, "{map:?}");
}

#[test]
fn the_number_of_threads_changes_no_byte() {
    for pipeline in ["car-park", "landmarks"] {
        let sandbox = Sandbox::new();
        for threads in ["1", "2"] {
            sandbox.succeed(&["run", pipeline, "--ticks", "200", "--threads", threads, "--out", threads]);
        }
        sandbox.assert_same_results("1", "2");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn real_cars_are_detected() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "detect-cars", &data("cars/frames.clf.bz2")]);
    let found = eval(&sandbox, &["cars", "out/vehicle_detections.csv", &data("cars/frames.truth.csv")]);
    assert!(found["f1"] >= 0.9 && found["precision"] >= 0.85, "{found:?}");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_cars_of_real_drives_are_mapped() {
    for pipeline in ["car-park", "live-car-park"] {
        let (sandbox, mut arguments) = (Sandbox::new(), vec!["parked".to_owned()]);
        for name in ["argoverse", "argoverse-360", "kitti-0001", "kitti-0005", "kitti-0013"] {
            let file = |file| data(&format!("drives/{name}/{file}"));
            sandbox.succeed(&["run", pipeline, &file("drive.clf.bz2"), "--out", name]);
            arguments.extend([format!("{name}/vehicles.csv"), file("truth.tum"), file("parked.truth.csv")]);
        }
        arguments.extend([180, 180, 38, 38, 38].map(|degrees| format!("--bearing={degrees}")));
        let map = eval(&sandbox, &arguments.iter().map(String::as_str).collect::<Vec<_>>());
        assert!(
            map["precision"] >= 0.78 && map["clear_recall"] >= 0.85 && map["near_recall"] >= 0.75,
            "{map:?}"
        );
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn real_buildings_have_no_cars() {
    let sandbox = Sandbox::new();
    let cars = ["slam/intel", "slam/mit-killian", "radish/fhw/scans"].map(|log| {
        sandbox.succeed(&["run", "car-park", &data(&format!("{log}.clf.bz2")), "--no-report"]);
        sandbox.rows("out/vehicles.csv").len()
    });
    assert!(cars.iter().sum::<usize>() <= 3, "{cars:?}");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn a_real_street_is_mapped_without_the_van_that_drives_ahead() {
    let sandbox = Sandbox::new();
    sandbox.write("moving.csv", std::fs::read(data("drives/kitti-0005/moving.truth.csv")).unwrap());
    for seed in ["0", "1", "2"] {
        sandbox.succeed(&["run", "car-park", &data("drives/kitti-0005/drive.clf.bz2"), "--seed", seed]);
        let [path, labels] =
            ["truth.tum", "parked.truth.csv"].map(|file| data(&format!("drives/kitti-0005/{file}")));
        let map = eval(&sandbox, &["parked", "out/vehicles.csv", &path, &labels, "--bearing=38"]);
        assert!(map["hits"] >= 6.0 && map["false"] <= 2.0, "{map:?}");

        let (cars, path) = (sandbox.rows("out/vehicles.csv"), sandbox.read("out/trajectory.tum"));
        let poses: Vec<Vec<f64>> =
            path.lines().map(|line| line.split(' ').map(|cell| cell.parse().unwrap()).collect()).collect();
        for van in sandbox.rows("moving.csv").iter().filter(|mover| mover["id"] == 0.0) {
            let pose = poses.iter().find(|pose| (pose[0] - van["time"]).abs() < 1e-3).unwrap();
            let (sin, cos) = (2.0 * pose[6].atan2(pose[7])).sin_cos();
            let (x, y) =
                (pose[1] + cos * van["x"] - sin * van["y"], pose[2] + sin * van["x"] + cos * van["y"]);
            assert!(
                cars.iter().all(|car| (car["x"] - x).hypot(car["y"] - y) > 1.5),
                "a car is left at {x}, {y}"
            );
        }
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn victoria_park_agrees_with_its_gps() {
    let (sandbox, gps) = (Sandbox::new(), data("victoria-park/gps.csv"));
    for seed in 1..=5 {
        sandbox.succeed(&[
            "run",
            "landmarks",
            &data("victoria-park"),
            "--seed",
            &seed.to_string(),
            "--threads",
            "1",
        ]);
        let path = eval(&sandbox, &["gps", "out/trajectory.tum", &gps, "--lever", "3.78", "0.5"]);
        assert!(path["rms"] <= 4.0, "seed {seed}: {path:?}");
    }
}
