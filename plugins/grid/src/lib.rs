//! The grid plugin.

scanloom_sdk::plugin!("grid", []);
