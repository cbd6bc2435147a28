//! The recent messages, which stand in for reading a file again.

use std::collections::VecDeque;

use scanloom_sdk::prelude::*;

use crate::messages::{Decoder, Encoding, Kind};
use crate::storage::Message;

const MAX_BYTES: usize = 256 << 20;
const MAX_STATIC_MESSAGES: usize = 1024;

pub struct Received {
    pub message: Message,
    pub bytes: Vec<u8>,
}

impl Received {
    pub fn content(&self) -> Result<Decoder<'_>> {
        Decoder::new(&self.bytes, Encoding::Cdr)
    }
}

#[derive(Default)]
pub struct Backlog {
    /// Those on `/tf_static`, which hold for ever.
    statics: VecDeque<Received>,
    recent: VecDeque<Received>,
    bytes: usize,
}

impl Backlog {
    /// Keeps the messages of the last so many `seconds`.
    pub fn push(&mut self, received: Received, seconds: f64) {
        if received.message.topic.kind == Kind::TfStatic {
            self.statics
                .retain(|old| old.message.topic != received.message.topic || old.bytes != received.bytes);
            self.statics.drain(..self.statics.len().saturating_sub(MAX_STATIC_MESSAGES));
            return self.statics.push_back(received);
        }
        let horizon = received.message.logged - seconds;
        self.bytes += received.bytes.len();
        self.recent.push_back(received);
        while let Some(old) =
            self.recent.pop_front_if(|old| old.message.logged < horizon || self.bytes > MAX_BYTES)
        {
            self.bytes -= old.bytes.len();
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Received> {
        self.statics.iter().chain(&self.recent)
    }
}
