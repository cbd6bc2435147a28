//! The components that a pipeline and its script stages define.

use std::rc::Rc;

use anyhow::Result;

use super::outline::Outline;
use crate::document::Files;
use crate::plugins::Registry;
use crate::script;

/// Adds them all before any stage is planned, so that the order of the stages does not matter.
pub fn define_components(outline: &Outline, files: &Rc<Files>, registry: &mut Registry) -> Result<()> {
    for (name, definition) in &outline.components {
        registry.define(name, definition)?;
    }
    for stage in outline.stages.iter().filter(|stage| stage.uses("script")) {
        let setting =
            |key| stage.layers.iter().rev().find_map(|layer| layer.get(key)).filter(|node| !node.is_null());
        for (name, definition) in script::defined_by_stage(setting("file"), setting("code"), files)? {
            registry.define(&name, &definition)?;
        }
    }
    Ok(())
}
