//! The replay of a run. What it keeps depends on the ticks alone, and never on the clock.

mod camera;
mod form;
pub mod packet;
mod raster;
mod strip;

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use scanloom_core::Engine;
use scanloom_sdk::json;
use serde::{Deserialize, Serialize};

use self::camera::Dictionary;
pub use self::camera::{Camera, Purpose};
use self::packet::{ENDING, Frame};
use self::strip::Strip;
use crate::subject::{Reel, Subject};

const VERSION: u32 = 1;
/// The frames while the run lasts, and with its ending. Base64 adds a third, for under 15 MB.
const RUNNING_BYTES: usize = 8_000_000;
const FINISHED_BYTES: usize = 10_500_000;

/// The replay so far. Its frames are shared, so that another thread can send it.
pub struct Film {
    dictionary: Dictionary,
    strips: [Strip; Reel::ALL.len()],
}

impl Film {
    pub fn packets(&self) -> Vec<u8> {
        let mut out = self.dictionary.packet();
        out.reserve(self.strips.iter().map(|strip| strip.bytes + strip.frames.len() * Frame::OVERHEAD).sum());
        for frames in self.strips.iter().map(|strip| &strip.frames) {
            let before = std::iter::once(None).chain(frames.iter().map(Some));
            frames.iter().zip(before).for_each(|(frame, before)| frame.write(before, &mut out));
        }
        out
    }
}

/// What a snapshot holds before the film.
#[derive(Serialize, Deserialize)]
struct Saved {
    version: u32,
    strides: [u64; Reel::ALL.len()],
    runs: BTreeMap<String, u64>,
}

pub struct Recorder {
    subject: Subject,
    camera: Camera,
    strips: [Strip; Reel::ALL.len()],
    /// How often each stage ran before the snapshot that this run resumes.
    earlier_runs: BTreeMap<String, u64>,
}

impl Recorder {
    pub fn new(subject: Subject) -> Self {
        let camera = Camera::new(subject, Purpose::Replay);
        Self { subject, camera, strips: Reel::ALL.map(Strip::new), earlier_runs: BTreeMap::new() }
    }

    /// Adds the tick to each reel that wants it.
    pub fn record(&mut self, engine: &Engine) {
        let (store, tick) = (engine.store(), engine.ticks());
        for reel in Reel::ALL {
            let strip = &mut self.strips[reel as usize];
            let rank = if reel == Reel::Scene { self.camera.rank(&store) } else { 0 };
            if strip.holder(tick).is_none_or(|held| held.rank < rank) {
                let tables = self.camera.capture(&store, Some(reel)).into();
                strip.add(Frame { reel: reel as u8, rank, tick, time: engine.time(), tables });
                strip::fit(&mut self.strips, RUNNING_BYTES);
            }
        }
    }

    /// The packets of the world as the run left it, which the film makes room for.
    pub fn finish(&mut self, engine: &Engine) -> Vec<u8> {
        let mut camera = Camera::new(self.subject, Purpose::Ending);
        let tables = camera.capture(&engine.store(), None).into();
        let mut out = camera.dictionary.packet();
        Frame { reel: ENDING, rank: 0, tick: engine.ticks(), time: engine.time(), tables }
            .write(None, &mut out);
        strip::fit(&mut self.strips, FINISHED_BYTES.saturating_sub(out.len()));
        out
    }

    pub fn film(&self) -> Film {
        Film { dictionary: self.camera.dictionary.clone(), strips: self.strips.clone() }
    }

    /// How often each stage has run, before a snapshot too.
    pub fn runs(&self, engine: &Engine) -> BTreeMap<String, u64> {
        let stages = engine.pipeline().stages().iter().zip(engine.timings());
        let earlier = |name| self.earlier_runs.get(name).copied().unwrap_or(0);
        stages.map(|(stage, timing)| (stage.name.clone(), earlier(&stage.name) + timing.runs())).collect()
    }

    pub fn save(&self, engine: &Engine) -> Vec<u8> {
        let strides = self.strips.each_ref().map(|strip| strip.stride);
        let mut out = packet::note(&json!(Saved { version: VERSION, strides, runs: self.runs(engine) }));
        out.extend(self.film().packets());
        out
    }

    pub fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (notes, frames) = packet::read(bytes)?;
        let [saved, film] = notes.first_chunk().context("it is cut off")?;
        let version = &saved["version"];
        ensure!(
            *version == VERSION,
            "it has format version {version}, and this program reads version {VERSION}"
        );
        let saved = Saved::deserialize(saved)?;
        self.camera.dictionary = Dictionary::deserialize(&film["dictionary"])?;
        self.earlier_runs = saved.runs;
        self.strips.iter_mut().zip(saved.strides).for_each(|(strip, stride)| strip.stride = stride.max(1));
        for frame in frames {
            self.strips.get_mut(usize::from(frame.reel)).context("a frame has no reel")?.add(frame);
        }
        Ok(())
    }
}
