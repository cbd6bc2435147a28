use scanloom_sdk::component;

use crate::{Covariance3, Pose, Rectangle};

/// One guess at the vehicle's pose, in a particle filter.
#[component]
#[derive(Copy, Default)]
pub struct Particle {
    /// The vehicle in the map frame.
    pub pose: Pose,
    /// The weights of one filter's particles add up to 1.
    pub weight: f64,
}

/// A parked car, a tree or the like in the one map that is made of all particles' maps.
#[component(framed)]
#[derive(Copy, Default)]
pub struct Landmark {
    /// Stays the same from tick to tick.
    pub id: u64,
    /// In the map frame. A point has no size, and no heading.
    pub outline: Rectangle,
    /// Whether it has a heading, which is known only modulo π.
    pub oriented: bool,
    /// Of the outline's pose.
    pub covariance: Covariance3,
    /// How often it was seen.
    pub sightings: u32,
    /// The share of the particles' weight that agrees on it, from 0 to 1.
    pub agreement: f64,
    /// Whether the particles disagree about it.
    pub disputed: bool,
}
