//! Local grid SLAM and moving object detection: the first level of Aycard, Vu, Baig and Fraichard,
//! "A generic architecture for dynamic outdoor environment" (2011), section III.
//!
//! | Step | Stage | Makes |
//! |---|---|---|
//! | Predict the vehicle's step | `predict-motion` | [`PredictedMotion`] |
//! | Put the returns where they were at one instant | `deskew` | [`Sweep`] |
//! | Find the pose, equations 2 and 3 | `match-grid` | `VehiclePose`, [`Localisation`] |
//! | Check the beam times of spinning lasers | `time-beams` | `BeamTiming` |
//! | Class each return | `classify-returns`, `compare-sweeps` | [`ReturnClass`] |
//! | Find the movers | `cluster-returns`, `follow-blobs`, `detect-movers` | [`Blob`], `Detection` |
//! | Update the map, equations 1 and 4 | `local-grid` | `Grid` |

mod kernels;
mod localisation;
mod map;
mod movers;
mod sweep;
#[cfg(test)]
mod tests;

pub use localisation::{Localisation, Outcome, PredictedMotion, Step};
pub use movers::Blob;
pub use sweep::{Return, ReturnClass, Sweep};

scanloom_sdk::plugin!(
    "grid",
    [
        localisation::predict_motion,
        sweep::deskew,
        localisation::match_grid,
        localisation::time_beams,
        movers::classify_returns,
        movers::compare_sweeps,
        movers::cluster_returns,
        movers::follow_blobs,
        movers::detect_movers,
        map::local_grid,
        localisation::pose_odometry,
    ]
);
