//! The files in the output folder. They are gathered out of sight and all put in place at the end,
//! so a run that is killed leaves earlier results whole.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{File, TryLockError};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tempfile::SpooledTempFile;

use super::atomic::{canonical, create_folder, draft_beside};
use crate::call::{Mode, check_output_name};

/// A file that grows larger than this waits on disk, not in memory.
const IN_MEMORY_BYTES: usize = 1 << 20;
/// A file is copied in such pieces, so that a tick which adds to it waits for one at most.
const PIECE_BYTES: u64 = 64 << 10;

pub struct Outputs {
    folder: PathBuf,
    pub files: BTreeMap<String, Output>,
    /// For each stage of a separate include, the folder within that its files go into.
    pub subfolders: BTreeMap<String, String>,
    /// Files that start after the last tick stay in memory, and so take no room from a nearly full disk.
    pub is_finishing: bool,
    /// The canonical paths of what the run reads, and of its snapshots.
    protected: BTreeSet<PathBuf>,
    /// Keeps other runs out of the folder. The system releases it however this one ends.
    _lock: Option<File>,
}

/// A clone stays as the file was then: content is only ever added to, or replaced by other content.
#[derive(Clone)]
pub struct Output {
    /// None once that stage has left the pipeline; another may then take the file over.
    pub writer: Option<String>,
    pub len: u64,
    content: Arc<Mutex<BufWriter<SpooledTempFile>>>,
}

impl Output {
    /// Copies the content so far. Another thread may add to it meanwhile.
    pub fn copy_to(&self, target: &mut impl Write) -> io::Result<()> {
        let mut piece = Vec::new();
        for start in (0..self.len).step_by(PIECE_BYTES as usize) {
            piece.resize(PIECE_BYTES.min(self.len - start) as usize, 0);
            self.read_at(start, &mut piece)?;
            target.write_all(&piece)?;
        }
        Ok(())
    }

    fn read_at(&self, start: u64, piece: &mut [u8]) -> io::Result<()> {
        let mut content = self.content();
        content.seek(SeekFrom::Start(start))?;
        let read = content.get_mut().read_exact(piece);
        content.seek(SeekFrom::End(0)).and(read)
    }

    fn content(&self) -> MutexGuard<'_, BufWriter<SpooledTempFile>> {
        self.content.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// None where folders cannot be locked.
fn lock(folder: &Path) -> Result<Option<File>> {
    let Ok(handle) = File::open(folder) else { return Ok(None) };
    match handle.try_lock() {
        Ok(()) => Ok(Some(handle)),
        Err(TryLockError::WouldBlock) => {
            bail!("another run is writing to {}; give this one another --out", folder.display())
        }
        Err(TryLockError::Error(_)) => Ok(None),
    }
}

impl Outputs {
    /// Finds out now, not after the run, whether the folder can be written.
    pub fn new(folder: PathBuf) -> Result<Self> {
        let shown = folder.display();
        ensure!(
            !folder.is_file(),
            "cannot write to the output folder {shown}: it is a file, and a folder is due"
        );
        let unwritable =
            |error: io::Error| anyhow!("cannot write to the output folder {shown}: {}", error.kind());
        create_folder(&folder).map_err(unwritable)?;
        let _lock = lock(&folder)?;
        draft_beside(&folder.join("probe")).map_err(unwritable)?;
        Ok(Self {
            folder,
            files: BTreeMap::new(),
            subfolders: BTreeMap::new(),
            is_finishing: false,
            protected: BTreeSet::new(),
            _lock,
        })
    }

    /// Keeps every output from replacing this file.
    pub fn protect(&mut self, path: &Path) {
        self.protected.insert(canonical(path));
    }

    pub fn is_protected(&self, name: &str) -> bool {
        self.protected.contains(&canonical(&self.folder.join(name)))
    }

    pub fn check_unprotected(&self, name: &str) -> Result<()> {
        ensure!(
            !self.is_protected(name),
            "{} is an input or a snapshot of this run, and a result would replace it; choose another --out",
            self.folder.join(name).display()
        );
        Ok(())
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The folder itself, or one within it, which is then made.
    pub fn folder_for(&self, subfolder: &str) -> Result<PathBuf> {
        if subfolder.is_empty() {
            return Ok(self.folder.clone());
        }
        let folder = self.folder.join(subfolder);
        create_folder(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        Ok(folder)
    }

    pub fn write(&mut self, writer: &str, name: &str, bytes: &[u8], mode: Mode) -> Result<()> {
        match self.subfolders.get(writer) {
            Some(subfolder) => {
                check_output_name(name)?;
                self.write_to(writer, &format!("{subfolder}/{name}"), bytes, mode)
            }
            None => self.write_to(writer, name, bytes, mode),
        }
    }

    fn write_to(&mut self, writer: &str, name: &str, bytes: &[u8], mode: Mode) -> Result<()> {
        let known = self.files.get(name).and_then(|file| file.writer.as_deref());
        if let Some(other) = known.filter(|other| *other != writer) {
            bail!("`{other}` already writes {name}; give one of the two another file name");
        }
        if known.is_some() && mode == Mode::Header {
            return Ok(());
        }
        if known.is_none() {
            check_output_name(name)?;
            self.check_unprotected(name)?;
        }
        if known.is_none() || mode == Mode::Whole {
            let in_memory_bytes = match mode {
                _ if self.is_finishing => usize::MAX,
                Mode::Whole => IN_MEMORY_BYTES.max(bytes.len()),
                Mode::Append | Mode::Header => IN_MEMORY_BYTES,
            };
            let spool = tempfile::spooled_tempfile_in(in_memory_bytes, &self.folder);
            let content = Arc::new(Mutex::new(BufWriter::new(spool)));
            self.files.insert(name.into(), Output { writer: Some(writer.into()), len: 0, content });
        }
        let file = self.files.get_mut(name).expect("it was there, or has just been added");
        file.len += bytes.len() as u64;
        let written = file.content().write_all(bytes);
        // A file with a hole in it must never replace a whole one.
        written
            .inspect_err(|_| drop(self.files.remove(name)))
            .with_context(|| format!("cannot write {}", self.folder.join(name).display()))
    }

    pub fn disown(&mut self, writer: &str) {
        self.files.values_mut().for_each(|file| drop(file.writer.take_if(|name| name == writer)));
    }
}
