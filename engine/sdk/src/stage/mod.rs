//! Stages as Rust functions, and how their arguments are declared to and fetched from the host.

// These are public only so that the macros can reach them.
#![allow(missing_docs)]

pub(crate) mod context;
pub(crate) mod dynamic;
pub(crate) mod export;
pub(crate) mod own;
pub(crate) mod private;
pub(crate) mod query;
pub(crate) mod threads;

use std::any::{Any, TypeId};
use std::cell::Cell;
use std::collections::BTreeMap;

use crate::annotations::{ComponentAnnotations, StageAnnotations};
use crate::manifest::{Access, PortInfo, PortKind, Schema, StageInfo, Term};
use crate::{Component, Log, Next, Result, Setup, abi};

/// What the `#[stage]` attribute implements, for a type with the function's name.
///
/// # Safety
/// All four functions must visit the same arguments in the same order.
pub unsafe trait Stage: 'static {
    /// Its name, then the schemes that it opens.
    const NAMES: &'static [&'static str];

    fn declare() -> Declaration;
    fn check(setup: &Setup) -> Result;
    fn create(setup: &Setup, slots: &mut Slots) -> Result;
    fn run(call: &mut Call) -> Result;
}

/// A type that a stage function may take.
///
/// # Safety
/// `fetch` must take exactly the ports that `declare` adds and the slots that `create` adds, and
/// `declare` must leave other arguments' ports alone. Later arguments rely on it for their types.
///
/// ```compile_fail,E0200
/// use scanloom_sdk::__private::{Arg, Call};
/// struct Mine;
/// impl<'a> Arg<'a> for Mine {
///     unsafe fn fetch(_: &mut Call<'a>) -> Self { Mine }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "a stage cannot take a `{Self}`",
    note = "the front page of `scanloom_sdk` lists the argument types"
)]
pub unsafe trait Arg<'a>: Sized {
    fn declare(_name: &str, _stage: &mut Declaration) {}

    fn check(_setup: &Setup) -> Result {
        Ok(())
    }

    fn create(_name: &str, _setup: &Setup, _slots: &mut Slots) -> Result {
        Ok(())
    }

    /// # Safety
    /// The call's next port and slot must be the ones that this type declared and created.
    unsafe fn fetch(call: &mut Call<'a>) -> Self;
}

/// A stage's part of the manifest.
#[derive(Default)]
pub struct Declaration {
    pub info: StageInfo,
    pub annotations: StageAnnotations,
    pub(crate) components: Vec<Described>,
}

/// A component whose schema is worked out only when needed, as many ports share one.
pub struct Described {
    id: TypeId,
    name: &'static str,
    schema: fn() -> Schema,
    annotations: fn() -> ComponentAnnotations,
}

impl Described {
    pub fn of<T: Component>() -> Self {
        Self { id: TypeId::of::<T>(), name: T::NAME, schema: T::schema, annotations: T::annotations }
    }

    /// The schema of each different component.
    pub(crate) fn schemas(all: &[Self]) -> Vec<Schema> {
        Self::distinct(all).map(|one| (one.schema)()).collect()
    }

    /// The annotations of the components that have any.
    pub(crate) fn annotations(all: &[Self]) -> BTreeMap<String, ComponentAnnotations> {
        let annotated = Self::distinct(all).map(|one| (one.name.to_owned(), (one.annotations)()));
        annotated.filter(|(_, annotations)| *annotations != ComponentAnnotations::default()).collect()
    }

    fn distinct(all: &[Self]) -> impl Iterator<Item = &Self> {
        let is_first = |(index, one): &(usize, &Self)| all[..*index].iter().all(|other| other.id != one.id);
        all.iter().enumerate().filter(is_first).map(|(_, one)| one)
    }
}

impl Declaration {
    fn port(&mut self, name: &str, kind: PortKind) -> &mut Self {
        self.info.ports.push(PortInfo { name: name.into(), kind, terms: Vec::new(), from_setting: false });
        self
    }

    /// Adds a term to the last port.
    fn term<T: Component>(&mut self, access: Access) {
        self.components.push(Described::of::<T>());
        if let Some(port) = self.info.ports.last_mut() {
            port.terms.push(Term { component: T::NAME.into(), access });
        }
    }
}

/// What one argument keeps between ticks.
trait Slot: Any + Send {
    fn peek(&mut self, _log: Log) -> Option<Result<(Next, Option<f64>)>> {
        None
    }

    /// None for what needs no saving.
    fn save(&mut self) -> Option<Result<Vec<u8>>> {
        None
    }

    /// Takes its state from the front of `saved`, if it is of a kind that saves.
    fn restore(&mut self, _saved: &mut dyn Iterator<Item = &[u8]>) -> Result {
        Ok(())
    }
}

/// A value that needs no hooks.
struct Plain<T>(T);

impl<T: Send + 'static> Slot for Plain<T> {}

/// One instance of a stage.
#[derive(Default)]
pub struct Slots(Vec<Box<dyn Slot>>);

/// One run of a stage, handing out ports and slots in the order of its arguments.
pub struct Call<'a> {
    host: &'a abi::Host,
    tick: &'a abi::Tick,
    slots: std::slice::IterMut<'a, Box<dyn Slot>>,
    next_port: usize,
    /// Counts the random streams handed out, so that no two are the same.
    streams: &'a Cell<u64>,
}

impl<'a> Call<'a> {
    fn port(&mut self) -> Port<'a> {
        let index = self.next_port;
        self.next_port += 1;
        // SAFETY: the host keeps the ports and their chunks valid for the call.
        let chunks = unsafe {
            let port = abi::slice(self.tick.ports, self.tick.port_count)[index];
            abi::slice(port.chunks, port.len)
        };
        Port { host: self.host, index, chunks }
    }

    fn slot<T: Slot>(&mut self) -> &'a mut T {
        let slot = self.slots.next().and_then(|slot| (&mut **slot as &mut dyn Any).downcast_mut());
        slot.expect("slots are fetched in the order that they were created")
    }
}

/// One port during a call.
#[derive(Clone, Copy)]
struct Port<'a> {
    host: &'a abi::Host,
    index: usize,
    chunks: &'a [abi::Chunk],
}

impl<'a> Port<'a> {
    fn len(self) -> usize {
        self.chunks.iter().map(|chunk| chunk.len).sum()
    }

    fn rows(self) -> impl Iterator<Item = (&'a abi::Chunk, usize)> + Clone {
        self.chunks.iter().flat_map(|chunk| (0..chunk.len).map(move |row| (chunk, row)))
    }

    fn despawn(self, id: crate::Id) {
        // SAFETY: the host is valid for the call, and takes any id.
        unsafe { (self.host.despawn)(self.host.context, id.0) }
    }
}
