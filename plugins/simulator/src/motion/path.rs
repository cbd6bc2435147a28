//! A line through points, made of straights and arcs.

use scanloom_sdk::{Result, ensure};
use scanloom_types::{Point, Pose, Twist, wrap_angle};

/// In metres: points closer than this are one, and arcs tighter than this are corners.
const EPSILON: f64 = 1e-6;

struct Segment {
    /// The distance along the path at which it starts.
    from: f64,
    length: f64,
    start: Pose,
    curvature: f64,
}

impl Segment {
    fn at(&self, distance: f64) -> Pose {
        self.start * Twist { forward: 1.0, left: 0.0, yaw_rate: self.curvature }.over(distance)
    }
}

pub struct Path {
    segments: Vec<Segment>,
    closed: bool,
}

impl Path {
    /// Runs `offset` to the left of the line through `points` whose corners have that `radius`.
    pub fn new(points: &[Point], closed: bool, radius: f64, offset: f64) -> Result<Self> {
        let points = distinct(&shifted(&distinct(points, closed)?, closed, offset), closed)?;
        let count = points.len();
        let mut path = Self { segments: Vec::new(), closed };
        // How much of each side a corner's arc takes, and by how much it turns.
        let corner = |index: usize| {
            let (before, after) = sides(&points, closed, index);
            let turn = wrap_angle(after.angle() - before.angle());
            let radius = if radius > 0.0 { (radius - offset * turn.signum()).max(0.0) } else { 0.0 };
            ((radius * (turn.abs() / 2.0).tan()).min(before.norm().min(after.norm()) / 2.0), turn)
        };
        for index in 0..if closed { count } else { count - 1 } {
            let next = (index + 1) % count;
            let side = points[next] - points[index];
            let (lead, _) = corner(index);
            let (cut, turn) = corner(next);
            let along = |distance| Pose::at(points[index], side.angle()) * Pose::new(distance, 0.0, 0.0);
            path.push(along(lead), (side.norm() - lead - cut).max(0.0), 0.0);
            let radius = cut / (turn.abs() / 2.0).tan();
            if cut > EPSILON && radius > EPSILON {
                path.push(along(side.norm() - cut), radius * turn.abs(), turn.signum() / radius);
            }
        }
        ensure!(path.length() > EPSILON, "`turn_radius` leaves nothing of the line through `points`");
        Ok(path)
    }

    fn push(&mut self, start: Pose, length: f64, curvature: f64) {
        self.segments.push(Segment { from: self.length(), length, start, curvature });
    }

    pub fn length(&self) -> f64 {
        self.segments.last().map_or(0.0, |last| last.from + last.length)
    }

    /// The pose and curvature at a distance from the start. A closed path goes round and round.
    pub fn at(&self, distance: f64) -> (Pose, f64) {
        let distance = if self.closed { distance.rem_euclid(self.length()) } else { distance };
        let segment =
            &self.segments[self.segments.partition_point(|segment| segment.from <= distance).max(1) - 1];
        (segment.at(distance - segment.from), segment.curvature)
    }

    /// Straight lines that follow it closely, none longer than `longest`.
    pub fn chords(&self, longest: f64) -> impl Iterator<Item = (Point, Point)> {
        const MAX_TURN: f64 = 0.1;
        self.segments.iter().flat_map(move |segment| {
            let count = (segment.length * (1.0 / longest).max(segment.curvature.abs() / MAX_TURN)).ceil();
            let at = move |index: u32| segment.at(segment.length * f64::from(index) / count).position();
            (0..count as u32).map(move |index| (at(index), at(index + 1)))
        })
    }
}

fn distinct(points: &[Point], closed: bool) -> Result<Vec<Point>> {
    let mut points = points.to_vec();
    points.dedup_by(|a, b| a.distance(*b) < EPSILON);
    if closed && points.len() > 1 && points[0].distance(points[points.len() - 1]) < EPSILON {
        points.pop();
    }
    ensure!(points.len() >= 2, "`points` needs at least two different places");
    Ok(points)
}

/// The sides that lead to and from a point. The ends of an open line carry straight on.
fn sides(points: &[Point], closed: bool, index: usize) -> (Point, Point) {
    let count = points.len();
    let before = points[index] - points[(index + count - 1) % count];
    let after = points[(index + 1) % count] - points[index];
    match index {
        0 if !closed => (after, after),
        last if !closed && last == count - 1 => (before, before),
        _ => (before, after),
    }
}

/// Moves each side to its left. The mitres of very sharp corners are cut short.
fn shifted(points: &[Point], closed: bool, offset: f64) -> Vec<Point> {
    const MITRE_LIMIT: f64 = 0.1;
    let left = |side: Point| side.perpendicular() / side.norm();
    let shift = |index| {
        let (before, after) = sides(points, closed, index);
        let (a, b) = (left(before), left(after));
        points[index] + (a + b) * (offset / (1.0 + a.dot(b)).max(MITRE_LIMIT))
    };
    (0..points.len()).map(shift).collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn lanes_beside_a_rounded_loop_are_smooth_and_parallel() {
        let square = [[0.0, 0.0], [20.0, 0.0], [20.0, 20.0], [0.0, 20.0]].map(Point::from);
        for offset in [0.0, 1.5, -2.0] {
            let path = Path::new(&square, true, 4.0, offset).unwrap();
            assert!((path.length() - (4.0 * 12.0 + TAU * (4.0 - offset))).abs() < 1e-9);
            for step in 0..2000 {
                let [here, next] = [step, step + 1].map(|step| path.at(f64::from(step) * 0.1).0);
                let moved = here.between(next);
                assert!((moved.x - 0.1).abs() < 1e-3 && moved.y.abs() < 0.01 && moved.yaw.abs() < 0.05);
            }
        }
    }

    #[test]
    fn a_line_may_turn_back_but_must_go_somewhere() {
        let path = Path::new(&[Point::ZERO, Point::new(5.0, 0.0)], true, 0.0, 0.0).unwrap();
        assert!(path.at(7.0).0.position().distance(Point::new(3.0, 0.0)) < 1e-9);
        assert!(Path::new(&[Point::ZERO, Point::ZERO], false, 1.0, 0.0).is_err());
    }
}
