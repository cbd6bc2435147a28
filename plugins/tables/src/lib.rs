//! The tables plugin.

scanloom_sdk::plugin!("tables", []);
