//! FastSLAM 1.0 and 2.0 with unknown association (Montemerlo, Thrun, Koller and Wegbreit), and the
//! final map of sections IV and V of Tay, Pradalier and Laugier, *Vehicle Detection and Car Park
//! Mapping Using Laser Scanner* (IROS 2005).
//!
//! Each particle is an entity with a `Particle`, a [`ParticleMap`] and a [`ParticlePath`]. The stages
//! run in this order: `particles`, `resample`, `fastslam-cars` or `fastslam-points`,
//! `clear-landmarks` and `final-map`.

mod clear;
mod feature;
mod filter;
mod final_map;
mod map;
mod particles;
mod path;
mod removal;
mod resample;
mod tiles;

pub use filter::FilterHealth;
pub use map::ParticleMap;
pub use path::ParticlePath;

scanloom_sdk::plugin!(
    "fastslam",
    [
        particles::particles,
        resample::resample,
        filter::fastslam_cars,
        filter::fastslam_points,
        clear::clear_landmarks,
        final_map::final_map,
    ]
);
