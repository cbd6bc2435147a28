//! The corner of a box that faces the laser, and the two sides that meet there.

use std::f64::consts::TAU;

use scanloom_types::{Beam, Point, Pose, Rectangle, Scan};

/// A side ends where beams pass it for this long. In metres.
const MIN_OPENING: f64 = 0.4;
/// What lies behind an obstacle longer than this may be another object. In metres.
const MAX_HIDDEN: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Corner {
    /// Where the sides meet, with the box's heading.
    pub pose: Pose,
    /// In lengths and widths from the centre.
    pub anchor: Point,
}

/// How far a side reaches from the corner.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// To its last return.
    pub seen: f64,
    /// To the first beam that passes its end, unless that is hidden.
    pub open: Option<f64>,
    /// The sine of the angle at which that beam meets the side.
    pub incidence: f64,
}

impl Corner {
    pub fn facing(outline: Rectangle, laser: Point) -> Self {
        let laser = outline.pose.to_local(laser);
        let anchor = Point::new(0.5f64.copysign(laser.x), 0.5f64.copysign(laser.y));
        Self {
            pose: outline.pose * Pose::new(anchor.x * outline.length, anchor.y * outline.width, 0.0),
            anchor,
        }
    }

    pub fn outline(self, length: f64, width: f64) -> Rectangle {
        Rectangle {
            pose: self.pose * Pose::new(-self.anchor.x * length, -self.anchor.y * width, 0.0),
            length,
            width,
        }
    }

    /// The directions of the long and the short side, away from the corner.
    pub fn axes(self) -> [Point; 2] {
        let heading = Point::polar(1.0, self.pose.yaw);
        [heading * (-2.0 * self.anchor.x), heading.perpendicular() * (-2.0 * self.anchor.y)]
    }

    /// Follows the long and the short side through the returns that lie within `tolerance` of them.
    pub fn extents(self, scan: &Scan, tolerance: f64) -> [Extent; 2] {
        let [long, short] = self.axes();
        [(long, short), (short, long)].map(|(along, inward)| self.follow(along, inward, scan, tolerance))
    }

    fn follow(self, along: Point, inward: Point, scan: &Scan, tolerance: f64) -> Extent {
        // Here x runs along the side, and y into the box.
        let local = |vector: Point| Point::new(vector.dot(along), vector.dot(inward));
        let ahead = self.pose.position() - scan.mount.position();
        let laser = local(-ahead);
        let mut extent = Extent::default();
        let mut last_was_lost = false;

        for index in beams_from(self.pose.position(), ahead.cross(along) > 0.0, scan) {
            let direction = local(Point::polar(1.0, scan.bearing(index)));
            if laser.y >= 0.0 || direction.y <= 0.0 {
                break;
            }
            let crossing = laser.x - laser.y * direction.x / direction.y;
            let beam = scan.beam(index);
            let end = if let Beam::Hit(range) = beam { Some(laser + direction * range) } else { None };
            let lost = beam == Beam::NoReturn;

            if let Some(end) = end.filter(|end| end.y.abs() <= tolerance) {
                extent = Extent { seen: extent.seen.max(end.x), ..Extent::default() };
            } else if lost || end.is_some_and(|end| end.y > 0.0) {
                if extent.open.is_none() {
                    (extent.open, extent.incidence) = (Some(crossing.max(extent.seen)), direction.y);
                }
                // One lost beam may be a dropout.
                if crossing - extent.seen > MIN_OPENING && (!lost || last_was_lost) {
                    break;
                }
            } else if crossing - extent.seen > MAX_HIDDEN {
                break;
            }
            last_was_lost = lost;
        }
        extent
    }
}

/// The indices of the beams from the one towards a point onwards, across the seam of a full turn.
fn beams_from(point: Point, leftwards: bool, scan: &Scan) -> impl Iterator<Item = usize> {
    let count = scan.ranges.len();
    let per_turn = ((TAU / scan.angle_step.abs()).round() as usize).clamp(count, 2 * count);
    let step = if leftwards == (scan.angle_step > 0.0) { 1 } else { per_turn.saturating_sub(1) };
    let next = move |index: &usize| Some((index + step) % per_turn).filter(|next| *next < count);
    std::iter::successors(scan.beam_towards(point), next).take(count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{block, car, scan_of};

    #[test]
    fn a_side_ends_between_its_last_return_and_the_first_beam_past_it() {
        for y in [4.0, -4.0] {
            let outline = car(7.0, y, 0.1);
            let extents = Corner::facing(outline, Point::ZERO).extents(&scan_of(&[outline]), 0.1);
            for (Extent { seen, open, .. }, size) in extents.into_iter().zip([4.2, 1.7]) {
                assert!(seen <= size + 1e-3 && size <= open.unwrap() && open.unwrap() - seen < 0.5);
            }
        }
    }

    #[test]
    fn a_hidden_end_is_not_open() {
        let outline = car(7.0, 4.0, 0.0);
        let scan = scan_of(&[outline, block(5.0, 1.3, 0.0, 0.2, 1.7)]);
        let [long, _] = Corner::facing(outline, Point::ZERO).extents(&scan, 0.1);
        assert!((1.5..3.0).contains(&long.seen) && long.open.is_none(), "{long:?}");
    }
}
