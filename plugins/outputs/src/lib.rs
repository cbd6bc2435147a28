//! The outputs plugin.

scanloom_sdk::plugin!("outputs", []);
