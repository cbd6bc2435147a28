//! Everything that touches Zenoh.

mod config;
mod session;
mod worker;

use std::time::Instant;

pub use config::{Network, check_key};
pub use worker::Worker;

/// One end of the protocol, on one key.
pub trait Link: Send + 'static {
    /// The last parts of the Zenoh keys that it receives and sends on.
    const RECEIVES: &str;
    const SENDS: &str;

    fn key(&self) -> &str;

    /// Takes in a message.
    fn handle_message(&mut self, message: &[u8], now: Instant);

    /// The next message to send. It is asked at least once per heartbeat.
    fn poll_transmit(&mut self, now: Instant) -> Option<Outgoing>;
}

pub const FRAMES: &str = "frames";
pub const ACKS: &str = "acks";

pub struct Outgoing {
    pub bytes: Vec<u8>,
    /// Whether a congested connection should rather drop it than wait.
    pub expendable: bool,
}
