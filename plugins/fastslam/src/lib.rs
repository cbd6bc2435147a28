//! The fastslam plugin.

scanloom_sdk::plugin!("fastslam", []);
