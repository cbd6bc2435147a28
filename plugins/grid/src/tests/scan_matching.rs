use std::f64::consts::PI;

use scanloom_sdk::{Json, TestHost, json};
use scanloom_types::{Odometry, Pose, Scan};

use super::rig::Rig;
use super::world::{Thing, World};
use crate::Outcome;

/// How far off the position is after three seconds.
fn drift(world: &mut World, settings: Json, odometry_error: Option<f64>) -> f64 {
    let mut rig = Rig::new(settings);
    let frames = (0..=75).map(|frame| {
        rig.tick(&[world.scan(frame)], odometry_error.and_then(|error| world.odometry(frame, error)))
    });
    frames.last().unwrap().vehicle.pose.position().distance(world.pose(75).position())
}

#[test]
fn voting_corrects_the_odometry_and_refinement_does_better() {
    let [voted, refined] = [false, true]
        .map(|refine| drift(&mut World::street(10.0), json!({ "pose": { "refine": refine } }), Some(0.05)));
    assert!(
        voted < 0.75 && refined < 0.08 && refined < voted / 2.0,
        "{voted} and {refined} m, against 1.5 m"
    );
}

#[test]
fn it_runs_without_odometry_from_a_flying_start() {
    for speed in [0.0, 8.0, 25.0] {
        let error = drift(&mut World::street(speed), json!({}), None);
        assert!(error < 0.25, "{error} m at {speed} m/s");
    }
}

#[test]
fn bare_guard_rails_do_not_hold_the_vehicle_back() {
    let mut world = World::street(28.0);
    world.things = vec![Thing::fixed(0.0, 6.0, 900.0, 0.2), Thing::fixed(0.0, -4.0, 900.0, 0.2)];
    let error = drift(&mut world, json!({}), Some(0.0));
    assert!(error < 0.5, "{error} m in 84 m");
}

#[test]
fn deskewing_puts_a_wall_where_it_is() {
    let worst = |compensate| {
        let mut world = World::street(25.0);
        (world.things, world.sweep_time, world.drive.yaw_rate) =
            (vec![Thing::fixed(30.5, 0.0, 1.0, 80.0)], 0.04, 0.5);
        let mut rig = Rig::new(json!({ "sweeps": { "compensate": compensate } }));
        let last =
            (0..4).map(|frame| rig.tick(&[world.scan(frame)], world.odometry(frame, 0.0))).last().unwrap();
        last.sweeps[0]
            .returns
            .iter()
            .map(|hit| ((world.pose(3) * hit.point).x - 30.0).abs())
            .fold(0.0, f64::max)
    };
    assert!(worst(true) < 0.04 && worst(false) > 0.3, "{} and {} m", worst(true), worst(false));
}

#[test]
fn a_rear_laser_carries_on_when_the_front_one_is_blind() {
    let (mut world, mut rig) = (World::street(10.0), Rig::new(json!({})));
    let frames = (0..50).map(|frame| {
        let front = Scan { ranges: vec![Scan::INVALID; 161].into(), ..world.scan(frame) };
        rig.tick(
            &[front, world.scan_from(frame, "rear", Pose::new(-2.0, 0.3, PI))],
            world.odometry(frame, 0.05),
        )
    });
    assert!(frames.last().unwrap().vehicle.pose.position().distance(world.pose(49).position()) < 0.1);
}

#[test]
fn a_jump_of_the_odometry_is_recovered_by_the_wider_search() {
    for jump in [Pose::new(0.0, 0.0, 0.15), Pose::new(500.0, -20.0, 2.0)] {
        let (mut world, mut rig) = (World::street(10.0), Rig::new(json!({})));
        for frame in 0..30 {
            let jumped = |reading: Odometry| Odometry {
                pose: world.pose(20) * jump * world.pose(20).between(reading.pose),
                ..reading
            };
            let odometry =
                world.odometry(frame, 0.0).map(|reading| if frame < 20 { reading } else { jumped(reading) });
            let error = rig.tick(&[world.scan(frame)], odometry).vehicle.pose.between(world.pose(frame));
            assert!(
                error.position().norm() < 0.1 && error.yaw.abs() < 0.005,
                "{error:?} in frame {frame} after {jump:?}"
            );
        }
    }
}

#[test]
fn a_failed_match_is_never_written_and_lasting_failure_starts_a_new_map() {
    let (mut world, mut rig) = (World::street(0.0), Rig::new(json!({ "pose": { "patience": 3 } })));
    let good =
        (0..10).map(|frame| rig.tick(&[world.scan(frame)], world.odometry(frame, 0.0))).last().unwrap();
    assert!(good.outcome == Outcome::Matched && good.vehicle.quality > 0.95);
    let before = rig.grid();
    let mut fog = |rig: &mut Rig, frame| {
        rig.tick(&[Scan { ranges: vec![6.0; 161].into(), ..world.scan(frame) }], world.odometry(frame, 0.0))
    };
    let bad = fog(&mut rig, 10);
    assert!(bad.outcome == Outcome::Failed && bad.vehicle.quality < 0.1 && rig.grid() == before);
    assert_eq!(
        [11, 12, 13].map(|frame| fog(&mut rig, frame).outcome),
        [Outcome::Failed, Outcome::Restarted, Outcome::Matched]
    );
}

#[test]
fn absurd_scans_and_odometry_leave_the_pose_finite() {
    let (mut world, mut rig) = (World::street(5.0), Rig::new(json!({})));
    let spoilers: [fn(&mut Scan, f64); 8] = [
        |scan, value| scan.ranges = vec![value as f32; 161].into(),
        |scan, value| scan.angle_step = value,
        |scan, value| scan.first_angle = value,
        |scan, value| scan.beam_interval = value,
        |scan, value| scan.max_range = value,
        |scan, value| scan.mount.x = value,
        |scan, value| scan.stamp = if value.is_finite() { value } else { 0.0 },
        |scan, _| scan.ranges.truncate(0),
    ];
    let values = [f64::NAN, f64::INFINITY, -1e300, 1e300, 9e3, 1e-300, 0.0];
    for (frame, (spoil, value)) in
        (0..).zip(spoilers.iter().flat_map(|spoil| values.map(|value| (spoil, value))))
    {
        let mut scan = world.scan(frame);
        spoil(&mut scan, value);
        let odometry = Odometry { stamp: value, pose: Pose::new(value, 0.0, value) };
        let pose = rig.tick(&[scan], (frame % 3 > 0).then_some(odometry)).vehicle.pose;
        assert!((pose.x + pose.y + pose.yaw).is_finite(), "{pose:?} in frame {frame}");
    }
}

#[test]
fn a_map_too_large_for_memory_is_refused() {
    let refusal = TestHost::new::<crate::map::local_grid>(json!({ "resolution": 0.005 })).err().unwrap();
    assert!(refusal.to_string().contains("40000 × 16000 cells"), "{refusal}");
}

#[test]
fn beam_times_that_a_driver_declares_in_reverse_are_put_right() {
    let (mut world, mut rig) = (World::street(1.0), Rig::new(json!({})));
    (world.sweep_time, world.drive.yaw_rate, world.fan, world.start) = (-0.04, 0.5, 360, 0.5);
    let frames = (0..75).map(|frame| {
        let scan = world.scan(frame);
        let declared = Scan { stamp: scan.stamp - 0.04, beam_interval: -scan.beam_interval, ..scan };
        rig.tick(&[declared], world.odometry(frame, 0.0))
    });
    // The beams are then listed backwards, in the order of time.
    let scan = frames.last().unwrap().sweeps.remove(0).scan;
    let learned = scan.delay(360) * scan.angle_step.signum();
    assert!((learned + 0.04).abs() < 0.01, "{learned} s");
}
