//! What the user is told about a device.

use std::collections::BTreeSet;

use scanloom_sdk::{Log, component};
use serde::{Deserialize, Serialize};

use super::Event;

/// Only the first corrupt frames are explained; all are counted.
const MAX_EXPLAINED: usize = 3;
/// Different warnings about one device, and messages that wait for a busy pipeline. It leaves room
/// for the closing line among the warnings that the engine keeps of a stage.
const MAX_MESSAGES: usize = 20;

/// What became of a device's frames so far.
#[component]
#[derive(Copy, Default, Deserialize, Serialize)]
pub struct DeviceStatus {
    /// Frames that reached the pipeline.
    pub frames: u64,
    /// Frames that were dropped because the pipeline was too slow, or were waiting when the driver was retuned.
    pub dropped: u64,
    /// Damaged frames, and runs of bytes that were no frame.
    pub corrupt: u64,
    /// Gaps in the device's own frame counter, if it has one. Corrupt frames leave such gaps too.
    pub missed: u64,
    /// How often a connection that had been working was lost.
    pub interruptions: u64,
    /// How often the device's clock jumped.
    pub clock_jumps: u64,
}

impl DeviceStatus {
    pub(super) fn add(&mut self, more: Self) {
        self.frames += more.frames;
        self.dropped += more.dropped;
        self.corrupt += more.corrupt;
        self.missed += more.missed;
        self.interruptions += more.interruptions;
        self.clock_jumps += more.clock_jumps;
    }

    /// The closing line of a run, which is a warning if anything went wrong.
    pub(super) fn log_totals(self, url: &str, log: Log) {
        let Self { frames, dropped, corrupt, missed, interruptions, clock_jumps } = self;
        if frames == 0 {
            log.warn(format_args!("{url}: no frame arrived"));
        } else if self == (Self { frames, ..Self::default() }) {
            log.info(format_args!("{url}: {frames} frames, none lost"));
        } else {
            log.warn(format_args!(
                "{url}: {frames} frames; dropped {dropped}, corrupt {corrupt}, missed {missed}, \
                 interruptions {interruptions}, clock jumps {clock_jumps}"
            ));
        }
    }
}

#[derive(Debug)]
pub enum Message {
    Info(String),
    Warning(String),
    Corrupt(String),
}

/// What has happened since the stage last looked.
#[derive(Debug, Default)]
pub struct Diagnostics {
    pub counts: DeviceStatus,
    pub messages: Vec<Message>,
}

impl Diagnostics {
    pub fn push(&mut self, message: Message) {
        if self.messages.len() < MAX_MESSAGES {
            self.messages.push(message);
        }
    }

    /// Notes an event other than a frame.
    pub fn record<Frame, Reply>(&mut self, event: Event<Frame, Reply>) {
        match event {
            Event::Frame(..) | Event::Reply(_) => {}
            Event::Missed(frames) => self.counts.missed += u64::from(frames),
            Event::Warning(text) | Event::Fault(text) => self.push(Message::Warning(text)),
            Event::Corrupt(why) => {
                self.counts.corrupt += 1;
                self.push(Message::Corrupt(why));
            }
        }
    }

    pub fn take_from(&mut self, other: &mut Self) {
        self.counts.add(std::mem::take(&mut other.counts));
        other.messages.drain(..).for_each(|message| self.push(message));
    }
}

/// Passes messages on without flooding the user.
#[derive(Debug, Default)]
pub struct LogLimiter {
    warned: BTreeSet<String>,
    explained: usize,
}

impl LogLimiter {
    pub fn log(&mut self, message: Message, url: &str, log: Log) {
        match message {
            Message::Info(text) => log.info(format_args!("{url}: {text}")),
            Message::Warning(text) if self.warned.len() < MAX_MESSAGES && !self.warned.contains(&text) => {
                log.warn(format_args!("{url}: {text}"));
                self.warned.insert(text);
            }
            Message::Corrupt(why) if self.explained < MAX_EXPLAINED => {
                log.warn(format_args!("{url}: skipped a corrupt frame: {why}"));
                self.explained += 1;
            }
            Message::Warning(_) | Message::Corrupt(_) => {}
        }
    }
}
