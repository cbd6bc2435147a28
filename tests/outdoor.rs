//! The `outdoor`, `indoor` and `outdoor-paper` pipelines, on simulated scenes and real recordings.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::{Sandbox, checkout, data};

fn scene(name: &str) -> String {
    format!("scene={}", checkout(&format!("pipelines/scenes/{name}.yaml")))
}

fn mota(sandbox: &Sandbox, truth: &str, limits: &[&str]) -> f64 {
    let command = [&["eval", "tracks", "out/tracks.csv", "out/trajectory.tum", truth], limits].concat();
    sandbox.printed(&command)["mota"].as_f64().unwrap()
}

fn drift(sandbox: &Sandbox) -> f64 {
    sandbox.printed(&["eval", "trajectory", "out/trajectory.tum", "out/truth.tum"])["rms"].as_f64().unwrap()
}

#[test]
fn traffic_is_tracked_on_the_motorway_the_country_road_and_in_town() {
    for (name, least, most_drift) in
        [("motorway", 0.93, 3.0), ("country-road", 0.93, 1.0), ("town", 0.85, 0.4)]
    {
        let sandbox = Sandbox::new();
        sandbox.succeed(&["run", "outdoor", "--set", &scene(name)]);
        let (mota, drift) =
            (mota(&sandbox, "out/moving.truth.csv", &["--radius", "3", "--range", "50"]), drift(&sandbox));
        assert!(mota >= least && drift <= most_drift, "{name}: MOTA {mota}, {drift} m");
    }
}

#[test]
fn the_hidden_car_keeps_one_track_with_fusion_and_not_without() {
    // The tracks on the car's road, which is 54.5 m ahead, well before and after it is hidden.
    let identities = |extra: &[&str]| {
        let sandbox = Sandbox::new();
        sandbox.succeed(&[&["run", "outdoor", "--set", &scene("crossing")], extra].concat());
        let rows = sandbox.rows("out/tracks.csv");
        [9.0..10.0, 17.0..18.0].map(|seconds| {
            let on_road =
                rows.iter().filter(|row| seconds.contains(&row["time"]) && (row["x"] - 54.5).abs() < 3.0);
            on_road.map(|row| row["id"] as u64).collect::<BTreeSet<_>>()
        })
    };
    let [before, after] = identities(&[]);
    assert!(before.len() == 1 && before == after, "{before:?} and {after:?}");
    let [before, after] = identities(&["--set", "laser.scene.detectors.stereo.range=0.1"]);
    assert!(before.len() == 1 && after.len() == 1 && before != after, "{before:?} and {after:?}");
}

/// Runs `outdoor` for some seconds in a walled yard with these movers, and gives its tracks.
fn in_a_yard(seconds: u32, movers: &str) -> (Sandbox, Vec<BTreeMap<String, f64>>) {
    let sandbox = Sandbox::new();
    let yard = format!(
        "duration: {seconds}
vehicle: {{ points: [[0, 0], [5, 0]], speed: 1, stops: [{{ at: 0, wait: 100 }}] }}
lasers: {{ front: {{ beams: 361, field_of_view: 180, rate: 10, range: 60, noise: 0.02 }} }}
movers: [{movers}]
scenery: [{{ kind: wall, points: [[-5, -25], [30, -25], [30, 25], [-5, 25]], closed: true }}]"
    );
    sandbox.write("yard.yaml", yard).succeed(&["run", "outdoor", "--set", "scene=yard.yaml", "--no-report"]);
    let rows = sandbox.rows("out/tracks.csv");
    (sandbox, rows)
}

fn track_count(sandbox: &Sandbox) -> usize {
    sandbox.rows("out/tracks.csv").iter().map(|row| row["id"] as u64).collect::<BTreeSet<_>>().len()
}

#[test]
fn a_car_keeps_one_track_while_it_waits_at_a_light() {
    let car = "{ route: { points: [[15, -22], [15, 22]], speed: 5, stops: [{ at: 20, wait: 20 }] } }";
    let (sandbox, rows) = in_a_yard(29, car);
    let waiting = rows.iter().filter(|row| (10.0..20.0).contains(&row["time"])).count();
    assert_eq!((track_count(&sandbox), waiting), (1, 100));
    assert!(rows.last().unwrap()["y"] > 0.0, "it drives on");
}

#[test]
fn a_mover_in_plain_view_is_reported_within_three_tenths_of_a_second() {
    for (class, speed) in [("car", 8.0), ("pedestrian", 1.4)] {
        let mover =
            format!("{{ class: {class}, start: 2, route: {{ points: [[14, 3], [1, 2]], speed: {speed} }} }}");
        let (sandbox, rows) = in_a_yard(3, &mover);
        let delay = rows[0]["time"] - sandbox.rows("out/moving.truth.csv")[0]["time"];
        assert!(delay < 0.301 && track_count(&sandbox) == 1, "{class}: {delay} s");
    }
}

#[test]
fn a_scene_without_movers_is_no_warning() {
    let (sandbox, rows) = in_a_yard(2, "");
    assert!(rows.is_empty());
    assert_eq!(sandbox.json("out/summary.json")["warnings"], serde_json::json!([]));
}

#[test]
fn the_people_in_an_office_are_tracked_as_pedestrians() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "indoor", "--no-report"]);
    let mota = mota(&sandbox, "out/moving.truth.csv", &["--radius", "0.6", "--range", "10"]);
    let tracks = sandbox.read("out/tracks.csv");
    let on_foot = tracks.matches("pedestrian").count() as f64 / tracks.lines().skip(1).count() as f64;
    assert!(mota >= 0.85 && on_foot >= 0.95, "MOTA {mota}, {on_foot} on foot");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn walls_and_trees_get_hardly_any_tracks() {
    // Some of those among the trees are real walkers.
    for (log, most) in [("acfr/scans.clf.bz2", 1), ("slam/ual-car.clf.bz2", 20)] {
        let sandbox = Sandbox::new();
        sandbox.succeed(&["run", "outdoor", &data(log), "--no-report"]);
        assert!(track_count(&sandbox) <= most, "{log}: {}", track_count(&sandbox));
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn walkers_who_come_towards_a_wheelchair_are_tracked() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "indoor", &data("people/corridor/scans.clf.bz2"), "--no-report"]);
    let truth = data("people/corridor/moving.truth.csv");
    let mota = mota(&sandbox, &truth, &["--radius", "0.75", "--bearing", "46"]);
    assert!(mota >= 0.4, "{mota}");
}

#[test]
fn the_papers_settings_hold_the_pose_and_find_the_traffic() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "outdoor-paper", "--ticks", "500"]);
    let files = ["out/tracks.csv", "out/trajectory.tum", "out/moving.truth.csv"];
    let scores =
        sandbox.printed(&[&["eval", "tracks"], &files[..], &["--radius", "3", "--range", "50"]].concat());
    assert!(
        scores["recall"].as_f64().unwrap() > 0.85 && drift(&sandbox) < 0.6,
        "{scores}, {} m",
        drift(&sandbox)
    );
}

#[test]
fn an_office_is_mapped_without_odometry() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "indoor", "--set", "laser.scene.odometry.enabled=false"]);
    assert!(drift(&sandbox) < 0.1, "{} m", drift(&sandbox));
}

#[test]
fn threads_instructions_and_resuming_change_no_byte() {
    // Enough beams and samples for both kernels to hand work to the threads.
    let run =
        ["run", "outdoor", "--set", "laser.scene.lasers.front.beams=1441", "--set", "pose.samples=1000"];
    let portable = ["--set", "pose.instructions=portable", "--set", "grid.instructions=portable"];
    let sandbox = Sandbox::new();
    let run = |extra: &[&str]| sandbox.succeed(&[&run, extra].concat());
    let short = ["--set", "laser.scene.duration=3"];
    run(&[&short[..], &["--threads", "1", "--out", "plain"]].concat());
    run(&[&short[..], &["--threads", "3", "--out", "threads"]].concat());
    run(&[&short[..], &portable, &["--out", "portable"]].concat());
    run(&[&short[..], &["--ticks", "40", "--save", "state", "--out", "half"]].concat());
    run(&[&short[..], &["--resume", "state", "--out", "resumed"]].concat());
    for other in ["threads", "resumed"] {
        sandbox.assert_same_results("plain", other);
    }
    sandbox.forget_provenance(&["plain", "portable"]).assert_same_results("plain", "portable");
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_street_s_movers_are_tracked_and_its_parked_cars_are_not() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", "outdoor", &data("drives/kitti-0005/drive.clf.bz2")]);
    let mota = mota(
        &sandbox,
        &data("drives/kitti-0005/moving.truth.csv"),
        &["--radius", "3", "--range", "30", "--bearing", "38"],
    );
    assert!(mota >= 0.85, "{mota}");

    // Whatever is tracked for a second must get somewhere, which a parked car does not.
    let mut tracks = BTreeMap::<u64, Vec<_>>::new();
    for row in sandbox.rows("out/tracks.csv") {
        tracks.entry(row["id"] as u64).or_default().push(row);
    }
    for (id, rows) in tracks.iter().filter(|(_, rows)| rows.len() >= 10) {
        let (first, last) = (&rows[0], &rows[rows.len() - 1]);
        let way = (last["x"] - first["x"]).hypot(last["y"] - first["y"]);
        let speed = way / (last["time"] - first["time"]);
        assert!(speed > 1.0, "track {id} stays within {way} m for {} scans", rows.len());
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn the_model_cars_are_tracked_once_they_move() {
    // The red car stands still for the first 24 of its 129 scans, which count as misses.
    for (name, least) in [("overtakes", 0.85), ("overtake_red", 0.7)] {
        let sandbox = Sandbox::new();
        sandbox.succeed(&["run", "indoor", &data(&format!("model-cars/{name}.clf.bz2"))]);
        let mota = mota(
            &sandbox,
            &data(&format!("model-cars/{name}.truth.csv")),
            &["--radius", "0.4", "--range", "3"],
        );
        assert!(mota >= least, "{name}: {mota}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn nearby_poses_agree_with_the_benchmark_relations() {
    for name in ["intel", "fr079"] {
        let sandbox = Sandbox::new();
        sandbox.succeed(&["run", "indoor", &data(&format!("slam/{name}.clf.bz2"))]);
        let relations = data(&format!("slam/{name}.relations"));
        let scores =
            sandbox.printed(&["eval", "relations", "out/trajectory.tum", &relations, "--under", "60"]);
        assert!(scores["metres"].as_f64().unwrap() <= 0.04, "{name}: {scores}");
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA"]
fn real_robots_bags_give_maps_and_those_that_stand_stay_put() {
    let standing = ["legtracker_demo_stationary.bag", "mir_negative_increment.bag", "people_01_mcap"];
    for name in
        ["hrp_rplidar_odom.bag", "turtlebot3_no_tf_db3", "turtlebot4_olin_db3"].iter().chain(&standing)
    {
        let sandbox = Sandbox::new();
        let outcome = sandbox.succeed(&["run", "indoor", &data(&format!("bags/{name}"))]);
        assert!(!outcome.stderr.contains("new map"), "{name}: {}", outcome.stderr);
        let map = std::fs::read(sandbox.path("out/map.pgm")).unwrap();
        let [occupied, free] = [0, 254].map(|grey| map.iter().filter(|pixel| **pixel == grey).count());
        assert!(occupied > 50 && free > 10 * occupied, "{name}: {occupied} occupied and {free} free cells");

        let offset = |line: &str| {
            line.split(' ').skip(1).take(2).map(|value| value.parse::<f64>().unwrap().abs()).sum()
        };
        let farthest = sandbox.read("out/trajectory.tum").lines().map(offset).fold(0.0, f64::max);
        assert_eq!(farthest < 0.05, standing.contains(name), "{name}: {farthest} m");
    }
}
