//! The recordings plugin.

scanloom_sdk::plugin!("recordings", []);
