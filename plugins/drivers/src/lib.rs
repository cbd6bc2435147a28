//! The drivers plugin.

scanloom_sdk::plugin!("drivers", []);
