use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose};

use super::gaussian;

#[settings]
pub struct OdometryErrors {
    /// Whether the vehicle has odometry at all.
    #[param(default = true)]
    pub enabled: bool,
    /// The fraction by which it overstates distances.
    #[param(default = 0.01, min = -0.5, max = 0.5)]
    scale: f64,
    /// The fraction by which it overstates turns.
    #[param(default = 0.01, min = -0.5, max = 0.5)]
    turn_scale: f64,
    /// How much it bends a straight line to the left.
    #[param(default = 0.02, min = -10.0, max = 10.0, unit = "°/m")]
    veer: f64,
    /// The standard deviation of the distance after 1 m. It grows with the root of the distance.
    #[param(default = 0.02, min = 0.0, max = 10.0, unit = "m")]
    noise: f64,
    /// The same for the heading.
    #[param(default = 0.2, min = 0.0, max = 90.0, unit = "°")]
    heading_noise: f64,
}

impl OdometryErrors {
    /// What the odometry makes of a true step.
    pub fn measure(&self, step: Pose, random: &mut Random) -> Pose {
        let distance = step.position().norm();
        let slip = Point::new(gaussian(self.noise * distance.sqrt(), random), 0.0);
        let bend =
            (self.veer * distance + gaussian(self.heading_noise * distance.sqrt(), random)).to_radians();
        Pose::at(step.position() * (1.0 + self.scale) + slip, step.yaw * (1.0 + self.turn_scale) + bend)
    }
}
