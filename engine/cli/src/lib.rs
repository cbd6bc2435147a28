//! The Scanloom command line, over any set of plugins.

mod arguments;
mod commands;
mod console;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Error;
use scanloom_core::{Bundle, Catalog, Level, STACK_BYTES};
use scanloom_sdk::Linked;
use scanloom_viewer::Subject;

pub use crate::arguments::Command;
pub use crate::console::print;

/// What one build of the program comes with.
pub struct Distribution {
    /// The linked-in plugins.
    pub plugins: Vec<Linked>,
    /// The bundled pipelines, scenes and scripts.
    pub files: Bundle,
    /// What the viewer draws, and how.
    pub subject: Subject,
    /// Where the SDK's source was at build time, for `new plugin`.
    pub checkout: PathBuf,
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
    fn catalog(&self) -> anyhow::Result<Catalog> {
        let search_path = std::env::var_os("SCANLOOM_PLUGIN_PATH").unwrap_or_default();
        let search_path =
            std::env::split_paths(&search_path).filter(|folder| !folder.as_os_str().is_empty()).collect();
        // On Linux the link still works after the program's file has been replaced. Under valgrind
        // it leads to valgrind, though.
        let (link, file) = (PathBuf::from("/proc/self/exe"), std::env::current_exe()?);
        let size = |path: &PathBuf| path.metadata().ok().map(|found| found.len());
        let is_ours = size(&link).is_some_and(|linked| size(&file).is_none_or(|ours| ours == linked));
        let probe = vec![if is_ours { link } else { file }, "probe-plugin".into()];
        Ok(Catalog::new(&self.plugins, self.files.clone(), search_path, probe))
    }
}
