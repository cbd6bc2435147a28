//! Exact scans of boxes, for the tests.

use std::f64::consts::FRAC_PI_2;

use scanloom_types::{Point, Pose, Rectangle, Scan, Segment};

pub fn block(x: f64, y: f64, yaw: f64, length: f64, width: f64) -> Rectangle {
    Rectangle { pose: Pose::new(x, y, yaw), length, width }
}

pub fn car(x: f64, y: f64, yaw: f64) -> Rectangle {
    block(x, y, yaw, 4.2, 1.7)
}

pub fn segment(start: [f64; 2], end: [f64; 2]) -> Segment {
    Segment { start: start.into(), end: end.into(), returns: 10, ..Segment::default() }
}

/// The half turn ahead.
pub fn scan_of(boxes: &[Rectangle]) -> Scan {
    sweep(boxes, -FRAC_PI_2, 361)
}

/// With beams half a degree apart.
pub fn sweep(boxes: &[Rectangle], first_angle: f64, beams: usize) -> Scan {
    let mut scan = Scan { first_angle, angle_step: 0.5f64.to_radians(), max_range: 50.0, ..Scan::default() };
    let range = |beam| {
        let direction = Point::polar(1.0, scan.bearing(beam));
        let crossings = boxes.iter().filter_map(|outline| outline.crossing(Point::ZERO, direction));
        crossings.map(|(enter, _)| enter as f32).fold(Scan::NO_RETURN, f32::min)
    };
    scan.ranges = (0..beams).map(range).collect();
    scan
}
