use std::ops::Mul;

use scanloom_sdk::data;

use super::{Point, wrap_angle};

/// A position and a heading, or the rigid motion that leads there.
///
/// `a * b` is the pose `b`, given in `a`'s frame, in the frame that `a` is given in; so is `a * point`.
#[data]
#[derive(Copy, Default)]
pub struct Pose {
    /// Forward, in metres.
    pub x: f64,
    /// Left, in metres.
    pub y: f64,
    /// Counter-clockwise, in radians.
    pub yaw: f64,
}

impl Pose {
    /// From its coordinates.
    #[inline]
    pub const fn new(x: f64, y: f64, yaw: f64) -> Self {
        Self { x, y, yaw }
    }

    /// From a position and a heading.
    #[inline]
    pub const fn at(position: Point, yaw: f64) -> Self {
        Self::new(position.x, position.y, yaw)
    }

    /// Where it is.
    #[inline]
    pub fn position(self) -> Point {
        Point::new(self.x, self.y)
    }

    /// The motion that undoes this one.
    #[inline]
    pub fn inverse(self) -> Self {
        Self::at(-self.position().rotated(-self.yaw), -self.yaw)
    }

    /// `other` as seen from here.
    #[inline]
    pub fn between(self, other: Self) -> Self {
        Self::at(self.to_local(other.position()), wrap_angle(other.yaw - self.yaw))
    }

    /// A point as seen from here.
    #[inline]
    pub fn to_local(self, point: Point) -> Point {
        (point - self.position()).rotated(-self.yaw)
    }

    /// `|point| self * point`, with the sine and cosine worked out once.
    #[inline]
    pub fn transform(self) -> impl Fn(Point) -> Point + Copy {
        let (sin, cos) = self.yaw.sin_cos();
        move |point| point * cos + point.perpendicular() * sin + self.position()
    }

    /// The pose a share of the way to `other`, turning the shorter way.
    pub fn interpolate(self, other: Self, share: f64) -> Self {
        let position = self.position() + (other.position() - self.position()) * share;
        Self::at(position, wrap_angle(self.yaw + wrap_angle(other.yaw - self.yaw) * share))
    }
}

impl Mul for Pose {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::at(self * other.position(), wrap_angle(self.yaw + other.yaw))
    }
}

impl Mul<Point> for Pose {
    type Output = Point;

    #[inline]
    fn mul(self, point: Point) -> Point {
        self.transform()(point)
    }
}

impl From<[f64; 3]> for Pose {
    fn from([x, y, yaw]: [f64; 3]) -> Self {
        Self::new(x, y, yaw)
    }
}

/// A velocity in the moving frame.
#[data]
#[derive(Copy, Default)]
pub struct Twist {
    /// In metres per second.
    pub forward: f64,
    /// In metres per second.
    pub left: f64,
    /// In radians per second.
    pub yaw_rate: f64,
}

impl Twist {
    /// The arc that it drives in that time.
    #[inline]
    pub fn over(self, seconds: f64) -> Pose {
        let turn = self.yaw_rate * seconds;
        let chord = Point::new(self.forward, self.left).rotated(turn / 2.0) * (seconds * chord_per_arc(turn));
        Pose::at(chord, wrap_angle(turn))
    }

    /// The twist that drives `step` in that time, which must not be zero.
    pub fn reaching(step: Pose, seconds: f64) -> Self {
        let velocity = step.position().rotated(-step.yaw / 2.0) / (seconds * chord_per_arc(step.yaw));
        Self { forward: velocity.x, left: velocity.y, yaw_rate: step.yaw / seconds }
    }
}

#[inline]
fn chord_per_arc(turn: f64) -> f64 {
    if turn.abs() < 1e-9 { 1.0 } else { (turn / 2.0).sin() / (turn / 2.0) }
}
