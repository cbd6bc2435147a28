//! From files and flags to a checked plan, in three steps: `reader` gathers what was written into an
//! outline, `settings` fits that to each stage's schema, and `wiring` connects the ports.

mod catalog;
mod names;
mod outline;
mod plan;
mod reader;
mod request;
mod schema;
mod settings;
mod wiring;

use std::rc::Rc;

use anyhow::Result;
use scanloom_sdk::Json;

pub use self::catalog::Catalog;
use self::outline::Outline;
use self::plan::Plan;
pub use self::plan::{Code, Planned};
pub use self::request::Request;
pub use self::schema::pipeline_schema;
pub use self::wiring::Wire;
use crate::document::{Edits, Files, Node};
use crate::plugins::Registry;
use crate::script::{Purpose, Script, Shadowed, StageState, Supervised};

/// A pipeline that has passed every check.
pub struct Pipeline {
    stages: Vec<Planned>,
    pub(crate) shadowed: Rc<Shadowed>,
    outline: Rc<Outline>,
    pub(crate) registry: Rc<Registry>,
    pub(crate) files: Rc<Files>,
    pub(crate) supervisor: Option<Rc<Script>>,
    /// What a supervisor or viewer has changed on top of the files.
    pub(crate) edits: Edits,
    pub(crate) catalog: Catalog,
    pub(crate) request: Request,
}

impl Catalog {
    /// Loads and checks a pipeline. Nothing runs, and no input is opened.
    pub fn load(&self, request: &Request) -> Result<Pipeline> {
        Pipeline::load(self, request, self.files())
    }
}

impl Pipeline {
    pub(crate) fn load(catalog: &Catalog, request: &Request, files: Rc<Files>) -> Result<Self> {
        let path = catalog.locate(&files, &request.pipeline)?;
        let outline = Rc::new(Outline::load(&files, &path, request)?);
        // Reading every plugin's manifest takes as long as a short run, so the fewest are tried first.
        // If they do not do, the full registry below either does, or gives the better suggestion.
        if request.plugins.is_empty()
            && !catalog.has_search_path()
            && let Some(kinds) = outline.kinds()
            && let Ok(pipeline) =
                Self::check(catalog, request, &files, &outline, catalog.registry_of(&kinds)?)
        {
            return Ok(pipeline);
        }
        let library = |name: &Node| {
            catalog.library(&files, name.folder(), name.text()?).map_err(|error| name.blame(&error))
        };
        let listed = outline.plugins.iter().map(library).collect::<Result<_>>()?;
        let registry = catalog.registry_with(&files, listed, &request.plugins)?;
        Self::check(catalog, request, &files, &outline, registry)
    }

    fn check(
        catalog: &Catalog,
        request: &Request,
        files: &Rc<Files>,
        outline: &Rc<Outline>,
        registry: Registry,
    ) -> Result<Self> {
        let registry = Rc::new(registry);
        for kind in &outline.tested_kinds {
            if !catalog.has_built_in_stage(kind.text()?) {
                registry.stage(kind.text()?).map_err(|error| kind.blame(&error))?;
            }
        }
        let compile = |name: &Node| {
            let source = files.text(&name.path(files)?).map_err(|error| name.blame(&error))?;
            Script::compile(&source, Purpose::Supervisor, files, &registry).map(Rc::new)
        };
        let supervisor = outline.supervisor.as_ref().map(compile).transpose()?;
        let edits = Edits::default();
        let Plan { stages, shadowed } = plan::plan(outline, &edits, files, &registry)?;
        Ok(Self {
            stages,
            shadowed,
            outline: outline.clone(),
            registry,
            files: files.clone(),
            supervisor,
            edits,
            catalog: catalog.clone(),
            request: request.clone(),
        })
    }

    /// The same files with other edits on top, checked anew.
    pub(crate) fn edited(&self, edits: Edits) -> Result<Self> {
        let Plan { stages, shadowed } = plan::plan(&self.outline, &edits, &self.files, &self.registry)?;
        Ok(Self {
            stages,
            shadowed,
            outline: self.outline.clone(),
            registry: self.registry.clone(),
            files: self.files.clone(),
            supervisor: self.supervisor.clone(),
            edits,
            catalog: self.catalog.clone(),
            request: self.request.clone(),
        })
    }

    /// Carries the edits over from before a reload, except where the files now say something new.
    pub(crate) fn inheriting(self, old: &Self) -> Result<Self> {
        let written = |pipeline: &Self, stage: &str| -> Option<Vec<Json>> {
            Some(pipeline.outline.stage(stage)?.layers.iter().map(Node::to_json).collect())
        };
        let mut edits = old.edits.clone();
        edits.retain(|stage| self.outline.stage(stage).is_some());
        edits.settings.retain(|stage, _| written(&self, stage) == written(old, stage));
        if edits == Edits::default() { Ok(self) } else { self.edited(edits) }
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
