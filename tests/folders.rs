//! Folders of CSV files: what describes their sensors, and what is assumed otherwise.

mod common;

use common::Sandbox;

/// A file with a row every 0.1 s for ten seconds.
fn table(header: &str, row: impl Fn(f64) -> String) -> String {
    let rows = (0..100).map(|frame| f64::from(frame) / 10.0).map(|time| format!("{time},{}\n", row(time)));
    format!("time,{header}\n{}", rows.collect::<String>())
}

/// A standing vehicle, and a car that its lidar gives this score.
fn one_car(score: f64) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("drive/odometry.csv", table("x,y,yaw", |_| "0,0,0".into()));
    sandbox.write("drive/lidar.csv", table("x,y,score", |time| format!("{},2,{score}", 10.0 + time)));
    sandbox
}

/// A drive at 0.5 m/s towards a tree that the sensor first has at (10, 2).
fn one_tree(is_steered: bool) -> Sandbox {
    let odometry = if is_steered {
        table("speed,steering", |_| "0.5,0".into())
    } else {
        table("x,y,yaw", |time| format!("{},0,0", time / 2.0))
    };
    let sandbox = Sandbox::new();
    sandbox.write("drive/odometry.csv", odometry);
    sandbox.write("drive/trees.csv", table("x,y", |time| format!("{},2", 10.0 - time / 2.0)));
    sandbox
}

fn warnings(sandbox: &Sandbox) -> String {
    sandbox.json("out/summary.json")["warnings"].to_string()
}

#[track_caller]
fn assert_tree_at(sandbox: &Sandbox, flags: &[&str], [x, y]: [f64; 2]) {
    sandbox.succeed(&[&["run", "landmarks", "drive"], flags].concat());
    let trees = sandbox.rows("out/landmarks.csv");
    assert!(trees.len() == 1 && (trees[0]["x"] - x).hypot(trees[0]["y"] - y) < 0.3, "{trees:?}");
}

#[test]
fn scores_between_0_and_1_are_probabilities() {
    let sandbox = one_car(0.95);
    let said = sandbox.succeed(&["run", "track", "drive"]).stderr;
    assert!(sandbox.rows("out/tracks.csv").len() >= 95);
    assert!(said.contains("scores are probabilities") && warnings(&sandbox) == "[]", "{said}");
}

#[test]
fn other_scores_are_mapped_by_the_folder_or_else_with_a_warning() {
    let sandbox = one_car(9.0);
    sandbox.succeed(&["run", "track", "drive"]);
    assert!(sandbox.rows("out/tracks.csv").len() >= 95 && warnings(&sandbox).contains("PointRCNN"));

    sandbox.write(
        "drive/sensors.yaml",
        "version: 1\nsensors:\n  lidar: { score: { midpoint: 50, scale: 10 } }\n",
    );
    sandbox.succeed(&["run", "track", "drive"]);
    assert!(sandbox.rows("out/tracks.csv").is_empty() && !warnings(&sandbox).contains("PointRCNN"));
}

#[test]
fn the_mount_is_that_of_the_command_or_the_folder_or_else_none() {
    let sandbox = one_tree(false);
    assert_tree_at(&sandbox, &[], [10.0, 2.0]);
    sandbox.write("drive/sensors.yaml", "version: 1\nsensors:\n  trees: { mount: [1, -1, 0] }\n");
    assert_tree_at(&sandbox, &[], [11.0, 1.0]);
    assert_tree_at(&sandbox, &["--set", "trees.mount=[2,0,0]"], [12.0, 2.0]);
    assert_eq!(warnings(&sandbox), "[]");
}

#[test]
fn a_steered_vehicle_is_victoria_parks_only_until_it_is_described() {
    let sandbox = one_tree(true);
    assert_tree_at(&sandbox, &[], [13.78, 2.5]);
    let said = warnings(&sandbox);
    assert!(said.contains("wheelbase: 2.83") && said.contains("mount: [3.78, 0.5, 0.0]"), "{said}");

    sandbox.write("drive/sensors.yaml", "version: 1\n");
    sandbox.refuse(&["run", "landmarks", "drive"], 1, &["odometry.wheelbase"]);
    sandbox.write("drive/sensors.yaml", "version: 1\nodometry: { wheelbase: 1.2 }\n");
    assert_tree_at(&sandbox, &[], [10.0, 2.0]);
    assert_eq!(warnings(&sandbox), "[]");
}

#[test]
fn a_bad_description_is_refused_with_its_place_and_cause() {
    let sandbox = one_car(0.95);
    for (text, says) in [
        ("sensors: {}\n", "version: 1"),
        ("version: 2\n", "only version 1"),
        ("version: 1\nsensors: { lidar: { mont: [0, 0, 0] } }\n", "did you mean `mount`"),
        ("version: 1\nsensors: { lidar: { field_of_view: 90 } }\n", "sensors.lidar.field_of_view"),
        ("version: 1\nsensors: { lidar: { mount: [0, 0, 180] } }\n", "radians"),
    ] {
        sandbox.write("drive/sensors.yaml", text);
        sandbox.refuse(&["run", "track", "drive"], 1, &["sensors.yaml", says]);
    }
    sandbox.write("drive/sensors.yaml", "version: 1\nsensors: { lidr: { mount: [1, 0, 0] } }\n");
    sandbox.succeed(&["run", "track", "drive"]);
    assert!(warnings(&sandbox).contains("no lidr.csv"));
}

#[test]
fn a_van_that_the_camera_puts_too_near_is_one_object_even_while_the_lidar_loses_it() {
    let sandbox = one_car(0.95);
    let lidar =
        |time: f64| if (5.0..6.0).contains(&time) { ",,".into() } else { format!("{},5,0.99", 24.0 - time) };
    let camera = |time: f64| format!("{},{},1", 0.73 * (24.0 - time).hypot(5.0), 5.0_f64.atan2(24.0 - time));
    sandbox.write("drive/lidar.csv", table("x,y,score", lidar));
    sandbox.write("drive/camera.csv", table("range,bearing,score", camera));
    sandbox.succeed(&["run", "track-fused", "drive"]);
    let rows = sandbox.rows("out/tracks.csv");
    assert!(rows.len() >= 98, "{} rows", rows.len());
    assert!(
        rows.iter().all(|row| row["id"] == 1.0 && (row["x"] + row["time"] - 24.0).abs() < 0.5),
        "{rows:?}"
    );
}
