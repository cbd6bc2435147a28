//! Made-up buildings for the unit tests.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use scanloom_sdk::Random;
use scanloom_types::{Point, Pose, Scan, Twist};

use crate::matching::{SurfelMap, surfels_of};

pub type Wall = [Point; 2];

/// The walls along a path of corners.
pub fn walls(corners: &[[f64; 2]]) -> Vec<Wall> {
    corners.windows(2).map(|ends| [ends[0].into(), ends[1].into()]).collect()
}

/// A room around the origin that looks different in every direction.
pub fn room() -> Vec<Wall> {
    walls(&[
        [-4.0, -3.0],
        [6.0, -3.0],
        [6.0, 1.0],
        [3.0, 1.5],
        [3.0, 5.0],
        [-2.0, 5.0],
        [-4.0, 2.0],
        [-4.0, -3.0],
    ])
}

/// Two blank walls along the x axis.
pub fn corridor() -> Vec<Wall> {
    [-1.0, 1.0].map(|y| [Point::new(-200.0, y), Point::new(200.0, y)]).into()
}

/// What a noisy all-round laser with a reach of 10 m sees.
pub fn scan(walls: &[Wall], pose: Pose) -> Scan {
    sweep(walls, pose, Twist::default())
}

/// The same, from a vehicle that moves during the tenth of a second that it takes.
pub fn sweep(walls: &[Wall], start: Pose, velocity: Twist) -> Scan {
    let mut random = Random::seed_from_u64((start.x + start.yaw).to_bits());
    let blank =
        Scan { first_angle: -PI, angle_step: PI / 180.0, beam_interval: 0.1 / 360.0, ..Scan::default() };
    let range = |beam: usize| {
        let pose = start * velocity.over(blank.delay(beam));
        let direction = Point::polar(1.0, pose.yaw + blank.bearing(beam));
        let hit = |&[from, to]: &Wall| {
            let (offset, slant) = (from - pose.position(), direction.cross(to - from));
            let (range, along) = (offset.cross(to - from) / slant, offset.cross(direction) / slant);
            ((0.0..10.0).contains(&range) && (0.0..=1.0).contains(&along)).then_some(range)
        };
        (walls.iter().filter_map(hit).fold(f64::INFINITY, f64::min) + random.random_range(-0.015..0.015))
            as f32
    };
    Scan { ranges: (0..360).map(range).collect(), max_range: 10.0, ..blank }
}

/// The surfaces that are seen from some places on the x axis.
pub fn survey(walls: &[Wall], places: impl IntoIterator<Item = f64>) -> SurfelMap {
    let mut map = SurfelMap::default();
    for pose in places.into_iter().map(|x| Pose::new(x, 0.0, 0.0)) {
        map.fuse(&surfels_of(&scan(walls, pose), Twist::default()), pose);
    }
    map
}

#[track_caller]
pub fn assert_near(found: Pose, truth: Pose, metres: f64) {
    assert!(crate::matching::displacement(truth.between(found)) < metres, "found {found:?}, not {truth:?}");
}
