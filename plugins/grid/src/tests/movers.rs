use scanloom_sdk::json;
use scanloom_types::Point;

use super::rig::{Frame, Rig};
use super::world::{PERIOD, Thing, World};
use crate::ReturnClass;

fn drive(rig: &mut Rig, speed: f64, things: &[Thing], frames: u32) -> Vec<Frame> {
    let mut world = World::street(speed);
    world.things.extend(things);
    (0..frames).map(|frame| rig.tick(&[world.scan(frame)], world.odometry(frame, 0.02))).collect()
}

/// Asserts that from a frame on there is just one detection, this near to the thing's centre.
#[track_caller]
fn assert_found(frames: &[Frame], from: usize, thing: Thing, within: f64) {
    for Frame { vehicle, detections, .. } in &frames[from..] {
        let centre = thing.at(vehicle.stamp).pose.position();
        let errors: Vec<_> =
            detections.iter().map(|found| centre.distance(vehicle.pose * found.position)).collect();
        assert!(errors.len() == 1 && errors[0] < within, "{errors:?} at {} s", vehicle.stamp);
    }
}

#[test]
fn a_car_that_drives_away_into_unseen_space_is_found() {
    for (own, other) in [(0.0, 5.0), (25.0, 25.0), (10.0, 14.0)] {
        let car = Thing::car(20.0, 0.0, other);
        assert_found(&drive(&mut Rig::new(json!({})), own, &[car], 50), 10, car, 1.0);
    }
}

#[test]
fn an_oncoming_car_is_one_object_at_every_range() {
    let car = Thing::car(60.0, 3.5, -14.0);
    assert_found(&drive(&mut Rig::new(json!({})), 14.0, &[car], 48), 6, car, 2.2);
}

#[test]
fn a_walker_is_found_and_the_wall_that_their_shadow_uncovers_is_not() {
    let walker = Thing { velocity: Point::new(0.0, 1.3), ..Thing::fixed(10.0, -2.0, 0.4, 0.4) };
    let frames = drive(&mut Rig::new(json!({})), 0.0, &[walker, Thing::fixed(12.0, 0.0, 0.3, 12.0)], 75);
    assert_found(&frames, 25, walker, 0.35);
}

#[test]
fn parked_cars_and_posts_never_seem_to_move() {
    let cars = (0..20).map(|index| Thing::car(8.0 + 5.5 * f64::from(index), -3.0, 0.0));
    let posts = (0..40).map(|index| Thing::fixed(3.0 * f64::from(index), 4.0, 0.15, 0.15));
    let frames = drive(&mut Rig::new(json!({})), 12.0, &cars.chain(posts).collect::<Vec<_>>(), 150);
    // The tracker confirms nothing that is more doubtful than this.
    let likely = frames.iter().flat_map(|frame| &frame.detections).filter(|found| found.confidence >= 0.4);
    let likely: Vec<_> =
        likely.map(|found| (found.stamp, found.position, found.length, found.confidence)).collect();
    assert!(likely.is_empty(), "{likely:.2?}");
}

#[test]
fn a_mover_stays_out_of_the_map_until_it_has_parked() {
    let car = Thing { until: 2.0, ..Thing::car(30.0, 0.0, -8.0) };
    let front = Point::new(11.9, 0.5);
    let after = |seconds: f64| {
        let mut rig = Rig::new(json!({ "follow": { "rest": 4 } }));
        let last = drive(&mut rig, 0.0, &[car], (seconds / PERIOD) as u32).pop().unwrap();
        let class = last.sweeps[0].returns.iter().find(|hit| hit.beam == 80).unwrap().class;
        (last.detections.len(), class, rig.grid().at(front) > 0)
    };
    assert_eq!(after(4.0), (1, ReturnClass::Moving, false));
    assert_eq!(after(8.0), (0, ReturnClass::Static, true));
}
