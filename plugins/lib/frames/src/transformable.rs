//! Rigid motions of what has coordinates in a fixed frame.

use scanloom_estimation::covariance::{rotated, rotated_2d};
use scanloom_types::{Point, Pose, Track, VehiclePose};

/// Something with coordinates in a fixed frame.
pub trait Transformable: Sized {
    /// Moves it so that what was at `x` is at `motion * x`.
    fn transform_by(&mut self, motion: Pose);

    /// The same by value. The identity changes no bit, so one frame gives the results of none.
    fn transformed(mut self, motion: Pose) -> Self {
        if motion != Pose::default() {
            self.transform_by(motion);
        }
        self
    }
}

impl Transformable for Point {
    fn transform_by(&mut self, motion: Pose) {
        *self = motion * *self;
    }
}

impl Transformable for Pose {
    fn transform_by(&mut self, motion: Pose) {
        *self = motion * *self;
    }
}

impl Transformable for VehiclePose {
    fn transform_by(&mut self, motion: Pose) {
        self.pose.transform_by(motion);
        self.covariance = rotated(self.covariance.into(), motion.yaw).into();
    }
}

impl Transformable for Track {
    fn transform_by(&mut self, motion: Pose) {
        let place = motion.transform();
        self.position = place(self.position);
        self.velocity = self.velocity.rotated(motion.yaw);
        for covariance in [&mut self.covariance, &mut self.velocity_covariance] {
            *covariance = rotated_2d((*covariance).into(), motion.yaw).into();
        }
        for point in self.path.make_mut() {
            *point = place(*point);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;

    #[test]
    fn a_track_turns_with_its_velocity_covariances_and_path() {
        let track = Track {
            position: Point::new(1.0, 0.0),
            velocity: Point::new(2.0, 0.0),
            covariance: [[4.0, 0.0], [0.0, 1.0]],
            velocity_covariance: [[9.0, 0.0], [0.0, 1.0]],
            path: vec![Point::new(3.0, 0.0)].into(),
            ..Track::default()
        };
        let turned = track.transformed(Pose::new(10.0, 0.0, FRAC_PI_2));
        assert!(turned.position.distance(Point::new(10.0, 1.0)) < 1e-12);
        assert!(turned.velocity.distance(Point::new(0.0, 2.0)) < 1e-12);
        assert!(turned.path[0].distance(Point::new(10.0, 3.0)) < 1e-12);
        assert_eq!((turned.covariance[1][1], turned.velocity_covariance[1][1]), (4.0, 9.0));
    }

    #[test]
    fn the_identity_does_not_even_wrap_a_heading() {
        let pose = Pose::new(1.0, 2.0, 7.0);
        assert_eq!(pose.transformed(Pose::default()), pose);
    }
}
