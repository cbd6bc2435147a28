//! What worked with the first release still works. The files in `v1` came from it, and never change.
#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;
mod frozen;
mod pipelines;
mod plugins;
mod recordings;
mod results;
mod snapshots;
mod stored_state;
mod surface;
