//! The thread that keeps a device connected.

use std::fs::File;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use scanloom_sdk::Waker;
use scanloom_sdk::prelude::*;

use super::address::Endpoint;
use super::clock::{Clock, now};
use super::device::FrameOf;
use super::inbox::{Inbox, Poll, Stamped};
use super::port::Port;
use super::status::{Diagnostics, Message};
use super::{Driver, Event, Line};

/// The wait between attempts to connect doubles from the first to the second.
const MIN_BACK_OFF: Duration = Duration::from_millis(50);
const MAX_BACK_OFF: Duration = Duration::from_secs(2);
/// How long stopping a device may hold up a reload or the end of a run.
const STOP_TIME: Duration = Duration::from_secs(3);
/// Closing a socket with unread bytes resets it, which could cost the device its stop request. In seconds.
const LINGER: f64 = 0.05;
/// Piped frames whose stamps are further from the present than this many seconds are a recording.
const MAX_LIVE_AGE: f64 = 60.0;

pub struct Live<D: Driver> {
    inbox: Arc<Inbox<FrameOf<D>>>,
    /// Until the first `next`. By then a predecessor has been dropped and has let go of the device,
    /// and a pipeline that was only checked, or was refused, never touches it.
    waiting: Option<Session<D>>,
    thread: Option<JoinHandle<()>>,
    is_piped: bool,
    /// Whether the latest frame is from a recording on standard input.
    pub plays_recording: bool,
}

impl<D: Driver> Live<D> {
    pub fn new(driver: D, endpoint: Endpoint, waker: Waker) -> Result<Self> {
        let open = |path| {
            let file = File::options().create(true).append(true).open(path);
            file.with_context(|| format!("cannot write the capture file {path:?}"))
        };
        let capture = driver.link().1.capture.as_ref().map(open).transpose()?;
        let inbox = Arc::new(Inbox::new(waker));
        let session = Session { driver, endpoint, capture, inbox: inbox.clone() };
        let is_piped = session.is_piped();
        Ok(Self { inbox, waiting: Some(session), thread: None, is_piped, plays_recording: false })
    }

    pub fn next(&mut self, diagnostics: &mut Diagnostics) -> Result<Poll<FrameOf<D>>> {
        if let Some(session) = self.waiting.take() {
            self.thread = Some(thread::Builder::new().name("driver".into()).spawn(move || session.run())?);
            // However quick the device is, the host thereby knows it as live from the first tick.
            return Ok(Poll::Nothing);
        }
        let poll = self.inbox.next(now(), diagnostics);
        if let Poll::Frame(frame) = &poll {
            self.plays_recording = self.is_piped && is_recorded(frame.stamp, now());
        }
        if matches!(poll, Poll::End) {
            ensure!(self.thread.take().is_none_or(|thread| thread.join().is_ok()), "the driver panicked");
        }
        Ok(poll)
    }

    /// Takes the diagnostics, and says how many frames wait.
    pub fn collect(&self, diagnostics: &mut Diagnostics) -> usize {
        self.inbox.collect(diagnostics)
    }
}

impl<D: Driver> Drop for Live<D> {
    fn drop(&mut self) {
        if self.thread.is_some() {
            self.inbox.close(STOP_TIME);
        }
    }
}

fn is_recorded(stamp: f64, present: f64) -> bool {
    (stamp - present).abs() > MAX_LIVE_AGE
}

struct Session<D: Driver> {
    driver: D,
    endpoint: Endpoint,
    capture: Option<File>,
    inbox: Arc<Inbox<FrameOf<D>>>,
}

/// What the connections so far have come to.
#[derive(Default)]
struct Progress {
    epoch: u64,
    failed_starts: u64,
    /// Whether the current one has delivered a frame.
    streaming: bool,
}

impl<D: Driver> Session<D> {
    fn run(self) {
        let mut progress = Progress::default();
        let mut wait = MIN_BACK_OFF;
        while let Err(error) = self.connect(&mut progress)
            && !self.inbox.is_closing()
        {
            let was_streaming = std::mem::take(&mut progress.streaming);
            let plan = if was_streaming { "reconnecting" } else { "waiting for the device" };
            self.inbox.report(|diagnostics| {
                diagnostics.counts.interruptions += u64::from(was_streaming);
                diagnostics.push(Message::Warning(format!("{error:#}; {plan}")));
            });
            wait = if was_streaming { MIN_BACK_OFF } else { (2 * wait).min(MAX_BACK_OFF) };
            progress.epoch += 1;
            self.inbox.sleep(wait);
        }
    }

    /// One connection, from opening to closing. Only standard input ends without an error.
    fn connect(&self, progress: &mut Progress) -> Result {
        let port = Port::open(&self.endpoint).context("cannot connect")?;
        let mut line = Line::new(port, self.driver.decoder(), self.capture.as_ref(), &self.inbox.closing);
        if self.is_piped() {
            return self.stream(&mut line, progress);
        }
        line.failed_starts = progress.failed_starts;
        let outcome = self.driver.start(&mut line).and_then(|()| self.stream(&mut line, progress));
        progress.failed_starts += u64::from(!progress.streaming);
        if self.inbox.is_closing() {
            line.closing = None;
            self.driver.stop(&mut line)?;
            line.settle(LINGER)?;
        }
        outcome
    }

    fn stream(&self, line: &mut Line<D::Decoder>, progress: &mut Progress) -> Result {
        let (_, link) = self.driver.link();
        let mut clock = Clock::default();
        let silence = format!("no frame for {} s", link.timeout);
        let mut deadline = now() + link.timeout + D::WARM_UP;
        loop {
            match line.next_event(deadline)? {
                Some(Event::Frame(frame, timing)) => {
                    let jumps = clock.jumps;
                    let stamp = if self.is_piped() {
                        clock.piped(timing, line.arrival)
                    } else {
                        clock.live(timing, line.arrival)
                    };
                    if clock.jumps != jumps {
                        progress.epoch += 1;
                        self.inbox.report(|diagnostics| diagnostics.counts.clock_jumps += 1);
                    }
                    if !std::mem::replace(&mut progress.streaming, true) {
                        self.inbox.report(|diagnostics| diagnostics.push(Message::Info("streaming".into())));
                    }
                    let may_wait = self.is_piped() && is_recorded(stamp, line.arrival);
                    let expires = if may_wait { f64::INFINITY } else { line.arrival + link.max_delay };
                    self.inbox.deliver(Stamped { frame, stamp, epoch: progress.epoch }, expires);
                    deadline = now() + link.timeout;
                }
                Some(Event::Fault(why)) if !self.is_piped() => bail!(why),
                Some(event) => self.inbox.report(|diagnostics| diagnostics.record(event)),
                None if line.has_ended() => return Ok(()),
                None if self.is_piped() => {
                    self.inbox.report(|diagnostics| diagnostics.push(Message::Warning(silence.clone())));
                    deadline = f64::INFINITY;
                }
                None => bail!(silence),
            }
        }
    }

    fn is_piped(&self) -> bool {
        self.endpoint == Endpoint::Stdin
    }
}

/// Also after a panic, so that the stage does not wait for ever.
impl<D: Driver> Drop for Session<D> {
    fn drop(&mut self) {
        self.inbox.end();
    }
}
