//! The live view, as the engine's thread sees it.

mod board;
mod guard;
mod http;
mod server;

use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use scanloom_core::Engine;
use scanloom_sdk::json;

use self::board::{Board, Slot};
pub use self::guard::Address;
use self::guard::Guard;
use self::server::{Command, Errand, Server};
use crate::replay::packet::{Frame, note};
use crate::replay::{Camera, Purpose, Recorder};
use crate::subject::{Reel, Subject};
use crate::{describe, page};

const FRAME_INTERVAL: Duration = Duration::from_millis(30);
const STATUS_INTERVAL: Duration = Duration::from_millis(250);
/// A reel rests for this many times as long as its last frame took to copy.
const REST: u32 = 100;
/// With no word from a browser for this long, frames are no longer made and a pause ends.
const ABSENCE: Duration = Duration::from_secs(10);

/// One reel's latest frame.
#[derive(Clone)]
struct Shown {
    frame: Frame,
    next_due: Instant,
}

/// What the page is told of at once when it changes.
#[derive(Clone, Copy, Default, PartialEq)]
struct Headlines {
    paused_at: Option<u64>,
    reloads: usize,
    warnings: usize,
}

pub struct Live {
    url: String,
    board: Arc<Board>,
    errands: Receiver<Errand>,
    camera: Camera,
    shown: [Option<Shown>; Reel::ALL.len()],
    /// Whether every reel shows the last tick.
    caught_up: bool,
    /// The ticks left before a pause; none while running freely.
    steps: Option<u64>,
    /// Tells the running pipeline from the last: the count of reloads, and its address. A supervisor's
    /// change is no reload, but its pipeline is made while the last one lives.
    pipeline: (usize, usize),
    pipeline_is_news: bool,
    last_status: Option<(Headlines, Instant)>,
}

impl Live {
    pub fn start(address: &Address, subject: Subject) -> Result<Self> {
        let listener = address.listen()?;
        let guard = Guard::new(address, listener.local_addr()?)?;
        let (url, board, (sender, errands)) = (guard.url(), Arc::<Board>::default(), channel());
        let server = Server { guard, page: page::live(subject), board: board.clone(), errands: sender };
        server.start(listener).context("cannot start the viewer")?;
        Ok(Self {
            url,
            board,
            errands,
            camera: Camera::new(subject, Purpose::Live),
            shown: Default::default(),
            caught_up: false,
            steps: None,
            pipeline: (0, 0),
            pipeline_is_news: true,
            last_status: None,
        })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Posts the tick's frames, for the reels that are due.
    pub fn show(&mut self, engine: &Engine) {
        self.steps = self.steps.map(|steps| steps.saturating_sub(1));
        self.caught_up = self.board.visited_within(ABSENCE);
        if !self.caught_up {
            return;
        }
        let (store, known_tables, mut news) = (engine.store(), self.camera.dictionary.len(), Vec::new());
        let rank = self.camera.rank(&store);
        for (reel, shown) in Reel::ALL.into_iter().zip(&mut self.shown) {
            let began = Instant::now();
            // A tick with a poorer cue waits a little longer, in case a better one follows.
            let is_due = |shown: &Shown| {
                began
                    >= shown.next_due + if rank < shown.frame.rank { STATUS_INTERVAL } else { Duration::ZERO }
            };
            if self.steps.is_none() && !shown.as_ref().is_none_or(is_due) {
                self.caught_up = false;
                continue;
            }
            let tables = self.camera.capture(&store, Some(reel)).into();
            let frame = Frame { reel: reel as u8, rank, tick: engine.ticks(), time: engine.time(), tables };
            if reel == Reel::Scene || shown.as_ref().is_none_or(|shown| shown.frame.tables != frame.tables) {
                let mut packet = Vec::new();
                frame.write(None, &mut packet);
                news.push((Slot::Frame(frame.reel), packet));
            }
            *shown = Some(Shown { frame, next_due: began + FRAME_INTERVAL.max(began.elapsed() * REST) });
        }
        if self.camera.dictionary.len() > known_tables {
            news.push((Slot::Dictionary, self.camera.dictionary.packet()));
        }
        self.board.post(news);
    }

    /// Does what browsers have asked for, and says whether the run may go on.
    pub fn attend(&mut self, engine: &mut Engine, recorder: &Recorder) -> bool {
        while let Ok(errand) = self.errands.try_recv() {
            // An answer that nobody waits for any more is dropped.
            match errand {
                Errand::Obey(command, answer) => drop(answer.send(self.obey(command, engine))),
                Errand::Recount(answer) => drop(answer.send(recorder.film())),
            }
        }
        self.notice_pipeline(engine);
        if self.board.visited_within(ABSENCE) {
            self.post_status(engine, recorder);
        } else {
            self.steps = None;
        }
        self.steps != Some(0)
    }

    fn obey(&mut self, command: Command, engine: &mut Engine) -> Result<()> {
        match command {
            // A tick's entities are gone once it has ended, so the pause may have to wait for the next.
            Command::Pause => self.steps = self.steps.or(Some((!self.caught_up).into())),
            Command::Resume => self.steps = None,
            Command::Step => self.steps = Some(self.steps.unwrap_or(0) + 1),
            Command::Tune { stage, settings } => engine.retune(&stage, settings, "the viewer")?,
        }
        Ok(())
    }

    fn notice_pipeline(&mut self, engine: &Engine) {
        let running = (engine.reloads().len(), std::ptr::from_ref(engine.pipeline()).addr());
        self.pipeline_is_news |= std::mem::replace(&mut self.pipeline, running) != running;
    }

    fn post_status(&mut self, engine: &Engine, recorder: &Recorder) {
        let paused_at = (self.steps == Some(0)).then(|| engine.ticks());
        let headlines =
            Headlines { paused_at, reloads: engine.reloads().len(), warnings: engine.warnings().len() };
        let last = self.last_status.filter(|(last, _)| *last == headlines);
        if last.is_some_and(|(_, posted)| posted.elapsed() < STATUS_INTERVAL) {
            return;
        }
        self.last_status = Some((headlines, Instant::now()));
        let news = self.status(engine, recorder, if paused_at.is_some() { "paused" } else { "running" });
        self.board.post(news);
    }

    fn status(&mut self, engine: &Engine, recorder: &Recorder, state: &str) -> Vec<(Slot, Vec<u8>)> {
        let mut news =
            vec![(Slot::Status, note(&json!({ "status": describe::live_status(engine, recorder, state) })))];
        if std::mem::take(&mut self.pipeline_is_news) {
            news.push((
                Slot::Pipeline,
                note(&json!({ "pipeline": describe::live_pipeline(engine.pipeline()) })),
            ));
        }
        news
    }

    /// Posts the ending, and turns away whoever still waits for the engine.
    pub fn end(&mut self, engine: &Engine, recorder: &Recorder, ending: &[u8]) {
        self.errands = channel().1;
        self.notice_pipeline(engine);
        let mut news = self.status(engine, recorder, "ended");
        news.push((Slot::Ending, ending.into()));
        self.board.post(news);
    }

    pub fn linger(&self, patience: Duration) {
        if self.board.visited_within(patience) {
            self.board.await_delivery(patience);
        }
    }
}
