//! Estimation in the plane, for built-in and third-party plugins alike.
//!
//! | Module | Offers |
//! |---|---|
//! | [`covariance`] | covariances of SE(2) poses: propagation, adjoint, χ² |
//! | [`least_squares`] | the normal equations of a Gauss-Newton step, and robust losses |
//! | [`line`](mod@line) | the total-least-squares line through points |
//! | [`log_odds`] | the logistic function and its inverse |
//! | [`odometry`] | one step for each frame from readings at any rate, without resets and wild values |
//! | [`odometry_check`] | which parts of odometry agree with scan matching, and can be used |
//! | [`pose_graph`] | sparse pose graph optimisation that survives false loop closures |
//!
//! ```
//! use scanloom_estimation::covariance;
//! use scanloom_types::Pose;
//!
//! // An uncertain heading becomes an uncertain position to the side, ten metres on.
//! let ahead = covariance::propagated(covariance::diagonal(0.0, 0.01), Pose::new(10.0, 0.0, 0.0));
//! assert!((ahead.m22.sqrt() - 0.1).abs() < 1e-12);
//! ```

pub mod covariance;
pub mod least_squares;
pub mod line;
pub mod log_odds;
pub mod odometry;
pub mod odometry_check;
pub mod pose_graph;
