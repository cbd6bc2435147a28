//! Everything that a Scanloom plugin depends on.
//!
//! A plugin is a list of *stages*. A stage is a function that runs once per *tick* (one sensor
//! frame) and reads and makes *components* (plain data on entities).
//!
//! ```
//! use scanloom_sdk::prelude::*;
//!
//! /// A distance that some sensor measured.
//! #[component]
//! #[derive(Default)]
//! pub struct Reading { pub metres: f64 }
//!
//! /// Something came too close.
//! #[component]
//! #[derive(Default)]
//! pub struct Alarm { pub metres: f64 }
//!
//! #[settings]
//! struct Settings {
//!     /// Readings below this raise an alarm.
//!     #[param(default = 1.0, min = 0.0, unit = "m")]
//!     limit: f64,
//! }
//!
//! /// Raises an alarm for each reading that is too close.
//! #[stage]
//! fn too_close(params: Params<Settings>, readings: Query<&Reading>, mut alarms: Spawn<Alarm>) -> Result {
//!     for reading in readings.iter().filter(|reading| reading.metres < params.limit) {
//!         alarms.spawn(Alarm { metres: reading.metres });
//!     }
//!     Ok(())
//! }
//!
//! plugin!("alarms", [too_close]);
//! export!(plugin); // only in a crate that builds a shared library
//!
//! # fn main() -> Result {
//! let mut host = scanloom_sdk::TestHost::new::<too_close>(json!({ "limit": 2.0 }))?;
//! host.give("readings", Reading { metres: 1.5 }).give("readings", Reading { metres: 2.5 });
//! host.tick(0.0)?;
//! assert_eq!(host.made::<Alarm>(), [Alarm { metres: 1.5 }]);
//! # Ok(()) }
//! ```
//!
//! The argument types say what a stage may touch, and the argument names are its port names:
//!
//! | Argument | Gives |
//! |---|---|
//! | [`Params<S>`] | the checked `with:` settings |
//! | [`Query<Q>`] | entities from one supplying stage, or those that `from:` names |
//! | [`OptionalQuery<Q>`] | the same, but the pipeline need not have a supplier |
//! | [`Every<Q>`] | entities from all suppliers, if there are any |
//! | [`Spawn<T>`] | new entities that end with the tick |
//! | [`Owned<T>`] | this stage's lasting entities |
//! | [`State<T>`] | this stage's one lasting entity of that kind |
//! | [`Insert<T>`] | adds `T` to, or takes it from, any entity |
//! | [`AnyQuery`], [`AnySpawn`] | components that a setting names, by their schema |
//! | [`Cache<T>`] | private scratch space that may vanish between ticks |
//! | [`Local<T>`] | a private resource, such as a socket or a thread |
//! | [`Source<T>`] | a private resource that sets the pace; makes the stage a source |
//! | [`Context`] | time, random numbers, threads, warnings and output files |
//!
//! Whatever must outlive a tick belongs in [`Owned`] or [`State`]: reloads and snapshots then keep
//! it with no further code. Mark such state `#[component(private)]` if it is for the stage alone.
//! When you rename a component or a field, keep its old name as an [alias](macro@component).
//! To have the viewer draw a component, give it a [`drawing`].

// This crate is the plugin boundary.
#![allow(unsafe_code)]

extern crate self as scanloom_sdk;

pub mod abi;
pub mod annotations;
pub mod csv;
mod data;
pub mod drawing;
pub mod manifest;
pub mod reflect;
pub mod settings;
mod stage;
mod test_host;

pub use anyhow::{Error, anyhow, bail, ensure};
pub use data::{Buf, Component, Data, Id, Text};
pub use scanloom_macros::{component, data, settings, stage};
pub use serde_json::{Value as Json, json};
pub use stage::context::{Context, Log, Random, Setup, Waker};
pub use stage::dynamic::{AnyQuery, AnySpawn};
pub use stage::export::{Linked, LinkedParts};
pub use stage::own::{Insert, Owned, Spawn, State};
pub use stage::private::{Cache, Feed, Local, Next, Params, Resource, Source};
pub use stage::query::{Every, OptionalQuery, Query, Without};
pub use stage::threads::Threads;
pub use test_host::TestHost;

/// What stages return. The message of an error reaches the user, under the stage's name.
pub type Result<T = ()> = std::result::Result<T, Error>;

/// The names that nearly every plugin uses.
pub mod prelude {
    pub use crate::{
        Buf, Cache, Context, Every, Feed, Id, Insert, Local, Log, Next, OptionalQuery, Owned, Params, Query,
        Random, Resource, Result, Setup, Source, Spawn, State, Text, Threads, Without, anyhow, bail, ensure,
        export, json, plugin,
    };
    pub use anyhow::Context as _;
    pub use scanloom_macros::{component, data, settings, stage};
}

/// What the macros expand to. Not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::data::{add_aliases, record};
    pub use crate::settings::read::{
        Fields, describe_field, describe_record, describe_variants, read_variant,
    };
    pub use crate::stage::export::{Export, Exported};
    pub use crate::stage::{Arg, Call, Declaration, Described, Slots, Stage};
}
