//! The simulator plugin.

scanloom_sdk::plugin!("simulator", []);
