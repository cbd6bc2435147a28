//! From files and flags to a checked plan, in three steps: `reader` gathers what was written into an
//! outline, `settings` fits that to each stage's schema, and `wiring` connects the ports.

mod catalog;
mod definitions;
mod hints;
mod include;
mod names;
mod opening;
mod outline;
mod paths;
mod plan;
mod planned;
mod prepared;
mod reader;
mod request;
mod retune;
mod schema;
mod settings;
mod wiring;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::Json;

pub use self::catalog::{Catalog, NotAPipeline};
use self::outline::Outline;
pub use self::outline::Warning;
use self::plan::{Plan, Planner};
pub use self::planned::{Blueprint, Code, Planned};
pub use self::prepared::{Basis, Prepared};
pub use self::request::Request;
pub use self::schema::pipeline_schema;
pub use self::wiring::Wire;
use crate::document::{Edits, Files, Mistakes, Node};
use crate::plugins::Registry;
use crate::script::{Purpose, Script, Shadowed, StageState, Supervised};

/// A pipeline that has passed every check.
pub struct Pipeline {
    stages: Vec<Planned>,
    pub(crate) shadowed: Arc<Shadowed>,
    /// Those that are about no stage in `stages`.
    warnings: Vec<Warning>,
    outline: Arc<Outline>,
    pub(crate) registry: Arc<Registry>,
    pub(crate) files: Rc<Files>,
    pub(crate) supervisor: Option<Rc<Script>>,
    /// What a supervisor or viewer has changed on top of the files.
    pub(crate) edits: Edits,
    pub(crate) catalog: Catalog,
    pub(crate) request: Request,
}

impl Catalog {
    /// Loads and checks a pipeline. Nothing runs, and no stage is created.
    pub fn load(&self, request: &Request) -> Result<Pipeline> {
        Loader { catalog: self, request, files: &self.files(), replaced: None }.load()
    }
}

/// One load of a pipeline.
struct Loader<'a> {
    catalog: &'a Catalog,
    request: &'a Request,
    files: &'a Rc<Files>,
    /// The pipeline that runs meanwhile. Its edits carry over, and its plugins must not be called.
    replaced: Option<&'a Basis>,
}

impl Loader<'_> {
    fn load(&self) -> Result<Pipeline> {
        let Self { catalog, request, files, .. } = *self;
        let path = catalog.locate(files, &request.pipeline)?;
        Mistakes::gather(|mistakes| {
            let outline = Arc::new(Outline::load(files, &path, request, mistakes)?);
            // Reading every plugin's manifest takes as long as a short run, so the fewest are tried first.
            // If they do not do, the full registry below either does, or gives the better suggestion.
            if mistakes.is_empty()
                && request.plugins.is_empty()
                && !catalog.has_search_path()
                && let Some(kinds) = outline.kinds()
                && let Ok(pipeline) =
                    Mistakes::gather(|mistakes| self.check(&outline, catalog.registry_of(&kinds)?, mistakes))
            {
                return Ok(pipeline);
            }
            let library = |name: &Node| {
                catalog.library(files, name.folder(), name.text()?).map_err(|error| name.blame(&error))
            };
            let listed = outline.plugins.iter().map(library).collect::<Result<_>>()?;
            self.check(&outline, catalog.registry_with(files, listed, &request.plugins)?, mistakes)
        })
    }

    fn check(&self, outline: &Arc<Outline>, registry: Registry, mistakes: &mut Mistakes) -> Result<Pipeline> {
        let Self { catalog, request, files, replaced } = *self;
        let mut registry = registry.with_script_helpers(catalog.script_helpers);
        registry.optional_plugins = catalog.optional_plugins;
        definitions::define_components(outline, files, &mut registry)?;
        let registry = Arc::new(registry);
        for kind in &outline.tested_kinds {
            if !catalog.has_built_in_stage(kind.text()?) {
                mistakes.note(registry.stage(kind.text()?).map_err(|error| kind.blame(&error)))?;
            }
        }
        let supervisor = mistakes.note(compile_supervisor(outline, files, &registry))?.flatten();
        let edits = replaced.map(|basis| basis.edits_for(outline)).unwrap_or_default();
        let planner = Planner { outline, files, registry: &registry, asks_plugin: &|_| replaced.is_none() };
        let Plan { stages, shadowed, mut warnings } = planner.plan(&edits, mistakes)?;
        if let Some(supervisor) = &supervisor {
            let warning = |message| Warning { subject: "supervisor".into(), message };
            warnings.extend(supervisor.check(&registry, mistakes)?.into_iter().map(warning));
        }
        Ok(Pipeline {
            stages,
            shadowed,
            warnings,
            outline: outline.clone(),
            registry,
            files: files.clone(),
            supervisor,
            edits,
            catalog: catalog.clone(),
            request: request.clone(),
        })
    }
}

fn compile_supervisor(
    outline: &Outline,
    files: &Rc<Files>,
    registry: &Registry,
) -> Result<Option<Rc<Script>>> {
    let Some(name) = &outline.supervisor else { return Ok(None) };
    let source = files.text(&name.path(files)?).map_err(|error| name.blame(&error))?;
    Ok(Some(Rc::new(Script::compile(&source, Purpose::Supervisor, files, registry)?)))
}

impl Pipeline {
    /// The same files with other edits on top, checked anew.
    pub(crate) fn edited(&self, edits: Edits) -> Result<Self> {
        let Self { outline, files, registry, .. } = self;
        let planner = Planner { outline, files, registry, asks_plugin: &self.is_new_to_plugin() };
        let Plan { stages, shadowed, warnings } =
            Mistakes::gather(|mistakes| planner.plan(&edits, mistakes))?;
        Ok(Self {
            stages,
            shadowed,
            warnings,
            outline: outline.clone(),
            registry: registry.clone(),
            files: files.clone(),
            supervisor: self.supervisor.clone(),
            edits,
            catalog: self.catalog.clone(),
            request: self.request.clone(),
        })
    }

    /// Tells whether a stage differs from its namesake here, whose settings its plugin has accepted.
    fn is_new_to_plugin(&self) -> impl Fn(&Planned) -> bool {
        let accepted: BTreeMap<_, _> = self.stages.iter().map(|stage| (&*stage.name, stage)).collect();
        move |stage| accepted.get(&*stage.name).is_none_or(|old| !old.is_set_up_like(stage))
    }

    /// What it was asked for with.
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// All that is doubtful in it, but no reason to refuse it.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let of_stages = self.stages.iter().flat_map(|stage| {
            let warning =
                |message: &String| Warning { subject: stage.name.clone(), message: message.clone() };
            stage.warnings.iter().map(warning)
        });
        self.warnings.iter().cloned().chain(of_stages)
    }

    /// The file or bundled name that it was asked for by.
    pub fn name(&self) -> &str {
        &self.request.pipeline
    }

    /// What it says that it does.
    pub fn description(&self) -> &str {
        &self.outline.description
    }

    /// Its stages in the order that they run, disabled ones included.
    pub fn stages(&self) -> &[Planned] {
        &self.stages
    }

    /// The settings that a supervisor or viewer has changed on top of the files, by stage.
    pub fn tuned(&self) -> impl Iterator<Item = (&String, &Json)> {
        self.edits.settings.iter()
    }

    /// The bundled files that it was made from.
    pub fn bundled_files(&self) -> Vec<String> {
        self.files.bundled_sources()
    }

    /// Whether an INPUT makes any difference to it.
    pub fn takes_input(&self) -> bool {
        self.outline.takes_input
    }

    /// Checks what only matters to a real run: that there is a source, and INPUT if and only if
    /// one is used.
    pub fn check_runnable(&self) -> Result<()> {
        if let Some(origin) = &self.outline.missing_input {
            return Err(origin.error("this needs an INPUT: scanloom run PIPELINE INPUT"));
        }
        let name = self.name();
        anyhow::ensure!(self.takes_input() || self.request.input.is_empty(), "{name} takes no INPUT");
        let has_source = self.stages.iter().any(|stage| stage.enabled && stage.is_source());
        anyhow::ensure!(has_source, "{name} has no source stage, so nothing would ever run");
        Ok(())
    }

    /// Refuses the mistakes at which a script fails if it gets there. A run only warns of them, as it may never.
    pub fn check_scripts(&self) -> Result<()> {
        let scripts = self.stages.iter().flat_map(Planned::scripts).chain(self.supervisor.as_deref());
        let mut errors = scripts.flat_map(|script| script.latent_errors(&self.registry));
        Mistakes::gather(|mistakes| errors.try_for_each(|error| mistakes.add(error)))
    }

    /// The edits of a pipeline that this one replaces, as far as they carry over.
    pub(crate) fn edits_inherited_from(&self, replaced: &Self) -> Edits {
        self.outline.inherited_edits(&replaced.outline, &replaced.edits)
    }

    pub(crate) fn skips_failed_ticks(&self) -> bool {
        self.outline.skip_failed_ticks
    }

    pub(crate) fn cases(&self) -> &[Node] {
        &self.outline.cases
    }
}

impl Supervised for Pipeline {
    fn stage_states(&self) -> Vec<StageState<'_>> {
        let stages = self.stages.iter();
        stages
            .map(|stage| StageState { name: &stage.name, enabled: stage.enabled, settings: &stage.settings })
            .collect()
    }

    fn edits(&self) -> &Edits {
        &self.edits
    }
}
