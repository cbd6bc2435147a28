//! The `publish` and `subscribe` stages, which carry any component between processes over Zenoh.
//!
//! Zenoh delivers in order, but only while a connection lasts and only to those who are there. So a
//! publisher numbers its frames and keeps each until its subscribers have used it. Both ends of
//! that protocol are plain state machines, `Outbox` and `Inbox`, which `network` connects to Zenoh.

mod frame;
mod network;
mod publish;
mod report;
mod subscribe;
#[cfg(test)]
mod tests;
mod wire;

use scanloom_sdk::prelude::*;

/// What happens when frames come faster than they are used.
#[settings]
enum Mode {
    /// Every frame arrives, in order, and the publisher waits for its slowest subscriber.
    Reliable,
    /// Nobody waits. A newer frame replaces an unused one, which counts as lost.
    Latest,
}

plugin!("zenoh", [publish::publish, subscribe::subscribe]);
#[cfg(feature = "shared-library")]
export!(plugin);
