//! Plugins from the host's side: loading them, and calling their stages.

// This is the plugin boundary.
#![allow(unsafe_code)]

mod components;
mod definition;
mod growth;
mod host;
mod instance;
mod library;
mod plugin;
mod registry;
mod services;

pub use instance::{Instance, StageConfig};
pub use library::{Libraries, find_library, libraries_in, probe};
pub use plugin::{NativeStage, Plugin};
pub use registry::{OptionalPlugin, Registry, ScriptHelpers};
pub use services::Services;
