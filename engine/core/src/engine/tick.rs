//! One tick, and the finishing run after the last.

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use scanloom_sdk::Next;
use scanloom_sdk::manifest::Runs;

use super::Engine;
use super::stage::{Body, Peeked, stage_seed};
use crate::call::{Level, Moment, mix};
use crate::pipeline::Planned;
use crate::script::{Call, Supervision};
use crate::world::Lifetime;

/// Frames whose stamps are closer than this, in seconds, share a tick.
const SAME_STAMP: f64 = 1e-6;

impl Engine {
    /// The earliest frame on offer. An idle source does not hold up one that is ready.
    pub(super) fn next_frame(&mut self) -> Result<Next> {
        let mut earliest = Next::End;
        for (stage, plan) in self.stages.iter_mut().zip(self.pipeline.stages()) {
            let Body::Native(instance, _) = &mut stage.body else { continue };
            if plan.is_source() && stage.peeked.is_none_or(|peeked| peeked.next == Next::Idle) {
                let began = Instant::now();
                let answer = instance.peek(&self.services, &mut self.effects);
                self.journal.relay(&stage.name, &mut self.effects);
                let (next, progress) = answer.map_err(|error| plan.blame(error))?;
                stage.peeked = Some(Peeked { next, took: began.elapsed() });
                stage.progress = progress;
            }
            earliest = match (earliest, stage.peeked.map_or(Next::End, |peeked| peeked.next)) {
                (Next::At(first), Next::At(second)) => Next::At(first.min(second)),
                (ready @ Next::At(_), _) | (_, ready @ Next::At(_)) => ready,
                (Next::End, Next::End) => Next::End,
                _ => Next::Idle,
            };
        }
        Ok(earliest)
    }

    /// Runs the stages on the frame with this stamp. Its entities stay until [`Self::end_tick`].
    pub(super) fn run_stages(&mut self, time: f64) -> Result<()> {
        self.time = time;
        let pipeline = self.pipeline.clone();
        let began = Instant::now();
        let mut stage_began = began;
        let mut peeking = Duration::ZERO;
        let is_due =
            |peeked: &mut Peeked| matches!(peeked.next, Next::At(stamp) if stamp <= time + SAME_STAMP);
        for (index, plan) in pipeline.stages().iter().enumerate() {
            let stage = &mut self.stages[index];
            let frame = stage.peeked.take_if(is_due);
            let waits = plan.is_source() && frame.is_none() && !matches!(stage.body, Body::Given(_));
            if waits || !plan.enabled || plan.info().runs == Runs::Finish {
                continue;
            }
            let outcome = self.run_stage(index, plan, false);
            let stage_ended = Instant::now();
            let peek_took = frame.map_or(Duration::ZERO, |peeked| peeked.took);
            self.stages[index].timing.add(stage_ended - stage_began + peek_took);
            stage_began = stage_ended;
            peeking += peek_took;
            match outcome {
                Ok(()) => {}
                // A source that failed would offer the same frame for ever.
                Err(error) if pipeline.skips_failed_ticks() && !plan.is_source() => {
                    self.journal
                        .warn(&plan.name, &format!("the rest of tick {} was skipped: {error:#}", self.ticks));
                    break;
                }
                Err(error) => {
                    return Err(error.context(format!("`{}` failed in tick {}", plan.name, self.ticks)));
                }
            }
        }
        self.timing.add(stage_began - began + peeking);
        Ok(())
    }

    pub(super) fn moment(&self, seed: u64, finishing: bool) -> Moment {
        Moment { tick: self.ticks, time: self.time, seed: mix(seed, self.ticks), finishing }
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
        // Both queues end up empty, also if the stage has failed.
        let changes = effects.changes.drain(..);
        let mut files = effects.outputs.drain(..);
        outcome?;
        files.try_for_each(|(name, bytes, mode)| outputs.write(&stage.name, &name, &bytes, mode))?;
        if changes.len() > 0 {
            stage.productive = true;
            store.borrow_mut().apply(stage.owner, changes);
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
                return Err(error.context(format!("the supervisor failed in tick {}", self.ticks - 1)));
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
        let pipeline = self.pipeline.clone();
        let mut outcome = Ok(());
        for (index, plan) in pipeline.stages().iter().enumerate() {
            if !plan.enabled || plan.info().runs == Runs::Ticks {
                continue;
            }
            let began = Instant::now();
            let finished = self
                .run_stage(index, plan, true)
                .with_context(|| format!("`{}` failed when finishing", plan.name));
            self.stages[index].timing.add_finish(began.elapsed());
            if let (Err(_), Err(error)) = (&outcome, &finished) {
                self.journal.tell(Level::Error, &format!("{error:#}"));
            }
            outcome = outcome.and(finished);
        }
        outcome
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
