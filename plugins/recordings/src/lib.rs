//! Recordings: the `recording` source, the `record` stage, and [`info()`] on what a recording holds.

mod ahead;
mod carmen;
mod info;
mod open;
mod record;
mod source;

pub use info::{Info, info};

scanloom_sdk::plugin!("recordings", [source::recording, record::record]);

#[cfg(test)]
mod tests;
