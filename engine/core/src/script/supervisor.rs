//! The functions with which a supervisor changes its pipeline.

use std::rc::Rc;

use anyhow::{Context, Result};
use rhai::{Array, Dynamic, Map, Module};
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::convert;
use super::session::{Session, functions};
use crate::document::Edits;

/// What a supervisor sees of the running pipeline.
pub trait Supervised {
    /// In the order that they run.
    fn stage_states(&self) -> Vec<StageState<'_>>;

    /// The edits that are in effect.
    fn edits(&self) -> &Edits;
}

#[derive(Clone, Copy)]
pub struct StageState<'a> {
    pub name: &'a str,
    pub enabled: bool,
    pub settings: &'a Json,
}

/// The running pipeline, and what a supervisor wants changed in it.
#[derive(Clone)]
pub struct Supervision {
    pub pipeline: Rc<dyn Supervised>,
    pub edits: Edits,
}

pub fn register(module: &mut Module) {
    functions! { module, session:
        fn stages() = Ok(Array::from_iter(session.supervised()?.order().into_iter().map(Dynamic::from)));
        fn is_enabled(stage: &str) = Ok(session.supervised()?.stage(stage)?.enabled);
        fn settings(stage: &str) = Ok(convert::from_json(session.supervised()?.stage(stage)?.settings));
        fn enable(stage: &str) = session.supervised()?.switch(stage, true);
        fn disable(stage: &str) = session.supervised()?.switch(stage, false);
        fn tune(stage: &str, with: Map) = session.supervised()?.tune(stage, convert::to_json(&with.into())?);
        fn move_before(stage: &str, other: &str) = session.supervised()?.place(stage, other, 0);
        fn move_after(stage: &str, other: &str) = session.supervised()?.place(stage, other, 1);
    }
}

impl Session {
    fn supervised(&mut self) -> Result<&mut Supervision> {
        self.supervision.as_mut().context("only a supervisor may do this")
    }
}

impl Supervision {
    fn stage(&self, name: &str) -> Result<StageState<'_>> {
        let stages = self.pipeline.stage_states();
        let unknown =
            || format!("there is no stage `{name}`{}", suggest(name, stages.iter().map(|stage| stage.name)));
        stages.iter().find(|stage| stage.name == name).copied().with_context(unknown)
    }

    fn order(&self) -> Vec<String> {
        let names = || self.pipeline.stage_states().iter().map(|stage| stage.name.to_owned()).collect();
        if self.edits.order == self.pipeline.edits().order { names() } else { self.edits.order.clone() }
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
