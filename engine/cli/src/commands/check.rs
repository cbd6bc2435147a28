//! `scanloom check`: all that can be known of a pipeline without running it.

use std::collections::BTreeSet;

use anyhow::Result;
use scanloom_core::{Catalog, Level, Pipeline, Request, Warning};

use super::{STAND_IN_INPUT, with_input};
use crate::console::tell;

/// Tells the warnings, and gives the verdict.
pub fn check(catalog: &Catalog, pipeline: &Pipeline) -> Result<String> {
    pipeline.check_scripts()?;
    let request = pipeline.request();
    let mut warnings: Vec<_> = pipeline.warnings().chain(missing_files(pipeline)).collect();
    if request.input.is_empty() && pipeline.takes_input() {
        let simulates = pipeline.check_runnable().is_ok();
        // Settings from the command line may be meant for the simulator alone.
        let sets = if simulates { Vec::new() } else { request.sets.clone() };
        let other_shape = catalog.load(&Request { sets, ..with_input(request) })?;
        other_shape.check_runnable()?;
        other_shape.check_scripts()?;
        warnings.extend(other_shape.warnings().chain(missing_files(&other_shape)));
    } else {
        pipeline.check_runnable()?;
    }
    let mut seen = BTreeSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    warnings.iter().for_each(|warning| tell(Level::Warning, &warning.to_string()));
    let verdict = match warnings.len() {
        0 => "is sound".into(),
        1 => "loads, with 1 warning".into(),
        count => format!("loads, with {count} warnings"),
    };
    let stages = pipeline.stages().iter().filter(|stage| stage.enabled).count();
    Ok(format!("{} {verdict}: {stages} stages", pipeline.name()))
}

/// These are no mistakes, as a pipeline may be checked far from its data.
fn missing_files(pipeline: &Pipeline) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for stage in pipeline.stages().iter().filter(|stage| stage.enabled) {
        let paths = stage.input_paths().into_iter();
        for path in paths.filter(|path| !path.exists() && !path.to_string_lossy().contains(STAND_IN_INPUT)) {
            let message = format!("there is no {} here, and a run would need it", path.display());
            warnings.push(Warning { subject: stage.name.clone(), message });
        }
    }
    warnings
}
