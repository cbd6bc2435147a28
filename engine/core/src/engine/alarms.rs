//! Alarms. Unlike warnings they are events, so each one is shown and written down, however often it comes.

use std::collections::VecDeque;

use anyhow::Result;
use scanloom_sdk::csv::text_cell;
use serde::{Deserialize, Serialize};

use super::{ENGINE, Engine};
use crate::call::{ALARMS_FILE, Level, Mode};

const LATEST_KEPT: usize = 100;

/// The alarms of a run. All of them are in its `alarms.csv`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Alarms {
    /// How many there have been.
    pub count: u64,
    /// The last hundred, the newest last.
    pub latest: VecDeque<String>,
}

impl Engine {
    /// Also without any it starts the file, so that one from an earlier run is not left in place.
    pub(super) fn raise_alarms(&mut self, stage: &str, messages: Vec<String>) -> Result<()> {
        self.outputs.write(ENGINE, ALARMS_FILE, b"time,tick,stage,message\n", Mode::Header)?;
        for message in messages {
            let row =
                format!("{:.6},{},{},{}\n", self.time, self.ticks, text_cell(stage), text_cell(&message));
            self.outputs.write(ENGINE, ALARMS_FILE, row.as_bytes(), Mode::Append)?;
            let alarm = format!("{stage}: at {:.2} s: {message}", self.time);
            self.journal.tell(Level::Alarm, &alarm);
            if self.alarms.latest.len() >= LATEST_KEPT {
                self.alarms.latest.pop_front();
            }
            self.alarms.latest.push_back(alarm);
            self.alarms.count = self.alarms.count.saturating_add(1);
        }
        Ok(())
    }
}
