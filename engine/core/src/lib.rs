//! The Scanloom engine. It knows nothing of lasers.
//!
//! A [`Catalog`] holds the plugins and bundled files. It loads a [`Request`] into a checked
//! [`Pipeline`], which an [`Engine`] runs tick by tick while [`Observer`]s look on.
//!
//! This crate serves the command line. Plugins depend on `scanloom-sdk` alone.

mod catalog;
mod document;
mod engine;
mod pipeline;
mod plugins;
mod script;
mod world;

pub use catalog::{Catalog, Request};
pub use document::Bundle;
pub use engine::{
    Engine, Level, Observer, Options, Reload, Reporter, RunOptions, Timing, Verdict, run_cases, wake,
};
pub use pipeline::{Pipeline, Planned, Wire, pipeline_schema};
pub use plugins::{Registry, probe};
pub use world::{EntityView, Store, TableView};
