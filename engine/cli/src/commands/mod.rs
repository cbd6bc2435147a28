mod c_header;
mod check;
mod graph;
mod new;
mod run;
mod stages;
mod sweep;

use anyhow::{Result, anyhow};
use scanloom_core::{Catalog, NotAPipeline, Pipeline, Request, pipeline_schema, run_cases};

use crate::arguments::{Command, New, Selection};
use crate::text::{columns, terminal_width};
use crate::{Distribution, Failure, print};

/// What a pipeline is checked with when no INPUT is given.
const STAND_IN_INPUT: &str = "INPUT";

pub fn execute(command: Command, distribution: Distribution) -> Result<(), Failure> {
    let catalog = distribution.catalog().map_err(Failure::Run)?;
    let load =
        |selection: &Selection| load(&catalog, &selection.request(), &distribution).map_err(Failure::Usage);
    let text = match command {
        Command::Run(arguments) => {
            return run::run(load(&arguments.selection)?, &arguments, &distribution);
        }
        Command::Sweep(arguments) => return sweep::sweep(&catalog, &arguments, &distribution),
        Command::Test(selection) => return test(&load(&selection)?),
        Command::ProbePlugin { library } => {
            return scanloom_core::probe(&library)
                .inspect_err(|error| print(format!("{error:#}")))
                .map_err(Failure::Run);
        }
        Command::Check(selection) => check::check(&catalog, &load(&selection)?),
        Command::Graph(arguments) => Ok(graph::draw(&load(&arguments.selection)?, arguments.format)),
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
        Command::New(New::Plugin { folder, c: true, .. }) => new::c_plugin(&catalog, &folder, &distribution),
        Command::New(New::Plugin { folder, sdk, .. }) => {
            new::rust_plugin(&folder, sdk.as_deref(), &distribution)
        }
    };
    text.map(print).map_err(Failure::Usage)
}

/// Loads a pipeline, with a hint for one who has left it out or swapped it with the INPUT.
fn load(catalog: &Catalog, request: &Request, distribution: &Distribution) -> Result<Pipeline> {
    catalog.load(request).map_err(|error| {
        if !error.is::<NotAPipeline>() {
            return error;
        }
        let pipeline = if request.input.is_empty() { distribution.usual_pipeline } else { &request.input };
        anyhow!(
            "{error}. If it is the INPUT, a pipeline goes before it, as in `scanloom run {pipeline} {}`; \
             `scanloom pipelines` lists them",
            request.pipeline
        )
    })
}

/// A pipeline may take another shape when it is given an INPUT.
fn with_input(request: &Request) -> Request {
    Request { input: STAND_IN_INPUT.into(), ..request.clone() }
}

fn test(pipeline: &Pipeline) -> Result<(), Failure> {
    let (mut passed, mut failed) = (0, 0);
    let outcome = run_cases(pipeline, |verdict| match verdict.failure {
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
    let row = |name: &str| Ok(vec![name.to_owned(), catalog.load(&bundled(name))?.description().to_owned()]);
    Ok(columns(&names.into_iter().map(row).collect::<Result<Vec<_>>>()?, "", terminal_width()))
}

/// The bundled pipeline of this name, even if a file has the same one.
fn bundled(name: &str) -> Request {
    Request { pipeline: format!("bundled:/{name}.yaml"), ..Request::default() }
}
