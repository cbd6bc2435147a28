//! The files that stages will read and write, as far as that is known at load.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::outline::Draft;
use super::{Planned, settings};
use crate::call::{RESERVED_FILES, check_output_name};
use crate::document::{BUNDLED, Mistakes};

impl Planned {
    /// The names and values of its settings of one format.
    fn texts(&self, format: &str) -> Vec<(String, String)> {
        let mut found = Vec::new();
        settings::for_each(&self.info().settings, &self.settings, &mut |setting| {
            let text = setting.value.as_str().filter(|_| setting.schema["format"] == format);
            found.extend(text.map(|text| (setting.name.to_owned(), text.to_owned())));
        });
        found
    }

    /// The files and folders outside the bundle that its settings name. Those of a sink are for writing.
    pub fn input_paths(&self) -> Vec<PathBuf> {
        let paths = self.texts("path").into_iter().map(|(_, path)| path);
        let is_input = |path: &String| !self.is_sink() && !path.is_empty() && !path.starts_with(BUNDLED);
        paths.filter(is_input).map(PathBuf::from).collect()
    }
}

/// Checks the paths and file names of stages that share an output folder. Two writers of one file get
/// only a warning, as that is up to what they find to write.
pub fn check(stages: &mut [Planned], drafts: &[Draft], mistakes: &mut Mistakes) -> Result<()> {
    let mut writers = BTreeMap::new();
    for (stage, draft) in stages.iter_mut().zip(drafts).filter(|(stage, _)| stage.enabled) {
        let mut refuse = |message: String| mistakes.add(draft.origin.key_error(message));
        let name = &stage.name;
        stage.input_paths().iter().filter_map(|path| file_for_folder(path)).try_for_each(&mut refuse)?;
        let mut written = stage.annotations().map_or(Vec::new(), |annotations| annotations.writes.clone());
        for (setting, file) in stage.texts("output") {
            match check_output_name(&file) {
                Err(error) => refuse(format!("{name}.{setting}: {error}; `--out` chooses the folder"))?,
                Ok(()) if stage.folder.is_empty() && RESERVED_FILES.contains(&&*file) => {
                    refuse(format!("{name}.{setting}: the run itself writes {file}; choose another name"))?;
                }
                Ok(()) => written.push(file),
            }
        }
        // A stage with a condition or nothing to write about may never write.
        if stage.when.is_none() && !stage.is_idle() {
            let claim = |file: String| Some((writers.insert(file.clone(), &draft.name)?, file));
            let clashes: Vec<_> = written.into_iter().filter_map(claim).collect();
            if let Some((other, file)) = clashes.iter().find(|(other, _)| *other != name) {
                stage.warnings.push(format!(
                    "`{other}` also writes {file}, and the run fails when both do; disable one, give it \
                     another file name, or put it in an include with `prefix` and `separate: true`"
                ));
            }
        }
    }
    Ok(())
}

/// The complaint about a path that leads through a file.
fn file_for_folder(path: &Path) -> Option<String> {
    let file = path.ancestors().skip(1).find(|folder| folder.is_file())?;
    let wanted = path.strip_prefix(file).ok()?;
    let is_beside = file.with_file_name(wanted).exists();
    let hint = if is_beside { "; give the folder that it is in" } else { "" };
    Some(format!("{} is a file, but a folder with {} in it is due{hint}", file.display(), wanted.display()))
}
