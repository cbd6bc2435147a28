//! Loading a pipeline on another thread, while the one that it is to replace runs on.
//!
//! Two things cannot be done there. A compiled script is bound to its thread, and a plugin is
//! promised calls from one thread at a time. So these two are left to [`Prepared::finish`].

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;

use super::outline::{Outline, Warning};
use super::planned::{Blueprint, Code, Planned};
use super::{Catalog, Loader, Pipeline, Request, compile_supervisor, plan};
use crate::document::{Edits, Files, Signature};
use crate::plugins::{NativeStage, Registry, Services};
use crate::script::Shadowed;

/// What another thread needs of the running pipeline to load its successor.
pub struct Basis {
    catalog: Catalog,
    request: Request,
    outline: Arc<Outline>,
    edits: Edits,
}

/// A checked pipeline on its way between threads.
pub struct Prepared {
    stages: Vec<PreparedStage>,
    shadowed: Arc<Shadowed>,
    warnings: Vec<Warning>,
    outline: Arc<Outline>,
    registry: Arc<Registry>,
    files: Files,
    edits: Edits,
}

/// A [`Planned`] without its compiled scripts.
struct PreparedStage {
    blueprint: Blueprint,
    native: Option<Arc<NativeStage>>,
}

impl Pipeline {
    pub(crate) fn basis(&self) -> Basis {
        Basis {
            catalog: self.catalog.clone(),
            request: self.request.clone(),
            outline: self.outline.clone(),
            edits: self.edits.clone(),
        }
    }
}

impl Basis {
    /// Loads the files as they are now. Also gives those that it looked at, whatever the outcome.
    pub fn prepare(&self) -> (Result<Prepared>, BTreeMap<PathBuf, Signature>) {
        let files = &self.catalog.files();
        let loader = Loader { catalog: &self.catalog, request: &self.request, files, replaced: Some(self) };
        let loaded = loader.load().and_then(|pipeline| pipeline.check_runnable().map(|()| pipeline));
        (loaded.map(Prepared::of), files.consulted())
    }

    pub(super) fn edits_for(&self, successor: &Outline) -> Edits {
        successor.inherited_edits(&self.outline, &self.edits)
    }
}

impl Prepared {
    fn of(pipeline: Pipeline) -> Self {
        let Pipeline { stages, shadowed, warnings, outline, registry, files, edits, .. } = pipeline;
        Self {
            stages: stages.into_iter().map(PreparedStage::of).collect(),
            shadowed,
            warnings,
            outline,
            registry,
            files: Rc::unwrap_or_clone(files),
            edits,
        }
    }

    /// Does the rest, on the thread that runs the ticks.
    pub fn finish(self, running: &Pipeline) -> Result<Pipeline> {
        let Self { stages, shadowed, warnings, outline, registry, files, edits } = self;
        let files = Rc::new(files);
        let services = Services::new(&files, &registry, Arc::default());
        let is_new_to_plugin = running.is_new_to_plugin();
        let finish = |stage: PreparedStage| {
            let stage = stage.compile(&files, &registry)?;
            if is_new_to_plugin(&stage) {
                plan::ask_plugin(&stage, &services).map_err(|error| match outline.stage(&stage.name) {
                    Some(draft) => plan::blame(draft, &error),
                    None => error,
                })?;
            }
            Ok(stage)
        };
        let pipeline = Pipeline {
            stages: stages.into_iter().map(finish).collect::<Result<_>>()?,
            shadowed,
            warnings,
            supervisor: compile_supervisor(&outline, &files, &registry)?,
            outline,
            registry,
            files,
            edits,
            catalog: running.catalog.clone(),
            request: running.request.clone(),
        };
        // A supervisor or viewer may have changed the running pipeline meanwhile.
        let edits = pipeline.edits_inherited_from(running);
        if edits == pipeline.edits { Ok(pipeline) } else { pipeline.edited(edits) }
    }
}

impl PreparedStage {
    fn of(Planned { blueprint, code, .. }: Planned) -> Self {
        Self { blueprint, native: if let Code::Native(native) = code { Some(native) } else { None } }
    }

    /// `files` holds the scripts' texts as they were checked, so nothing is read again.
    fn compile(self, files: &Rc<Files>, registry: &Registry) -> Result<Planned> {
        let Self { blueprint, native } = self;
        let code = match native {
            Some(native) => Code::Native(native),
            None => plan::compile_script(&blueprint.settings, &blueprint.written.settings, files, registry)?,
        };
        let mut stage = Planned { blueprint, when: None, code };
        if let Some(when) = &stage.written.when {
            stage.when = Some(plan::compile_condition(when, stage.info(), files, registry)?);
        }
        Ok(stage)
    }
}
