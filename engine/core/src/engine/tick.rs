//! One tick, and the finishing run after the last.

use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Error, Result, anyhow};
use scanloom_sdk::Next;
use scanloom_sdk::manifest::Runs;

use super::Engine;
use super::rollback::{Culprit, Recovery};
use super::stage::{Body, Peeked, stage_seed};
use crate::call::{Level, Moment, mix};
use crate::pipeline::{Code, Pipeline, Planned};
use crate::script::{Call, Supervision};
use crate::world::Lifetime;

/// Frames whose stamps are closer than this, in seconds, share a tick.
const SAME_STAMP: f64 = 1e-6;

impl Engine {
    /// The earliest frame on offer. An idle source does not hold up one that is ready, unless it
    /// plays a recording.
    pub(super) fn next_frame(&mut self) -> Result<Next> {
        let mut earliest = Next::End;
        for index in 0..self.stages.len() {
            if let Err(error) = self.peek(index) {
                let pipeline = self.pipeline.clone();
                let plan = &pipeline.stages()[index];
                self.recover(Culprit::Stage(plan), plan.blame(error))?;
                return self.next_frame();
            }
            if self.awaits_pipe(index) {
                return Ok(Next::Idle);
            }
            let stage = &self.stages[index];
            earliest = match (earliest, stage.peeked.map_or(Next::End, |peeked| peeked.next)) {
                (Next::At(first), Next::At(second)) => Next::At(first.min(second)),
                (ready @ Next::At(_), _) | (_, ready @ Next::At(_)) => ready,
                (Next::End, Next::End) => Next::End,
                _ => Next::Idle,
            };
        }
        self.has_live_source =
            self.stages.iter().any(|stage| stage.is_live && matches!(stage.body, Body::Native(..)));
        Ok(earliest)
    }

    /// Whether a source is waiting for more of a recording, which it tells by its progress, to come
    /// through a pipe. The order of frames must not depend on how fast that is.
    pub(super) fn awaits_pipe(&self, index: usize) -> bool {
        let stage = &self.stages[index];
        let is_pipe = |path: &PathBuf| path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
        stage.peeked.is_some_and(|peeked| peeked.next == Next::Idle)
            && stage.progress.is_some()
            && self.pipeline.stages()[index].input_paths().iter().any(is_pipe)
    }

    /// Asks a source what comes next, unless it has already said.
    fn peek(&mut self, index: usize) -> Result<()> {
        let stage = &mut self.stages[index];
        let Body::Native(instance, _) = &mut stage.body else { return Ok(()) };
        if self.pipeline.stages()[index].is_source()
            && stage.peeked.is_none_or(|peeked| peeked.next == Next::Idle)
        {
            let began = Instant::now();
            let answer = instance.peek(&self.services, &mut self.effects);
            self.journal.relay(&stage.name, &mut self.effects);
            let results = std::mem::take(&mut self.effects.results);
            let (next, progress) = answer?;
            self.journal.set_results(&self.pipeline.stages()[index], results);
            stage.peeked = Some(Peeked { next, took: began.elapsed() });
            stage.progress = progress;
            // Only the outside world makes a source wait, and stored data in a pipe tells its progress.
            stage.is_live = progress.is_none() && (stage.is_live || next == Next::Idle);
        }
        Ok(())
    }

    /// Runs the stages on the frame with this stamp. Its entities stay until [`Self::end_tick`].
    pub(super) fn run_stages(&mut self, time: f64) -> Result<()> {
        self.time = time;
        let mut took = Duration::ZERO;
        // A recovery may put another pipeline in place, so the stages that have had their turn go by name.
        let mut done = Vec::new();
        loop {
            let pipeline = self.pipeline.clone();
            let Some((index, error)) = self.run_until_failure(&pipeline, &done, &mut took) else { break };
            let plan = &pipeline.stages()[index];
            // A source that failed would offer the same frame for ever.
            if pipeline.skips_failed_ticks() && !plan.is_source() {
                self.journal
                    .warn(&plan.name, &format!("the rest of tick {} was skipped: {error:#}", self.ticks));
                break;
            }
            let context = format!("`{}` failed in tick {}", plan.name, self.ticks);
            let recovery = self.recover(Culprit::Stage(plan), error.context(context))?;
            if plan.is_source() {
                break;
            }
            let finished = index + usize::from(recovery == Recovery::Skip);
            done.extend(pipeline.stages()[..finished].iter().map(|stage| stage.name.clone()));
        }
        self.timing.add(took);
        Ok(())
    }

    /// Runs the stages that are not `done`, and gives the index of one that fails.
    fn run_until_failure(
        &mut self,
        pipeline: &Pipeline,
        done: &[String],
        took: &mut Duration,
    ) -> Option<(usize, Error)> {
        let time = self.time;
        let is_due =
            |peeked: &mut Peeked| matches!(peeked.next, Next::At(stamp) if stamp <= time + SAME_STAMP);
        let mut stage_began = Instant::now();
        for (index, plan) in
            pipeline.stages().iter().enumerate().filter(|(_, plan)| !done.contains(&plan.name))
        {
            let stage = &mut self.stages[index];
            let frame = stage.peeked.take_if(is_due);
            let waits = plan.is_source() && frame.is_none() && !matches!(stage.body, Body::Given(_));
            if waits || !plan.enabled || plan.info().runs == Runs::Finish {
                continue;
            }
            let outcome = self.run_stage(index, plan, false);
            let stage_ended = Instant::now();
            let stage_took = stage_ended - stage_began + frame.map_or(Duration::ZERO, |peeked| peeked.took);
            self.stages[index].timing.add(stage_took);
            *took += stage_took;
            stage_began = stage_ended;
            if let Err(error) = outcome {
                return Some((index, error));
            }
        }
        None
    }

    pub(super) fn moment(&self, seed: u64, finishing: bool) -> Moment {
        Moment {
            tick: self.ticks,
            time: self.time,
            seed: mix(seed, self.ticks),
            finishing,
            live: self.is_live(),
        }
    }

    fn run_stage(&mut self, index: usize, plan: &Planned, finishing: bool) -> Result<()> {
        let now = self.moment(self.stages[index].seed, finishing);
        let Self { stages, services, store, effects, outputs, journal, .. } = self;
        let stage = &mut stages[index];
        let wanted = match &plan.when {
            Some(when) if !finishing => when.holds(store, &plan.shadowed, now, effects),
            _ => Ok(true),
        };
        let outcome = wanted
            .and_then(|wanted| if wanted { stage.run(plan, services, store, now, effects) } else { Ok(()) });
        journal.relay(&stage.name, effects);
        let alarms = std::mem::take(&mut effects.alarms);
        let results = std::mem::take(&mut effects.results);
        let mut files = effects.outputs.drain(..);
        let write =
            |(name, bytes, mode): (String, Vec<u8>, _)| outputs.write(&stage.name, &name, &bytes, mode);
        let outcome = outcome.and_then(|()| files.try_for_each(write));
        drop(files);
        outcome.inspect_err(|_| effects.changes.clear())?;
        journal.set_results(plan, results);
        if !effects.changes.is_empty() {
            stage.productive = true;
            store.borrow_mut().apply(stage.owner, effects.changes.drain(..));
        }
        if !alarms.is_empty() || matches!(&plan.code, Code::Script(script) if script.1.raises_alarms()) {
            self.raise_alarms(&plan.name, alarms)?;
        }
        Ok(())
    }

    /// Lets the supervisor see the tick, removes the tick's entities, and then makes the changes
    /// that the supervisor asked for.
    pub(super) fn end_tick(&mut self) -> Result<()> {
        let supervision = self.supervise();
        self.discard_frame();
        self.ticks += 1;
        match supervision {
            Ok(Some(Supervision { edits, .. })) if edits != self.pipeline.edits => {
                if let Err(error) =
                    self.pipeline.edited(edits).and_then(|edited| self.install(Rc::new(edited)))
                {
                    self.journal.warn("supervisor", &format!("a change was refused: {error:#}"));
                }
            }
            Ok(_) => {}
            Err(error) if self.pipeline.skips_failed_ticks() => {
                self.journal.warn("supervisor", &format!("{error:#}"))
            }
            Err(error) => {
                let supervisor = self.pipeline.supervisor.clone().expect("it has just failed");
                let context = format!("the supervisor failed in tick {}", self.ticks - 1);
                self.recover(Culprit::Supervisor(&supervisor), error.context(context))?;
            }
        }
        Ok(())
    }

    pub(super) fn discard_frame(&mut self) {
        self.store.borrow_mut().clear(|_, lifetime| lifetime == Lifetime::Tick);
    }

    fn supervise(&mut self) -> Result<Option<Supervision>> {
        let Some(supervisor) = &self.pipeline.supervisor else { return Ok(None) };
        let mut supervision =
            Supervision { pipeline: self.pipeline.clone(), edits: self.pipeline.edits.clone() };
        let now = self.moment(stage_seed(self.seed, ""), false);
        let shadowed = &self.pipeline.shadowed;
        let Self { store, effects, supervisor_state: state, .. } = self;
        let outcome = supervisor.run(Call {
            store,
            shadowed,
            now,
            effects,
            state,
            supervision: Some(&mut supervision),
        });
        self.journal.relay("supervisor", &mut self.effects);
        outcome.map(|_| Some(supervision))
    }

    /// Runs the stages that run after the last tick. One that fails does not stop the others.
    pub(super) fn finish_stages(&mut self) -> Result<()> {
        let mut outcome = Ok(());
        let mut done = Vec::new();
        loop {
            let pipeline = self.pipeline.clone();
            let is_due = |plan: &Planned| {
                plan.enabled && plan.info().runs != Runs::Ticks && !done.contains(&plan.name)
            };
            let Some(index) = pipeline.stages().iter().position(is_due) else { return outcome };
            let plan = &pipeline.stages()[index];
            let began = Instant::now();
            let finished = self.run_stage(index, plan, true);
            self.stages[index].timing.add_finish(began.elapsed());
            if let Err(error) = finished {
                let error = error.context(format!("`{}` failed when finishing", plan.name));
                // Results would be missing, so a failure that going back does not cure still counts.
                let failure = anyhow!("{error:#}");
                let recovery = self.recover(Culprit::Stage(plan), error);
                if recovery.is_ok() && !Rc::ptr_eq(&pipeline, &self.pipeline) {
                    continue;
                }
                if outcome.is_err() {
                    self.journal.tell(Level::Error, &failure.to_string());
                }
                outcome = outcome.and(Err(failure));
            }
            done.push(plan.name.clone());
        }
    }

    /// Says why a run found nothing, blaming the first stage of each chain that came up empty.
    pub(super) fn explain_empty_results(&mut self) {
        let mut explained: Vec<&String> = Vec::new();
        for (stage, plan) in self.stages.iter().zip(self.pipeline.stages()) {
            if !plan.enabled || stage.productive {
                continue;
            }
            let starved =
                plan.wires.iter().flat_map(|wire| &wire.from).any(|supplier| explained.contains(&supplier));
            let advice = &plan.info().if_empty;
            if !starved && !advice.is_empty() {
                self.journal.warn(&stage.name, &format!("found nothing: {advice}"));
            }
            if starved || !advice.is_empty() {
                explained.push(&stage.name);
            }
        }
    }
}
