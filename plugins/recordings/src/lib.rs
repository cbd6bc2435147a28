//! Recordings: the `recording` source, and [`info`] on what a recording holds.

mod ahead;
mod carmen;
mod info;
mod open;
mod source;

pub use info::{Info, info};

scanloom_sdk::plugin!("recordings", [source::recording]);
