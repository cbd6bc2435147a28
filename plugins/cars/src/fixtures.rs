//! Made-up scans and segments, for the tests.

use std::f64::consts::FRAC_PI_8;

use scanloom_mapping::testing::{Wall, walls};
pub use scanloom_mapping::testing::{block, car, fan_at_boxes as sweep, scan_of};
use scanloom_types::{Point, Rectangle, Segment};

pub fn segment(start: [f64; 2], end: [f64; 2]) -> Segment {
    Segment { start: start.into(), end: end.into(), returns: 10, ..Segment::default() }
}

/// A box with a car's rounded corners.
pub fn rounded(outline: Rectangle) -> Vec<Wall> {
    walls_around(outline, 0.4)
}

pub fn walls_around(outline: Rectangle, radius: f64) -> Vec<Wall> {
    let mut corners = Vec::new();
    for (quarter, centre) in (0..).zip(outline.grown(-radius).corners()) {
        let angles = (0..=4).map(|step| outline.pose.yaw + f64::from(4 * quarter + step) * FRAC_PI_8);
        corners.extend(angles.map(|angle| centre + Point::polar(radius, angle)).map(|at| [at.x, at.y]));
    }
    corners.push(corners[0]);
    walls(&corners)
}
