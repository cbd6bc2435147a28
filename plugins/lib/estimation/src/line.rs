//! The straight line that fits some points best, by total least squares.

use scanloom_types::Point;

/// A fitted line.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    /// The points' mean, which lies on it.
    pub centre: Point,
    /// A unit vector across it.
    pub normal: Point,
    /// The points' variance along that normal.
    pub variance: f64,
}

impl Line {
    /// Nothing if the points have no direction, as when they are fewer than two.
    #[inline]
    pub fn fit(points: impl IntoIterator<Item = Point>) -> Option<Self> {
        let mut count = 0.0;
        let mut sum = Point::ZERO;
        let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
        for point in points {
            count += 1.0;
            sum += point;
            xx += point.x * point.x;
            xy += point.x * point.y;
            yy += point.y * point.y;
        }
        let centre = sum / count;
        xx -= sum.x * centre.x;
        xy -= sum.x * centre.y;
        yy -= sum.y * centre.y;

        let least = smaller_eigenvalue(xx, xy, yy);
        let eigenvector = if xx > yy { Point::new(xy, least - xx) } else { Point::new(least - yy, xy) };
        let length = eigenvector.norm();
        (length > 0.0).then(|| Self { centre, normal: eigenvector / length, variance: least / count })
    }

    /// The signed distance of a point from the line.
    #[inline]
    pub fn distance(&self, point: Point) -> f64 {
        self.normal.dot(point - self.centre)
    }

    /// The nearest point on the line.
    #[inline]
    pub fn project(&self, point: Point) -> Point {
        point - self.normal * self.distance(point)
    }
}

/// The smaller eigenvalue of a 2 × 2 covariance: the variance across its main axis.
#[inline]
pub fn smaller_eigenvalue(xx: f64, xy: f64, yy: f64) -> f64 {
    (xx + yy) / 2.0 - Point::new((xx - yy) / 2.0, xy).norm()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zigzag_gives_its_middle_line_and_one_point_gives_none() {
        let zigzag = [[5.1, 0.0], [4.9, 1.0], [4.9, 2.0], [5.1, 3.0]].map(Point::from);
        let line = Line::fit(zigzag).unwrap();
        assert!(line.project(Point::new(9.0, 7.0)).distance(Point::new(5.0, 7.0)) < 1e-9);
        assert!((line.variance - 0.01).abs() < 1e-9);
        assert!(Line::fit([Point::new(1.0, 2.0)]).is_none() && Line::fit([]).is_none());
    }
}
