//! Putting a pipeline in place of the running one: all of it, or none.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::stage::{Active, Body, Recipe, input_of, stage_seed};
use super::{Engine, Reload};
use crate::call::{Effects, Level};
use crate::pipeline::{Code, Pipeline, Planned};
use crate::plugins::{Instance, Services, StageConfig};
use crate::script;
use crate::world::PortView;

impl Engine {
    /// Installs whatever `load` makes of the running pipeline, and notes the outcome.
    pub(super) fn reload(
        &mut self,
        file: &str,
        load: impl FnOnce(&Pipeline) -> Result<Pipeline>,
    ) -> Result<()> {
        let began = Instant::now();
        let outcome = load(&self.pipeline).and_then(|pipeline| self.install(Rc::new(pipeline)));
        let tick = self.ticks;
        let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
        match &error {
            None => self.journal.tell(Level::Info, &format!("reloaded {file} at tick {tick}")),
            Some(error) => {
                self.journal.tell(Level::Error, &format!("{error}\nthe pipeline runs on as it was"))
            }
        }
        let pause_ms = began.elapsed().as_secs_f64() * 1e3;
        self.journal.reloads.push(Reload {
            tick,
            file: file.into(),
            accepted: error.is_none(),
            error,
            pause_ms,
        });
        outcome
    }

    pub(super) fn install(&mut self, pipeline: Rc<Pipeline>) -> Result<()> {
        let services = Services::new(&pipeline.files, &pipeline.registry, self.services.workers.clone());
        let migration = self.store.borrow().prepare(&pipeline.registry.declared())?;
        let running: BTreeMap<_, _> =
            self.stages.iter().enumerate().map(|(index, stage)| (&stage.name, index)).collect();
        let predecessor = |plan: &Planned| {
            running.get(&plan.name).copied().filter(|index| continues(&self.stages[*index], plan))
        };
        let predecessors: Vec<_> = pipeline.stages().iter().map(predecessor).collect();
        let build = |(plan, old): (&Planned, &Option<usize>)| {
            self.new_body(plan, *old, &services).map_err(|error| plan.blame(error))
        };
        let bodies = pipeline.stages().iter().zip(&predecessors).map(build).collect::<Result<Vec<_>>>()?;

        // Nothing can fail from here on.
        let mut store = self.store.borrow_mut();
        store.adopt(migration);
        let mut old: Vec<_> = self.stages.drain(..).map(Some).collect();
        for ((plan, body), predecessor) in pipeline.stages().iter().zip(bodies).zip(predecessors) {
            let mut stage = predecessor.and_then(|index| old[index].take()).unwrap_or_else(|| {
                Active::new(&plan.name, &plan.info().name, Body::Parked(None), &mut store)
            });
            if let Some(body) = body {
                stage.body = body;
                stage.input = input_of(plan);
                stage.peeked = None;
                stage.progress = None;
            }
            stage.seed = stage_seed(self.seed, &plan.name);
            stage.views = plan
                .wires
                .iter()
                .map(|wire| PortView::new(&mut store, stage.owner, &wire.port, &wire.from))
                .collect();
            self.stages.push(stage);
        }
        let removed: Vec<_> = old.into_iter().flatten().collect();
        store.clear(|owner, _| removed.iter().any(|stage| stage.name == owner));
        removed.iter().for_each(|stage| self.outputs.disown(&stage.name));
        drop(store);
        let separate = pipeline.stages().iter().filter(|plan| !plan.folder.is_empty());
        self.outputs.subfolders = separate.map(|plan| (plan.name.clone(), plan.folder.clone())).collect();
        pipeline.warnings().for_each(|warning| self.journal.warn(&warning.subject, &warning.message));
        pipeline.inputs().for_each(|path| self.outputs.protect(&path));
        self.services = services;
        self.pipeline = pipeline;
        Ok(())
    }

    /// None if the running one, at the index `old`, serves as it is.
    fn new_body(&mut self, plan: &Planned, old: Option<usize>, services: &Services) -> Result<Option<Body>> {
        let old = old.map(|index| &mut self.stages[index]);
        let named = plan.wires.iter().filter(|wire| wire.port.from_setting);
        let layouts =
            named.map(|wire| Ok(services.registry.component(&wire.port.terms[0].component)?.1.clone()));
        let layouts: Vec<_> = layouts.collect::<Result<_>>()?;
        let unchanged = old.as_ref().is_some_and(|old| match &old.body {
            Body::Native(_, running) => plan.enabled && running.is_that_of(plan, &layouts),
            Body::Script(_) => plan.enabled,
            Body::Parked(_) => !plan.enabled,
            Body::Given(_) => true,
        });
        if unchanged {
            return Ok(None);
        }
        let mut saved = None;
        if let Some(old) = old.filter(|old| old.input == input_of(plan)) {
            saved = old.save(&self.services).context("cannot save its state")?;
            if saved.as_ref().is_some_and(|saved| would_restart(old, plan, saved)) {
                refuse_replay(old, plan)?;
                self.journal.warn(&plan.name, "this source saves no place, so it starts afresh");
            }
        }
        if !plan.enabled {
            return Ok(Some(Body::Parked(saved)));
        }
        let Code::Native(code) = &plan.code else {
            return Ok(Some(Body::Script(script::load_state(&saved.unwrap_or_default())?)));
        };
        let recipe = Recipe { code: code.clone(), settings: plan.settings.clone(), layouts };

        let out = self.outputs.folder_for(&plan.folder)?;
        let redirected = self.is_test.then(|| plan.settings_writing_into(&out, &services.registry));
        let config = StageConfig {
            name: &plan.name,
            settings: redirected.as_ref().unwrap_or(&plan.settings),
            out: &out,
            seed: stage_seed(self.seed, &plan.name),
        };
        let mut effects = Effects::default();
        let instance =
            Instance::create(&recipe.code, services, &config, &mut effects).and_then(|mut instance| {
                if let Some(saved) = saved {
                    instance.restore(services, &saved, &mut effects).context("cannot restore its state")?;
                }
                Ok(instance)
            });
        self.journal.relay(&plan.name, &mut effects);
        let instance = instance?;
        self.journal.set_results(plan, effects.results);
        Ok(Some(Body::Native(instance, recipe)))
    }
}

/// Whether a planned stage takes over a running one's entities and state.
pub(super) fn continues(stage: &Active, plan: &Planned) -> bool {
    stage.name == plan.name && stage.kind == plan.info().name
}

/// Whether a source that has given frames is to be made anew with nothing to carry on from. The SDK
/// saves a resource without `save` as its length, which is zero.
fn would_restart(old: &Active, plan: &Planned, saved: &[u8]) -> bool {
    let has_run = old.productive || old.timing.runs() > 0;
    plan.enabled && plan.is_source() && has_run && saved.iter().all(|byte| *byte == 0)
}

/// A running source of stored data would repeat its frames, so it is left to run on.
fn refuse_replay(old: &Active, plan: &Planned) -> Result<()> {
    let is_stored =
        old.progress.is_some() || plan.input_paths().iter().any(|path| path.is_file() || path.is_dir());
    ensure!(
        !(is_stored && matches!(old.body, Body::Native(..))),
        "`{}` cannot save its place, so this change would play its input again from the start; \
         restart the run, or give the source `save` and `restore`",
        plan.info().name
    );
    Ok(())
}
