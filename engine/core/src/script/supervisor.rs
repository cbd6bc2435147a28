//! The functions with which a supervisor changes its pipeline.

use std::rc::Rc;

use anyhow::{Context, Result};
use rhai::{Dynamic, Engine, Map};
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::world::function;
use super::{Session, Shared, convert};
use crate::pipeline::{Edits, Pipeline, Planned};

/// The running pipeline, and what a supervisor wants changed in it.
#[derive(Clone)]
pub struct Supervision {
    pub pipeline: Rc<Pipeline>,
    pub edits: Edits,
}

pub fn register(engine: &mut Engine, shared: &Shared) {
    function!(engine.register_fn("stages"), shared, |session| Ok(session
        .supervised()?
        .order()
        .into_iter()
        .map(Dynamic::from)
        .collect::<rhai::Array>()));
    function!(engine.register_fn("is_enabled"), shared, |session, stage: &str| Ok(session
        .supervised()?
        .stage(stage)?
        .enabled));
    function!(engine.register_fn("settings"), shared, |session, stage: &str| Ok(convert::from_json(
        &session.supervised()?.stage(stage)?.settings
    )));
    function!(engine.register_fn("enable"), shared, |session, stage: &str| session
        .supervised()?
        .switch(stage, true));
    function!(engine.register_fn("disable"), shared, |session, stage: &str| session
        .supervised()?
        .switch(stage, false));
    function!(engine.register_fn("tune"), shared, |session, stage: &str, settings: Map| session
        .supervised()?
        .tune(stage, convert::to_json(&settings.into())?));
    function!(engine.register_fn("move_before"), shared, |session, stage: &str, other: &str| session
        .supervised()?
        .place(stage, other, 0));
    function!(engine.register_fn("move_after"), shared, |session, stage: &str, other: &str| session
        .supervised()?
        .place(stage, other, 1));
}

impl Session {
    fn supervised(&mut self) -> Result<&mut Supervision> {
        self.supervision.as_mut().context("only a supervisor may do this")
    }
}

impl Supervision {
    fn stage(&self, name: &str) -> Result<&Planned> {
        let stages = self.pipeline.stages();
        let unknown = || {
            format!("there is no stage `{name}`{}", suggest(name, stages.iter().map(|stage| &*stage.name)))
        };
        stages.iter().find(|stage| stage.name == name).with_context(unknown)
    }

    fn order(&self) -> Vec<String> {
        let names = || self.pipeline.stages().iter().map(|stage| stage.name.clone()).collect();
        if self.edits.order == self.pipeline.edits.order { names() } else { self.edits.order.clone() }
    }

    fn switch(&mut self, stage: &str, enabled: bool) -> Result<()> {
        if self.stage(stage)?.enabled != enabled || self.edits.enabled.contains_key(stage) {
            self.edits.enabled.insert(stage.into(), enabled);
        }
        Ok(())
    }

    fn tune(&mut self, stage: &str, settings: Json) -> Result<()> {
        self.stage(stage)?;
        self.edits.tune(stage, settings);
        Ok(())
    }

    fn place(&mut self, stage: &str, other: &str, offset: usize) -> Result<()> {
        self.stage(stage).and(self.stage(other))?;
        let mut order = self.order();
        order.retain(|name| name != stage);
        let index =
            order.iter().position(|name| name == other).context("a stage cannot be moved beside itself")?;
        order.insert(index + offset, stage.into());
        self.edits.order = order;
        Ok(())
    }
}
