//! Putting a pipeline in place of the running one: all of it, or none.

use std::rc::Rc;
use std::time::Instant;

use anyhow::{Context, Result};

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
        let build = |plan: &Planned| self.new_body(plan, &services).with_context(|| plan.name.clone());
        let bodies = pipeline.stages().iter().map(build).collect::<Result<Vec<_>>>()?;

        // Nothing can fail from here on.
        let mut store = self.store.borrow_mut();
        store.adopt(migration);
        let mut old = std::mem::take(&mut self.stages);
        for (plan, body) in pipeline.stages().iter().zip(bodies) {
            let mut stage = match old.iter().position(|stage| continues(stage, plan)) {
                Some(index) => old.remove(index),
                None => Active::new(&plan.name, &plan.info().name, Body::Parked(None), &mut store),
            };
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
            plan.warnings.iter().for_each(|warning| self.journal.warn(&plan.name, warning));
        }
        store.clear(|owner, _| old.iter().any(|stage| stage.name == owner));
        old.iter().for_each(|stage| self.outputs.disown(&stage.name));
        drop(store);
        self.services = services;
        self.pipeline = pipeline;
        Ok(())
    }

    /// None if the running one serves as it is.
    fn new_body(&mut self, plan: &Planned, services: &Services) -> Result<Option<Body>> {
        let old = self.stages.iter_mut().find(|stage| continues(stage, plan));
        let recipe = match &plan.code {
            Code::Native(code) => {
                let named = plan.wires.iter().filter(|wire| wire.port.from_setting);
                let layouts = named
                    .map(|wire| Ok(services.registry.component(&wire.port.terms[0].component)?.1.clone()));
                Some(Recipe {
                    code: code.clone(),
                    settings: plan.settings.clone(),
                    layouts: layouts.collect::<Result<_>>()?,
                })
            }
            Code::Script(_) => None,
        };
        let unchanged = old.as_ref().is_some_and(|old| match &old.body {
            Body::Native(_, running) => plan.enabled && recipe.as_ref() == Some(running),
            Body::Script(_) => plan.enabled,
            Body::Parked(_) => !plan.enabled,
            Body::Given(_) => true,
        });
        if unchanged {
            return Ok(None);
        }
        let saved = match old.filter(|old| old.input == input_of(plan)) {
            Some(old) => old.save(&self.services).context("cannot save its state")?,
            None => None,
        };
        if !plan.enabled {
            return Ok(Some(Body::Parked(saved)));
        }
        let Some(recipe) = recipe else {
            return Ok(Some(Body::Script(script::load_state(&saved.unwrap_or_default())?)));
        };

        let config = StageConfig {
            name: &plan.name,
            settings: &plan.settings,
            out: self.outputs.folder(),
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
        Ok(Some(Body::Native(instance?, recipe)))
    }
}

/// Whether a planned stage takes over a running one's entities and state.
pub(super) fn continues(stage: &Active, plan: &Planned) -> bool {
    stage.name == plan.name && stage.kind == plan.info().name
}
