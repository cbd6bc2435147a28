use scanloom_frames::Transformable;
use scanloom_sdk::{Json, TestHost};
use scanloom_types::{Point, Pose};

use super::*;

fn walker(id: u64, x: f64, speed: f64) -> Track {
    Track {
        id,
        position: Point::new(x, 8.0),
        velocity: Point::new(speed, 0.0),
        confirmed: true,
        ..Track::default()
    }
}

/// Shows the stage these tracks, and returns the identities that it gives them.
fn show(host: &mut TestHost, stamp: f64, tracks: &[Track]) -> Vec<u64> {
    for track in tracks {
        host.give("tracks", Track { stamp, ..track.clone() });
    }
    host.give("poses", VehiclePose::default()).tick(stamp).unwrap();
    let made = host.made::<Track>();
    tracks
        .iter()
        .filter_map(|track| made.iter().find(|made| made.position == track.position))
        .map(|made| made.id)
        .collect()
}

/// Two people walk towards each other and out of sight.
fn after_losing_two(settings: Json) -> TestHost {
    let mut host = TestHost::new::<reidentify_tracks>(settings).unwrap();
    assert_eq!(show(&mut host, 0.25, &[walker(10, -2.0, 1.3), walker(11, 2.0, -1.3)]), [1, 2]);
    show(&mut host, 0.5, &[]);
    host
}

#[test]
fn people_who_cross_out_of_sight_get_their_own_identities_back() {
    let mut host = after_losing_two(json!({}));
    assert_eq!(host.made::<Density>().len(), 2);
    assert_eq!(
        show(&mut host, 3.0, &[walker(12, -1.9, -1.3), walker(13, 1.9, 1.3), walker(14, 20.0, 1.3)]),
        [2, 1, 3]
    );
    let found = host.made::<Association>()[0];
    assert!(
        found.outcome == Outcome::Returned && found.hidden_for == 2.75 && found.error < 0.01,
        "{found:?}"
    );
    assert!(host.made::<Density>().is_empty());
}

#[test]
fn without_memory_a_new_track_is_a_new_identity_and_a_revived_one_is_not() {
    let mut host = after_losing_two(json!({ "memory": 0 }));
    assert_eq!(show(&mut host, 3.0, &[walker(12, -1.9, -1.3)]), [3]);
    assert!(show(&mut host, 3.5, &[Track { confirmed: false, ..walker(12, -2.5, -1.3) }]).is_empty());
    assert_eq!(show(&mut host, 4.0, &[walker(12, -3.2, -1.3)]), [3]);
}

#[test]
fn a_scan_that_sees_past_a_lost_mover_lowers_its_existence_probability_and_one_that_is_blocked_does_not() {
    let still_there = |range: f32| {
        let mut host = after_losing_two(json!({}));
        host.give("scans", Scan { angle_step: 0.01, ranges: Buf::filled(314, range), ..Scan::default() });
        show(&mut host, 0.6, &[]);
        host.made::<Density>()[0].count
    };
    assert!(
        (still_there(5.0) - INITIAL_EXISTENCE).abs() < 1e-4 && still_there(20.0) < INITIAL_EXISTENCE - 0.05
    );
}

/// As [`show`], with the tracks and the vehicle given in the odom frame.
fn show_under(host: &mut TestHost, transform: &MapTransform, stamp: f64, tracks: &[Track]) -> Vec<u64> {
    let vehicle = VehiclePose::default().transformed(transform.current);
    for track in tracks {
        host.give("tracks", Track { stamp, ..track.clone() }.transformed(transform.current));
    }
    host.give("transform", transform.clone()).give("poses", vehicle).tick(stamp).unwrap();
    host.made::<Track>().iter().map(|track| track.id).collect()
}

fn turned(x: f64, yaw: f64, run: u32) -> MapTransform {
    MapTransform { current: Pose::new(x, 5.0, yaw), run, ..MapTransform::default() }
}

#[test]
fn a_mover_who_is_hidden_while_the_map_frame_jumps_gets_its_identity_back() {
    let mut host = TestHost::new::<reidentify_tracks>(json!({})).unwrap();
    show_under(&mut host, &turned(30.0, 1.0, 0), 0.25, &[walker(10, -2.0, 1.3)]);
    show_under(&mut host, &turned(50.0, -2.0, 0), 0.5, &[]);
    assert!(host.made::<Density>()[0].window.index(Point::new(-2.0, 8.0)).is_some());

    let (closed, back) = (turned(-20.0, 2.5, 0), walker(13, 1.6, 1.3));
    assert_eq!(show_under(&mut host, &closed, 3.0, std::slice::from_ref(&back)), [1]);
    let place = closed.current * back.position;
    assert!(host.made::<Association>()[0].position.distance(place) < 1e-9);
    assert_eq!(host.made::<Track>()[0].position, place);
}

#[test]
fn a_scan_is_held_against_a_density_in_the_odom_frame_and_a_new_one_forgets_it() {
    let mut host = after_losing_two(json!({}));
    host.give("scans", Scan { angle_step: 0.01, ranges: Buf::filled(314, 20.0), ..Scan::default() });
    show_under(&mut host, &turned(100.0, 3.0, 0), 0.6, &[]);
    assert!(host.made::<Density>()[0].count < INITIAL_EXISTENCE - 0.05);
    assert_eq!(show_under(&mut host, &turned(0.0, 0.0, 1), 3.0, &[walker(13, 1.6, 1.3)]), [3]);
    assert!(host.made::<Density>().is_empty());
}

#[test]
fn a_removed_identity_ends_without_a_density() {
    let mut host = TestHost::new::<reidentify_tracks>(json!({})).unwrap();
    let both = [walker(10, -2.0, 1.3), walker(11, 2.0, -1.3)];
    assert_eq!(show(&mut host, 0.25, &both), [1, 2]);
    host.remove(|track: &Track| track.id == 1);
    assert_eq!(show(&mut host, 0.5, &both), [2]);
    assert_eq!(host.inputs::<Track>().iter().map(|track| track.id).collect::<Vec<_>>(), [11]);
    assert_eq!(show(&mut host, 0.75, &both[1..]), [2]);
    assert!(host.made::<Density>().is_empty());
}
