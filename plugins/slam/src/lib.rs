//! The slam plugin.

scanloom_sdk::plugin!("slam", []);
