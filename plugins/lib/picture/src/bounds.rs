use scanloom_types::Point;

/// A box along the map's axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The corner with the least x and y.
    pub min: Point,
    /// The opposite corner.
    pub max: Point,
}

impl Bounds {
    /// Holds nothing.
    pub const EMPTY: Self = Self { min: Point::new(f64::MAX, f64::MAX), max: Point::new(f64::MIN, f64::MIN) };

    /// The least box that holds these points.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        Self::EMPTY.with(points)
    }

    /// Grown to hold these points too, except any that are not numbers or not on Earth.
    pub fn with(self, points: impl IntoIterator<Item = Point>) -> Self {
        const FARTHEST: f64 = 1e8;
        let points = points.into_iter().filter(|point| point.x.abs() < FARTHEST && point.y.abs() < FARTHEST);
        points.fold(self, |Self { min, max }, Point { x, y }| Self {
            min: Point::new(min.x.min(x), min.y.min(y)),
            max: Point::new(max.x.max(x), max.y.max(y)),
        })
    }
}
