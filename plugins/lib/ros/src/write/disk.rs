//! Where a recording goes, and how it gets onto the disk. No existing byte is ever changed.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use scanloom_sdk::prelude::*;

use crate::storage::MCAP_MAGIC;

/// Keeps a run that is faster than real time from syncing all the while.
const SYNC_PAUSE: Duration = Duration::from_millis(500);

/// Refuses a path that names something other than a recording. One that ends in `.mcap` passes
/// whatever it holds: a power cut can leave anything in it, and must not stop the next start.
pub fn check_kind(path: &Path) -> Result {
    let Ok(found) = fs::metadata(path) else { return Ok(()) };
    ensure!(!is_pipe(&found), "it is a pipe or the like, and a recording has to be a file");
    if is_device(&found) || found.is_file() && path.extension().is_some_and(|end| end == "mcap") {
        return Ok(());
    }
    let mut start = Vec::new();
    if found.is_file() {
        File::open(path)?.take(MCAP_MAGIC.len() as u64).read_to_end(&mut start)?;
    }
    ensure!(found.is_file() && MCAP_MAGIC.starts_with(&start), "it exists and is not an MCAP file");
    Ok(())
}

/// Such as `/dev/null`, which keeps nothing that could be lost.
#[cfg(unix)]
fn is_device(found: &fs::Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_char_device(&found.file_type())
}

#[cfg(not(unix))]
fn is_device(_: &fs::Metadata) -> bool {
    false
}

/// Or anything else that is not stored, such as a socket.
fn is_pipe(found: &fs::Metadata) -> bool {
    !found.is_file() && !found.is_dir() && !is_device(found)
}

/// Creates the first of `NAME.mcap`, `NAME-2.mcap`, `NAME-3.mcap`… that does not exist or is empty.
pub fn create_unused(path: &Path) -> Result<(File, PathBuf)> {
    check_kind(path)?;
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    if fs::metadata(path).is_ok_and(|found| is_device(&found) || found.len() == 0) {
        return Ok((File::options().append(true).open(path)?, path.into()));
    }
    let mut number = 1;
    loop {
        let candidate = if number == 1 { path.into() } else { with_number(path, number) };
        match File::create_new(&candidate) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            created => {
                let file = created?;
                // Not every system can sync a folder, and those that cannot do not need it.
                _ = File::open(folder).and_then(|folder| folder.sync_all());
                return Ok((file, candidate));
            }
        }
    }
}

fn with_number(path: &Path, number: u64) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{number}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}

/// Syncs a file on a thread of its own, so that a slow disk does not hold up a tick.
pub struct Syncer(Option<(SyncSender<()>, JoinHandle<io::Result<()>>)>);

impl Syncer {
    pub fn start(file: &File) -> io::Result<Self> {
        if !file.metadata()?.is_file() {
            return Ok(Self(None));
        }
        let file = file.try_clone()?;
        let (sender, requests) = mpsc::sync_channel(1);
        let thread = thread::Builder::new().name("record".into()).spawn(move || {
            for () in requests {
                file.sync_data()?;
                thread::park_timeout(SYNC_PAUSE);
            }
            file.sync_all()
        })?;
        Ok(Self(Some((sender, thread))))
    }

    /// Has what is written synced soon. Fails if an earlier sync has.
    pub fn request(&mut self) -> io::Result<()> {
        match self.0.as_ref().map(|(sender, _)| sender.try_send(())) {
            Some(Err(TrySendError::Disconnected(()))) => self.finish(),
            _ => Ok(()),
        }
    }

    /// Returns once all that is written is on the disk.
    pub fn finish(&mut self) -> io::Result<()> {
        let Some((sender, thread)) = self.0.take() else { return Ok(()) };
        drop(sender);
        thread.thread().unpark();
        thread.join().unwrap_or_else(|_| Err(io::Error::other("syncing panicked")))
    }
}

impl Drop for Syncer {
    fn drop(&mut self) {
        _ = self.finish();
    }
}
