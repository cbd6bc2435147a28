//! The Scanloom command line, over any set of plugins.

mod arguments;
mod commands;
mod console;
mod signals;
mod text;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Error;
use scanloom_core::{Bundle, Catalog, Level, OptionalPlugin, STACK_BYTES, ScriptHelpers};
use scanloom_sdk::{Json, Linked};
use scanloom_viewer::Subject;

pub use crate::arguments::{Command, Libraries};
pub use crate::console::print;

/// What one build of the program comes with.
pub struct Distribution {
    /// The linked-in plugins.
    pub plugins: Vec<Linked>,
    /// Those that other builds link in.
    pub optional_plugins: &'static [OptionalPlugin],
    /// The bundled pipelines, scenes and scripts.
    pub files: Bundle,
    /// The functions that scripts have beyond the engine's.
    pub script_helpers: ScriptHelpers,
    /// What the viewer draws, and how.
    pub subject: Subject,
    /// The components that make up a map, which a snapshot must not lose unnoticed.
    pub map_components: &'static [&'static str],
    /// The results to write first when the disk has no room for all.
    pub essential_files: &'static [&'static str],
    /// Where the SDK's source was at build time, for `new plugin`.
    pub checkout: PathBuf,
    /// A workspace of the crates that a Rust plugin needs, for `new plugin` without that source.
    pub sdk_files: &'static [CarriedFile],
    /// A plugin in C, with a `pipeline.yaml`, for `new plugin --c`.
    pub c_example: CExample,
    /// The bundled pipeline to suggest to one who gives only a recording.
    pub usual_pipeline: &'static str,
    /// Checks the arguments of `eval`, for `sweep`.
    pub parse_eval: fn(&[String]) -> anyhow::Result<Scorer>,
}

/// A file's path, with `/` between its parts, and its content.
pub type CarriedFile = (&'static str, &'static [u8]);

/// Scores a finished run, as a JSON object.
pub type Scorer = Box<dyn Fn() -> anyhow::Result<Json> + Send + Sync>;

/// The starting point for a plugin in C.
pub struct CExample {
    /// The plugin's name. Its source is in `NAME.c`.
    pub name: &'static str,
    /// Its source and its pipeline.
    pub files: &'static [CarriedFile],
    /// The components that it expects in `components.h`.
    pub components: &'static [&'static str],
}

/// Why a command did not succeed.
pub enum Failure {
    /// The run or its input failed: exit status 1.
    Run(Error),
    /// The command or the pipeline is wrong: exit status 2.
    Usage(Error),
}

/// Carries out a command.
pub fn execute(command: Command, distribution: Distribution) -> Result<(), Failure> {
    let work = || commands::execute(command, distribution);
    let thread = std::thread::Builder::new().name("engine".into()).stack_size(STACK_BYTES).spawn(work);
    thread
        .map_err(|error| Failure::Run(error.into()))?
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Reports a failure, and gives the exit status.
pub fn conclude(outcome: Result<(), Failure>) -> ExitCode {
    let (error, status) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Run(error)) => (error, 1),
        Err(Failure::Usage(error)) => (error, 2),
    };
    console::tell(Level::Error, &format!("{error:#}"));
    ExitCode::from(status)
}

impl Distribution {
    /// Its plugins and files, with the libraries in the folders of `SCANLOOM_PLUGIN_PATH`.
    pub fn catalog(&self) -> anyhow::Result<Catalog> {
        let search_path = std::env::var_os("SCANLOOM_PLUGIN_PATH").unwrap_or_default();
        let search_path =
            std::env::split_paths(&search_path).filter(|folder| !folder.as_os_str().is_empty()).collect();
        let probe = vec![own_program()?, "probe-plugin".into()];
        Ok(Catalog::new(&self.plugins, self.files.clone(), search_path, probe)
            .with_script_helpers(self.script_helpers)
            .with_optional_plugins(self.optional_plugins))
    }
}

/// What starts this program again.
fn own_program() -> anyhow::Result<PathBuf> {
    // On Linux the link still works after the program's file has been replaced. Under valgrind
    // it leads to valgrind, though.
    let (link, file) = (PathBuf::from("/proc/self/exe"), std::env::current_exe()?);
    let size = |path: &PathBuf| path.metadata().ok().map(|found| found.len());
    let is_ours = size(&link).is_some_and(|linked| size(&file).is_none_or(|ours| ours == linked));
    Ok(if is_ours { link } else { file })
}
