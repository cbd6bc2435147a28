//! The files in the output folder. They are gathered out of sight and all put in place at the end,
//! so a run that is killed or runs out of disk leaves earlier results whole.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use tempfile::SpooledTempFile;

use super::atomic::draft_beside;
use crate::call::{Mode, check_output_name};

/// A file larger than this waits on disk, not in memory.
const IN_MEMORY_BYTES: usize = 1 << 20;

pub struct Outputs {
    folder: PathBuf,
    pub files: BTreeMap<String, Output>,
    /// For each stage of a separate include, the folder within that its files go into.
    pub subfolders: BTreeMap<String, String>,
}

pub struct Output {
    /// None once that stage has left the pipeline; another may then take the file over.
    pub writer: Option<String>,
    pub len: u64,
    content: BufWriter<SpooledTempFile>,
}

impl Output {
    /// Copies the content so far. Later writes go on at its end.
    pub fn copy_to(&mut self, target: &mut impl Write) -> io::Result<()> {
        self.content.rewind()?;
        let copied = io::copy(self.content.get_mut(), target);
        self.content.seek(SeekFrom::End(0)).and(copied).map(drop)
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
        let tried = std::fs::create_dir_all(&folder).and_then(|()| draft_beside(&folder.join("probe")));
        tried.map_err(|error| anyhow!("cannot write to the output folder {shown}: {}", error.kind()))?;
        Ok(Self { folder, files: BTreeMap::new(), subfolders: BTreeMap::new() })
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
        std::fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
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
            anyhow::bail!("`{other}` already writes {name}; give one of the two another file name");
        }
        if known.is_some() && mode == Mode::Header {
            return Ok(());
        }
        if known.is_none() || mode == Mode::Whole {
            check_output_name(name)?;
            let content = BufWriter::new(tempfile::spooled_tempfile_in(IN_MEMORY_BYTES, &self.folder));
            self.files.insert(name.into(), Output { writer: Some(writer.into()), len: 0, content });
        }
        let file = self.files.get_mut(name).expect("it was there, or has just been added");
        file.len += bytes.len() as u64;
        let written = file.content.write_all(bytes);
        // A file with a hole in it must never replace a whole one.
        written
            .inspect_err(|_| drop(self.files.remove(name)))
            .with_context(|| format!("cannot write {}", self.folder.join(name).display()))
    }

    pub fn disown(&mut self, writer: &str) {
        self.files.values_mut().for_each(|file| drop(file.writer.take_if(|name| name == writer)));
    }

    /// Writes every file under a hidden name, and only then renames them all. Gives their names.
    pub fn commit(&mut self) -> Result<Vec<String>> {
        let mut drafts = Vec::new();
        for (name, file) in &mut self.files {
            let path = self.folder.join(name);
            let mut write = || {
                path.parent().map(std::fs::create_dir_all).transpose()?;
                let mut draft = draft_beside(&path)?;
                file.copy_to(draft.as_file_mut()).map(|()| draft.into_temp_path())
            };
            drafts.push((write().with_context(|| format!("cannot write {}", path.display()))?, path));
        }
        for (draft, path) in drafts {
            draft
                .persist(&path)
                .map_err(|failure| failure.error)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(self.files.keys().cloned().collect())
    }
}
