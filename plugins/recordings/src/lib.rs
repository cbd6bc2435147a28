//! Recordings: the `recording` source, the `record` stage, and [`info()`] on what a recording holds.

mod carmen;
mod detections;
mod info;
mod open;
mod read_ahead;
mod record;
mod source;

pub use info::{Info, info};

scanloom_sdk::plugin!("recordings", [source::recording, detections::recorded_detections, record::record]);

#[cfg(test)]
mod tests;
