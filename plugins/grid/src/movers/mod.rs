//! Section III-B: which returns move, and the objects that they make up.

mod classify;
mod cluster;
mod detect;
mod follow;
mod followed;
mod free_space;
mod outline;

pub use classify::classify_returns;
pub use cluster::{Blob, cluster_returns};
pub use detect::detect_movers;
pub use follow::follow_blobs;
pub use followed::FollowedBlob;
pub use free_space::compare_sweeps;
