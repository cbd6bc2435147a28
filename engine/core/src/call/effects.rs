//! What a stage hands back.

use scanloom_sdk::reflect::Value;

use crate::world::{Change, Kind, Lifetime};

/// What a stage has asked for in one call. Only the messages count if it fails.
#[derive(Default)]
pub struct Effects {
    pub last_id: u64,
    pub changes: Vec<Change>,
    pub outputs: Vec<(String, Vec<u8>, Mode)>,
    pub messages: Vec<(Level, String)>,
    pub alarms: Vec<String>,
    pub kept: Vec<u8>,
}

impl Effects {
    pub fn spawn(&mut self, lifetime: Lifetime, component: Kind, value: Value) -> u64 {
        self.last_id += 1;
        self.changes.push(Change::Spawn { id: self.last_id, lifetime, component, value });
        self.last_id
    }
}

/// How much a message matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// How things are going.
    Info,
    /// The results may suffer.
    Warning,
    /// A script has raised an alarm.
    Alarm,
    /// Something was refused or failed.
    Error,
}

/// How bytes go into a file.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Whole,
    Append,
    /// Only if the file has not been started.
    Header,
}
