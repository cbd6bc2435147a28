//! One stage of a checked pipeline.

use std::ops::{Deref, DerefMut};
use std::rc::Rc;
use std::sync::Arc;

use scanloom_sdk::Json;
use scanloom_sdk::annotations::StageAnnotations;
use scanloom_sdk::manifest::{PortKind, StageInfo};

use super::Wire;
use crate::document::Node;
use crate::plugins::NativeStage;
use crate::script::{Script, Shadowed};

/// One stage of a checked pipeline. Its fields are those of its [`Blueprint`].
#[derive(Clone)]
pub struct Planned {
    pub(super) blueprint: Blueprint,
    pub(crate) when: Option<Rc<Script>>,
    pub(crate) code: Code,
}

/// A stage without its code. Unlike a compiled script, it may pass between threads.
#[derive(Clone)]
pub struct Blueprint {
    /// Its name in the pipeline.
    pub name: String,
    /// Its settings, with defaults filled in.
    pub settings: Json,
    /// Its ports, with the stages that they connect to.
    pub wires: Vec<Wire>,
    /// Whether it runs at all.
    pub enabled: bool,
    /// What is doubtful about it, but no reason to refuse it.
    pub warnings: Vec<String>,
    /// Where its files go within the output folder; empty unless it is in a separate include.
    pub(crate) folder: String,
    /// How its kind came to be chosen, if `open:` had several to choose from.
    pub(crate) opener: Option<String>,
    /// What its script and its condition do not see unless they name the supplier.
    pub(crate) shadowed: Arc<Shadowed>,
    pub(super) written: Arc<Written>,
}

impl Deref for Planned {
    type Target = Blueprint;

    fn deref(&self) -> &Blueprint {
        &self.blueprint
    }
}

impl DerefMut for Planned {
    fn deref_mut(&mut self) -> &mut Blueprint {
        &mut self.blueprint
    }
}

#[derive(Clone)]
pub enum Code {
    Native(Arc<NativeStage>),
    Script(Rc<(StageInfo, Script)>),
}

/// What a stage's script and condition are compiled from.
pub struct Written {
    pub settings: Node,
    pub when: Option<Node>,
}

impl Planned {
    /// Its kind.
    pub fn info(&self) -> &StageInfo {
        match &self.code {
            Code::Native(stage) => &stage.info,
            Code::Script(script) => &script.0,
        }
    }

    /// None for a script.
    pub(crate) fn annotations(&self) -> Option<&StageAnnotations> {
        match &self.code {
            Code::Native(stage) => Some(&stage.annotations),
            Code::Script(_) => None,
        }
    }

    /// Whether it sets the pace.
    pub fn is_source(&self) -> bool {
        self.info().source
    }

    /// Whether it reads from other stages, and makes nothing but its own state.
    pub(crate) fn is_sink(&self) -> bool {
        let kinds = || self.wires.iter().map(|wire| wire.port.kind);
        !self.is_source()
            && kinds().any(PortKind::is_input)
            && kinds().all(|kind| kind.is_input() || kind == PortKind::State)
    }

    /// The inputs that it is there for.
    pub(crate) fn subject(&self) -> impl Iterator<Item = &Wire> {
        let listed = self.annotations().map_or(&[][..], |annotations| &annotations.subject);
        let inputs = self.wires.iter().filter(|wire| wire.port.kind.is_input());
        inputs.filter(move |wire| listed.is_empty() || listed.contains(&wire.port.name))
    }

    /// Whether it is a sink that gets nothing of what it is there for.
    pub(crate) fn is_idle(&self) -> bool {
        self.is_sink() && self.subject().all(|wire| wire.from.is_empty())
    }

    /// The components that it has an output of.
    pub(crate) fn supplied(&self) -> impl Iterator<Item = &str> {
        let outputs = self.wires.iter().filter(|wire| !wire.port.kind.is_input());
        outputs.map(|wire| &*wire.port.terms[0].component)
    }

    /// Its code, if that is a script, and its condition.
    pub(crate) fn scripts(&self) -> impl Iterator<Item = &Script> {
        let own = if let Code::Script(script) = &self.code { Some(&script.1) } else { None };
        own.into_iter().chain(self.when.as_deref())
    }

    /// The text of its `when:` condition.
    pub fn condition(&self) -> Option<&str> {
        self.when.as_deref().map(Script::text)
    }

    /// Whether it has the same plugin code and settings as another.
    pub(super) fn is_set_up_like(&self, other: &Self) -> bool {
        matches!((&self.code, &other.code), (Code::Native(ours), Code::Native(theirs)) if Arc::ptr_eq(ours, theirs))
            && self.settings == other.settings
    }

    /// Says whose error it is, also where the user did not choose the stage's kind.
    pub(crate) fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        match &self.opener {
            Some(opener) => anyhow::anyhow!("{}: {error:#}\nthe stage is {opener}", self.name),
            None => error.context(self.name.clone()),
        }
    }
}
