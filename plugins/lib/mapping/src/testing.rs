//! Made-up rooms and boxes with their scans, for unit tests.

use std::f64::consts::{FRAC_PI_2, PI};

use rand::{RngExt, SeedableRng};
use scanloom_sdk::Random;
use scanloom_types::{Point, Pose, Rectangle, Scan, Twist};

use crate::matching::{SurfelMap, surfels_of};

/// From one end to the other.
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
    sweep_to(10.0, walls, start, velocity)
}

/// The same, with another reach.
pub fn sweep_to(max_range: f64, walls: &[Wall], start: Pose, velocity: Twist) -> Scan {
    let mut random = Random::seed_from_u64((start.x + start.yaw).to_bits());
    let blank =
        Scan { first_angle: -PI, angle_step: PI / 180.0, beam_interval: 0.1 / 360.0, ..Scan::default() };
    let range = |beam: usize| {
        let pose = start * velocity.over(blank.delay(beam));
        let direction = Point::polar(1.0, pose.yaw + blank.bearing(beam));
        let hit = |&[from, to]: &Wall| {
            let (offset, slant) = (from - pose.position(), direction.cross(to - from));
            let (range, along) = (offset.cross(to - from) / slant, offset.cross(direction) / slant);
            ((0.0..max_range).contains(&range) && (0.0..=1.0).contains(&along)).then_some(range)
        };
        (walls.iter().filter_map(hit).fold(f64::INFINITY, f64::min) + random.random_range(-0.015..0.015))
            as f32
    };
    Scan { ranges: (0..360).map(range).collect(), max_range, ..blank }
}

/// The surfaces that are seen from some places on the x axis.
pub fn survey(walls: &[Wall], places: impl IntoIterator<Item = f64>) -> SurfelMap {
    let mut map = SurfelMap::default();
    for pose in places.into_iter().map(|x| Pose::new(x, 0.0, 0.0)) {
        map.fuse(&surfels_of(&scan(walls, pose), Twist::default()), pose);
    }
    map
}

/// Panics unless the surfaces around the two poses lie within so many metres of each other.
#[track_caller]
pub fn assert_near(found: Pose, truth: Pose, metres: f64) {
    assert!(crate::matching::displacement(truth.between(found)) < metres, "found {found:?}, not {truth:?}");
}

/// A box of any size.
pub fn block(x: f64, y: f64, yaw: f64, length: f64, width: f64) -> Rectangle {
    Rectangle { pose: Pose::new(x, y, yaw), length, width }
}

/// A box of a car's size.
pub fn car(x: f64, y: f64, yaw: f64) -> Rectangle {
    block(x, y, yaw, 4.2, 1.7)
}

/// An exact scan of boxes from the origin, over the half turn ahead.
pub fn scan_of(boxes: &[Rectangle]) -> Scan {
    fan_at_boxes(boxes, -FRAC_PI_2, 361)
}

/// The same over any fan, with beams half a degree apart.
pub fn fan_at_boxes(boxes: &[Rectangle], first_angle: f64, beams: usize) -> Scan {
    let mut scan = Scan { first_angle, angle_step: 0.5f64.to_radians(), max_range: 50.0, ..Scan::default() };
    let range = |beam| {
        let direction = Point::polar(1.0, scan.bearing(beam));
        let crossings = boxes.iter().filter_map(|outline| outline.crossing(Point::ZERO, direction));
        crossings.map(|(enter, _)| enter as f32).fold(Scan::NO_RETURN, f32::min)
    };
    scan.ranges = (0..beams).map(range).collect();
    scan
}
