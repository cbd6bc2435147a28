use std::time::Instant;

use anyhow::Result;
use scanloom_core::{Engine, Level, Observer, Options, Pipeline, RunOptions};
use scanloom_viewer::{Report, Subject, Viewer};

use crate::Failure;
use crate::arguments::{Run, or_all_cores};
use crate::console::{Progress, stop_on_interrupt, tell};

pub fn run(pipeline: Pipeline, arguments: &Run, subject: Subject) -> Result<(), Failure> {
    pipeline.check_runnable().map_err(Failure::Usage)?;
    drive(pipeline, arguments, subject).map_err(Failure::Run)
}

fn drive(pipeline: Pipeline, arguments: &Run, subject: Subject) -> Result<()> {
    let (began, mut progress) = (Instant::now(), Progress::new());
    let Run { out, seed, threads, ticks, watch, rate, save, save_every, resume, .. } = arguments;
    let threads = or_all_cores(*threads);
    let stop = stop_on_interrupt("finishing the tick and writing the results")?;
    let mut engine = Engine::new(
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
    let mut viewer = start_viewer(arguments, subject, &mut engine)?;
    let mut observers: Vec<&mut dyn Observer> = vec![&mut progress];
    observers.extend(viewer.as_mut().map(|viewer| viewer as &mut dyn Observer));
    let (files, took) = (engine.run(&options, &mut observers), began.elapsed());
    drop(progress);
    viewer.into_iter().for_each(Viewer::close);
    tell(
        Level::Info,
        &format!("done in {:.2} s; {} has {}", took.as_secs_f64(), out.display(), files?.join(", ")),
    );
    Ok(())
}

fn start_viewer(arguments: &Run, subject: Subject, engine: &mut Engine) -> Result<Option<Viewer>> {
    if arguments.report() == Report::Off && arguments.view.is_none() {
        return Ok(None);
    }
    let viewer = Viewer::new(subject, arguments.report(), arguments.view.as_ref(), engine)?;
    if let Some(url) = viewer.url() {
        tell(Level::Info, &format!("the viewer is at {url}"));
        if arguments.rate.is_none() {
            tell(Level::Info, "recordings and scenes run at full speed; --rate 1 plays them in real time");
        }
    }
    Ok(Some(viewer))
}
