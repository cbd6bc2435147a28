use scanloom_sdk::data;

use super::{Point, Pose};

/// A box about a centre.
#[data]
#[derive(Copy, Default)]
pub struct Rectangle {
    /// The centre, heading along the length.
    pub pose: Pose,
    /// In metres.
    pub length: f64,
    /// In metres.
    pub width: f64,
}

impl Rectangle {
    /// Front left, rear left, rear right and front right.
    pub fn corners(self) -> [Point; 4] {
        let (x, y) = (self.length / 2.0, self.width / 2.0);
        [[x, y], [-x, y], [-x, -y], [x, -y]].map(Point::from).map(self.pose.transform())
    }

    /// With each side moved outwards; inwards for a negative margin.
    pub fn grown(self, margin: f64) -> Self {
        let grow = |size: f64| (size + 2.0 * margin).max(0.0);
        Self { pose: self.pose, length: grow(self.length), width: grow(self.width) }
    }

    /// Whether a point is inside or on it.
    #[inline]
    pub fn contains(self, point: Point) -> bool {
        let local = self.pose.to_local(point);
        local.x.abs() <= self.length / 2.0 && local.y.abs() <= self.width / 2.0
    }

    /// Whether two boxes overlap once each side is moved inwards by the margin.
    pub fn overlaps(self, other: Self, margin: f64) -> bool {
        let farthest = (self.length + self.width + other.length + other.width) / 2.0;
        if self.pose.position().distance(other.pose.position()) > farthest {
            return false;
        }
        // They do unless an axis of one of them separates them.
        let reaches = |from: Self, to: Self| {
            let offset = from.pose.between(to.pose);
            let Point { x: cos, y: sin } = Point::polar(1.0, offset.yaw);
            2.0 * offset.x.abs() <= from.length + to.length * cos.abs() + to.width * sin.abs()
                && 2.0 * offset.y.abs() <= from.width + to.length * sin.abs() + to.width * cos.abs()
        };
        let (one, other) = (self.grown(-margin), other.grown(-margin));
        reaches(one, other) && reaches(other, one)
    }

    /// Where the ray `origin + t * direction` enters and leaves it, as two values of `t` ≥ 0.
    #[inline]
    pub fn crossing(self, origin: Point, direction: Point) -> Option<(f64, f64)> {
        let (origin, direction) = (self.pose.to_local(origin), direction.rotated(-self.pose.yaw));
        let (mut enter, mut leave) = (0.0f64, f64::INFINITY);
        for (start, step, half) in
            [(origin.x, direction.x, self.length / 2.0), (origin.y, direction.y, self.width / 2.0)]
        {
            let (a, b) = ((-half - start) / step, (half - start) / step);
            (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
        }
        (enter <= leave).then_some((enter, leave))
    }
}
