//! The plugin in real processes, which talk on loopback.

mod examples;
mod faults;
#[allow(dead_code, reason = "the main tests use the rest")]
#[path = "../../../../tests/common/live.rs"]
mod live;
mod networks;
mod reloads;
mod rig;
