//! The plugins and bundled files at hand.

use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, bail};
use scanloom_sdk::Linked;
use scanloom_sdk::settings::suggest;

use crate::document::{BUNDLED, Bundle, Files};
use crate::plugins::{
    Libraries, OptionalPlugin, Plugin, Registry, ScriptHelpers, find_library, libraries_in,
};
use crate::script;

/// Everything that pipelines can be made of.
#[derive(Clone)]
pub struct Catalog {
    built_in: Arc<[BuiltIn]>,
    search_path: Vec<PathBuf>,
    pub(crate) bundle: Arc<Bundle>,
    pub(crate) libraries: Arc<Libraries>,
    pub(crate) script_helpers: ScriptHelpers,
    pub(crate) optional_plugins: &'static [OptionalPlugin],
}

/// The error for a PIPELINE that is something else, and most likely the INPUT.
#[derive(Debug)]
pub struct NotAPipeline(String);

impl fmt::Display for NotAPipeline {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} is not a pipeline", self.0)
    }
}

impl std::error::Error for NotAPipeline {}

/// A linked-in plugin, whose manifest is read when it is first needed.
struct BuiltIn {
    linked: Linked,
    plugin: OnceLock<Arc<Plugin>>,
}

impl BuiltIn {
    fn plugin(&self) -> Result<Arc<Plugin>> {
        if let Some(plugin) = self.plugin.get() {
            return Ok(plugin.clone());
        }
        let plugin = Plugin::describe(self.linked, None).context("a built-in plugin is broken")?;
        Ok(self.plugin.get_or_init(|| Arc::new(plugin)).clone())
    }

    fn has_stage(&self, kind: &str) -> bool {
        self.linked.names.iter().any(|names| names.first() == Some(&kind))
    }

    fn has_stage_or_scheme(&self, name: &str) -> bool {
        self.linked.names.iter().any(|names| names.contains(&name))
    }
}

impl Catalog {
    /// From the linked-in plugins and the bundled files. Every library in a folder of the search
    /// path is loaded too. `probe_command`, given a library's path, must call [`crate::probe`].
    pub fn new(
        built_in: &[Linked],
        bundle: Bundle,
        search_path: Vec<PathBuf>,
        probe_command: Vec<PathBuf>,
    ) -> Self {
        let built_in =
            built_in.iter().map(|linked| BuiltIn { linked: *linked, plugin: OnceLock::new() }).collect();
        Self {
            built_in,
            search_path,
            bundle: Arc::new(bundle),
            libraries: Arc::new(Libraries::new(probe_command)),
            script_helpers: |_| {},
            optional_plugins: &[],
        }
    }

    /// Gives all scripts these further functions.
    pub fn with_script_helpers(self, script_helpers: ScriptHelpers) -> Self {
        Self { script_helpers, ..self }
    }

    /// Has errors say how to get these plugins, where a pipeline needs one that is missing.
    pub fn with_optional_plugins(self, optional_plugins: &'static [OptionalPlugin]) -> Self {
        Self { optional_plugins, ..self }
    }

    /// The names of the bundled pipelines.
    pub fn bundled_pipelines(&self) -> impl Iterator<Item = &str> {
        self.bundle.keys().filter(|path| !path.contains('/')).filter_map(|path| path.strip_suffix(".yaml"))
    }

    /// A bundled file.
    pub fn bundled_file(&self, name: &str) -> Option<&'static [u8]> {
        self.bundle.get(name).copied()
    }

    /// The stages and components at hand, with these further libraries.
    pub fn registry(&self, libraries: &[String]) -> Result<Registry> {
        self.registry_with(&self.files(), Vec::new(), libraries)
    }

    pub(crate) fn files(&self) -> Rc<Files> {
        Files::new(self.bundle.clone())
    }

    pub(crate) fn locate(&self, files: &Files, pipeline: &str) -> Result<PathBuf> {
        let is_file = Path::new(pipeline).is_file();
        if !is_file && self.bundled_pipelines().any(|name| name == pipeline) {
            return Ok(Path::new(BUNDLED).join(format!("{pipeline}.yaml")));
        }
        if is_something_else(files, pipeline) {
            return Err(NotAPipeline(pipeline.into()).into());
        }
        if !is_file && Path::new(pipeline).extension().is_none() {
            bail!(
                "there is no file or bundled pipeline `{pipeline}`{}",
                suggest(pipeline, self.bundled_pipelines())
            );
        }
        Ok(files.resolve(Path::new(""), pipeline))
    }

    pub(crate) fn library(&self, files: &Files, folder: &Path, name: &str) -> Result<Arc<Plugin>> {
        self.libraries.load(&find_library(files, folder, name, &self.search_path)?)
    }

    /// A plugin from a later group replaces one of the same name: built-in, search path, the
    /// pipeline's list, the command line.
    pub(crate) fn registry_with(
        &self,
        files: &Files,
        listed: Vec<Arc<Plugin>>,
        flagged: &[String],
    ) -> Result<Registry> {
        let built_in = self.built_in.iter().map(BuiltIn::plugin).collect::<Result<_>>()?;
        let paths = libraries_in(&self.search_path);
        paths.iter().for_each(|path| files.consult(path));
        let found = paths.iter().map(|path| self.libraries.load(path)).collect::<Result<_>>()?;
        let flagged =
            flagged.iter().map(|name| self.library(files, Path::new(""), name)).collect::<Result<_>>()?;
        Registry::new(script::stage_info(), [built_in, found, listed, flagged])
    }

    /// Only the built-in plugins that have these stages or schemes.
    pub(crate) fn registry_of(&self, names: &[String]) -> Result<Registry> {
        let is_wanted = |built_in: &&BuiltIn| names.iter().any(|name| built_in.has_stage_or_scheme(name));
        let wanted = self.built_in.iter().filter(is_wanted).map(BuiltIn::plugin).collect::<Result<_>>()?;
        Registry::new(script::stage_info(), [wanted])
    }

    /// Whether libraries may be loaded that no pipeline or command names.
    pub(crate) fn has_search_path(&self) -> bool {
        !self.search_path.is_empty()
    }

    /// Answers without reading any manifest.
    pub(crate) fn has_built_in_stage(&self, kind: &str) -> bool {
        self.built_in.iter().any(|built_in| built_in.has_stage(kind))
    }
}

/// Whether a name is that of a URL, a folder, or a file with neither the ending nor the words of a pipeline.
fn is_something_else(files: &Files, name: &str) -> bool {
    let path = Path::new(name);
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    if !path.is_file() {
        return path.is_dir() || name.contains("://") && !name.starts_with(BUNDLED);
    }
    let has_words = || files.text(path).is_ok_and(|source| source.text.contains("stages"));
    !["yaml", "yml", "rhai"].iter().any(|known| ending == *known) && !has_words()
}
