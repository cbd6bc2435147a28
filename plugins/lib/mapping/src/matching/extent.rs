//! Where things lie.

use scanloom_sdk::data;
use scanloom_types::Point;

use super::Surfel;

/// Roughly where some surfels lie.
#[data]
#[derive(Copy, Default)]
pub struct Extent {
    /// Their mean.
    pub centre: Point,
    /// Their root-mean-square distance from the centre.
    pub radius: f64,
}

impl Extent {
    /// That of some surfels.
    pub fn of(surfels: &[Surfel]) -> Self {
        let count = surfels.len().max(1) as f64;
        let centre = surfels.iter().fold(Point::ZERO, |sum, surfel| sum + surfel.position) / count;
        let squares: f64 = surfels.iter().map(|s| (s.position - centre).dot(s.position - centre)).sum();
        Self { centre, radius: (squares / count).sqrt() }
    }

    /// Whether the surfels may all be on one person or bin, which is nothing to take a pose from.
    pub fn is_one_object(self) -> bool {
        const MAX_RADIUS: f64 = 0.35;
        self.radius <= MAX_RADIUS
    }
}

/// The least and greatest corners of the box around some points.
pub fn bounds(points: impl Iterator<Item = Point>) -> (Point, Point) {
    let join = |(low, high): (Point, Point), (point, _): (Point, Point)| {
        (
            Point::new(low.x.min(point.x), low.y.min(point.y)),
            Point::new(high.x.max(point.x), high.y.max(point.y)),
        )
    };
    points.map(|point| (point, point)).reduce(join).unwrap_or_default()
}
