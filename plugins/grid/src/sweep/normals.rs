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
        let line = |[first, middle, last]: [Option<usize>; 3], max_bend: f64| {
            normal(returns[first?].point, returns[middle?].point, returns[last?].point, max_bend)
        };
        let (far_before, far_after) = (before.and_then(|at| arms[at][0]), after.and_then(|at| arms[at][1]));
        // Arms of twice the length halve the noise of a wall's normal.
        returns[index].normal = line([far_before, Some(index), far_after], MAX_BEND / 2.0)
            .or_else(|| line([before, Some(index), after], MAX_BEND))
            // At the end of a surface, both of the others lie to one side.
            .or_else(|| line([far_before, before, Some(index)], MAX_BEND))
            .or_else(|| line([Some(index), after, far_after], MAX_BEND))
            .or_else(|| line([far_before, Some(index), far_after], MAX_BEND))
            .unwrap_or(Point::ZERO);
    }
}

fn normal(first: Point, middle: Point, last: Point, max_bend: f64) -> Option<Point> {
    let (one, other, chord) = (middle - first, last - middle, last - first);
    let shorter = one.norm().min(other.norm());
    // A jump to the background is in line with anything that points away from the laser.
    let even = one.norm().max(other.norm()) < 4.0 * shorter;
    let straight = one.dot(other) > 0.0 && one.cross(other).abs() < max_bend * one.norm() * other.norm();
    (even && straight).then(|| chord.perpendicular() / chord.norm())
}
