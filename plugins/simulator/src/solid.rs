//! The one shape that everything is made of.

use scanloom_types::{Point, Pose, Rectangle};

use crate::surface::Surface;

/// A box with rounded corners: a wall, a building, a car or, rounded all the way, a pillar or a person.
#[derive(Clone, Copy, Debug)]
pub struct Solid {
    pub centre: Point,
    /// No part of it is farther from the centre.
    pub bounding_radius: f64,
    pub surface: Surface,
    /// The unit vector along its length.
    axis: Point,
    half: Point,
    radius: f64,
}

impl Solid {
    pub fn new(Rectangle { pose, length, width }: Rectangle, corner_radius: f64) -> Self {
        let half = Point::new(length, width) / 2.0;
        let radius = corner_radius.min(half.x).min(half.y);
        let axis = Point::polar(1.0, pose.yaw);
        let surface = Surface::OPAQUE;
        Self { centre: pose.position(), bounding_radius: half.norm(), surface, axis, half, radius }
    }

    pub fn with_surface(self, surface: Surface) -> Self {
        Self { surface, ..self }
    }

    /// A sharp box that is aligned with this one, with its centre in this one's frame.
    pub fn part(&self, centre: Point, size: Point) -> Self {
        let centre = self.centre + self.axis * centre.x + self.axis.perpendicular() * centre.y;
        let half = size / 2.0;
        Self { centre, bounding_radius: half.norm(), half, radius: 0.0, ..*self }
    }

    /// Its length and width.
    pub fn size(&self) -> Point {
        self.half * 2.0
    }

    pub fn to_local(self, point: Point) -> Point {
        self.along_axes(point - self.centre)
    }

    #[inline]
    fn along_axes(&self, vector: Point) -> Point {
        Point::new(self.axis.dot(vector), self.axis.cross(vector))
    }

    /// The cosine of the angle of incidence, for a unit direction at a point of the outline.
    pub fn incidence(&self, point: Point, direction: Point) -> f64 {
        let (at, direction) = (self.to_local(point), self.along_axes(direction));
        let beyond = Point::new(at.x.abs(), at.y.abs()) - self.half + Point::new(self.radius, self.radius);
        if beyond.x > 0.0 && beyond.y > 0.0 {
            let normal = Point::new(beyond.x.copysign(at.x), beyond.y.copysign(at.y)) / beyond.norm();
            normal.dot(direction).abs()
        } else if beyond.x > beyond.y {
            direction.x.abs()
        } else {
            direction.y.abs()
        }
    }

    pub fn disc(centre: Point, diameter: f64) -> Self {
        Self::new(Rectangle { pose: Pose::at(centre, 0.0), length: diameter, width: diameter }, diameter)
    }

    /// Whether any of it may lie within `range` of a point.
    #[inline]
    pub fn is_near(&self, point: Point, range: f64) -> bool {
        let offset = self.centre - point;
        offset.dot(offset) <= (range + self.bounding_radius).powi(2)
    }

    /// How far a ray with a unit direction goes until it enters. From inside, nothing is hit.
    #[inline]
    pub fn hit(&self, origin: Point, direction: Point) -> Option<f64> {
        let origin = self.to_local(origin);
        let direction = self.along_axes(direction);
        let slab = |start: f64, step: f64, half: f64| {
            let half = half.copysign(step);
            ((-half - start) / step, (half - start) / step)
        };
        let (enter_x, leave_x) = slab(origin.x, direction.x, self.half.x);
        let (enter_y, leave_y) = slab(origin.y, direction.y, self.half.y);
        let (enter, leave) = (enter_x.max(enter_y), leave_x.min(leave_y));
        if enter > leave {
            return None;
        }
        // A ray that enters the box at a corner meets that corner's circle, or nothing.
        let at = origin + direction * enter;
        let inner = self.half - Point::new(self.radius, self.radius);
        let range = if self.radius > 0.0 && at.x.abs() >= inner.x && at.y.abs() >= inner.y {
            let centre = Point::new(inner.x.copysign(at.x), inner.y.copysign(at.y)) - origin;
            direction.dot(centre) - (self.radius.powi(2) - direction.cross(centre).powi(2)).sqrt()
        } else {
            enter
        };
        // A miss of the circle is NaN, which fails this too.
        (range > 0.0).then_some(range)
    }

    /// Its half width as seen across a unit direction, ignoring the rounding.
    pub fn half_width_across(&self, direction: Point) -> f64 {
        self.half.x * self.axis.cross(direction).abs() + self.half.y * self.axis.dot(direction).abs()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use scanloom_sdk::Random;

    use super::*;

    #[test]
    fn hits_agree_with_marching_along_the_ray() {
        let mut random = Random::seed_from_u64(1);
        let mut hits = 0;
        for (length, width, radius) in [(4.0, 2.0, 0.4), (4.0, 0.2, 0.0), (2.0, 2.0, 1.0)] {
            let outline = Rectangle { pose: Pose::new(0.3, -0.2, 0.7), length, width };
            let clearance = |point: Point| {
                let (local, core) = (outline.pose.to_local(point), outline.grown(-radius));
                let (x, y) = (local.x.abs() - core.length / 2.0, local.y.abs() - core.width / 2.0);
                x.max(0.0).hypot(y.max(0.0)) - radius
            };
            for _ in 0..1000 {
                let origin = Point::polar(4.0, random.random_range(0.0..7.0));
                let direction = Point::polar(1.0, random.random_range(0.0..7.0));
                let marched =
                    (0..2000).fold(0.0, |t: f64, _| (t + clearance(origin + direction * t)).min(99.0));
                let found = Solid::new(outline, radius).hit(origin, direction);
                assert!((found.unwrap_or(99.0) - marched).abs() < 1e-4, "{found:?} {marched}");
                hits += usize::from(found.is_some());
            }
        }
        assert!(hits > 200);
    }

    #[test]
    fn incidence_follows_the_flank_the_corner_and_the_end() {
        let pose = Pose::new(3.0, 1.0, 0.7);
        let solid = Solid::new(Rectangle { pose, length: 4.0, width: 2.0 }, 0.5);
        for (point, cosine) in [([0.0, 1.0], 0.0), ([-1.8, 0.9], 0.6), ([-2.0, 0.2], 1.0)] {
            let found = solid.incidence(pose * Point::from(point), Point::polar(1.0, pose.yaw));
            assert!((found - cosine).abs() < 1e-9, "{point:?}: {found}");
        }
    }
}
