//! The live view, as the engine's thread sees it.

mod guard;
mod http;
mod server;
mod updates;

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use scanloom_core::Engine;
use scanloom_sdk::json;

pub use self::guard::Address;
use self::guard::Guard;
use self::server::{Command, EngineRequest, Server};
use self::updates::{Topic, Updates};
use crate::replay::packet::{Frame, note};
use crate::replay::{Purpose, Recorder, Serialiser};
use crate::subject::{Channel, Subject};
use crate::{describe, page};

const FRAME_INTERVAL: Duration = Duration::from_millis(30);
const STATUS_INTERVAL: Duration = Duration::from_millis(250);
/// A channel's next frame waits this many times as long as its last took to serialise.
const INVERSE_DUTY_CYCLE: u32 = 100;
/// With no word from a browser for this long, frames are no longer made and a pause ends.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);

/// One channel's latest frame.
#[derive(Clone)]
struct LastFrame {
    frame: Frame,
    next_due: Instant,
}

impl LastFrame {
    /// A tick of a lower priority waits a little longer, in case a better one follows.
    fn is_due(&self, now: Instant, priority: u8) -> bool {
        let delay = if priority < self.frame.priority { STATUS_INTERVAL } else { Duration::ZERO };
        now >= self.next_due + delay
    }
}

/// Tells the running pipeline from the last. A supervisor's change is no reload, but its pipeline
/// is made while the last one lives, and so has another address.
#[derive(Clone, Copy, Default, PartialEq)]
struct PipelineIdentity {
    reloads: usize,
    address: usize,
}

/// What the page is told of at once when it changes.
#[derive(Clone, Copy, Default, PartialEq)]
struct StatusSummary {
    paused_at: Option<u64>,
    reloads: usize,
    warnings: usize,
}

pub struct Live {
    url: String,
    updates: Arc<Updates>,
    requests: Receiver<EngineRequest>,
    serialiser: Serialiser,
    last_frames: [Option<LastFrame>; Channel::ALL.len()],
    /// Whether every channel shows the last tick.
    caught_up: bool,
    /// None while running freely.
    ticks_to_pause: Option<u64>,
    pipeline: PipelineIdentity,
    pipeline_changed: bool,
    last_status: Option<(StatusSummary, Instant)>,
}

impl Live {
    pub fn start(address: &Address, subject: Subject) -> Result<Self> {
        let listener = address.listen()?;
        let guard = Guard::new(address, listener.local_addr()?)?;
        let url = guard.url();
        let updates = Arc::<Updates>::default();
        let (engine, requests) = mpsc::channel();
        let server = Server { guard, page: page::live(subject), updates: updates.clone(), engine };
        server.start(listener).context("cannot start the viewer")?;
        Ok(Self {
            url,
            updates,
            requests,
            serialiser: Serialiser::new(subject, Purpose::Live),
            last_frames: Default::default(),
            caught_up: false,
            ticks_to_pause: None,
            pipeline: PipelineIdentity::default(),
            pipeline_changed: true,
            last_status: None,
        })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Publishes the tick's frames, for the channels that are due.
    pub fn show(&mut self, engine: &Engine) {
        self.ticks_to_pause = self.ticks_to_pause.map(|ticks| ticks.saturating_sub(1));
        self.caught_up = self.updates.visited_within(CLIENT_TIMEOUT);
        if !self.caught_up {
            return;
        }
        let store = engine.store();
        let known_tables = self.serialiser.dictionary.len();
        let priority = self.serialiser.priority(&store);
        let is_stepping = self.ticks_to_pause.is_some();
        let mut batch = Vec::new();
        for (channel, last) in Channel::ALL.into_iter().zip(&mut self.last_frames) {
            let began = Instant::now();
            let is_due = is_stepping || last.as_ref().is_none_or(|last| last.is_due(began, priority));
            if !is_due {
                self.caught_up = false;
                continue;
            }
            let tables = self.serialiser.capture(&store, Some(channel)).into();
            let frame =
                Frame { channel: channel as u8, priority, tick: engine.ticks(), time: engine.time(), tables };
            let has_changed = last.as_ref().is_none_or(|last| last.frame.tables != frame.tables);
            // The scene's frames move the page's timeline, so they go out even if nothing changed.
            if has_changed || channel == Channel::Scene {
                let mut packet = Vec::new();
                frame.write(None, &mut packet);
                batch.push((Topic::Frame(frame.channel), packet));
            }
            let interval = FRAME_INTERVAL.max(began.elapsed() * INVERSE_DUTY_CYCLE);
            *last = Some(LastFrame { frame, next_due: began + interval });
        }
        if self.serialiser.dictionary.len() > known_tables {
            batch.push((Topic::Dictionary, self.serialiser.dictionary.packet()));
        }
        self.updates.publish(batch);
    }

    /// Does what browsers have asked for, and says whether the run may go on.
    pub fn handle_requests(&mut self, engine: &mut Engine, recorder: &Recorder) -> bool {
        while let Ok(request) = self.requests.try_recv() {
            // An answer that nobody waits for any more is dropped.
            match request {
                EngineRequest::Execute(command, answer) => drop(answer.send(self.execute(command, engine))),
                EngineRequest::FetchRecording(answer) => drop(answer.send(recorder.recording())),
            }
        }
        self.notice_pipeline(engine);
        if self.updates.visited_within(CLIENT_TIMEOUT) {
            self.publish_status(engine, recorder);
        } else {
            self.ticks_to_pause = None;
        }
        self.ticks_to_pause != Some(0)
    }

    fn execute(&mut self, command: Command, engine: &mut Engine) -> Result<()> {
        match command {
            // A tick's entities are gone once it has ended, so the pause may have to wait for the next.
            Command::Pause => {
                self.ticks_to_pause.get_or_insert(if self.caught_up { 0 } else { 1 });
            }
            Command::Resume => self.ticks_to_pause = None,
            Command::Step => self.ticks_to_pause = Some(self.ticks_to_pause.unwrap_or(0) + 1),
            Command::Tune { stage, settings } => engine.retune(&stage, settings, "the viewer")?,
        }
        Ok(())
    }

    fn notice_pipeline(&mut self, engine: &Engine) {
        let address = std::ptr::from_ref(engine.pipeline()).addr();
        let running = PipelineIdentity { reloads: engine.reloads().len(), address };
        self.pipeline_changed |= running != self.pipeline;
        self.pipeline = running;
    }

    fn publish_status(&mut self, engine: &Engine, recorder: &Recorder) {
        let paused_at = (self.ticks_to_pause == Some(0)).then(|| engine.ticks());
        let summary =
            StatusSummary { paused_at, reloads: engine.reloads().len(), warnings: engine.warnings().len() };
        let last = self.last_status.filter(|(last, _)| *last == summary);
        if last.is_some_and(|(_, posted)| posted.elapsed() < STATUS_INTERVAL) {
            return;
        }
        self.last_status = Some((summary, Instant::now()));
        let batch = self.status(engine, recorder, if paused_at.is_some() { "paused" } else { "running" });
        self.updates.publish(batch);
    }

    fn status(&mut self, engine: &Engine, recorder: &Recorder, state: &str) -> Vec<(Topic, Vec<u8>)> {
        let status = describe::live_status(engine, recorder, state);
        let mut batch = vec![(Topic::Status, note(&json!({ "status": status })))];
        if std::mem::take(&mut self.pipeline_changed) {
            let pipeline = describe::live_pipeline(engine.pipeline());
            batch.push((Topic::Pipeline, note(&json!({ "pipeline": pipeline }))));
        }
        batch
    }

    /// Publishes the ending, and turns away whoever still waits for the engine.
    pub fn end(&mut self, engine: &Engine, recorder: &Recorder, ending: &[u8]) {
        self.requests = mpsc::channel().1;
        self.notice_pipeline(engine);
        let mut batch = self.status(engine, recorder, "ended");
        batch.push((Topic::Ending, ending.into()));
        self.updates.publish(batch);
    }

    pub fn await_delivery(&self, timeout: Duration) {
        if self.updates.visited_within(timeout) {
            self.updates.await_delivery(timeout);
        }
    }
}
