//! Agreement with the independent scorer that comes with the real data.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};
use scanloom_types::{Point, Pose};

use super::*;

/// A winding drive among objects that crowd each other, and poor results for it.
fn messy_case(seed: u64) -> Case {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let mut noise = move |size: f64| size * random.random_range(-1.0..1.0);
    let [mut run, mut relations, mut fixes, mut real, mut tracks, mut cars] =
        ["", "", "time,x,y\n", "time,id,x,y,yaw,ignore\n", "time,id,x,y\n", "time,x,y,yaw\n"]
            .map(String::from);
    let mut objects: Vec<_> = (0..25).map(|_| Point::new(22.0 + noise(12.0), noise(14.0))).collect();
    let mut pose = Pose::default();
    for frame in 0..200 {
        let (time, step) = (1e9 + f64::from(frame) * 0.1, Pose::new(1.0, 0.0, 0.05 + noise(0.1)));
        pose = pose * step;
        let (qz, qw) = (pose.yaw / 2.0).sin_cos();
        writeln!(run, "{time} {} {} 0 0 0 {qz} {qw}", pose.x, pose.y).unwrap();
        if frame > 0 {
            writeln!(
                relations,
                "{} {time} {} {} 0 0 0 {}",
                time - 0.1,
                1.0 + noise(0.1),
                noise(0.1),
                noise(3.0)
            )
            .unwrap();
        }
        writeln!(fixes, "{},{},{}", time + noise(0.04), 50.0 - pose.y + noise(2.0), pose.x).unwrap();
        for (id, object) in objects.iter_mut().enumerate() {
            *object += Point::new(noise(0.3), noise(0.3));
            writeln!(real, "{time},{id},{},{},0.3,{}", object.x, object.y, u8::from(noise(1.0) > 0.6))
                .unwrap();
            for copy in 0..(1.5 + noise(0.8)) as usize {
                let guess = *object + Point::new(noise(1.2), noise(1.2));
                let (track, at) = (id + 100 * copy + 1000 * ((frame as usize + 7 * id) / 90), pose * guess);
                writeln!(tracks, "{time},{track},{},{}", at.x, at.y).unwrap();
                writeln!(cars, "{time},{},{},{}", guess.x, guess.y, 3.4 + noise(0.5)).unwrap();
            }
        }
    }
    Case::new(&[
        ("run", &run),
        ("steps", &relations),
        ("fixes", &fixes),
        ("real", &real),
        ("followed", &tracks),
        ("found", &cars),
    ])
}

/// A poor map of a drive's cars: some are missing, turned, off their place or there twice.
fn messy_map(reference: &str, seed: u64) -> String {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let mut noise = move |size: f64| size * random.random_range(-1.0..1.0);
    let mut map = String::from("x,y,yaw\n");
    assert!(reference.starts_with("id,x,y,yaw,"));
    for line in reference.lines().skip(1) {
        let car: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        for spread in [1.0, 3.0, 30.0] {
            if noise(1.0) > -0.5 {
                let (x, y, yaw) = (car[1] + noise(spread), car[2] + noise(spread), car[3] + noise(0.45));
                writeln!(map, "{x},{y},{yaw}").unwrap();
            }
        }
    }
    map
}

fn data() -> PathBuf {
    let data = std::env::var("SCANLOOM_DATA").expect("SCANLOOM_DATA names the folder of real recordings");
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../..").join(data)
}

fn independent_scores(case: &Case, line: &str) -> Value {
    let mut python =
        std::process::Command::new(std::env::var_os("SCANLOOM_PYTHON").unwrap_or("python3".into()));
    let output = python.arg(data().join("../score")).args(case.words(line)).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
#[ignore = "needs SCANLOOM_DATA, with the scorer beside it, and Python with SciPy"]
fn every_score_agrees() {
    for seed in 0..2 {
        let case = messy_case(seed);
        for line in [
            "relations run steps",
            "gps run fixes --lever 3.78 0.5",
            "cars found real",
            "tracks followed run real --radius 1",
            "tracks followed run real --radius 2 --range 28 --bearing 25",
        ] {
            assert_eq!(case.eval(line).unwrap(), independent_scores(&case, line), "{line}");
        }
    }
}

#[test]
#[ignore = "needs SCANLOOM_DATA, with the scorer beside it, and Python with SciPy"]
fn the_score_of_parked_cars_agrees_on_every_drive() {
    let drives: Vec<_> =
        std::fs::read_dir(data().join("drives")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!drives.is_empty());
    for drive in drives {
        let [path, real] =
            ["truth.tum", "parked.truth.csv"].map(|name| std::fs::read_to_string(drive.join(name)).unwrap());
        for (seed, bearing) in [(0, 38), (1, 180)] {
            let case = Case::new(&[("map", &messy_map(&real, seed)), ("path", &path), ("real", &real)]);
            let line = format!("parked map path real --bearing {bearing}");
            case.expect(&line, independent_scores(&case, &line));
        }
    }
}
