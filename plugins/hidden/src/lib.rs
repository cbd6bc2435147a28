//! The hidden plugin.

scanloom_sdk::plugin!("hidden", []);
