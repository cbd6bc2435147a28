//! The one shape that everything is made of.

use scanloom_types::{Point, Pose, Rectangle};

/// A box with rounded corners: a wall, a building, a car or, rounded all the way, a pillar or a person.
#[derive(Clone, Copy, Debug)]
pub struct Solid {
    pub centre: Point,
    /// No part of it is farther from the centre.
    pub bounding_radius: f64,
    /// How far a beam gets into it on average, as into leaves.
    pub penetration: f64,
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
        Self { centre: pose.position(), bounding_radius: half.norm(), penetration: 0.0, axis, half, radius }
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
        let local = |vector: Point| Point::new(self.axis.dot(vector), self.axis.cross(vector));
        let origin = local(origin - self.centre);
        let direction = local(direction);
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
}
