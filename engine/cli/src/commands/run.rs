use std::path::{PathBuf, absolute};
use std::time::Instant;

use anyhow::Result;
use scanloom_core::{Engine, Level, Observer, Options, Pipeline, RunOptions};
use scanloom_viewer::{Report, Subject, Viewer};

use crate::arguments::{Run, or_all_cores};
use crate::console::{ClosingLine, Progress, tell};
use crate::signals::Shutdown;
use crate::{Distribution, Failure};

pub fn run(pipeline: Pipeline, arguments: &Run, distribution: &Distribution) -> Result<(), Failure> {
    pipeline.check_runnable().map_err(Failure::Usage)?;
    drive(pipeline, arguments, distribution).map_err(Failure::Run)
}

fn drive(pipeline: Pipeline, arguments: &Run, distribution: &Distribution) -> Result<()> {
    let (began, mut progress) = (Instant::now(), Progress::new());
    let Run { out, seed, threads, ticks, watch, rate, live, save, save_every, .. } = arguments;
    let shutdown = Shutdown::on_signal("finishing the tick and writing the results")?;
    let start = Options {
        out: out.clone(),
        seed: *seed,
        threads: or_all_cores(*threads),
        resume: snapshot_to_resume(arguments),
        report: progress.reporter(),
    };
    let mut engine = shutdown.while_starting(|| Engine::new(pipeline, start))?;
    let options = RunOptions {
        ticks: *ticks,
        rate: *rate,
        live: *live,
        watch: *watch,
        save: save.clone(),
        save_every: *save_every,
        map_components: distribution.map_components,
        essential_files: distribution.essential_files,
        stop: shutdown.stop,
    };
    let mut viewer = start_viewer(arguments, distribution.subject, &mut engine)?;
    let mut closing = ClosingLine::default();
    let mut observers: Vec<&mut dyn Observer> = vec![&mut progress, &mut closing];
    observers.extend(viewer.as_mut().map(|viewer| viewer as &mut dyn Observer));
    let (files, took) = (engine.run(&options, &mut observers), began.elapsed());
    drop(progress);
    viewer.into_iter().for_each(Viewer::close);
    if let Ok(files) = &files {
        let done = format!("done in {:.2} s; {} has {}", took.as_secs_f64(), out.display(), files.join(", "));
        tell(Level::Info, &done);
    }
    closing.tell();
    files.map(drop)
}

/// None also before the first save to the same file, so that one command serves every start.
fn snapshot_to_resume(arguments: &Run) -> Option<PathBuf> {
    let path = arguments.resume.as_ref()?;
    let is_saved_to = arguments.save.as_ref().is_some_and(|save| absolute(save).ok() == absolute(path).ok());
    // A link that leads nowhere may be to a disk that is not mounted, and is no first start.
    let is_missing = path.symlink_metadata().is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound);
    if is_saved_to && is_missing {
        tell(Level::Info, &format!("there is no {} yet, so the run starts afresh", path.display()));
        return None;
    }
    Some(path.clone())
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
