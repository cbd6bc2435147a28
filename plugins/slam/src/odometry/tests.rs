use scanloom_mapping::testing::{assert_near, room, scan, sweep, walls};
use scanloom_sdk::TestHost;
use scanloom_types::Pose;

use super::*;

fn host() -> TestHost {
    TestHost::new::<laser_odometry>(json!({})).unwrap()
}

fn matched(host: &mut TestHost, scan: Scan) -> MatchedScan {
    let stamp = scan.stamp;
    host.give("scans", scan).tick(stamp).unwrap();
    host.made::<MatchedScan>().remove(0)
}

fn follow(host: &mut TestHost, stamp: f64, truth: Pose, wheels: Pose) -> MatchedScan {
    host.give("odometry", Odometry { stamp, pose: wheels });
    let matched = matched(host, Scan { stamp, beam_interval: 0.0, ..scan(&room(), truth) });
    assert_near(matched.local, truth, 0.02);
    matched
}

/// Follows a drive through the room; `wheels` gives odometry's reading for a true pose.
fn drive(host: &mut TestHost, step: Pose, wheels: impl Fn(Pose) -> Pose) -> Vec<MatchedScan> {
    let poses = std::iter::successors(Some(Pose::default()), |last| Some(*last * step));
    (0..30)
        .zip(poses)
        .map(|(index, truth)| follow(host, 0.2 * f64::from(index), truth, wheels(truth)))
        .collect()
}

#[test]
fn turning_on_the_spot_makes_keyframes() {
    let matched = drive(&mut host(), Pose::new(0.0, 0.0, 0.11), |truth| truth);
    assert_eq!(matched.iter().filter(|scan| scan.key).count(), 10);
}

#[test]
fn it_copes_with_odometry_that_is_dead_or_takes_reversing_for_advancing() {
    drive(&mut host(), Pose::new(0.1, 0.0, 0.03), |_| Pose::default());
    drive(&mut host(), Pose::new(-0.1, 0.0, 0.0), Pose::inverse);
}

#[test]
fn it_bridges_a_gap_that_both_the_scans_and_odometry_lost() {
    let mut host = host();
    drive(&mut host, Pose::new(0.1, 0.0, 0.0), |truth| truth);
    follow(&mut host, 7.8, Pose::new(4.1, -0.2, 0.3), Pose::new(3.0, 0.0, 0.0));
}

#[test]
fn a_clock_that_starts_again_starts_a_mapping_run() {
    let mut host = host();
    for run in 0..2 {
        let matched = drive(&mut host, Pose::new(0.1, 0.0, 0.0), |truth| truth);
        assert!(matched.iter().all(|scan| scan.run == run));
    }
}

#[test]
fn a_sweep_that_fills_the_period_does_not_make_the_pose_swing() {
    let (mut host, mut truth) = (host(), Pose::default());
    for index in 0..200 {
        let pace = (f64::from(index - 5) / 10.0).clamp(0.0, 1.0);
        let velocity = Twist { forward: 0.8 * pace, left: 0.0, yaw_rate: 0.9 * pace };
        let scan = Scan { stamp: 0.1 * f64::from(index), ..sweep(&room(), truth, velocity) };
        assert_near(matched(&mut host, scan).local, truth, 0.06);
        truth = truth * velocity.over(0.1);
    }
}

#[test]
fn a_vehicle_that_is_carried_elsewhere_is_followed_again_within_a_few_scans() {
    let mut host = host();
    let elsewhere = walls(&[[-1.5, -0.8], [2.0, -1.6], [0.5, 0.4], [1.0, 2.0], [-2.0, 0.9], [-1.5, -0.8]]);
    let truth = |index: i32| Pose::new(0.02 * f64::from(index - 20), 0.0, 0.03 * f64::from(index));
    let follow = |index: i32| {
        let seen = scan(&if index < 20 { room() } else { elsewhere.clone() }, truth(index));
        matched(&mut host, Scan { stamp: 0.2 * f64::from(index), beam_interval: 0.0, ..seen })
    };
    let matched: Vec<_> = (0..40).map(follow).collect();
    assert!(matched[20].doubtful && !matched[39].doubtful);
    assert_near(matched[25].local.between(matched[39].local), truth(25).between(truth(39)), 0.05);
}
