use scanloom_sdk::{Result, component, ensure};
use scanloom_types::{Odometry, Pose, Twist};

/// Over a longer gap between two velocities, in seconds, nobody knows how the vehicle moved.
const MAX_GAP: f64 = 2.0;

/// Refuses what no ground vehicle does: a code for "not available", or a wrong scale.
pub fn check_velocity(speed: f64, yaw_rate: f64) -> Result {
    ensure!(speed.abs() <= 150.0, "a speed of {speed:.4e} m/s is beyond the limit of 150");
    ensure!(yaw_rate.abs() <= 20.0, "a yaw rate of {yaw_rate:.4e} rad/s is beyond the limit of 20");
    Ok(())
}

/// Adds up a driver's motion readings to a pose that never jumps.
#[component(private)]
#[derive(Default)]
pub struct Odometer {
    /// Of the last reading, in seconds.
    stamp: f64,
    /// The sum so far.
    pose: Pose,
    /// The last velocity, if `has_twist`.
    twist: Twist,
    /// Whether the last reading was a velocity.
    has_twist: bool,
    /// The last pose in the sender's own frame, if `has_reported`.
    reported: Pose,
    /// Whether the last reading was a pose.
    has_reported: bool,
}

impl Odometer {
    /// Drives on to a new velocity reading, by the trapezoidal rule.
    pub fn drive(&mut self, stamp: f64, speed: f64, yaw_rate: f64) -> Odometry {
        let seconds = stamp - self.stamp;
        if self.has_twist && seconds.abs() <= MAX_GAP {
            let forward = self.twist.forward.midpoint(speed);
            let mean = Twist { forward, left: 0.0, yaw_rate: self.twist.yaw_rate.midpoint(yaw_rate) };
            self.pose = self.pose * mean.over(seconds);
        }
        let twist = Twist { forward: speed, left: 0.0, yaw_rate };
        *self = Self { stamp, pose: self.pose, twist, has_twist: true, ..Self::default() };
        Odometry { stamp, pose: self.pose }
    }

    /// Leaves out the step to the next pose, because the sender may have restarted from zero.
    pub fn forget_origin(&mut self) {
        self.has_reported = false;
    }

    /// Follows the steps of a sender's own pose.
    pub fn follow(&mut self, stamp: f64, reported: Pose) -> Odometry {
        if self.has_reported {
            self.pose = self.pose * self.reported.between(reported);
        }
        *self = Self { stamp, pose: self.pose, reported, has_reported: true, ..Self::default() };
        Odometry { stamp, pose: self.pose }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, PI};

    use scanloom_types::Point;

    use super::*;

    #[test]
    fn velocities_add_up_to_an_arc_but_not_across_a_long_gap() {
        let mut odometer = Odometer::default();
        let poses: Vec<_> =
            (0..=10).map(|n| odometer.drive(f64::from(n) / 10.0, PI, FRAC_PI_2).pose).collect();
        assert!(poses[10].position().distance(Point::new(2.0, 2.0)) < 1e-9);
        assert_eq!(odometer.drive(60.0, PI, FRAC_PI_2).pose, poses[10]);
    }

    #[test]
    fn a_sender_that_restarts_from_zero_does_not_move_the_vehicle_back() {
        let mut odometer = Odometer::default();
        let follow = |odometer: &mut Odometer, x| odometer.follow(0.0, Pose::new(x, 0.0, 0.0)).pose.x;
        assert_eq!([5.0, 7.0].map(|x| follow(&mut odometer, x)), [0.0, 2.0]);
        odometer.forget_origin();
        assert_eq!([0.0, 1.0].map(|x| follow(&mut odometer, x)), [2.0, 3.0]);
    }
}
