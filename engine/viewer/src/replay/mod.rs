//! The replay of a run. What it keeps depends on the ticks alone, and never on the clock.

mod form;
mod frame_buffer;
pub mod packet;
mod raster;
mod serialiser;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use scanloom_core::Engine;
use scanloom_sdk::json;
use serde::{Deserialize, Serialize};

use self::frame_buffer::FrameBuffer;
use self::packet::{ENDING, Frame};
use self::serialiser::Dictionary;
pub use self::serialiser::{Purpose, Serialiser};
use crate::subject::{Channel, Subject};

const VERSION: u32 = 1;
/// The frames while the run lasts, and with its ending. Base64 adds a third, for under 15 MB.
const MAX_RUNNING_BYTES: usize = 8_000_000;
const MAX_FINISHED_BYTES: usize = 10_500_000;

/// The replay so far. Its frames are shared, so that another thread can send it.
pub struct Recording {
    dictionary: Arc<Dictionary>,
    buffers: [FrameBuffer; Channel::ALL.len()],
}

impl Recording {
    pub fn packets(&self) -> Vec<u8> {
        let mut out = self.dictionary.packet();
        out.reserve(
            self.buffers.iter().map(|buffer| buffer.bytes + buffer.frames.len() * Frame::OVERHEAD).sum(),
        );
        for frames in self.buffers.iter().map(|buffer| &buffer.frames) {
            let mut before = None;
            for frame in frames.iter() {
                frame.write(before, &mut out);
                before = Some(frame);
            }
        }
        out
    }
}

/// What a snapshot holds before the recording.
#[derive(Serialize, Deserialize)]
struct Saved {
    version: u32,
    strides: [u64; Channel::ALL.len()],
    runs: BTreeMap<String, u64>,
}

/// Records the replay tick by tick, within a fixed number of bytes.
pub struct Recorder {
    subject: Subject,
    serialiser: Serialiser,
    buffers: [FrameBuffer; Channel::ALL.len()],
    /// How often each stage ran before the snapshot that this run resumes.
    earlier_runs: BTreeMap<String, u64>,
}

impl Recorder {
    pub fn new(subject: Subject) -> Self {
        let serialiser = Serialiser::new(subject, Purpose::Replay);
        Self {
            subject,
            serialiser,
            buffers: Channel::ALL.map(FrameBuffer::new),
            earlier_runs: BTreeMap::new(),
        }
    }

    /// Adds the tick to each channel that wants it.
    pub fn record(&mut self, engine: &Engine) {
        let store = engine.store();
        let tick = engine.ticks();
        for channel in Channel::ALL {
            let buffer = &mut self.buffers[channel as usize];
            let priority = if channel == Channel::Scene { self.serialiser.priority(&store) } else { 0 };
            if buffer.wants(tick, priority) {
                let tables = self.serialiser.capture(&store, Some(channel)).into();
                buffer.add(Frame { channel: channel as u8, priority, tick, time: engine.time(), tables });
                frame_buffer::fit(&mut self.buffers, MAX_RUNNING_BYTES);
            }
        }
    }

    /// The packets of the world as the run left it, which the recording makes room for.
    pub fn finish(&mut self, engine: &Engine) -> Vec<u8> {
        let mut serialiser = Serialiser::new(self.subject, Purpose::Ending);
        let tables = serialiser.capture(&engine.store(), None).into();
        let mut out = serialiser.dictionary.packet();
        Frame { channel: ENDING, priority: 0, tick: engine.ticks(), time: engine.time(), tables }
            .write(None, &mut out);
        frame_buffer::fit(&mut self.buffers, MAX_FINISHED_BYTES.saturating_sub(out.len()));
        out
    }

    pub fn recording(&self) -> Recording {
        Recording { dictionary: self.serialiser.dictionary.clone(), buffers: self.buffers.clone() }
    }

    /// How often each stage has run, before a snapshot too.
    pub fn runs(&self, engine: &Engine) -> BTreeMap<String, u64> {
        let stages = engine.pipeline().stages().iter().zip(engine.timings());
        let earlier = |name| self.earlier_runs.get(name).copied().unwrap_or(0);
        stages.map(|(stage, timing)| (stage.name.clone(), earlier(&stage.name) + timing.runs())).collect()
    }

    /// What encodes the replay as it is now.
    pub fn save(&self, engine: &Engine) -> impl Fn() -> Vec<u8> + use<> {
        let strides = self.buffers.each_ref().map(|buffer| buffer.stride);
        let saved = Saved { version: VERSION, strides, runs: self.runs(engine) };
        let recording = self.recording();
        move || [packet::note(&json!(saved)), recording.packets()].concat()
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (notes, frames) = packet::read(bytes)?;
        let [saved, recording] = notes.first_chunk().context("it is cut off")?;
        let version = &saved["version"];
        ensure!(
            *version == VERSION,
            "it has format version {version}, and this program reads version {VERSION}"
        );
        let saved = Saved::deserialize(saved)?;
        self.serialiser.dictionary = Arc::new(Dictionary::deserialize(&recording["dictionary"])?);
        self.earlier_runs = saved.runs;
        self.buffers.iter_mut().zip(saved.strides).for_each(|(buffer, stride)| buffer.stride = stride.max(1));
        for frame in frames {
            self.buffers.get_mut(usize::from(frame.channel)).context("a frame has no channel")?.add(frame);
        }
        Ok(())
    }
}
