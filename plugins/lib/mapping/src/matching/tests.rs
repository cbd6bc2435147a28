use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, diagonal};
use scanloom_types::{Point, Pose, Twist};

use super::*;
use crate::testing::{Wall, assert_near, corridor, room, scan, survey, sweep, walls};

const SEARCH: CorrelativeSearch = CorrelativeSearch { min_score: 0.3, ambiguity: 0.85 };

fn view(walls: &[Wall], pose: Pose) -> Vec<Surfel> {
    surfels_of(&scan(walls, pose), Twist::default())
}

fn prior(pose: Pose) -> Prior {
    Prior::new(pose, PoseSigma { metres: 0.1, radians: 0.1 })
}

#[test]
fn a_skewed_scan_aligns_to_within_a_centimetre() {
    let (truth, velocity) = (Pose::new(0.7, 0.4, 1.0), Twist { forward: 2.0, left: 0.0, yaw_rate: 0.6 });
    let (map, guess) = (survey(&room(), [-1.0, 0.0, 1.0]), truth * Pose::new(0.2, -0.1, 0.08));
    let found = icp(&surfels_of(&sweep(&room(), truth, velocity), velocity), &map, guess, &prior(guess));
    assert_near(found.pose, truth, 0.01);
    assert!(found.quality > 0.85);
}

#[test]
fn a_corridor_fixes_the_pose_across_but_leaves_it_to_the_prior_along() {
    let (map, guess) = (survey(&corridor(), (-9..9).map(f64::from)), Pose::new(0.5, 0.1, 0.03));
    let found = icp(&view(&corridor(), Pose::new(0.3, 0.0, 0.0)), &map, guess, &prior(guess));
    assert_near(found.pose, Pose::new(0.5, 0.0, 0.0), 0.015);
    assert!(found.information.m11 < 1e-4 * found.information.m22, "{}", found.information);
}

#[test]
fn posts_alone_fix_the_pose() {
    let post = |index: i32| {
        let Point { x, y } = Point::polar(2.0 + 0.2 * f64::from(index), f64::from(index));
        walls(&[[x, y], [x + 0.1, y], [x, y + 0.1], [x, y]])
    };
    let (posts, truth) = ((0..12).flat_map(post).collect::<Vec<_>>(), Pose::new(0.1, 0.05, 0.04));
    let found = icp(&view(&posts, truth), &survey(&posts, [0.0]), Pose::default(), &prior(Pose::default()));
    assert_near(found.pose, truth, 0.04);
}

#[test]
fn the_search_finds_any_pose_in_a_room_but_only_within_its_window() {
    let (map, truth) = (survey(&room(), [-2.0, 0.0, 2.0]), Pose::new(1.0, 2.0, -2.5));
    let query = view(&room(), truth);
    let found = SEARCH.locate(&query, map.surfels(), Window::over(map.surfels())).unwrap();
    assert_near(icp_after_search(&query, &map, found).pose, truth, 0.02);

    let window = |covariance: Matrix3<f64>| Window::around(truth * Pose::new(2.0, 1.5, 0.4), covariance);
    assert_near(SEARCH.locate(&query, map.surfels(), window(diagonal(1.0, 0.15))).unwrap(), truth, 0.3);
    assert_eq!(SEARCH.locate(&query, map.surfels(), window(diagonal(0.1, 0.02))), None);
}

#[test]
fn the_search_refuses_corridors_and_rows_of_look_alikes() {
    let car = |bay: i32| {
        let x = 2.5 * f64::from(bay);
        walls(&[[x, 6.0], [x, 2.0], [x + 1.7, 2.0], [x + 1.7, 6.0]])
    };
    for building in [corridor(), (-12..12).flat_map(car).collect()] {
        let (map, query) = (survey(&building, (-15..15).map(f64::from)), survey(&building, [0.0, 0.5, 1.0]));
        let within = |metres| Window::around(Pose::default(), diagonal(metres / 3.0, 0.02));
        assert_eq!(SEARCH.locate(query.surfels(), map.surfels(), within(6.0)), None);
        assert!(SEARCH.locate(query.surfels(), map.surfels(), within(0.05)).is_some());
    }
}
