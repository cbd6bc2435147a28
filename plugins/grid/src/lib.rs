//! Local grid SLAM and moving object detection: the first level of Aycard, Vu, Baig and Fraichard,
//! "A generic architecture for dynamic outdoor environment" (2011), section III.
//!
//! | Step | Stage | Makes |
//! |---|---|---|
//! | Predict the vehicle's step | `predict-motion` | [`PredictedMotion`] |
//! | De-skew: put the returns where they were at one instant | `deskew` | [`Sweep`] |
//! | Match the scans to the grid, equations 2 and 3 | `match-grid` | `VehiclePose`, [`GridMatch`] |
//! | Learn the beam times | `time-beams` | `BeamTiming` |
//! | Class each return | `classify-returns`, `compare-sweeps` | [`ReturnClass`] |
//! | Find the movers | `cluster-returns`, `follow-blobs`, `detect-movers` | [`Blob`], `Detection` |
//! | Update the map, equations 1 and 4 | `local-grid` | `Grid` |
//!
//! All but the first and the third also stand on any other scan matcher. They work in the odom frame.

mod frames;
mod map;
mod movers;
mod scan_matching;
mod sweep;
#[cfg(test)]
mod tests;

pub use movers::Blob;
pub use scan_matching::{GridMatch, GridMatch as Localisation, Outcome, PredictedMotion, Step};
pub use sweep::{Return, ReturnClass, Sweep};

scanloom_sdk::plugin!(
    "grid",
    [
        scan_matching::predict_motion,
        sweep::deskew,
        scan_matching::match_grid,
        scan_matching::time_beams,
        movers::classify_returns,
        movers::compare_sweeps,
        movers::cluster_returns,
        movers::follow_blobs,
        movers::detect_movers,
        map::local_grid,
        frames::pose_odometry,
    ]
);
