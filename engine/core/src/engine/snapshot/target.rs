//! The file that snapshots are saved to, and what they may replace there.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, anyhow, ensure};

use super::Snapshot;
use crate::engine::atomic::{canonical, draft_beside};
use crate::pipeline::Pipeline;
use crate::plugins::Registry;

pub struct Target {
    pub path: PathBuf,
    map_components: &'static [&'static str],
    /// Whether the file is this run's own by now, or has been kept under another name.
    may_replace: AtomicBool,
}

impl Target {
    /// Finds out now, not after the run, whether the file may and can be written.
    pub fn new(path: &Path, map_components: &'static [&'static str], pipeline: &Pipeline) -> Result<Self> {
        let check = || {
            check_replaceable(path)?;
            let target = canonical(path);
            let is_input = pipeline.inputs().any(|input| canonical(&input) == target);
            ensure!(!is_input, "it is an input of this run");
            draft_beside(path).map(drop).map_err(|error| anyhow!(error.kind()))
        };
        check().with_context(|| cannot_write(path))?;
        Ok(Self { path: path.into(), map_components, may_replace: AtomicBool::new(false) })
    }

    /// Makes way for the run's first snapshot. Gives a warning if that has kept an old map.
    pub fn prepare(&self, snapshot: &Snapshot, registry: &Registry) -> Result<Option<String>> {
        if self.may_replace.load(Ordering::Relaxed) {
            return Ok(None);
        }
        check_replaceable(&self.path)
            .and_then(|()| self.keep_map(snapshot, registry))
            .with_context(|| cannot_write(&self.path))
    }

    pub fn write(&self, snapshot: &Snapshot, is_cancelled: &AtomicBool) -> Result<()> {
        snapshot.write(&self.path, is_cancelled)?;
        self.may_replace.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Gives the file another name too, if it holds a map that its successor lacks.
    fn keep_map(&self, successor: &Snapshot, registry: &Registry) -> Result<Option<String>> {
        let stored = Snapshot::components_in(&self.path).unwrap_or_default();
        let names = stored.iter().map(|name| registry.current_name(name).to_owned());
        let is_lost =
            |name: &String| self.map_components.contains(&&**name) && !successor.has_component(name);
        let lost: Vec<_> = names.filter(is_lost).collect();
        if lost.is_empty() {
            return Ok(None);
        }
        let kept = unused_name(&self.path);
        fs::hard_link(&self.path, &kept)
            .or_else(|_| fs::rename(&self.path, &kept))
            .with_context(|| format!("its map cannot be kept as {}", kept.display()))?;
        // Should the write fail, the next one need not keep the same map again.
        self.may_replace.store(true, Ordering::Relaxed);
        Ok(Some(format!(
            "{} holds a map ({}) that the new snapshot lacks; the old one is kept as {}",
            self.path.display(),
            lost.join(", "),
            kept.display()
        )))
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write the snapshot {}", path.display())
}

fn check_replaceable(path: &Path) -> Result<()> {
    ensure!(!path.is_dir(), "it is a folder");
    ensure!(!path.exists() || Snapshot::is_kind_of(path)?, "it exists and is not a snapshot");
    Ok(())
}

/// The first of `NAME.old-1`, `NAME.old-2`… that does not exist.
fn unused_name(path: &Path) -> PathBuf {
    let mut names = (1_u64..).map(|number| path.with_added_extension(format!("old-{number}")));
    names.find(|name| name.symlink_metadata().is_err()).expect("no folder holds so many files")
}
