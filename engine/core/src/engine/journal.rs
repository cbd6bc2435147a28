use serde::Serialize;

use super::results::{MAX_RESULTS, Results};
use crate::call::{Effects, Level};
use crate::pipeline::Planned;

/// After this many, a stage's further warnings are dropped, so that a long run stays small.
const MAX_WARNINGS_PER_STAGE: usize = 25;

/// Shows a message to the user.
pub type Reporter = Box<dyn Fn(Level, &str)>;

/// One attempt to change the running pipeline.
#[derive(Clone, Debug, Serialize)]
pub struct Reload {
    /// The first tick after it.
    pub tick: u64,
    /// The file that changed, or who asked.
    pub file: String,
    /// Whether it took effect.
    pub accepted: bool,
    /// Why not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// How long the ticks were held up.
    pub pause_ms: f64,
}

/// What a run has told the user.
pub struct Journal {
    report: Reporter,
    pub warnings: Vec<String>,
    pub reloads: Vec<Reload>,
    pub results: Results,
}

impl Journal {
    pub fn new(report: Reporter) -> Self {
        Self { report, warnings: Vec::new(), reloads: Vec::new(), results: Results::default() }
    }

    pub fn tell(&self, level: Level, message: &str) {
        (self.report)(level, message);
    }

    pub fn warn(&mut self, stage: &str, message: &str) {
        let prefix = format!("{stage}: ");
        let warning = match self.warnings.iter().filter(|warning| warning.starts_with(&prefix)).count() {
            ..MAX_WARNINGS_PER_STAGE => prefix + message,
            _ => prefix + "further warnings are not shown",
        };
        if !self.warnings.contains(&warning) {
            self.tell(Level::Warning, &warning);
            self.warnings.push(warning);
        }
    }

    /// Those of a stage in a separate include are named as its files are, after their folder.
    pub fn set_results(&mut self, stage: &Planned, results: Vec<(String, f64)>) {
        for (name, value) in results {
            let name = if stage.folder.is_empty() { name } else { format!("{}/{name}", stage.folder) };
            if !self.results.set(name, value) {
                self.warn(
                    &stage.name,
                    &format!("a run has at most {MAX_RESULTS} results; the rest are left out"),
                );
            }
        }
    }

    /// Passes on what a stage has said.
    pub fn relay(&mut self, stage: &str, effects: &mut Effects) {
        for (level, message) in effects.messages.drain(..) {
            match level {
                Level::Info => self.tell(level, &format!("{stage}: {message}")),
                _ => self.warn(stage, &message),
            }
        }
    }
}
