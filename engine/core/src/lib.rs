//! The Scanloom engine. It knows nothing of lasers.
//!
//! A [`Catalog`] holds the plugins and bundled files. It loads a [`Request`] into a checked
//! [`Pipeline`], which an [`Engine`] runs tick by tick while [`Observer`]s look on.
//!
//! The modules form layers, and each uses only those before it: `document`, `world`, `call`,
//! `plugins`, `script`, `pipeline`, `engine`.
//!
//! This crate serves the command line. Plugins depend on `scanloom-sdk` alone.

mod call;
mod document;
mod engine;
mod pipeline;
mod plugins;
mod script;
mod world;

pub use call::{Level, wake};
pub use document::Bundle;
pub use engine::{
    Alarms, Engine, Observer, Options, Reload, Reporter, Results, RunOptions, STACK_BYTES, SavedSection,
    Timing, Verdict, run_cases,
};
pub use pipeline::{
    Blueprint, Catalog, NotAPipeline, Pipeline, Planned, Request, Warning, Wire, pipeline_schema,
};
pub use plugins::{OptionalPlugin, Registry, ScriptHelpers, probe};
pub use script::Entity as ScriptEntity;
pub use world::{EntityView, Store, TableView};
