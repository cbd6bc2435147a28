//! The whole object, from the sides of it that the laser sees.

use std::f64::consts::FRAC_PI_2;

use scanloom_types::{Point, Pose, Rectangle};

/// Cars, vans and lorries are at least about this many times as long as wide.
const ASPECT: f64 = 2.3;
/// The widest vehicle is this many times as wide as the narrowest.
pub const WIDEST: f64 = 2.0;
/// This fraction of a side counts as its end.
const END: f64 = 0.25;
/// A vehicle's sides are looked for in this many directions over a quarter turn.
const DIRECTIONS: i32 = 30;

pub fn centroid(points: impl Iterator<Item = Point>) -> Point {
    let (sum, count) = points.fold((Point::ZERO, 0.0), |(sum, count), point| (sum + point, count + 1.0));
    sum / count
}

/// From one end of the points to the other.
pub fn span(points: impl Iterator<Item = Point> + Clone) -> Point {
    let farthest = |from: Point| {
        let squared = |point: &Point| (*point - from).dot(*point - from);
        points.clone().max_by(|a, b| squared(a).total_cmp(&squared(b))).unwrap_or(from)
    };
    let end = farthest(centroid(points.clone()));
    farthest(end) - end
}

/// The least and the greatest coordinate along a heading, and across it.
pub fn extents(points: &[Point], heading: f64) -> [[f64; 2]; 2] {
    let along = Point::polar(1.0, heading);
    [along, along.perpendicular()].map(|axis| {
        let widen =
            |[low, high]: [f64; 2], point: &Point| [low.min(point.dot(axis)), high.max(point.dot(axis))];
        points.iter().fold([f64::INFINITY, f64::NEG_INFINITY], widen)
    })
}

/// The heading within an eighth of a turn of `course` whose box the points lie closest to.
fn heading_of_sides(points: &[Point], course: f64) -> f64 {
    let misfit = |heading: f64| {
        let (along, [x, y]) = (Point::polar(1.0, heading), extents(points, heading));
        let to_side = |value: f64, [low, high]: [f64; 2]| (value - low).min(high - value);
        points
            .iter()
            .map(|point| to_side(point.dot(along), x).min(to_side(along.cross(*point), y)))
            .sum::<f64>()
    };
    // The nearest to the course come first, and win a tie.
    let turns =
        (0..DIRECTIONS).map(|index| f64::from(if index % 2 == 0 { index / 2 } else { -index / 2 - 1 }));
    let headings = turns.map(|turn| course + turn * FRAC_PI_2 / f64::from(DIRECTIONS));
    headings
        .map(|heading| (misfit(heading), heading))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(course, |best| best.1)
}

/// The returns of one object.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    pub points: &'a [Point],
    pub laser: Point,
    /// The distance between neighbouring beams there.
    pub spacing: f64,
    /// The outermost points past which it may go on unseen: behind something, or out of view.
    pub cuts: &'a [Point],
}

/// The box of an object that travels along `course`, no smaller than `known` (length and width).
///
/// Its near sides are where the points are, and the rest lies behind them as seen from the laser.
/// An object of `vehicle_width` or more has a vehicle's proportions, whichever side shows.
pub fn complete(seen: Seen, course: f64, known: [f64; 2], vehicle_width: f64) -> Rectangle {
    let Seen { points, laser, spacing, cuts } = seen;
    let is_large = extents(points, course).iter().any(|[low, high]| high - low >= vehicle_width);
    let heading = if is_large && points.len() >= 4 { heading_of_sides(points, course) } else { course };
    let seen = extents(points, heading);
    // On average, a side goes on for half a spacing past its outermost returns.
    let size = |[low, high]: [f64; 2]| high - low + spacing.min(high - low);
    let [mut length, mut width] = [0, 1].map(|axis| size(seen[axis]).max(known[axis]));
    if width >= vehicle_width || length >= ASPECT * vehicle_width {
        width = width.clamp(vehicle_width, WIDEST * vehicle_width);
        length = length.max(ASPECT * width);
    }
    let axes = [Point::polar(1.0, heading), Point::polar(1.0, heading).perpendicular()];
    let middle = |axis: usize, size: f64| {
        let ([low, high], laser) = (seen[axis], laser.dot(axes[axis]));
        let is_cut = |end: f64| {
            let at_end = |point: &&Point| (point.dot(axes[axis]) - end).abs() <= END * (high - low);
            let across = points.iter().filter(at_end).map(|point| point.dot(axes[1 - axis]));
            let spread = across.clone().fold(f64::MIN, f64::max) - across.fold(f64::MAX, f64::min);
            // A side that shows at that end is the true end.
            cuts.iter().any(|cut| at_end(&cut)) && spread < END * vehicle_width
        };
        let hidden = ((size - (high - low)) / 2.0).max(0.0);
        let runs_along = high - low > (seen[1 - axis][1] - seen[1 - axis][0]).max(END * vehicle_width);
        low.midpoint(high)
            + match (is_cut(low), is_cut(high)) {
                (true, false) if runs_along => -hidden,
                (false, true) if runs_along => hidden,
                // With the laser alongside, neither end is known to be the true one.
                _ => (low - laser).max(0.0).min(hidden) - (laser - high).max(0.0).min(hidden),
            }
    };
    Rectangle {
        pose: Pose::at(axes[0] * middle(0, length) + axes[1] * middle(1, width), heading),
        length,
        width,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_car_that_is_half_out_of_view_is_measured_from_the_end_that_shows() {
        let side: Vec<_> = (0..9).map(|index| Point::new(1.0 + 0.25 * f64::from(index), 3.0)).collect();
        let seen = Seen { points: &side, laser: Point::ZERO, spacing: 0.0, cuts: &side[..1] };
        let car = complete(seen, 0.0, [4.6, 2.0], 1.3);
        assert!(car.pose.position().distance(Point::new(0.7, 4.0)) < 1e-9, "{car:?}");
    }

    #[test]
    fn a_car_seen_from_behind_has_its_centre_half_a_length_further_on() {
        let rear: Vec<_> = (0..10).map(|index| Point::new(20.0, -0.9 + 0.2 * f64::from(index))).collect();
        let seen = |points| Seen { points, laser: Point::ZERO, spacing: 0.0, cuts: &[] };
        let car = complete(seen(&rear), 0.2, [0.0; 2], 1.3);
        assert!(
            car.pose.position().distance(Point::new(22.07, 0.0)) < 0.1 && car.pose.yaw.abs() < 0.03,
            "{car:?}"
        );
        let walker = complete(seen(&rear[4..7]), 0.0, [0.0; 2], 1.3);
        assert!(walker.pose.position().distance(Point::new(20.0, 0.1)) < 1e-9);
    }
}
