//! Going back to an earlier pipeline when an edit of a watched run has passed the checks, and then fails.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Error, Result};

use super::{Engine, Reload};
use crate::call::Level;
use crate::pipeline::{Code, Pipeline, Planned};
use crate::script::Script;

/// The first is always among them.
const MAX_VERSIONS: usize = 32;

/// The pipelines that edits have replaced.
#[derive(Default)]
pub struct History {
    /// The oldest first.
    versions: Vec<Version>,
    /// It stays true when all edits have been undone, as what they did to the world has not.
    was_edited: bool,
    last_rollback_tick: Option<u64>,
}

struct Version {
    pipeline: Rc<Pipeline>,
    /// The file whose change replaced it.
    file: String,
    /// The first tick without it.
    until_tick: u64,
}

/// What has failed.
#[derive(Clone, Copy)]
pub enum Culprit<'a> {
    Stage(&'a Planned),
    Supervisor(&'a Script),
}

/// How the tick goes on.
#[derive(PartialEq)]
pub enum Recovery {
    /// The stage is now as it was before an edit, and runs again.
    Retry,
    /// It goes on without that stage.
    Skip,
}

impl History {
    pub fn note_edit(&mut self, replaced: Rc<Pipeline>, file: String, tick: u64) {
        if self.versions.len() == MAX_VERSIONS {
            self.versions.remove(1);
        }
        self.versions.push(Version { pipeline: replaced, file, until_tick: tick });
        self.was_edited = true;
    }

    /// Takes out the version from before the edit that is most likely at fault, and forgets later ones.
    fn take_last_good(&mut self, culprit: Culprit, tick: u64) -> Option<Version> {
        let before_own_edit = self.versions.iter().rposition(|version| culprit.differs_in(&version.pipeline));
        // An edit can break a later stage, though no source. What it made stays until the tick ends,
        // so a second failure in that tick says nothing against the edit before.
        let may_be_victim = !culprit.is_source() && self.last_rollback_tick != Some(tick);
        let before_last_edit = self.versions.len().checked_sub(1).filter(|_| may_be_victim);
        let has_just_been_edited = self.versions.last()?.until_tick == tick;
        let index = if has_just_been_edited {
            before_last_edit.or(before_own_edit)
        } else {
            before_own_edit.or(before_last_edit)
        };
        self.versions.drain(index?..).next()
    }
}

impl Culprit<'_> {
    fn name(&self) -> &str {
        match self {
            Self::Stage(stage) => &stage.name,
            Self::Supervisor(_) => "supervisor",
        }
    }

    fn is_source(self) -> bool {
        matches!(self, Self::Stage(stage) if stage.is_source())
    }

    fn differs_in(self, pipeline: &Pipeline) -> bool {
        match self {
            Self::Stage(stage) => !pipeline.stages().iter().any(|other| is_same_stage(stage, other)),
            Self::Supervisor(script) => {
                !pipeline.supervisor.as_ref().is_some_and(|other| script.has_same_code(other))
            }
        }
    }
}

fn is_same_stage(first: &Planned, second: &Planned) -> bool {
    let has_same_code = || match (&first.code, &second.code) {
        (Code::Native(first), Code::Native(second)) => Arc::ptr_eq(first, second),
        (Code::Script(first), Code::Script(second)) => first.1.has_same_code(&second.1),
        _ => false,
    };
    first.name == second.name
        && first.enabled == second.enabled
        && first.settings == second.settings
        && first.condition() == second.condition()
        && has_same_code()
}

impl Engine {
    /// Keeps a run alive that has been edited. Gives the error back if no edit can
    /// be the cause. The pipeline may be another one afterwards.
    pub(super) fn recover(&mut self, culprit: Culprit, error: Error) -> Result<Recovery> {
        // To go on with a full disk would leave holes in the files.
        if !self.history.was_edited || error.is::<std::io::Error>() {
            return Err(error);
        }
        while let Some(version) = self.history.take_last_good(culprit, self.ticks) {
            let began = Instant::now();
            let Version { pipeline, file, until_tick } = version;
            if let Err(refusal) = self.go_back_to(&pipeline) {
                self.journal.tell(Level::Error, &format!("cannot undo the change of {file}: {refusal:#}"));
                continue;
            }
            let report = format!(
                "{error:#}\nthe pipeline is back to how it was before {file} changed at tick {until_tick}"
            );
            self.journal.tell(Level::Error, &report);
            let pause_ms = began.elapsed().as_secs_f64() * 1e3;
            self.journal.reloads.push(Reload {
                tick: self.ticks,
                file,
                accepted: false,
                error: Some(report),
                pause_ms,
            });
            self.history.last_rollback_tick = Some(self.ticks);
            return Ok(if culprit.differs_in(&pipeline) { Recovery::Retry } else { Recovery::Skip });
        }
        // A source that failed would offer the same frame for ever.
        if culprit.is_source() {
            return Err(error);
        }
        let warning = format!(
            "it is left out of the ticks in which it fails, as going back does not help: {}",
            error.root_cause()
        );
        self.journal.warn(culprit.name(), &warning);
        Ok(Recovery::Skip)
    }

    /// Keeps what a supervisor or the viewer has changed since, if that still fits.
    fn go_back_to(&mut self, earlier: &Rc<Pipeline>) -> Result<()> {
        let edits = earlier.edits_inherited_from(&self.pipeline);
        let with_changes = (edits != earlier.edits).then(|| earlier.edited(edits).ok()).flatten();
        self.store.borrow_mut().allow_older_versions(true);
        let outcome = self.install(with_changes.map_or_else(|| earlier.clone(), Rc::new));
        self.store.borrow_mut().allow_older_versions(false);
        outcome
    }
}
