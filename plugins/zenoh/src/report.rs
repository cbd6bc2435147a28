//! What the stages tell the user and the rest of the pipeline.

use scanloom_sdk::prelude::*;

/// Later warnings are only shown, so that `summary.json` has room left for the totals.
const KEPT_WARNINGS: usize = 15;

/// A stage that does not get to run collects no more warnings than this.
const MAX_WAITING: usize = 100;

/// How one key of a `publish` or `subscribe` stage is doing.
#[component]
#[derive(Default)]
pub struct LinkStatus {
    /// The key.
    pub key: Text,
    /// Whether the other side is being heard.
    pub connected: bool,
    /// The frames published, or received and used.
    pub frames: u64,
    /// The frames that no subscriber confirmed, or that this one missed.
    pub lost: u64,
    /// How often the other side has fallen silent or started anew.
    pub gaps: u64,
}

/// Warnings from the network's threads, which wait for the stage to pass them on.
#[derive(Default)]
pub struct Warnings {
    pub waiting: Vec<String>,
    passed_on: usize,
    ignored_any: bool,
}

impl Warnings {
    pub fn add(&mut self, note: String) {
        if self.waiting.len() < MAX_WAITING {
            self.waiting.push(note);
        }
    }

    /// Notes the first of what may be a flood of unusable messages.
    pub fn ignore(&mut self, key: &str, cause: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.ignored_any, true) {
            self.add(format!("a message on `{key}` was ignored: {cause:#}"));
        }
    }

    pub fn pass_on(&mut self, log: Log) {
        for note in self.waiting.drain(..) {
            self.passed_on += 1;
            if self.passed_on <= KEPT_WARNINGS { log.warn(note) } else { log.info(note) }
        }
    }
}
