//! The bundled scenes hold what they promise.

use std::collections::{BTreeMap, BTreeSet};

use scanloom_simulator::TrueBay;
use scanloom_types::{Beam, ObjectClass, Point, Scan, TrueObject, TruePose};

use super::*;

const SCENES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../pipelines/scenes");

fn scene(name: &str) -> Json {
    serde_yaml::from_str(&std::fs::read_to_string(format!("{SCENES}/{name}.yaml")).unwrap()).unwrap()
}

/// The lengths of the spells for which objects of a class were hidden between two sightings.
fn occlusions(scene: Json, class: ObjectClass) -> Vec<f64> {
    let (mut last_seen, mut spells) = (BTreeMap::new(), Vec::new());
    run(&mut host(scene).unwrap(), |stamp, host| {
        for object in
            host.made::<TrueObject>().iter().filter(|object| object.visible && object.class == class)
        {
            spells.extend(last_seen.insert(object.id, stamp).map(|before| stamp - before));
        }
    });
    spells
}

#[test]
fn the_vehicle_runs_into_nothing() {
    for name in [
        "car-park",
        "busy-car-park",
        "motorway",
        "country-road",
        "town",
        "street",
        "crossing",
        "crowd",
        "office",
        "lobby",
        "trees",
        "traffic",
    ] {
        let clearance = if matches!(name, "crowd" | "office" | "lobby") { 0.3 } else { 1.0 };
        run(&mut host(scene(name)).unwrap(), |stamp, host| {
            let vehicle = host.made::<TruePose>()[0].pose.position();
            let touches = |object: &TrueObject| object.outline.grown(clearance).contains(vehicle);
            assert_eq!(host.made::<TrueObject>().into_iter().find(touches), None, "{name} at {stamp} s");
            for scan in host.made::<Scan>() {
                let near = |beam| matches!(scan.beam(beam), Beam::Hit(range) if range < clearance / 2.0);
                assert!(!(0..scan.ranges.len()).any(near), "{name} at {stamp} s");
            }
        });
    }
}

#[test]
fn the_car_park_is_a_loop_past_at_least_60_different_cars() {
    let (mut host, mut seen, mut returned) = (host(scene("car-park")).unwrap(), BTreeMap::new(), false);
    run(&mut host, |stamp, host| {
        seen.extend(
            host.made::<TrueObject>()
                .iter()
                .filter(|car| car.visible)
                .map(|car| (car.id, car.outline.length)),
        );
        returned |= stamp > 30.0 && host.made::<TruePose>()[0].pose.position().norm() < 0.5;
    });
    assert!(seen.len() >= 60 && returned);
    assert!(seen.values().any(|&length| length < 4.1) && seen.values().any(|&length| length > 4.5));
    assert_eq!(host.made::<Scan>()[0].ranges.len(), 361);
}

#[test]
fn in_the_street_traffic_waits_in_view_but_only_parked_cars_stand_at_the_end() {
    let mut street = scene("street");
    street["lasers"]["front"]["rate"] = json!(2);
    let (mut host, mut stood_in_view, mut moved) = (host(street).unwrap(), BTreeSet::new(), BTreeSet::new());
    let stands = |car: &TrueObject| car.velocity == Point::ZERO;
    run(&mut host, |stamp, host| {
        let mut cars = host.made::<TrueObject>();
        cars.retain(|car| car.class == ObjectClass::Car);
        stood_in_view.extend(cars.iter().filter(|car| stands(car) && car.visible).map(|car| car.id));
        moved.extend(cars.iter().filter(|car| !stands(car)).map(|car| car.id));
        for (index, car) in cars.iter().enumerate() {
            let touches = |other: &&TrueObject| other.outline.overlaps(car.outline, 0.0);
            assert_eq!(cars[..index].iter().find(touches), None, "{car:?} at {stamp} s");
        }
    });
    let waited = stood_in_view.intersection(&moved).count();
    assert!(waited >= 8, "{waited}");
    let standing: Vec<_> = host.made::<TrueObject>().into_iter().filter(stands).collect();
    assert!(standing.len() >= 40 && standing.iter().all(|car| !moved.contains(&car.id)));
}

#[test]
fn at_the_crossing_the_cyclist_hides_the_car_from_the_laser_alone() {
    let longest = |scene| occlusions(scene, ObjectClass::Car).into_iter().fold(0.0, f64::max);
    let mut laser_only = scene("crossing");
    laser_only["detectors"] = json!({});
    let (without, with) = (longest(laser_only), longest(scene("crossing")));
    assert!(without > 3.0 && with < 0.5, "{without} {with}");
}

#[test]
fn in_the_busy_car_park_people_are_often_hidden_for_two_to_five_seconds() {
    let spells = occlusions(scene("busy-car-park"), ObjectClass::Pedestrian);
    let count = spells.iter().filter(|seconds| (2.0..=5.0).contains(*seconds)).count();
    assert!(count >= 20, "{count}");
}

#[test]
fn the_busy_car_park_has_the_listed_bays_and_six_of_them_change() {
    let (mut host, mut taken) = (host(scene("busy-car-park")).unwrap(), Vec::<Vec<bool>>::new());
    run(&mut host, |_, host| {
        let mut cars = host.made::<TrueObject>();
        cars.retain(|car| car.velocity == Point::ZERO);
        let holds = |bay: &TrueBay| cars.iter().any(|car| bay.outline.contains(car.outline.pose.position()));
        taken.push(host.made::<TrueBay>().iter().map(holds).collect());
    });
    let changes =
        |to| taken[0].iter().zip(taken.last().unwrap()).filter(|&(&a, &b)| a != to && b == to).count();
    assert_eq!((changes(true), changes(false)), (3, 3));

    let listed = std::fs::read_to_string(format!("{SCENES}/busy-car-park-bays.csv")).unwrap();
    let line = |TrueBay { id, outline }: TrueBay| {
        let (pose, length, width) = (outline.pose, outline.length, outline.width);
        format!("{id},{:.1},{:.1},{:.4},{length},{width}", pose.x, pose.y, pose.yaw)
    };
    assert_eq!(
        listed.lines().skip(1).collect::<Vec<_>>(),
        host.made().into_iter().map(line).collect::<Vec<_>>()
    );
}
