//! Writing a file so that it appears whole or not at all, and outlasts a power cut.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::document::folder_of;

/// A hidden file beside `path`, to be filled and then renamed to it. It is locked while it is open.
pub fn draft_beside(path: &Path) -> io::Result<NamedTempFile> {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let prefix = format!(".scanloom-{:08x}-", crc32fast::hash(name));
    remove_abandoned_drafts(folder_of(path), &prefix);
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let draft = builder.prefix(&prefix).tempfile_in(folder_of(path))?;
    // Where locks do not work, no draft is ever taken for abandoned.
    let _ = draft.as_file().try_lock();
    Ok(draft)
}

/// Each run that is killed while it writes leaves one, and in time they would fill the disk.
fn remove_abandoned_drafts(folder: &Path, prefix: &str) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_draft = entry.file_name().to_string_lossy().starts_with(prefix)
            && entry.file_type().is_ok_and(|kind| kind.is_file());
        if is_draft && File::open(entry.path()).is_ok_and(|draft| draft.try_lock().is_ok()) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Writes a file whole or not at all, and waits until it is on the disk.
pub fn write_atomically(path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    let write = || -> Result<()> {
        let mut draft = draft_beside(path)?;
        fill(draft.as_file_mut())?;
        draft.as_file().sync_all()?;
        draft.persist(path).map_err(|failure| failure.error)?;
        sync_folder(folder_of(path));
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Waits until a folder's names are on the disk. Not every system can, and those that cannot do not need it.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// Makes a folder and those that lead to it, and waits until they are on the disk.
pub fn create_folder(folder: &Path) -> io::Result<()> {
    let missing: Vec<_> = folder.ancestors().take_while(|folder| !folder.exists()).collect();
    fs::create_dir_all(folder)?;
    missing.into_iter().for_each(|made| sync_folder(folder_of(made)));
    Ok(())
}

/// One name for all the ways to spell a path, whether or not its file exists yet.
pub fn canonical(path: &Path) -> PathBuf {
    let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

/// The first bytes of something, by which its kind is told.
pub fn head(content: impl Read, len: usize) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    content.take(len as u64).read_to_end(&mut head)?;
    Ok(head)
}
