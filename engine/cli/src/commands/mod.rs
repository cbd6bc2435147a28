mod c_header;
mod graph;
mod new;
mod run;
mod stages;

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use scanloom_core::{Catalog, Level, Pipeline, Request, pipeline_schema, run_cases};

use crate::arguments::{Command, New};
use crate::console::tell;
use crate::{Distribution, Failure, print};

pub fn execute(command: Command, distribution: Distribution) -> Result<(), Failure> {
    let catalog = distribution.catalog().map_err(Failure::Run)?;
    let text = match command {
        Command::Run(arguments) => return run::run(&catalog, &arguments, distribution.subject),
        Command::Test(selection) => return test(&catalog, &selection.request()),
        Command::ProbePlugin { library } => {
            return scanloom_core::probe(&library)
                .inspect_err(|error| print(format!("{error:#}")))
                .map_err(Failure::Run);
        }
        Command::Check(selection) => check(&catalog, &selection.request()),
        Command::Graph(arguments) => catalog
            .load(&arguments.selection.request())
            .map(|pipeline| graph::draw(&pipeline, arguments.format)),
        Command::Stages(arguments) => catalog
            .registry(&arguments.libraries.plugins)
            .and_then(|registry| stages::describe(&registry, &arguments)),
        Command::Pipelines => pipelines(&catalog),
        Command::Schema(arguments) => {
            catalog.registry(&arguments.libraries.plugins).and_then(
                |registry| match &arguments.c_header[..] {
                    [] => Ok(format!("{:#}", pipeline_schema(&registry))),
                    components => c_header::write(&registry, components),
                },
            )
        }
        Command::New(New::Pipeline { file, from }) => new::pipeline(&catalog, &file, &from),
        Command::New(New::Plugin { folder, sdk }) => {
            new::plugin(&folder, sdk.as_deref(), &distribution.checkout)
        }
    };
    text.map(print).map_err(Failure::Usage)
}

/// A pipeline may take another shape when it is given an INPUT, so without one both are checked.
fn with_input(request: &Request) -> Request {
    Request { input: "INPUT".into(), ..request.clone() }
}

fn check(catalog: &Catalog, request: &Request) -> Result<String> {
    let pipeline = catalog.load(request)?;
    let mut warnings = load_warnings(&pipeline);
    if request.input.is_empty() && pipeline.takes_input() {
        let simulates = pipeline.check_runnable().is_ok();
        // Settings from the command line may be meant for the simulator alone.
        let sets = if simulates { Vec::new() } else { request.sets.clone() };
        let other_shape = catalog.load(&Request { sets, ..with_input(request) })?;
        other_shape.check_runnable()?;
        warnings.extend(load_warnings(&other_shape));
    } else {
        pipeline.check_runnable()?;
    }
    warnings.iter().for_each(|warning| tell(Level::Warning, warning));
    Ok(format!(
        "{} is sound: {} stages",
        pipeline.name(),
        pipeline.stages().iter().filter(|stage| stage.enabled).count()
    ))
}

fn load_warnings(pipeline: &Pipeline) -> BTreeSet<String> {
    let stages = pipeline.stages().iter();
    stages
        .flat_map(|stage| stage.warnings.iter().map(|warning| format!("{}: {warning}", stage.name)))
        .collect()
}

fn test(catalog: &Catalog, request: &Request) -> Result<(), Failure> {
    let (mut passed, mut failed) = (0, 0);
    let pipeline = catalog.load(request).map_err(Failure::Usage)?;
    let outcome = run_cases(&pipeline, |verdict| match verdict.failure {
        None => {
            passed += 1;
            print(format!("ok      {}", verdict.name));
        }
        Some(error) => {
            failed += 1;
            print(format!("FAILED  {}\n{error:#}", verdict.name));
        }
    });
    outcome.map_err(Failure::Usage)?;
    print(format!("{passed} passed, {failed} failed"));
    if failed == 0 {
        Ok(())
    } else {
        Err(Failure::Run(anyhow!("{failed} of {} cases failed", passed + failed)))
    }
}

fn pipelines(catalog: &Catalog) -> Result<String> {
    let mut names: Vec<_> = catalog.bundled_pipelines().collect();
    names.sort_unstable();
    let row = |name: &str| Ok([name.to_owned(), catalog.load(&bundled(name))?.description().to_owned()]);
    Ok(stages::columns(&names.into_iter().map(row).collect::<Result<Vec<_>>>()?, ""))
}

/// The bundled pipeline of this name, even if a file has the same one.
fn bundled(name: &str) -> Request {
    Request { pipeline: format!("bundled:/{name}.yaml"), ..Request::default() }
}
