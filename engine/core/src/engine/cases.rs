//! `scanloom test`: the cases that a pipeline file holds.

use std::rc::Rc;

use anyhow::{Context, Result};
use scanloom_sdk::Next;
use scanloom_sdk::reflect::Value;

use super::run::LONGEST_SLEEP;
use super::stage::{Active, Body};
use super::{Engine, Options};
use crate::call::{Level, wait};
use crate::document::{Mistakes, Node};
use crate::pipeline::{Pipeline, Request};
use crate::script::{Purpose, Script};

const KEYS: [&str; 8] = ["name", "given", "scene", "input", "set", "seed", "ticks", "assert"];
/// The time between two ticks whose entities are given, in seconds.
const GIVEN_INTERVAL: f64 = 0.1;

/// How one case went.
pub struct Verdict {
    /// Its name.
    pub name: String,
    /// Why it failed, if it did.
    pub failure: Option<anyhow::Error>,
}

/// Runs each case of a pipeline. An error means that a case is written wrongly.
pub fn run_cases(pipeline: &Pipeline, mut report: impl FnMut(Verdict)) -> Result<()> {
    anyhow::ensure!(!pipeline.cases().is_empty(), "{} has no `tests`", pipeline.name());
    for case in pipeline.cases() {
        case.check_keys(&KEYS)?;
        let required = |key| {
            case.get(key)
                .filter(|node| !node.items().is_empty())
                .ok_or_else(|| case.error(format_args!("a case needs `{key}`")))
        };
        let name = required("name")?.text()?.to_owned();
        let variant = pipeline
            .catalog
            .load(&request(pipeline, case)?)
            .with_context(|| format!("in the case `{name}`"))?;
        let compile =
            |code| Ok((code, Script::inline(code, Purpose::Condition, &variant.files, &variant.registry)?));
        let assertions = required("assert")?.items().iter().map(compile).collect::<Result<Vec<_>>>()?;
        // An assertion about a misspelt field can hold for ever.
        for (_, assertion) in &assertions {
            let warnings = Mistakes::gather(|mistakes| assertion.check(&variant.registry, mistakes))?;
            warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        }

        let folder = tempfile::tempdir()?;
        let say = |level, message: &str| {
            if level == Level::Info {
                eprintln!("{message}");
            }
        };
        let options = Options {
            out: folder.path().into(),
            seed: number(case, "seed")?,
            threads: 1,
            resume: None,
            report: Box::new(say),
        };
        let mut engine = Engine::without_stages(variant, options)?;
        engine.is_test = true;
        let given = case.get("given").map(|given| engine.stand_in(given)).transpose()?.is_some();
        let ticks = number(case, "ticks")?.or(given.then_some(1));
        report(Verdict { name, failure: engine.try_case(given, ticks, &assertions).err() });
    }
    Ok(())
}

fn number(case: &Node, key: &str) -> Result<Option<u64>> {
    case.get(key)
        .map(|node| {
            node.to_json()
                .as_u64()
                .filter(|n| *n > 0)
                .ok_or_else(|| node.error("expected a whole number above 0"))
        })
        .transpose()
}

fn request(pipeline: &Pipeline, case: &Node) -> Result<Request> {
    let mut request = pipeline.request.clone();
    let path =
        |node: &Node| Ok::<_, anyhow::Error>(node.path(&pipeline.files)?.to_string_lossy().into_owned());
    if let Some(input) = case.get("input") {
        request.input = path(input)?;
    }
    if let Some(scene) = case.get("scene") {
        request.sets.push(format!(
            "scene={}",
            if scene.as_text().is_some() { path(scene)?.into() } else { scene.to_json() }
        ));
    }
    for (target, value) in case.get("set").map_or(Ok(&[][..]), Node::entries)? {
        request.sets.push(format!("{target}={}", value.to_json()));
    }
    Ok(request)
}

impl Engine {
    /// Replaces the named stages by their given entities, and the other sources by nothing.
    fn stand_in(&mut self, given: &Node) -> Result<()> {
        let pipeline = Rc::clone(&self.pipeline);
        let mut store = self.store.borrow_mut();
        given.check_keys(&pipeline.stages().iter().map(|plan| &*plan.name).collect::<Vec<_>>())?;
        let migration = store.prepare(&pipeline.registry.declared())?;
        store.adopt(migration);
        for plan in
            pipeline.stages().iter().filter(|plan| plan.is_source() || given.get(&plan.name).is_some())
        {
            let component = |(name, fields): &(String, Node)| {
                let mut value = Value::new(
                    &pipeline.registry.component(name).map_err(|error| fields.origin.key_error(error))?.1,
                )?;
                value.get_mut().set_json(&fields.to_json()).map_err(|error| fields.blame(&error))?;
                Ok((store.kind(name).context("the store lacks a component")?, value))
            };
            let entities = given.get(&plan.name).map_or(&[][..], Node::items).iter();
            let entities = entities
                .map(|entity| entity.entries()?.iter().map(&component).collect())
                .collect::<Result<_>>()?;
            self.stages.push(Active::new(&plan.name, &plan.info().name, Body::Given(entities), &mut store));
        }
        Ok(())
    }

    /// With a number of ticks, the assertions see the last one; otherwise, the finished run.
    fn try_case(&mut self, given: bool, ticks: Option<u64>, assertions: &[(&Node, Script)]) -> Result<()> {
        self.install(self.pipeline.clone())?;
        loop {
            match if given { Next::At(self.ticks as f64 * GIVEN_INTERVAL) } else { self.next_frame()? } {
                Next::At(time) => self.run_stages(time)?,
                Next::Idle if (0..self.stages.len()).any(|index| self.awaits_pipe(index)) => {
                    wait(LONGEST_SLEEP);
                    continue;
                }
                Next::Idle => anyhow::bail!("a case cannot wait for a live source; use `given`"),
                Next::End if ticks.is_some() => anyhow::bail!("the input ended after {} ticks", self.ticks),
                Next::End => break self.finish_stages()?,
            }
            if Some(self.ticks + 1) == ticks {
                break;
            }
            self.end_tick()?;
        }
        for (code, assertion) in assertions {
            let now = self.moment(self.seed, ticks.is_none());
            let holds = assertion.holds(&self.store, &self.pipeline.shadowed, now, &mut self.effects);
            self.journal.relay("assert", &mut self.effects);
            if !holds? {
                return Err(code.error("this does not hold"));
            }
        }
        Ok(())
    }
}
