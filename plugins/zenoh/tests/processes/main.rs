//! The plugin in real processes, which talk on loopback.

mod examples;
mod faults;
#[path = "../../../../tests/common/live.rs"]
mod live;
mod networks;
mod reloads;
mod rig;
