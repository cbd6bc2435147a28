//! The probability map of moving obstacles that are out of sight, after Jun and D'Andrea,
//! "Probability Map Building of Uncertain Dynamic Environments with Indistinguishable Obstacles".
//!
//! Each obstacle has a [`Density`] over (x, y, θ), which spreads as a [`MotionModel`] says. The
//! densities make the [`ProbabilityMap`] and the [`PathRisk`], and decide each [`Association`].

mod association;
mod density;
mod field;
mod file;
mod map;
mod motion;
mod normal;
mod pictures;
mod predict;
mod reidentify;
mod risk;
mod roboflag;
mod score;
mod sums;
mod update;
mod window;

pub use association::{Association, Outcome};
pub use density::{Claim, Density, HEADINGS, Standing};
pub use field::Field;
pub use map::ProbabilityMap;
pub use motion::MotionModel;
pub use risk::{PathRisk, RiskPoint};
pub use update::Heading;
pub use window::Window;

scanloom_sdk::plugin!(
    "hidden",
    [
        field::playing_field,
        roboflag::roboflag,
        motion::obstacle_model,
        predict::predict_densities,
        update::associate_obstacles,
        map::probability_map,
        risk::path_risk,
        reidentify::reidentify_tracks,
        file::associations_file,
        pictures::probability_pictures,
        score::hidden_score,
    ]
);
