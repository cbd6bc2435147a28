//! The corner of a box that faces the laser, and the two sides that meet there.

use std::f64::consts::TAU;

use scanloom_types::{Beam, Point, Pose, Rectangle, Scan};

/// A side ends where beams pass it for this long. In metres.
const MIN_OPENING: f64 = 0.4;
/// So many beams in a row may be lost on a side that goes on.
const MAX_DROPOUTS: u32 = 3;
/// What lies behind an obstacle longer than this may be another object. In metres.
const MAX_HIDDEN: f64 = 2.0;
/// A wall's returns lie within this of a side's line. In metres.
const WALL_TOLERANCE: f64 = 0.2;
/// A wall runs at least this far past a side. In metres.
const WALL_OVERHANG: f64 = 2.5;
/// The sine of the least angle at which beams go well into the gap between two cars.
const WALL_INCIDENCE: f64 = 0.6;

/// Where two sides of a box meet.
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
    /// The returns on it.
    pub returns: u32,
    /// Unless its end is hidden.
    pub open: Option<Opening>,
}

/// The first beam that passes a side's end.
#[derive(Clone, Copy, Debug)]
pub struct Opening {
    /// How far from the corner it crosses the side's line.
    pub at: f64,
    /// The sine of the angle between them.
    pub incidence: f64,
}

impl Corner {
    /// The corner of a box that is nearest to the laser.
    pub fn facing(outline: Rectangle, laser: Point) -> Self {
        let laser = outline.pose.to_local(laser);
        let anchor = Point::new(0.5f64.copysign(laser.x), 0.5f64.copysign(laser.y));
        Self {
            pose: outline.pose * Pose::new(anchor.x * outline.length, anchor.y * outline.width, 0.0),
            anchor,
        }
    }

    /// The box of this size that has this corner.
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
        // The beams since the last return that went past the side.
        let mut first_past = None;
        let mut lost = 0;

        for (beam, direction) in beams_from(self.pose.position(), ahead.cross(along) > 0.0, scan) {
            let direction = local(direction);
            if laser.y >= 0.0 || direction.y <= 0.0 {
                break;
            }
            let crossing = laser.x - laser.y * direction.x / direction.y;
            let end = if let Beam::Hit(range) = beam { Some(laser + direction * range) } else { None };

            if let Some(end) = end.filter(|end| end.y.abs() <= tolerance) {
                extent.seen = extent.seen.max(end.x);
                extent.returns += 1;
                first_past = None;
                lost = 0;
            } else if beam == Beam::NoReturn || end.is_some_and(|end| end.y > 0.0) {
                let past = *first_past
                    .get_or_insert(Opening { at: crossing.max(extent.seen), incidence: direction.y });
                lost += 1;
                if crossing - extent.seen > MIN_OPENING && (end.is_some() || lost > MAX_DROPOUTS) {
                    return Extent { open: Some(past), ..extent };
                }
            } else if crossing - extent.seen > MAX_HIDDEN {
                break;
            }
        }
        extent
    }
}

/// Whether a box in the vehicle frame is beyond doubt part of a wall: one of its sides runs far on,
/// at an angle that would show the gaps in a row of cars.
pub fn is_in_wall(outline: Rectangle, scan: &Scan) -> bool {
    let corner = Corner::facing(outline, scan.mount.position());
    let sides = corner.extents(scan, WALL_TOLERANCE).into_iter().zip(corner.axes());
    sides.zip([outline.length, outline.width]).any(|((extent, along), size)| {
        let ray = corner.pose.position() + along * (size + WALL_OVERHANG) - scan.mount.position();
        extent.seen > size + WALL_OVERHANG && ray.cross(along).abs() > WALL_INCIDENCE * ray.norm()
    })
}

/// The beams and their directions from the one towards a point onwards, across the seam of a full turn.
fn beams_from(point: Point, leftwards: bool, scan: &Scan) -> impl Iterator<Item = (Beam, Point)> {
    let count = scan.ranges.len();
    let per_turn = ((TAU / scan.angle_step.abs()).round() as usize).clamp(count, 2 * count);
    let step = if leftwards == (scan.angle_step > 0.0) { 1 } else { per_turn.saturating_sub(1) };
    let turn = Pose::new(0.0, 0.0, scan.angle_step.abs() * if leftwards { 1.0 } else { -1.0 }).transform();
    let first = scan.beam_towards(point).map(|index| (index, Point::polar(1.0, scan.bearing(index))));
    let next = move |&(index, direction): &(usize, Point)| {
        let index = if index + step < per_turn { index + step } else { index + step - per_turn };
        (index < count).then(|| (index, turn(direction)))
    };
    std::iter::successors(first, next).take(count).map(|(index, direction)| (scan.beam(index), direction))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;
    use crate::testing::{block, car, scan_of};

    #[test]
    fn a_side_ends_between_its_last_return_and_the_first_beam_past_it() {
        for y in [4.0, -4.0] {
            let outline = car(7.0, y, 0.1);
            let extents = Corner::facing(outline, Point::ZERO).extents(&scan_of(&[outline]), 0.1);
            for (Extent { seen, open, .. }, size) in extents.into_iter().zip([4.2, 1.7]) {
                assert!(seen <= size + 1e-3 && size <= open.unwrap().at && open.unwrap().at - seen < 0.5);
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

    #[test]
    fn a_wall_is_told_from_a_row_of_cars() {
        let row = [1.0, 3.5, 6.0, 8.5].map(|x| car(x, 8.1, FRAC_PI_2));
        assert!(!is_in_wall(row[0], &scan_of(&row)));
        assert!(is_in_wall(row[0], &scan_of(&[block(5.15, 9.0, 0.0, 10.0, 6.0)])));
    }
}
