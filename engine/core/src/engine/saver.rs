//! When snapshots are taken, and what they may replace.
//!
//! Stages change the world in place, so after a failure in mid-tick there is no whole tick left to
//! save. A checkpoint, which is a snapshot in memory, is therefore taken as often as time allows.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};

use super::atomic::{canonical, draft_beside};
use super::snapshot::Snapshot;
use super::{Engine, Observer, RunOptions};
use crate::call::Level;

/// The next checkpoint waits this many times as long as the last one took.
const INVERSE_DUTY_CYCLE: u32 = 25;

pub struct Saver<'a> {
    path: &'a Path,
    interval: Option<u64>,
    map_components: &'a [&'a str],
    checkpoint: Option<Snapshot>,
    next_checkpoint: Instant,
    /// Whether the file is this run's own by now.
    has_written: bool,
}

impl<'a> Saver<'a> {
    /// Finds out now, not after the run, whether the file may and can be written.
    pub fn new(path: &'a Path, options: &RunOptions, engine: &Engine) -> Result<Self> {
        let check = || {
            check_replaceable(path)?;
            let target = canonical(path);
            let is_input = engine.pipeline.inputs().any(|input| canonical(&input) == target);
            ensure!(!is_input, "it is an input of this run");
            draft_beside(path).map(drop).map_err(|error| anyhow!(error.kind()))
        };
        check().with_context(|| cannot_write(path))?;
        Ok(Self {
            path,
            interval: options.save_every,
            map_components: options.map_components,
            checkpoint: None,
            next_checkpoint: Instant::now(),
            has_written: false,
        })
    }

    pub fn after_tick(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) {
        if self.interval.is_some_and(|interval| engine.ticks.is_multiple_of(interval)) {
            if let Err(error) = self.save(engine, observers) {
                engine.journal.warn("snapshot", &format!("{error:#}"));
            }
        } else if Instant::now() >= self.next_checkpoint {
            self.try_checkpoint(engine, observers);
        }
    }

    /// If it fails, the last one stays. The user hears of such a failure when a save is due.
    pub fn try_checkpoint(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) {
        let _ = self.take_checkpoint(engine, observers);
    }

    fn take_checkpoint(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) -> Result<()> {
        let began = Instant::now();
        let taken = engine.snapshot(observers).map(|snapshot| self.checkpoint = Some(snapshot));
        self.next_checkpoint = Instant::now() + began.elapsed() * INVERSE_DUTY_CYCLE;
        taken
    }

    /// Saves the run as it is now, between two ticks.
    pub fn save(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) -> Result<()> {
        self.take_checkpoint(engine, observers)?;
        self.write_checkpoint(engine)
    }

    /// Saves the last checkpoint of a run that has failed.
    pub fn rescue(&mut self, engine: &Engine) -> Result<()> {
        self.write_checkpoint(engine)?;
        if let Some(Snapshot { ticks, .. }) = &self.checkpoint {
            let message = format!("{} holds the run after {ticks} whole ticks", self.path.display());
            engine.journal.tell(Level::Info, &message);
        }
        Ok(())
    }

    fn write_checkpoint(&mut self, engine: &Engine) -> Result<()> {
        let Some(snapshot) = &self.checkpoint else { return Ok(()) };
        if !self.has_written {
            check_replaceable(self.path)
                .and_then(|()| self.keep_map(snapshot, engine))
                .with_context(|| cannot_write(self.path))?;
        }
        snapshot.write(self.path)?;
        self.has_written = true;
        Ok(())
    }

    /// Gives the file another name too, if it holds a map that its successor lacks.
    fn keep_map(&self, successor: &Snapshot, engine: &Engine) -> Result<()> {
        let stored = Snapshot::components_in(self.path).unwrap_or_default();
        let names = stored.iter().map(|name| engine.pipeline.registry.current_name(name).to_owned());
        let is_lost =
            |name: &String| self.map_components.contains(&&**name) && !successor.components.contains(name);
        let lost: Vec<_> = names.filter(is_lost).collect();
        if lost.is_empty() {
            return Ok(());
        }
        let kept = unused_name(self.path);
        fs::hard_link(self.path, &kept)
            .or_else(|_| fs::rename(self.path, &kept))
            .with_context(|| format!("its map cannot be kept as {}", kept.display()))?;
        let warning = format!(
            "{} holds a map ({}) that the new snapshot lacks; the old one is kept as {}",
            self.path.display(),
            lost.join(", "),
            kept.display()
        );
        engine.journal.tell(Level::Warning, &warning);
        Ok(())
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write the snapshot {}", path.display())
}

fn check_replaceable(path: &Path) -> Result<()> {
    ensure!(!path.is_dir(), "it is a folder");
    ensure!(!path.exists() || Snapshot::is_kind_of(path)?, "it exists and is not a snapshot");
    Ok(())
}

/// The first of `NAME.old-1`, `NAME.old-2`… that does not exist.
fn unused_name(path: &Path) -> PathBuf {
    let mut names = (1_u64..).map(|number| path.with_added_extension(format!("old-{number}")));
    names.find(|name| name.symlink_metadata().is_err()).expect("no folder holds so many files")
}
