//! Points, poses and boxes in the plane.

mod point;
mod pose;
mod rectangle;

use std::f64::consts::{PI, TAU};

pub use point::Point;
pub use pose::{Pose, Twist};
pub use rectangle::Rectangle;

/// The covariance of (x, y). It converts to and from `nalgebra::Matrix2` with `into`.
pub type Covariance2 = [[f64; 2]; 2];

/// The covariance of (x, y, yaw). It converts to and from `nalgebra::Matrix3` with `into`.
pub type Covariance3 = [[f64; 3]; 3];

/// The same direction, between −π and π.
#[inline]
pub fn wrap_angle(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { (angle + PI).rem_euclid(TAU) - PI }
}

/// The same undirected axis, between −π/2 and π/2. A parked car's heading is known only so.
#[inline]
pub fn wrap_axis(angle: f64) -> f64 {
    wrap_angle(2.0 * angle) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_and_axes_wrap() {
        assert!((wrap_angle(7.0) - (7.0 - TAU)).abs() < 1e-12);
        assert!((wrap_axis(-3.0) - (PI - 3.0)).abs() < 1e-12);
    }

    #[test]
    fn between_undoes_composition() {
        let (from, step) = (Pose::new(1.0, -2.0, 2.5), Pose::new(0.3, 0.4, 1.5));
        let found = from.between(from * step);
        assert!(found.position().distance(step.position()) < 1e-12 && (found.yaw - step.yaw).abs() < 1e-12);
    }

    #[test]
    fn a_twist_drives_an_arc_and_can_be_recovered() {
        let quarter = Twist { forward: PI, left: 0.0, yaw_rate: PI / 2.0 }.over(1.0);
        assert!(quarter.position().distance(Point::new(2.0, 2.0)) < 1e-12);
        let twist = Twist::reaching(quarter, 0.5);
        assert!((twist.forward - TAU).abs() < 1e-12 && twist.left.abs() < 1e-12);
    }

    #[test]
    fn a_ray_enters_and_leaves_a_turned_box() {
        let car = Rectangle { pose: Pose::new(10.0, 0.0, PI / 2.0), length: 4.0, width: 2.0 };
        let (enter, leave) = car.crossing(Point::ZERO, Point::new(1.0, 0.0)).unwrap();
        assert!((enter - 9.0).abs() < 1e-12 && (leave - 11.0).abs() < 1e-12);
        assert_eq!(car.crossing(Point::ZERO, Point::new(-1.0, 0.0)), None);
        assert!(car.contains(Point::new(10.5, 1.9)) && !car.contains(Point::new(11.5, 0.0)));
    }
}
