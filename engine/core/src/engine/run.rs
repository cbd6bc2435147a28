//! The loop around the ticks.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use scanloom_sdk::{Json, Next, json};

use super::atomic::draft_beside;
use super::pace::Pacer;
use super::watch::{Change, Watcher};
use super::{ENGINE, Engine};
use crate::call::{Level, wait};

/// The longest that the loop sleeps without being woken.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// How a run goes and ends.
#[derive(Default)]
pub struct RunOptions {
    /// Ends the run after this many more ticks.
    pub ticks: Option<u64>,
    /// Follows the stamps at this many times real time; otherwise runs at full speed.
    pub rate: Option<f64>,
    /// Reloads when a file that the pipeline was made from changes.
    pub watch: bool,
    /// Where to save a snapshot when the run ends.
    pub save: Option<PathBuf>,
    /// Saves it after every so many ticks too.
    pub save_every: Option<u64>,
    /// Set this, then call [`wake`](crate::wake), to end the run after the current tick.
    pub stop: Arc<AtomicBool>,
}

/// Something that looks on, such as a progress bar or a viewer.
pub trait Observer {
    /// After the last stage, while the tick's entities are still in the world.
    fn after_tick(&mut self, _engine: &Engine) {}

    /// Before each tick, and repeatedly while the run waits. Returning false holds the next tick
    /// back; call [`wake`](crate::wake) to be asked again at once.
    fn may_continue(&mut self, _engine: &mut Engine) -> bool {
        true
    }

    /// What it wants kept in a snapshot, under a name for [`Engine::take_saved`].
    fn save(&self, _engine: &Engine) -> Option<(&'static str, Vec<u8>)> {
        None
    }

    /// After the stages have finished, and before the output files are put in place.
    fn finish(&mut self, _engine: &mut Engine) -> Result<()> {
        Ok(())
    }
}

impl Engine {
    /// Runs to the end and writes the outputs, also those so far if a stage fails. Gives the names
    /// of the files written.
    pub fn run(mut self, options: &RunOptions, observers: &mut [&mut dyn Observer]) -> Result<Vec<String>> {
        let began = Instant::now();
        let first_tick = self.ticks;
        if let Some(path) = &options.save {
            anyhow::ensure!(!path.is_dir(), "cannot write the snapshot {}: it is a folder", path.display());
            draft_beside(path).map_err(|error| {
                anyhow::anyhow!("cannot write the snapshot {}: {}", path.display(), error.kind())
            })?;
        }
        let mut outcome = self.run_ticks(options, observers);
        // Earlier results are worth more than the empty ones of a run that never got going.
        match outcome {
            Err(error) if self.ticks == first_tick => return Err(error),
            Ok(()) if self.ticks == 0 && options.ticks != Some(0) => {
                bail!("the run ended before its first frame, so nothing was written")
            }
            Ok(()) => outcome = options.save.as_ref().map_or(Ok(()), |path| self.save(path, observers)),
            Err(_) => self.discard_frame(),
        }

        let mut failures = vec![outcome, self.finish_stages()];
        self.explain_empty_results();
        self.failure = failures.iter().find_map(|outcome| Some(format!("{:#}", outcome.as_ref().err()?)));
        failures.extend(observers.iter_mut().map(|observer| observer.finish(&mut self)));
        let mut failures = failures.into_iter().filter_map(Result::err);
        let failure = failures.next();
        failures.for_each(|error| self.journal.tell(Level::Error, &format!("{error:#}")));

        let summary = format!("{:#}\n", self.summary(options, began.elapsed(), failure.as_ref()));
        let written = self
            .write_output(ENGINE, "summary.json", summary.as_bytes())
            .and_then(|()| self.outputs.commit());
        match (failure, written) {
            (None, written) => written,
            (Some(failure), Ok(_)) => {
                bail!("{failure:#}\nthe results so far are in {}", self.outputs.folder().display())
            }
            (Some(failure), Err(unwritten)) => bail!("{failure:#}\n{unwritten:#}"),
        }
    }

    fn run_ticks(&mut self, options: &RunOptions, observers: &mut [&mut dyn Observer]) -> Result<()> {
        let mut watcher = options.watch.then(|| Watcher::start(&self.pipeline)).transpose()?;
        let mut pacer = options.rate.map(Pacer::new);
        let last = options.ticks.map(|ticks| self.ticks.saturating_add(ticks));
        while !options.stop.load(Ordering::Relaxed) && Some(self.ticks) != last {
            watcher.iter_mut().for_each(|watcher| self.follow(watcher));
            // Every observer is asked, even after one has said no.
            let mut is_paused = false;
            for observer in observers.iter_mut() {
                is_paused |= !observer.may_continue(self);
            }
            if is_paused {
                pacer.iter_mut().for_each(Pacer::interrupt);
                wait(LONGEST_SLEEP);
                continue;
            }
            let time = match self.next_frame()? {
                Next::End => break,
                Next::Idle => {
                    wait(LONGEST_SLEEP);
                    continue;
                }
                Next::At(time) => time,
            };
            if let Some(delay) = pacer.as_mut().and_then(|pacer| pacer.delay(time)) {
                wait(delay.min(LONGEST_SLEEP));
                continue;
            }
            self.run_stages(time)?;
            observers.iter_mut().for_each(|observer| observer.after_tick(self));
            self.end_tick()?;
            if let (Some(path), Some(interval)) = (&options.save, options.save_every)
                && self.ticks.is_multiple_of(interval)
                && let Err(error) = self.save(path, observers)
            {
                self.journal.warn("snapshot", &format!("{error:#}"));
            }
        }
        Ok(())
    }

    /// Reloads if a watched file has changed.
    fn follow(&mut self, watcher: &mut Watcher) {
        let Some(Change { file, prepared }) = watcher.change(&self.pipeline) else { return };
        let file = file.display().to_string();
        let replaced = self.pipeline.clone();
        // A refusal has been reported and noted, and the run goes on.
        if self.reload(&file, |running| prepared?.finish(running)).is_ok() {
            self.history.note_edit(replaced, file, self.ticks);
        }
    }

    fn summary(&self, options: &RunOptions, elapsed: Duration, failure: Option<&anyhow::Error>) -> Json {
        let stages = self.stages.iter().map(|stage| {
            let mut entry = json!({ "name": stage.name, "use": stage.kind });
            entry.as_object_mut().into_iter().for_each(|entry| entry.extend(stage.timing.figures()));
            entry
        });
        let mut summary = json!({ "version": 1 });
        let results = json!({
            "ticks": self.ticks,
            "seconds": elapsed.as_secs_f64(),
            "seed": self.seed,
            "tick": self.timing.figures(),
            "stages": stages.collect::<Vec<_>>(),
            "warnings": self.journal.warnings,
            "alarms": self.alarms.count,
            "reloads": self.journal.reloads,
            "error": failure.map(|error| format!("{error:#}")),
        });
        for (key, value) in [self.provenance(options), results].iter().filter_map(Json::as_object).flatten() {
            summary[key] = value.clone();
        }
        summary
    }
}
