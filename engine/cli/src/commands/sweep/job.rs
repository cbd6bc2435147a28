//! One run of a sweep. It has a process of its own, so that a crash costs only its row.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use scanloom_sdk::Json;

use super::grid::Point;
use crate::Scorer;

const POLL_INTERVAL: Duration = Duration::from_millis(5);
const LOG: &str = "log.txt";

pub struct Job {
    /// Its number, which also names its folder.
    pub name: String,
    pub point: Point,
    pub folder: PathBuf,
    /// Those of `run`, without `--out`.
    pub arguments: Vec<String>,
    /// Each with the name that its columns start with.
    pub scorers: Vec<(String, Scorer)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Done,
    Failed,
    /// It ran, but a score could not be worked out.
    Unscored,
    Interrupted,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Unscored => "unscored",
            Self::Interrupted => "interrupted",
        }
    }
}

pub struct Outcome {
    pub status: Status,
    /// Its `summary.json`; null if it has none.
    pub summary: Json,
    /// Each column's name and value.
    pub scores: Vec<(String, Json)>,
    pub error: String,
}

impl Job {
    pub fn run(&self, program: &Path, stop: &AtomicBool) -> Outcome {
        let mut outcome =
            Outcome { status: Status::Done, summary: Json::Null, scores: Vec::new(), error: String::new() };
        let ran = self.run_process(program, stop);
        // Ctrl-C also reaches the run, which then ends early but in good order.
        if stop.load(Ordering::Relaxed) {
            return Outcome { status: Status::Interrupted, ..outcome };
        }
        let summary = fs::read(self.folder.join("summary.json")).unwrap_or_default();
        outcome.summary = serde_json::from_slice(&summary).unwrap_or_default();
        if let Err(error) = ran {
            return Outcome { status: Status::Failed, error: format!("{error:#}"), ..outcome };
        }
        for (name, scorer) in &self.scorers {
            match scorer() {
                Ok(scores) => {
                    let scores = scores.as_object().into_iter().flatten();
                    outcome
                        .scores
                        .extend(scores.map(|(key, score)| (format!("{name}.{key}"), score.clone())));
                }
                Err(error) => {
                    outcome.status = Status::Unscored;
                    outcome.error = format!("eval {name}: {error:#}");
                }
            }
        }
        outcome
    }

    fn run_process(&self, program: &Path, stop: &AtomicBool) -> Result<()> {
        if stop.load(Ordering::Relaxed) {
            return Ok(());
        }
        let log_path = self.folder.join(LOG);
        let log = fs::create_dir_all(&self.folder).and_then(|()| File::create(&log_path));
        let log = log.with_context(|| format!("cannot write {}", log_path.display()))?;
        let mut command = Command::new(program);
        command.arg("run").args(&self.arguments).arg("--out").arg(&self.folder);
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        let mut child = command.spawn().context("cannot start the run")?;
        let status = loop {
            if stop.load(Ordering::Relaxed) {
                child.kill()?;
            }
            match child.try_wait()? {
                Some(status) => break status,
                None => std::thread::sleep(POLL_INTERVAL),
            }
        };
        if !status.success() {
            bail!(cause(&log_path, status));
        }
        Ok(())
    }
}

/// The first line of the error that a failed run ended with.
fn cause(log: &Path, status: ExitStatus) -> String {
    let log = fs::read(log).unwrap_or_default();
    let log = String::from_utf8_lossy(&log);
    let error = log.lines().rev().find_map(|line| line.strip_prefix("error: "));
    error.filter(|_| status.code().is_some()).map_or_else(|| format!("it ended with {status}"), String::from)
}
