//! Section III-B: which returns move, and the objects that they make up.

mod association;
mod classify;
mod cluster;
mod cues;
mod detect;
mod evidence;
mod follow;
mod followed;
mod free_space;
mod kalman;
mod occupancy;
mod outline;

pub use classify::classify_returns;
pub use cluster::{Blob, cluster_returns};
pub use detect::detect_movers;
pub use follow::{MoverProbability, follow_blobs};
pub use followed::FollowedBlob;
pub use free_space::{SweepHistory, compare_sweeps};
