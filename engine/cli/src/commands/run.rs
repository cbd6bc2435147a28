use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anyhow::{Context, Result};
use scanloom_core::{Catalog, Engine, Level, Options, Pipeline, RunOptions, wake};

use crate::Failure;
use crate::arguments::Run;
use crate::console::{Progress, tell};

pub fn run(catalog: &Catalog, arguments: &Run) -> Result<(), Failure> {
    let pipeline = catalog.load(&arguments.selection.request()).map_err(Failure::Usage)?;
    pipeline.check_runnable().map_err(Failure::Usage)?;
    drive(pipeline, arguments).map_err(Failure::Run)
}

fn drive(pipeline: Pipeline, arguments: &Run) -> Result<()> {
    let (began, mut progress) = (Instant::now(), Progress::new());
    let Run { out, seed, threads, ticks, watch, rate, save, save_every, resume, .. } = arguments;
    let threads =
        threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
    let stop = stop_on_interrupt()?;
    let engine = Engine::new(
        pipeline,
        Options {
            out: out.clone(),
            seed: *seed,
            threads,
            resume: resume.clone(),
            report: progress.reporter(),
        },
    )?;
    let options = RunOptions {
        ticks: *ticks,
        rate: *rate,
        watch: *watch,
        save: save.clone(),
        save_every: *save_every,
        stop,
    };
    let files = engine.run(&options, &mut [&mut progress])?;
    drop(progress);
    tell(
        Level::Info,
        &format!(
            "done in {:.2} s; {} has {}",
            began.elapsed().as_secs_f64(),
            out.display(),
            files.join(", ")
        ),
    );
    Ok(())
}

/// The first Ctrl-C ends the run in good order, and a second ends it at once.
fn stop_on_interrupt() -> Result<Arc<AtomicBool>> {
    const INTERRUPTED: i32 = 130;
    let stop = Arc::new(AtomicBool::new(false));
    let flag = stop.clone();
    let handler = move || {
        if flag.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED);
        }
        tell(Level::Info, "finishing the tick and writing the results; interrupt again to quit without them");
        wake();
    };
    ctrlc::set_handler(handler).context("cannot listen for Ctrl-C")?;
    Ok(stop)
}
