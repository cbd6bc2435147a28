//! The Scanloom viewer: one page that replays a run from `report.html`, or follows it live.
//!
//! It knows nothing of lasers. It copies entities by their schemas, and the page decodes them by the
//! same. A [`Subject`] says which components matter, and brings the scripts that draw them.

mod describe;
mod live;
mod page;
mod replay;
mod subject;

use std::time::Duration;

use anyhow::{Context, Result};
use scanloom_core::{Engine, Observer, SavedSection};

use crate::describe::Times;
pub use crate::live::Address;
use crate::live::Live;
use crate::replay::Recorder;
pub use crate::subject::{Channel, Raster, Rule, Subject};

/// The name of the viewer's section in a snapshot.
const SECTION: &str = "replay";

/// What `report.html` holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Report {
    /// None is written.
    Off,
    /// Only what is the same in equal runs.
    Reproducible,
    /// The stages' times too.
    Timed,
}

/// Looks on at a run, for the report and for any browsers.
pub struct Viewer {
    subject: Subject,
    report: Report,
    recorder: Recorder,
    live: Option<Live>,
}

impl Viewer {
    /// Carries on the replay in the engine's snapshot, if any, and listens on `address`, if given.
    pub fn new(
        subject: Subject,
        report: Report,
        address: Option<&Address>,
        engine: &mut Engine,
    ) -> Result<Self> {
        let mut recorder = Recorder::new(subject);
        if let Some(saved) = engine.take_saved(SECTION) {
            recorder
                .restore(&saved)
                .context("cannot resume the snapshot's replay; --no-report leaves it out")?;
        }
        let live = address.map(|address| Live::start(address, subject)).transpose()?;
        Ok(Self { subject, report, recorder, live })
    }

    /// Where to point a browser.
    pub fn url(&self) -> Option<&str> {
        self.live.as_ref().map(Live::url)
    }

    /// Gives a browser that is watching a moment to fetch the end of the run.
    pub fn close(self) {
        self.live.iter().for_each(|live| live.await_delivery(Duration::from_secs(2)));
    }
}

impl Observer for Viewer {
    fn after_tick(&mut self, engine: &Engine) {
        self.recorder.record(engine);
        self.live.iter_mut().for_each(|live| live.show(engine));
    }

    fn may_continue(&mut self, engine: &mut Engine) -> bool {
        self.live.as_mut().is_none_or(|live| live.handle_requests(engine, &self.recorder))
    }

    fn save(&self, engine: &Engine) -> Option<SavedSection> {
        Some(SavedSection { name: SECTION, encode: Box::new(self.recorder.save(engine)) })
    }

    fn finish(&mut self, engine: &mut Engine) -> Result<()> {
        let ending = self.recorder.finish(engine);
        self.live.iter_mut().for_each(|live| live.end(engine, &self.recorder, &ending));
        let times = match self.report {
            Report::Off => return Ok(()),
            Report::Reproducible => Times::Without,
            Report::Timed => Times::With,
        };
        let packets = [self.recorder.recording().packets(), ending];
        let run = describe::report(engine, &self.recorder, times);
        engine.write_output(
            "the viewer",
            "report.html",
            page::report(self.subject, &run, &packets).as_bytes(),
        )
    }
}
