//! The direction of the surface under each return.

use scanloom_types::Point;

use super::Return;

/// The sine of the sharpest bend that still counts as straight.
const MAX_BEND: f64 = 0.25;
/// An arm is looked for among this many neighbours, which bounds the cost for dense scans.
const NEIGHBOURS: usize = 48;

/// Gives a normal to each return that is in line with two others, each `span` or more apart.
///
/// The others may be far away: that is how a wall looks at a grazing angle.
pub fn estimate(returns: &mut [Return], span: f64) {
    let arms: Vec<_> = (0..returns.len())
        .map(|index| {
            let far = |other: &usize| returns[*other].point.distance(returns[index].point) >= span;
            [
                (0..index).rev().take(NEIGHBOURS).find(far),
                (index + 1..returns.len()).take(NEIGHBOURS).find(far),
            ]
        })
        .collect();
    for (index, &[before, after]) in arms.iter().enumerate() {
        let line = |first: Option<usize>, middle: Option<usize>, last: Option<usize>| {
            normal(returns[first?].point, returns[middle?].point, returns[last?].point)
        };
        // At the end of a surface, both of the others lie to one side.
        returns[index].normal = line(before, Some(index), after)
            .or_else(|| line(before.and_then(|before| arms[before][0]), before, Some(index)))
            .or_else(|| line(Some(index), after, after.and_then(|after| arms[after][1])))
            .unwrap_or(Point::ZERO);
    }
}

fn normal(first: Point, middle: Point, last: Point) -> Option<Point> {
    let (one, other, chord) = (middle - first, last - middle, last - first);
    let shorter = one.norm().min(other.norm());
    // A jump to the background is in line with anything that points away from the laser.
    let even = one.norm().max(other.norm()) < 4.0 * shorter;
    let straight = one.dot(other) > 0.0 && one.cross(other).abs() < MAX_BEND * one.norm() * other.norm();
    (even && straight).then(|| chord.perpendicular() / chord.norm())
}
