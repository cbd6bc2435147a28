//! What the host offers besides entities.

use std::cell::Cell;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use rand::SeedableRng;
use serde::Deserialize;

use super::{Arg, Call};
use crate::abi::{self, Bytes};
use crate::annotations::ComponentAnnotations;
use crate::manifest::Schema;
use crate::reflect::Layout;
use crate::settings::Param;
use crate::{Json, Result, Threads, ensure};

/// The generator behind every stage's random numbers. Its output never changes between releases.
pub type Random = rand_pcg::Pcg64Mcg;

/// Messages to the user, shown under the stage's name.
#[derive(Clone, Copy)]
pub struct Log<'a>(pub(crate) &'a abi::Host);

impl Log<'_> {
    /// Says something that may harm the results. The same words are shown only once, and are kept
    /// in `summary.json`.
    pub fn warn(self, message: impl Display) {
        self.send(abi::LOG_WARNING, &message.to_string());
    }

    /// Says how things are going.
    pub fn info(self, message: impl Display) {
        self.send(abi::LOG_INFO, &message.to_string());
    }

    /// Sets a figure of the run's results, which its last line and `summary.json` give. The name is
    /// in snake case and ends in any unit, as in `distance_m`.
    pub fn result(self, name: &str, value: f64) {
        self.send(abi::LOG_RESULT, &format!("{name}={value}"));
    }

    fn send(self, level: u32, message: &str) {
        // SAFETY: the host is valid for the call, and only borrows the message.
        unsafe { (self.0.log)(self.0.context, level, Bytes::of(message)) }
    }
}

/// Tells the host, from any thread, that an idle source has a frame.
#[derive(Clone, Copy)]
pub struct Waker(extern "C" fn());

impl Waker {
    /// Makes the host ask its sources again.
    pub fn wake(self) {
        (self.0)();
    }
}

/// The tick that a stage is running in.
pub struct Context<'a> {
    host: &'a abi::Host,
    tick: &'a abi::Tick,
    streams: &'a Cell<u64>,
}

impl<'a> Context<'a> {
    /// The tick's number, from 0.
    pub fn tick(&self) -> u64 {
        self.tick.number
    }

    /// The frame's stamp in seconds. Real recordings repeat stamps and step backwards.
    pub fn time(&self) -> f64 {
        self.tick.time
    }

    /// Whether this is the extra run after the last frame; see [`macro@crate::stage`].
    pub fn finishing(&self) -> bool {
        self.tick.finishing
    }

    /// Whether frames come at their own pace, as from a device. A stage should then not wait for
    /// background work, although the run can no longer be repeated to the byte.
    pub fn is_live(&self) -> bool {
        self.tick.size > std::mem::offset_of!(abi::Tick, live) && self.tick.live
    }

    /// A new random stream, which follows from the run's seed, the stage's name, the tick and the
    /// number of streams taken before. For parallel work, take one per item beforehand.
    pub fn random(&self) -> Random {
        let stream = self.streams.replace(self.streams.get() + 1);
        Random::seed_from_u64(self.tick.seed ^ stream.wrapping_mul(0xd134_2543_de82_ef95))
    }

    /// The host's threads.
    pub fn threads(&self) -> Threads<'a> {
        Threads::of(self.host)
    }

    /// Messages to the user.
    pub fn log(&self) -> Log<'a> {
        Log(self.host)
    }

    /// Sets the whole content of a file in the output folder, which appears when the run ends.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        self.output(name, bytes.as_ref(), abi::OUTPUT_WHOLE);
    }

    /// Adds to a file in the output folder, which appears when the run ends. Until then it is
    /// kept on disk, and in snapshots.
    pub fn append(&self, name: &str, bytes: impl AsRef<[u8]>) {
        self.output(name, bytes.as_ref(), abi::OUTPUT_APPEND);
    }

    /// Starts a file that [`Self::append`] adds to. It does nothing the second time, so call it in
    /// every tick: a reload or a resumed run then needs no care.
    pub fn header(&self, name: &str, bytes: impl AsRef<[u8]>) {
        self.output(name, bytes.as_ref(), abi::OUTPUT_HEADER);
    }

    fn output(&self, name: &str, bytes: &[u8], mode: u32) {
        // SAFETY: the host is valid for the call, and only borrows the name and bytes.
        unsafe { (self.host.output)(self.host.context, Bytes::of(name), Bytes::of(bytes), mode) }
    }
}

// SAFETY: it declares, creates and takes no port or slot.
unsafe impl<'a> Arg<'a> for Context<'a> {
    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        Self { host: call.host, tick: call.tick, streams: call.streams }
    }
}

/// What a [`Resource`](crate::Resource) is created from.
pub struct Setup<'a> {
    host: &'a abi::Host,
    name: String,
    out: PathBuf,
    seed: u64,
    pub(super) settings: Json,
}

impl<'a> Setup<'a> {
    /// # Safety
    /// The config's bytes must be valid.
    pub(super) unsafe fn new(host: &'a abi::Host, config: &abi::Config) -> Result<Self> {
        // SAFETY: as the caller promises.
        let (name, out, settings) =
            unsafe { (config.name.to_text(), config.out.to_text(), config.settings.as_slice()) };
        Ok(Self {
            host,
            name,
            out: out.into(),
            seed: config.seed,
            settings: serde_json::from_slice(settings)?,
        })
    }

    pub(super) fn settings<S: Param>(&self) -> Result<S> {
        S::read(&self.settings)
    }

    /// The stage's name in the pipeline.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The output folder, for the rare file that must be on disk while the run goes on.
    pub fn out(&self) -> &Path {
        &self.out
    }

    /// A seed that follows from the run's seed and the stage's name.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Messages to the user.
    pub fn log(&self) -> Log<'a> {
        Log(self.host)
    }

    /// A handle for a thread that feeds a source.
    pub fn waker(&self) -> Waker {
        Waker(self.host.wake)
    }

    /// A small file that a setting names, which may be a bundled one.
    pub fn read(&self, path: &Path) -> Result<Vec<u8>> {
        self.ask(abi::READ_FILE, &path.to_string_lossy())
    }

    /// A YAML file, which may be a bundled one.
    pub fn read_yaml(&self, path: &Path) -> Result<Json> {
        Ok(serde_json::from_slice(&self.ask(abi::READ_YAML, &path.to_string_lossy())?)?)
    }

    /// The schema of any plugin's component, by its name or an alias. It has the current names.
    pub fn schema(&self, component: &str) -> Result<Schema> {
        Ok(serde_json::from_slice(&self.ask(abi::READ_SCHEMA, component)?)?)
    }

    /// The layout of any plugin's component, whose fields answer to their aliases too.
    pub fn layout(&self, component: &str) -> Result<Layout> {
        #[derive(Deserialize)]
        struct Answer {
            #[serde(flatten)]
            schema: Schema,
            #[serde(default)]
            annotations: ComponentAnnotations,
        }
        let answer: Answer = serde_json::from_slice(&self.ask(abi::READ_SCHEMA, component)?)?;
        Layout::of(&answer.schema)?.with_aliases(&answer.annotations.field_aliases)
    }

    fn ask(&self, kind: u32, name: &str) -> Result<Vec<u8>> {
        let mut answer = Bytes::of("");
        // SAFETY: the host is valid for the call, and its answer is copied before the next one.
        let (status, bytes) = unsafe {
            let status = (self.host.read)(self.host.context, kind, Bytes::of(name), &raw mut answer);
            (status, answer.as_slice().to_vec())
        };
        ensure!(status == abi::OK, "{}", String::from_utf8_lossy(&bytes));
        Ok(bytes)
    }
}
