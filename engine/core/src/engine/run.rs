//! The loop around the ticks.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Error, Result, bail};
use scanloom_sdk::{Json, Next, json};

use super::commit::{Committed, SUMMARY_FILE};
use super::pace::Pacer;
use super::saver::Saver;
use super::watch::{Change, Watcher};
use super::{ENGINE, Engine};
use crate::call::{Level, wait};

/// The longest that the loop sleeps without being woken.
pub(super) const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// How a run goes and ends.
#[derive(Default)]
pub struct RunOptions {
    /// Ends the run after this many more ticks.
    pub ticks: Option<u64>,
    /// Follows the stamps at this many times real time; otherwise runs at full speed.
    pub rate: Option<f64>,
    /// Treats the input as live, whatever it is.
    pub live: bool,
    /// Reloads when a file that the pipeline was made from changes.
    pub watch: bool,
    /// Where to save a snapshot when the run ends.
    pub save: Option<PathBuf>,
    /// Saves it after every so many ticks too.
    pub save_every: Option<u64>,
    /// The components that make up a map. A snapshot with one is kept when one without replaces it.
    pub map_components: &'static [&'static str],
    /// The files to write first when the disk has no room for all.
    pub essential_files: &'static [&'static str],
    /// Set this, then call [`wake`](crate::wake), to end the run after the current tick.
    pub stop: Arc<AtomicBool>,
}

/// An observer's part of a snapshot.
pub struct SavedSection {
    /// For [`Engine::take_saved`].
    pub name: &'static str,
    /// Called on another thread, and only if the snapshot is written.
    pub encode: Box<dyn Fn() -> Vec<u8> + Send + Sync>,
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

    /// What it wants kept in a snapshot. This may be asked after every tick, so it should be quick.
    fn save(&self, _engine: &Engine) -> Option<SavedSection> {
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
        self.acts_live = options.live;
        let mut saver = options.save.as_ref().map(|path| Saver::new(path, options, &self)).transpose()?;
        options.save.iter().chain(&self.resumed_from).for_each(|path| self.outputs.protect(path));
        self.pipeline.certain_outputs().try_for_each(|name| self.outputs.check_unprotected(&name))?;

        let outcome = self.run_ticks(options, &mut saver, observers);
        // Earlier results are worth more than the empty ones of a run that never got going.
        let saved = match &outcome {
            Err(_) if self.ticks == first_tick => return outcome.map(|()| Vec::new()),
            Ok(()) if self.ticks == 0 && options.ticks != Some(0) => {
                bail!("the run ended before its first frame, so nothing was written")
            }
            Ok(()) => saver.map_or(Ok(()), |mut saver| saver.save(&mut self, observers)),
            Err(_) => {
                self.discard_frame();
                saver.map_or(Ok(()), |mut saver| saver.rescue(&self))
            }
        };

        self.outputs.is_finishing = true;
        let mut outcomes = vec![outcome, saved, self.finish_stages()];
        self.explain_empty_results();
        self.failure = outcomes.iter().find_map(|outcome| Some(format!("{:#}", outcome.as_ref().err()?)));
        outcomes.extend(observers.iter_mut().map(|observer| observer.finish(&mut self)));
        let failures = outcomes.into_iter().filter_map(Result::err).collect();
        self.write_results(options, began.elapsed(), failures)
    }

    /// Puts the files in place, and last of all the summary, which lists them. Gives the first failure.
    fn write_results(
        &mut self,
        options: &RunOptions,
        elapsed: Duration,
        mut failures: Vec<Error>,
    ) -> Result<Vec<String>> {
        let earlier = self.outputs.earlier_results();
        let Committed { mut written, failures: unwritten } = self.outputs.commit(options.essential_files);
        failures.extend(unwritten);
        let stale: BTreeSet<_> = earlier.difference(&written).map(String::as_str).collect();
        let folder = self.outputs.folder().display().to_string();
        if !stale.is_empty() {
            let names = Vec::from_iter(stale.iter().copied()).join(", ");
            self.journal.tell(Level::Warning, &format!("{folder} still has {names} from an earlier run"));
        }

        let mut summary = self.summary(options, elapsed, failures.first());
        summary["files"] = json!(written);
        summary["stale_files"] = json!(stale);
        failures.extend(self.write_output(ENGINE, SUMMARY_FILE, format!("{summary:#}\n").as_bytes()).err());
        let last = self.outputs.commit(&[]);
        written.extend(last.written);

        let mut failures = failures.into_iter().chain(last.failures);
        let Some(failure) = failures.next() else { return Ok(written.into_iter().collect()) };
        failures.for_each(|error| self.journal.tell(Level::Error, &format!("{error:#}")));
        match written.is_empty() {
            true => Err(failure),
            false => bail!(
                "{failure:#}\nthe results so far are in {folder}: {}",
                Vec::from_iter(written).join(", ")
            ),
        }
    }

    fn run_ticks(
        &mut self,
        options: &RunOptions,
        saver: &mut Option<Saver>,
        observers: &mut [&mut dyn Observer],
    ) -> Result<()> {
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
            let next = self.next_frame();
            // An input that fails between two ticks has left the world whole.
            if let (Err(_), Some(saver)) = (&next, &mut *saver) {
                saver.try_checkpoint(self, observers);
            }
            let time = match next? {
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
            let stages_ended = Instant::now();
            observers.iter_mut().for_each(|observer| observer.after_tick(self));
            self.end_tick()?;
            saver.iter_mut().for_each(|saver| saver.after_tick(self, observers));
            self.upkeep.add(stages_ended.elapsed());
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

    fn summary(&self, options: &RunOptions, elapsed: Duration, failure: Option<&Error>) -> Json {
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
            "live": self.is_live(),
            "results": self.journal.results,
            "tick": self.timing.figures(),
            "upkeep": self.upkeep.figures(),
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
