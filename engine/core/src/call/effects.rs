//! What a stage hands back.

use anyhow::{Result, ensure};
use scanloom_sdk::reflect::Value;

use crate::world::{Change, Kind, Lifetime};

const MAX_RESULT_NAME: usize = 64;

/// What a stage has asked for in one call. Only the messages count if it fails.
#[derive(Default)]
pub struct Effects {
    pub last_id: u64,
    pub changes: Vec<Change>,
    pub outputs: Vec<(String, Vec<u8>, Mode)>,
    pub messages: Vec<(Level, String)>,
    pub alarms: Vec<String>,
    pub results: Vec<(String, f64)>,
    pub kept: Vec<u8>,
}

impl Effects {
    pub fn spawn(&mut self, lifetime: Lifetime, component: Kind, value: Value) -> u64 {
        self.last_id += 1;
        self.changes.push(Change::Spawn { id: self.last_id, lifetime, component, value });
        self.last_id
    }

    /// Queues a figure for the run's results.
    pub fn report(&mut self, name: &str, value: f64) -> Result<()> {
        let is_allowed = |letter: u8| matches!(letter, b'a'..=b'z' | b'0'..=b'9' | b'_');
        ensure!(
            (1..=MAX_RESULT_NAME).contains(&name.len()) && name.bytes().all(is_allowed),
            "the name of a result is in snake case and has at most {MAX_RESULT_NAME} characters, \
             as `distance_m` does"
        );
        ensure!(value.is_finite(), "the result `{name}` is {value}, and must be a finite number");
        self.results.push((name.into(), value));
        Ok(())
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
