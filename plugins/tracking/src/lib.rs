//! The tracking plugin.

scanloom_sdk::plugin!("tracking", []);
