//! When snapshots are taken and written.
//!
//! Stages change the world in place, so after a failure in mid-tick there is no whole tick left to
//! save. A checkpoint, which is a snapshot in memory, is therefore taken after each tick.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

use super::snapshot::{Snapshot, Target};
use super::{Engine, Observer, RunOptions};
use crate::call::Level;

pub struct Saver {
    target: Arc<Target>,
    interval: Option<u64>,
    checkpoint: Option<Arc<Snapshot>>,
    budget: Budget,
    /// It stays true for as long as the last write lasts, so that saves never pile up.
    is_save_due: bool,
    writing: Option<Writing>,
}

/// A snapshot on its way to the disk.
struct Writing {
    /// Gives any warning, and the outcome.
    thread: JoinHandle<(Option<String>, Result<()>)>,
    is_cancelled: Arc<AtomicBool>,
}

impl Saver {
    pub fn new(path: &Path, options: &RunOptions, engine: &Engine) -> Result<Self> {
        Ok(Self {
            target: Arc::new(Target::new(path, options.map_components, &engine.pipeline)?),
            interval: options.save_every,
            checkpoint: None,
            budget: Budget::new(Instant::now()),
            is_save_due: false,
            writing: None,
        })
    }

    pub fn after_tick(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) {
        if self.writing.as_ref().is_some_and(|writing| writing.thread.is_finished()) {
            warn_of(self.finish_writing(engine), engine);
        }
        self.is_save_due |= self.interval.is_some_and(|interval| engine.ticks.is_multiple_of(interval));
        let is_affordable = self.budget.earn(Instant::now());
        if self.is_save_due && self.writing.is_none() {
            self.is_save_due = false;
            warn_of(
                self.take_checkpoint(engine, observers).and_then(|()| self.start_writing(engine)),
                engine,
            );
            if !engine.is_live() {
                warn_of(self.finish_writing(engine), engine);
            }
        } else if is_affordable {
            self.try_checkpoint(engine, observers);
        }
    }

    /// If it fails, the last one stays. The user hears of such a failure when a save is due.
    pub fn try_checkpoint(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) {
        let _ = self.take_checkpoint(engine, observers);
    }

    fn take_checkpoint(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) -> Result<()> {
        let began = Instant::now();
        let copied_bytes = self.checkpoint.as_ref().map_or(0, |last| last.unshared_bytes());
        let taken = engine.snapshot(observers).map(|snapshot| self.checkpoint = Some(Arc::new(snapshot)));
        self.budget.spend(began.elapsed(), copied_bytes);
        taken
    }

    /// Saves the run as it is now, between two ticks.
    pub fn save(&mut self, engine: &mut Engine, observers: &[&mut dyn Observer]) -> Result<()> {
        // Should this fail, the last checkpoint is still better than the file.
        let taken = self.take_checkpoint(engine, observers);
        taken.and(self.write_now(engine))
    }

    /// Saves the last checkpoint of a run that has failed.
    pub fn rescue(&mut self, engine: &Engine) -> Result<()> {
        self.write_now(engine)?;
        if let Some(checkpoint) = &self.checkpoint {
            let (path, ticks) = (self.target.path.display(), checkpoint.ticks());
            engine.journal.tell(Level::Info, &format!("{path} holds the run after {ticks} whole ticks"));
        }
        Ok(())
    }

    fn write_now(&mut self, engine: &Engine) -> Result<()> {
        self.writing.iter().for_each(|older| older.is_cancelled.store(true, Ordering::Relaxed));
        let _ = self.finish_writing(engine);
        self.start_writing(engine)?;
        self.finish_writing(engine)
    }

    fn start_writing(&mut self, engine: &Engine) -> Result<()> {
        let Some(snapshot) = self.checkpoint.clone() else { return Ok(()) };
        let target = self.target.clone();
        let registry = engine.pipeline.registry.clone();
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let flag = is_cancelled.clone();
        let write = move || match target.prepare(&snapshot, &registry) {
            Ok(warning) => (warning, target.write(&snapshot, &flag)),
            Err(error) => (None, Err(error)),
        };
        let thread = thread::Builder::new().name("snapshot".into()).spawn(write);
        self.writing = Some(Writing { thread: thread.context("cannot start to save")?, is_cancelled });
        Ok(())
    }

    fn finish_writing(&mut self, engine: &Engine) -> Result<()> {
        let Some(writing) = self.writing.take() else { return Ok(()) };
        let (warning, outcome) = writing.thread.join().map_err(|_| anyhow!("saving has panicked"))?;
        warning.iter().for_each(|warning| engine.journal.tell(Level::Warning, warning));
        outcome
    }
}

fn warn_of(outcome: Result<()>, engine: &mut Engine) {
    if let Err(error) = outcome {
        engine.journal.warn("snapshot", &format!("{error:#}"));
    }
}

/// A token bucket of the seconds that checkpoints may cost. Without it, a stage that adds to one
/// large buffer would copy all of that in every tick.
struct Budget {
    seconds: f64,
    updated: Instant,
    last_took: Duration,
}

impl Budget {
    const SECONDS_PER_TICK: f64 = 250e-6;
    /// This much of the time that passes is earned too.
    const DUTY_CYCLE: f64 = 0.04;
    const MAX_SECONDS: f64 = 0.25;
    /// Into fresh memory, which is slower than a plain copy.
    const COPIED_BYTES_PER_SECOND: f64 = 2e9;

    fn new(now: Instant) -> Self {
        Self { seconds: Self::MAX_SECONDS, updated: now, last_took: Duration::MAX }
    }

    /// Adds a tick's allowance, and says whether a checkpoint may be taken.
    fn earn(&mut self, now: Instant) -> bool {
        let elapsed = now - std::mem::replace(&mut self.updated, now);
        let earned = Self::SECONDS_PER_TICK + Self::DUTY_CYCLE * elapsed.as_secs_f64();
        self.seconds = (self.seconds + earned).min(Self::MAX_SECONDS);
        self.seconds > 0.0
    }

    /// Stages make the copies in their own time, so that is estimated.
    fn spend(&mut self, took: Duration, copied_bytes: usize) {
        // One slow checkpoint alone tells of a busy machine, and not of its cost.
        let took = took.min(std::mem::replace(&mut self.last_took, took));
        self.seconds -= took.as_secs_f64() + copied_bytes as f64 / Self::COPIED_BYTES_PER_SECOND;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In 10,000 ticks.
    fn checkpoints(tick: Duration, copied_bytes: usize) -> usize {
        let start = Instant::now();
        let mut budget = Budget::new(start);
        let is_taken = |number: &u32| {
            let is_affordable = budget.earn(start + tick * *number);
            if is_affordable {
                budget.spend(Duration::from_micros(100), copied_bytes);
            }
            is_affordable
        };
        (0..10_000).filter(is_taken).count()
    }

    #[test]
    fn every_tick_has_a_checkpoint_unless_stages_copy_much_for_it() {
        assert_eq!(checkpoints(Duration::from_micros(10), 100_000), 10_000);
        assert_eq!(checkpoints(Duration::from_millis(25), 2_000_000), 10_000);
        assert!((600..700).contains(&checkpoints(Duration::from_millis(25), 40_000_000)));
    }
}
