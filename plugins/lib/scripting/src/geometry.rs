//! Polygons and lines.

use anyhow::{Result, ensure};
use rhai::Dynamic;
use scanloom_types::Point;

use crate::points::Points;

/// One call tests every point against every edge, and cannot be interrupted.
const MAX_CORNERS: usize = 1024;
/// A point this near to the outline is on it, whichever way it was rounded. In metres.
const ROUNDING: f64 = 1e-9;

/// A closed outline with all that it encloses. It need not be convex.
pub struct Polygon {
    corners: Vec<Point>,
    /// The corners of its bounding box.
    least: Point,
    most: Point,
}

impl Polygon {
    pub fn of(corners: &Dynamic) -> Result<Self> {
        Self::new(Points::of(corners)?.positions().collect())
    }

    fn new(corners: Vec<Point>) -> Result<Self> {
        let count = corners.len();
        ensure!(
            (3..=MAX_CORNERS).contains(&count),
            "a polygon has from 3 to {MAX_CORNERS} corners, not {count}"
        );
        ensure!(
            corners.iter().all(|corner| (corner.x + corner.y).is_finite()),
            "a polygon's corners must be finite"
        );
        let extreme = |pick: fn(f64, f64) -> f64| {
            corners.iter().fold(corners[0], |found, corner| {
                Point::new(pick(found.x, corner.x), pick(found.y, corner.y))
            })
        };
        let margin = Point::new(ROUNDING, ROUNDING);
        Ok(Self { least: extreme(f64::min) - margin, most: extreme(f64::max) + margin, corners })
    }

    /// The outline counts as inside.
    pub fn contains(&self, point: Point) -> bool {
        (self.least.x..=self.most.x).contains(&point.x)
            && (self.least.y..=self.most.y).contains(&point.y)
            && self.distance(point) <= ROUNDING
    }

    /// Zero inside.
    pub fn distance(&self, point: Point) -> f64 {
        if point.is_in_polygon(&self.corners) {
            return 0.0;
        }
        let edges = self.corners.iter().zip(self.corners.iter().cycle().skip(1));
        edges.map(|(start, end)| distance_to_segment(point, *start, *end)).fold(f64::NAN, f64::min)
    }
}

fn distance_to_segment(point: Point, start: Point, end: Point) -> f64 {
    let along = end - start;
    let fraction = (point - start).dot(along) / along.dot(along).max(f64::MIN_POSITIVE);
    point.distance(start + along * fraction.clamp(0.0, 1.0))
}

/// The signed distance from the endless line through two points: positive on its left.
pub fn side(point: Point, [start, end]: [Point; 2]) -> f64 {
    (end - start).cross(point - start) / start.distance(end)
}

/// 1 if a step crosses the segment to its left, -1 if to its right, and else 0.
///
/// The line itself belongs to its right side, so a path that stops on it crosses only once.
pub fn crossing(from: Point, to: Point, line: [Point; 2]) -> i8 {
    let before = side(from, line);
    let after = side(to, line);
    let [start, end] = line;
    let meeting = from + (to - from) * (before / (before - after));
    let fraction = (meeting - start).dot(end - start) / (end - start).dot(end - start);
    if (0.0..=1.0).contains(&fraction) { i8::from(after > 0.0) - i8::from(before > 0.0) } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DOOR: [Point; 2] = [Point::new(0.0, 0.0), Point::new(0.0, 2.0)];

    #[test]
    fn a_concave_polygon_holds_its_outline_and_not_its_notch() {
        let corners = [[0.0, 0.0], [4.0, 0.0], [4.0, 4.0], [2.0, 1.0], [0.0, 4.0]];
        let polygon = Polygon::new(corners.map(Point::from).into()).unwrap();
        let holds = |point: [f64; 2]| polygon.contains(point.into());
        assert!(corners.into_iter().chain([[1.0, 1.0], [4.0, 2.0], [2.0, -1e-12]]).all(holds));
        assert!(![[2.0, 3.0], [5.0, 1.0], [f64::NAN, 1.0]].into_iter().any(holds));
        assert_eq!(
            [[1.0, 1.0], [7.0, -4.0], [2.0, -2.0]].map(|point| polygon.distance(point.into())),
            [0.0, 5.0, 2.0]
        );
    }

    #[test]
    fn a_step_crosses_only_between_the_ends() {
        let step = |from: [f64; 2], to: [f64; 2]| crossing(from.into(), to.into(), DOOR);
        assert_eq!([step([1.0, 1.0], [-1.0, 1.5]), step([-1.0, 1.0], [1.0, 0.0])], [1, -1]);
        assert_eq!(
            [step([1.0, 3.0], [-1.0, 3.0]), step([1.0, 1.0], [2.0, 1.0]), step([1.0, 1.0], [1.0, 1.0])],
            [0; 3]
        );
    }

    #[test]
    fn a_path_that_stops_on_the_line_crosses_once() {
        let path = [1.0, 0.0, 0.0, -1.0].map(|x| Point::new(x, 1.0));
        let crossings: Vec<_> = path.windows(2).map(|step| crossing(step[0], step[1], DOOR)).collect();
        assert_eq!(crossings, [0, 0, 1]);
    }
}
