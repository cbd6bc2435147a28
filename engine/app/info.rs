//! `scanloom info`, also for the formats that plugins open.

use std::path::Path;

use anyhow::{Error, Result};
use scanloom_cli::{Distribution, Failure};
use scanloom_core::{Engine, Observer, Options, Pipeline, Request, RunOptions};
use scanloom_recordings::Info;
use scanloom_sdk::Component;

/// The bundled pipeline that only opens its INPUT.
const SOURCE_ALONE: &str = "bundled:/parts/laser.yaml";
/// The built-in source. Its readers say more of a recording than its frames do.
const RECORDING: &str = "recording";
/// A running system has no end. This is long enough for its source to say what is missing.
const LISTEN_BRIEFLY: &str = "laser.duration=7";

/// Describes a recording as the source that a run would choose reads it.
pub fn describe(
    recording: &Path,
    plugins: Vec<String>,
    distribution: &Distribution,
) -> Result<Info, Failure> {
    let is_ros2 = recording.to_string_lossy().to_lowercase().starts_with("ros2://");
    if let Some(input) = recording.to_str().filter(|_| recording.exists() || is_ros2) {
        let sets = Vec::from_iter(is_ros2.then(|| LISTEN_BRIEFLY.into()));
        let request = Request { pipeline: SOURCE_ALONE.into(), input: input.into(), plugins, sets };
        let pipeline =
            distribution.catalog().and_then(|catalog| catalog.load(&request)).map_err(Failure::Usage)?;
        let kind = pipeline.stages()[0].info().name.clone();
        if kind != RECORDING {
            return play(pipeline, &kind).map_err(Failure::Run);
        }
    }
    scanloom_recordings::info(recording).map_err(Failure::Run)
}

fn play(pipeline: Pipeline, kind: &str) -> Result<Info> {
    let scratch = tempfile::tempdir()?;
    let options = Options {
        out: scratch.path().into(),
        seed: None,
        threads: 1,
        resume: None,
        report: Box::new(|_, _| {}),
    };
    let mut tally = Tally { info: Info::of_source(kind), error: None };
    let outcome = Engine::new(pipeline, options)?.run(&RunOptions::default(), &mut [&mut tally]);
    // The run's own error would point to its results, which are not kept.
    match tally.error {
        Some(error) => Err(error),
        None => outcome.map(|_| tally.info),
    }
}

struct Tally {
    info: Info,
    error: Option<Error>,
}

impl Observer for Tally {
    fn after_tick(&mut self, engine: &Engine) {
        let mut add = || {
            self.info.add_frame(engine.time(), all(engine)?, all(engine)?);
            all(engine)?.into_iter().for_each(|contents| self.info.set_contents(contents));
            Ok(())
        };
        self.error = add().err().or(self.error.take());
    }

    fn finish(&mut self, engine: &mut Engine) -> Result<()> {
        self.info.finish(engine.warnings());
        self.error = engine.failure().map(|failure| Error::msg(failure.to_owned())).or(self.error.take());
        Ok(())
    }
}

fn all<T: Component>(engine: &Engine) -> Result<Vec<T>> {
    let store = engine.store();
    let values = store.entities_with(T::NAME).filter_map(|entity| entity.component(T::NAME));
    values.map(|value| value.to_component()).collect()
}
