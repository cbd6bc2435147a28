//! Recordings: the `recording` source, the `record` stage, and [`info()`] on what a recording holds.

mod carmen;
mod info;
mod open;
mod read_ahead;
mod record;
mod source;

pub use info::{Info, info};

scanloom_sdk::plugin!("recordings", [source::recording, record::record]);

#[cfg(test)]
mod tests;
