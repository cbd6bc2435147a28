use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_mapping::testing::{corridor, room, scan};
use scanloom_sdk::{TestHost, json};
use scanloom_types::{Beam, Pose, Scan, Twist};

use crate::condition::condition_scans;

/// The last of these scans after conditioning, five a second, and the warnings.
fn conditioned(drive: impl Iterator<Item = (Pose, Scan)>) -> (Scan, Vec<String>) {
    let mut host = TestHost::new::<condition_scans>(json!({})).unwrap();
    let mut ego_motion = EgoMotion::default();
    for (tick, (pose, scan)) in (0..).zip(drive) {
        let stamp = 0.2 * f64::from(tick);
        host.give("ego_motion", ego_motion).give("scans", Scan { stamp, ..scan }).tick(stamp).unwrap();
        ego_motion.advance(stamp, pose, Twist::default(), None);
    }
    (host.inputs().remove(0), host.warnings().to_vec())
}

fn with_ranges(mut scan: Scan, beams: std::ops::Range<usize>, range: f32) -> Scan {
    scan.ranges.make_mut()[beams].fill(range);
    scan
}

fn invalid_beams(scan: &Scan) -> Vec<usize> {
    (0..scan.ranges.len()).filter(|beam| scan.beam(*beam) == Beam::Invalid).collect()
}

fn ahead(tick: i32) -> Pose {
    Pose::new(0.1 * f64::from(tick) - 2.0, 0.0, 0.0)
}

#[test]
fn a_post_that_rides_along_is_dropped_and_named() {
    let drive = (0..40).map(|tick| (ahead(tick), with_ranges(scan(&room(), ahead(tick)), 200..210, 0.4)));
    let (last, warnings) = conditioned(drive);
    assert_eq!(invalid_beams(&last), (200..210).collect::<Vec<_>>());
    assert!(warnings.len() == 1 && warnings[0].contains("own body at 20° to 29°"), "{warnings:?}");
}

#[test]
fn walls_along_the_way_and_a_room_around_spinning_wheels_are_no_body() {
    let hall = [corridor(), room()].concat();
    let along_walls = (0..60).map(|tick| (ahead(tick), scan(&hall, ahead(tick))));
    let stuck = (0..60).map(|tick| (ahead(tick), scan(&hall, Pose::new(5.0, 0.0, 1e-6 * f64::from(tick)))));
    for (last, warnings) in [conditioned(along_walls), conditioned(stuck)] {
        assert!(invalid_beams(&last).is_empty() && warnings.is_empty(), "{warnings:?}");
    }
}

#[test]
fn no_return_is_invalid_where_a_wall_was_unless_it_comes_from_where_the_wall_was_seen() {
    let invalid_after_moving = |metres: f64| {
        let seen = |tick| {
            let pose = Pose::new(if tick < 10 { 0.0 } else { metres }, 0.0, 0.0);
            let lit = scan(&room(), pose);
            (pose, if tick < 10 { lit } else { with_ranges(lit, 120..160, Scan::NO_RETURN) })
        };
        invalid_beams(&conditioned((0..50).map(seen)).0).len()
    };
    assert_eq!(invalid_after_moving(-1.0), 40);
    // Only the rim is left, beside the wall that is still seen.
    assert!(invalid_after_moving(0.0) < 15);
}

#[test]
fn no_return_stays_free_space_where_only_a_mover_was() {
    let open = Scan { ranges: vec![Scan::NO_RETURN; 360].into(), ..scan(&[], Pose::default()) };
    let passing =
        (0..20).map(|tick| (Pose::default(), with_ranges(open.clone(), 8 * tick..8 * tick + 6, 5.0)));
    assert!(invalid_beams(&conditioned(passing).0).is_empty());
}
