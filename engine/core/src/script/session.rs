//! What a script's functions work on while it runs.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rhai::NativeCallContext;
use scanloom_sdk::manifest::PortInfo;

use super::sandbox::{Fallible, fallible};
use super::spelling::Spelling;
use super::state::Ledger;
use super::{Purpose, Shadowed, Supervision};
use crate::call::{Effects, Level};
use crate::world::Store;

/// How much one run may queue, so that a script cannot fill the memory through the world.
const MAX_QUEUED: usize = 100_000;
const MAX_MESSAGE_CHARS: usize = 2000;

/// What is known of a script once it is loaded.
#[derive(Clone)]
pub struct Profile {
    pub purpose: Purpose,
    /// The components that it names outright.
    pub ports: Vec<PortInfo>,
    pub spelling: Spelling,
    /// The keys of each map that it writes out, in their order there.
    pub map_literals: Vec<Vec<String>>,
}

/// One run of a script.
pub struct Session {
    pub profile: Rc<Profile>,
    pub store: Rc<RefCell<Store>>,
    pub shadowed: Arc<Shadowed>,
    pub effects: Effects,
    pub random: u64,
    pub ledger: Rc<Ledger>,
    pub supervision: Option<Supervision>,
}

/// Holds the session during a run. It is the tag of the script's engine, where functions find it.
#[derive(Clone, Default)]
pub struct Slot(pub Rc<RefCell<Option<Session>>>);

impl Slot {
    pub fn with<T>(&self, body: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        body(self.0.borrow_mut().as_mut().context(NO_SESSION)?)
    }
}

const NO_SESSION: &str = "this works only in a tick, not while a file is imported";

/// Runs a function's body on the session of the script that called it.
pub fn during<T>(call: &NativeCallContext, body: impl FnOnce(&mut Session) -> Result<T>) -> Fallible<T> {
    let slot = call.tag().and_then(|tag| tag.read_lock::<Slot>());
    fallible(slot.context(NO_SESSION).and_then(|slot| slot.with(body)))
}

/// Registers functions for scripts, whose bodies have the session.
macro_rules! functions {
    ($module:ident, $session:ident: $(fn $name:ident($($arg:ident: $ty:ty),*) = $body:expr;)*) => {$(
        $module.set_native_fn(stringify!($name), |call: rhai::NativeCallContext, $($arg: $ty),*| {
            super::session::during(&call, |$session| $body)
        });
    )*};
}
pub(super) use functions;

impl Session {
    pub fn say(&mut self, level: Level, message: &str) -> Result<()> {
        self.check_room().map(|()| self.effects.messages.push((level, shortened(message))))
    }

    pub fn check_room(&self) -> Result<()> {
        let Effects { changes, messages, outputs, alarms, results, .. } = &self.effects;
        let queued = changes.len() + messages.len() + outputs.len() + alarms.len() + results.len();
        ensure!(queued < MAX_QUEUED, "it made more than {MAX_QUEUED} changes in one tick");
        Ok(())
    }
}

pub fn shortened(message: &str) -> String {
    message.chars().take(MAX_MESSAGE_CHARS).collect()
}
