//! Putting the gathered files in place, when a run has ended.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::Seek;
use std::path::Path;

use anyhow::{Context, Error, Result, ensure};
use scanloom_sdk::Json;
use tempfile::TempPath;

use super::atomic::{create_folder, draft_beside, head, sync_folder};
use super::outputs::{Output, Outputs};
use crate::call::check_output_name;
use crate::document::folder_of;

pub const SUMMARY_FILE: &str = "summary.json";
/// How much of a file's start tells text from binary data.
const HEAD_BYTES: usize = 512;

/// The files of one writer. They are written together or not at all, as one may describe another.
type Group = Vec<(String, Output)>;

/// What became of the files.
#[derive(Default)]
pub struct Committed {
    pub written: BTreeSet<String>,
    pub failures: Vec<Error>,
}

impl Outputs {
    /// Writes every file under a hidden name, and only then renames them all. If that cannot be done,
    /// as on a full disk, it writes what fits: the `essential` files first, and then the smallest.
    pub fn commit(&mut self, essential: &[&str]) -> Committed {
        let groups = self.take_groups(essential);
        let mut committed = Committed::default();
        if self.put_in_place(groups.iter().flatten(), &mut committed.written).is_err() {
            for group in groups {
                committed.failures.extend(self.put_in_place(group.iter(), &mut committed.written).err());
            }
        }
        committed
    }

    fn take_groups(&mut self, essential: &[&str]) -> Vec<Group> {
        let mut by_writer: BTreeMap<_, Group> = BTreeMap::new();
        for (name, file) in std::mem::take(&mut self.files) {
            by_writer.entry(file.writer.clone()).or_default().push((name, file));
        }
        let rank = |name: &str| essential.iter().position(|wanted| Path::new(name).ends_with(wanted));
        let mut groups: Vec<_> = by_writer.into_values().collect();
        groups.sort_by_cached_key(|group| {
            let rank = group.iter().filter_map(|(name, _)| rank(name)).min().unwrap_or(essential.len());
            (rank, group.iter().map(|(_, file)| file.len).sum::<u64>())
        });
        groups
    }

    fn put_in_place<'a>(
        &self,
        files: impl Iterator<Item = &'a (String, Output)>,
        written: &mut BTreeSet<String>,
    ) -> Result<()> {
        let failed = |name: &str| format!("cannot write {}", self.folder().join(name).display());
        let drafts =
            files.map(|(name, file)| Ok((name, self.draft(name, file).with_context(|| failed(name))?)));
        let mut folders = BTreeSet::new();
        for (name, draft) in drafts.collect::<Result<Vec<_>>>()? {
            let path = self.folder().join(name);
            draft.persist(&path).map_err(|failure| failure.error).with_context(|| failed(name))?;
            folders.insert(folder_of(&path).to_owned());
            written.insert(name.clone());
        }
        folders.iter().for_each(|folder| sync_folder(folder));
        Ok(())
    }

    fn draft(&self, name: &str, file: &Output) -> Result<TempPath> {
        self.check_unprotected(name)?;
        let path = self.folder().join(name);
        create_folder(folder_of(&path))?;
        let mut draft = draft_beside(&path)?;
        file.copy_to(draft.as_file_mut())?;
        if path.is_file() {
            draft.rewind()?;
            // A file that may not be read may still be replaced.
            let old = File::open(&path).and_then(|old| head(old, HEAD_BYTES)).unwrap_or_default();
            let new = head(&mut draft, HEAD_BYTES)?;
            ensure!(
                !is_text_over_binary(&new, &old),
                "a file of another kind is there, and is left as it is"
            );
        }
        draft.as_file().sync_all()?;
        Ok(draft.into_temp_path())
    }

    /// The results of earlier runs that are still there, as the folder's summary lists them.
    pub fn earlier_results(&self) -> BTreeSet<String> {
        let path = self.folder().join(SUMMARY_FILE);
        let text = path.is_file().then(|| fs::read(&path).ok()).flatten().unwrap_or_default();
        let summary: Json = serde_json::from_slice(&text).unwrap_or_default();
        let lists = ["files", "stale_files"].into_iter().filter_map(|key| summary[key].as_array());
        let names = lists.flatten().filter_map(Json::as_str).filter(|name| check_output_name(name).is_ok());
        let is_there = |name: &&str| self.folder().join(name).is_file() && !self.is_protected(name);
        names.filter(is_there).map(String::from).collect()
    }
}

/// Whether a table, say, would replace a recording or a snapshot. Formats such as PGM may look like
/// either, but start alike. Nothing but zeros is what a power cut leaves.
fn is_text_over_binary(new: &[u8], old: &[u8]) -> bool {
    let is_binary = old.contains(&0) && old.iter().any(|byte| *byte != 0);
    let is_text =
        !new.is_empty() && new.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    is_binary && is_text && new.get(..2) != old.get(..2)
}
