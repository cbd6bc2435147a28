//! Made-up scans and segments, for the tests.

pub use scanloom_mapping::testing::{block, car, fan_at_boxes as sweep, scan_of};
use scanloom_types::Segment;

pub fn segment(start: [f64; 2], end: [f64; 2]) -> Segment {
    Segment { start: start.into(), end: end.into(), returns: 10, ..Segment::default() }
}
