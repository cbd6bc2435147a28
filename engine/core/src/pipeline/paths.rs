//! The files that stages will read and write, as far as that is known at load.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use scanloom_sdk::Json;

use super::outline::Draft;
use super::{Pipeline, Planned, opening, settings};
use crate::call::{RESERVED_FILES, check_output_name};
use crate::document::{BUNDLED, Mistakes};
use crate::plugins::Registry;

impl Planned {
    /// The names and values of its settings of one format.
    pub(super) fn texts(&self, format: &str) -> Vec<(String, String)> {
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

    /// Its settings, with the files that a sink would write moved into `folder`. A sink's path is left
    /// alone if it names something to read: a folder, or a file that is neither empty nor a recording.
    pub(crate) fn settings_writing_into(&self, folder: &Path, registry: &Registry) -> Json {
        let is_read = |path: &Path| {
            let has_content = path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0);
            path.starts_with(BUNDLED) || path.is_dir() || has_content && !opening::is_claimed(path, registry)
        };
        let mut settings = self.settings.clone();
        for (setting, path) in self.texts("path").into_iter().filter(|_| self.is_sink()) {
            let path = Path::new(&path);
            if let Some(name) = path.file_name().filter(|_| !is_read(path))
                && let Some(value) = settings.pointer_mut(&format!("/{}", setting.replace('.', "/")))
            {
                *value = folder.join(name).to_string_lossy().into();
            }
        }
        settings
    }

    /// The files in its output folder that its kind and its settings name.
    fn output_names(&self) -> impl Iterator<Item = String> {
        let fixed = self.annotations().into_iter().flat_map(|annotations| annotations.writes.clone());
        fixed.chain(self.texts("output").into_iter().map(|(_, name)| name))
    }

    /// A stage with a condition or nothing to write about may never write.
    fn is_sure_to_write(&self) -> bool {
        self.enabled && self.when.is_none() && !self.is_idle()
    }
}

impl Pipeline {
    /// What it was made from, and what its stages read.
    pub(crate) fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        let named = self.stages.iter().filter(|stage| stage.enabled).flat_map(Planned::input_paths);
        named.chain(self.files.paths()).filter(|path| path.exists())
    }

    /// The files in the output folder that a run is known to write.
    pub(crate) fn certain_outputs(&self) -> impl Iterator<Item = String> {
        self.stages.iter().filter(|stage| stage.is_sure_to_write()).flat_map(|stage| {
            stage
                .output_names()
                .map(|name| Path::new(&stage.folder).join(name).to_string_lossy().into_owned())
        })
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
        if stage.is_sure_to_write() {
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
