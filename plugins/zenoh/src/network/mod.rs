//! Everything that touches Zenoh.

mod config;
mod session;
mod worker;

use std::time::Instant;

pub use config::{Network, check_key};
pub use worker::Worker;

/// One end of the protocol, on one key.
pub trait Party: Send + 'static {
    /// The last parts of the Zenoh keys that it hears and speaks on.
    const HEARS: &str;
    const SPEAKS: &str;

    fn key(&self) -> &str;

    /// Takes in a message.
    fn hear(&mut self, message: &[u8], now: Instant);

    /// The next message to send. It is asked at least once per heartbeat.
    fn speak(&mut self, now: Instant) -> Option<Outgoing>;
}

pub const FRAMES: &str = "frames";
pub const ACKS: &str = "acks";

pub struct Outgoing {
    pub bytes: Vec<u8>,
    /// Whether a congested connection should rather drop it than wait.
    pub expendable: bool,
}
