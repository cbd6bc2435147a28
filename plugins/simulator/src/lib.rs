//! A simulator of planar lasers, object detectors and odometry, with ground truth.
//!
//! A scene and a seed make a world, in which every pose is a function of time alone. Only the
//! odometry has a past, so a run resumes from a time and one pose.

mod bays;
mod motion;
mod scene;
mod sensors;
mod solid;
mod source;
mod surface;
mod world;

pub use bays::{TrueBay, true_bays_file};
pub use source::simulator;

scanloom_sdk::plugin!("simulator", [simulator, true_bays_file]);
