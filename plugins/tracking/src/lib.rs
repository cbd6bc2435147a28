//! Fusion of detections and tracking of moving objects, after Aycard et al. (2011), sections III-C
//! and V.
//!
//! The stages are `dead-reckoning`, `fuse`, `tracker` and `time-to-collision`.

mod class;
mod collision;
mod fusion;
mod gaussian;
mod imm;
mod lists;
mod mht;
mod reckoning;
mod tracks;

pub use collision::{Collision, time_to_collision};
pub use fusion::fuse;
pub use reckoning::dead_reckoning;
pub use scanloom_association::assignment;
pub use tracks::tracker;

scanloom_sdk::plugin!("tracking", [dead_reckoning, fuse, tracker, time_to_collision]);
