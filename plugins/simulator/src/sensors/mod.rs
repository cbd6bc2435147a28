//! What the vehicle measures.

mod detector;
mod laser;
mod odometry;
mod suspension;

use rand::RngExt;
use rand_distr::StandardNormal;
use scanloom_sdk::Random;
use scanloom_types::{Point, Pose, Twist};

pub use self::detector::Detector;
pub use self::laser::Laser;
pub use self::odometry::OdometryErrors;
pub use self::suspension::Suspension;
use crate::solid::Solid;
use crate::world::Body;

/// The world at one moment, in the scene's frame. Sensors mark the bodies that they can see.
pub struct WorldState<'a> {
    pub stamp: f64,
    pub vehicle: Pose,
    pub velocity: Twist,
    /// The gradient of the vehicle's plane.
    pub tilt: Point,
    pub scenery: &'a [Solid],
    pub bodies: Vec<Body>,
}

fn mount([x, y, degrees]: [f64; 3]) -> Pose {
    Pose::new(x, y, degrees.to_radians())
}

fn gaussian(sigma: f64, random: &mut Random) -> f64 {
    sigma * random.sample::<f64, _>(StandardNormal)
}
