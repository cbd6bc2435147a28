//! Finding and loading shared libraries, without trusting that a file is finished.

use std::collections::BTreeMap;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use scanloom_sdk::{Linked, abi};

use super::Plugin;
use crate::document::{Files, Signature, signature};

const PROBE_TIMEOUT: Duration = Duration::from_secs(20);

type Loaded = (Signature, Result<Arc<Plugin>, String>);

/// The libraries loaded so far, each as of its last change.
pub struct Libraries {
    probe_command: Vec<PathBuf>,
    loaded: Mutex<BTreeMap<PathBuf, Loaded>>,
}

impl Libraries {
    pub fn new(probe_command: Vec<PathBuf>) -> Self {
        Self { probe_command, loaded: Mutex::default() }
    }

    fn loaded(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Loaded>> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn load(&self, path: &Path) -> Result<Arc<Plugin>> {
        let now = signature(path);
        let known =
            self.loaded().get(path).filter(|(then, _)| *then == now).map(|(_, outcome)| outcome.clone());
        let outcome = known.unwrap_or_else(|| {
            let outcome = self.load_copy(path).map(Arc::new).map_err(|error| format!("{error:#}"));
            self.loaded().insert(path.into(), (now, outcome.clone()));
            outcome
        });
        outcome.map_err(|cause| anyhow!("cannot load the plugin {}: {cause}", path.display()))
    }

    /// The loader keeps old code for a path that it knows, and overwriting a loaded file crashes,
    /// so each load gets a private copy.
    fn load_copy(&self, path: &Path) -> Result<Plugin> {
        let copy =
            tempfile::Builder::new().prefix("scanloom-").suffix(DLL_SUFFIX).tempfile()?.into_temp_path();
        std::fs::copy(path, &copy)?;
        self.probe_in_child(&copy)?;
        Plugin::describe(open(&copy)?, Some(path))
    }

    /// A half-written library can crash the loader, so a child process goes first.
    fn probe_in_child(&self, copy: &Path) -> Result<()> {
        let Some((program, arguments)) = self.probe_command.split_first() else { return Ok(()) };
        let mut command = Command::new(program);
        command.args(arguments).arg(copy).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().context("cannot start the process that tries it out")?;
        let began = Instant::now();
        while child.try_wait()?.is_none() && began.elapsed() < PROBE_TIMEOUT {
            std::thread::sleep(Duration::from_millis(1));
        }
        let Some(status) = child.try_wait()? else {
            child.kill().and_then(|()| child.wait())?;
            bail!("it did not finish loading in {} s", PROBE_TIMEOUT.as_secs());
        };
        let mut cause = String::new();
        child.stdout.take().map(|mut pipe| pipe.read_to_string(&mut cause)).transpose()?;
        match status.code() {
            Some(0) => Ok(()),
            Some(_) if !cause.is_empty() => {
                bail!("{}", cause.trim().replace(&format!("{}: ", copy.display()), ""))
            }
            _ => bail!("it crashes when loaded ({status}); it may be half-written or damaged"),
        }
    }
}

/// Loads a library in this process to see whether it is a sound plugin.
pub fn probe(library: &Path) -> Result<()> {
    Plugin::describe(open(library)?, Some(library)).map(drop)
}

pub(super) fn open(path: &Path) -> Result<Linked> {
    // SAFETY: a plugin is trusted code. The library is leaked, so its functions stay valid.
    unsafe {
        let library =
            libloading::Library::new(path).context("it is not a shared library, or only part of one")?;
        let entry = library.get::<abi::Entry>("scanloom_plugin").map(|entry| Linked::new(*entry, &[]));
        std::mem::forget(library);
        entry.map_err(|_| anyhow!("it is not a Scanloom plugin: it has no function `scanloom_plugin`"))
    }
}

/// The library with this path or name. `lib` and the system's suffix may be left out.
pub fn find_library(files: &Files, folder: &Path, name: &str, search_path: &[PathBuf]) -> Result<PathBuf> {
    let stem = Path::new(name).file_name().unwrap_or_default().to_string_lossy().replace('-', "_");
    let decorated = Path::new(name).with_file_name(format!("{DLL_PREFIX}{stem}{DLL_SUFFIX}"));
    let folders = std::iter::once(folder).chain(search_path.iter().map(PathBuf::as_path));
    let candidates: Vec<_> =
        folders.flat_map(|folder| [folder.join(name), folder.join(&decorated)]).collect();
    if let Some(found) = candidates.iter().find(|path| path.is_file()) {
        files.consult(found);
        return Ok(found.clone());
    }
    candidates.iter().for_each(|path| files.consult(path));
    let tried: Vec<_> = candidates.iter().map(|path| path.display().to_string()).collect();
    bail!("cannot find the plugin `{name}`; tried {}", tried.join(", "))
}

/// Every shared library directly in these folders.
pub fn libraries_in(folders: &[PathBuf]) -> Vec<PathBuf> {
    let entries = folders.iter().flat_map(std::fs::read_dir).flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.retain(|path| path.to_string_lossy().ends_with(DLL_SUFFIX));
    paths.sort();
    paths
}
