//! Running a pipeline.

mod alarms;
mod atomic;
mod cases;
mod commit;
mod install;
mod journal;
mod outputs;
mod pace;
mod provenance;
mod results;
mod rollback;
mod run;
mod saver;
mod snapshot;
mod stage;
mod tick;
mod timing;
mod watch;

use std::cell::{Ref, RefCell};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::Json;

pub use self::alarms::Alarms;
pub use self::cases::{Verdict, run_cases};
use self::journal::Journal;
pub use self::journal::{Reload, Reporter};
use self::outputs::Outputs;
pub use self::results::Results;
use self::rollback::History;
pub use self::run::{Observer, RunOptions, SavedSection};
use self::stage::Active;
pub use self::timing::Timing;
use crate::call::{Effects, Mode, Workers};
use crate::pipeline::Pipeline;
use crate::plugins::Services;
use crate::script::State;
use crate::world::Store;

/// The stack of a thread that runs scripts: deep enough for the most nested value that one can build in its time.
pub const STACK_BYTES: usize = 512 << 20;

/// Stands as the writer of the files that belong to no stage.
const ENGINE: &str = "the engine";

/// How to start an engine.
pub struct Options {
    /// The output folder.
    pub out: PathBuf,
    /// Without one, that of the snapshot, or else 1.
    pub seed: Option<u64>,
    /// How many threads stages may share work among.
    pub threads: usize,
    /// A snapshot to carry on from.
    pub resume: Option<PathBuf>,
    /// Shows a message to the user.
    pub report: Reporter,
}

/// A pipeline at work: its world, its stages and what they have written so far.
pub struct Engine {
    pipeline: Rc<Pipeline>,
    /// In the order of the pipeline's.
    stages: Vec<Active>,
    services: Services,
    store: Rc<RefCell<Store>>,
    effects: Effects,
    outputs: Outputs,
    journal: Journal,
    alarms: Alarms,
    history: History,
    supervisor_state: State,
    /// What observers kept in the snapshot that this run resumes.
    saved_by_observers: BTreeMap<String, Vec<u8>>,
    resumed_from: Option<PathBuf>,
    /// Why the run has ended early.
    failure: Option<String>,
    /// Whether it runs a test case, whose output folder is thrown away.
    is_test: bool,
    has_live_source: bool,
    /// Whether [`RunOptions::live`] is set.
    acts_live: bool,
    seed: u64,
    ticks: u64,
    time: f64,
    timing: Timing,
    /// Of what follows the stages in each tick: observers, the supervisor and snapshots.
    upkeep: Timing,
}

impl Engine {
    /// Creates the stages, which opens their inputs.
    pub fn new(pipeline: Pipeline, options: Options) -> Result<Self> {
        let resume = options.resume.clone();
        let seed = options.seed;
        let mut engine = Self::without_stages(pipeline, options)?;
        if let Some(snapshot) = resume {
            engine.resume(&snapshot, seed)?;
        }
        engine.install(engine.pipeline.clone())?;
        Ok(engine)
    }

    fn without_stages(pipeline: Pipeline, options: Options) -> Result<Self> {
        Ok(Self {
            services: Services::new(
                &pipeline.files,
                &pipeline.registry,
                Arc::new(Workers::new(options.threads)),
            ),
            pipeline: Rc::new(pipeline),
            stages: Vec::new(),
            store: Rc::new(RefCell::new(Store::new())),
            effects: Effects::default(),
            outputs: Outputs::new(options.out)?,
            journal: Journal::new(options.report),
            alarms: Alarms::default(),
            history: History::default(),
            supervisor_state: State::new(),
            saved_by_observers: BTreeMap::new(),
            resumed_from: options.resume,
            failure: None,
            is_test: false,
            has_live_source: false,
            acts_live: false,
            seed: options.seed.unwrap_or(1),
            ticks: 0,
            time: 0.0,
            timing: Timing::default(),
            upkeep: Timing::default(),
        })
    }

    /// The pipeline as it now runs.
    pub fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    /// The world.
    pub fn store(&self) -> Ref<'_, Store> {
        self.store.borrow()
    }

    /// The number of ticks that have ended, counting those before a snapshot.
    pub fn ticks(&self) -> u64 {
        self.ticks
    }

    /// The seed of all random numbers.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Why the run has failed, for observers that are finishing.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// The latest frame's stamp.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Whether frames come at their own pace, so that nothing should hold up a tick.
    pub fn is_live(&self) -> bool {
        self.has_live_source || self.acts_live
    }

    /// The share of the input read so far, if a source knows it.
    pub fn progress(&self) -> Option<f64> {
        self.stages.iter().filter_map(|stage| stage.progress).reduce(f64::min)
    }

    /// Each stage's timing, in the pipeline's order.
    pub fn timings(&self) -> impl Iterator<Item = &Timing> {
        self.stages.iter().map(|stage| &stage.timing)
    }

    /// Every warning so far.
    pub fn warnings(&self) -> &[String] {
        &self.journal.warnings
    }

    /// The figures that stages have reported so far.
    pub fn results(&self) -> &Results {
        &self.journal.results
    }

    /// The alarms so far.
    pub fn alarms(&self) -> &Alarms {
        &self.alarms
    }

    /// Every reload so far, accepted or not.
    pub fn reloads(&self) -> &[Reload] {
        &self.journal.reloads
    }

    /// Changes some of a stage's settings, with all the checks of a reload, and notes it as one.
    /// Settings that name a file or a device cannot be changed so.
    pub fn retune(&mut self, stage: &str, settings: Json, by: &str) -> Result<()> {
        self.reload(by, |pipeline| pipeline.retuned(stage, settings))
    }

    /// What [`Observer::save`] gave under this name, if the run resumes a snapshot of the same input.
    pub fn take_saved(&mut self, name: &str) -> Option<Vec<u8>> {
        self.saved_by_observers.remove(name)
    }

    /// Sets the whole content of an output file, in the name of `writer`.
    pub fn write_output(&mut self, writer: &str, name: &str, bytes: &[u8]) -> Result<()> {
        self.outputs.write(writer, name, bytes, Mode::Whole)
    }
}
