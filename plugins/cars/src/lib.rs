//! The cars plugin.

scanloom_sdk::plugin!("cars", []);
