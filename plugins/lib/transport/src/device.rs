//! The resource that a driver's stage holds.

use scanloom_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::address::{self, Address};
use super::inbox::{Poll, Stamped};
use super::live::Live;
use super::replay::Replay;
use super::status::{Diagnostics, LogLimiter};
use super::{Decoder, DeviceStatus, Driver};

const SAVE_VERSION: u32 = 1;

pub type FrameOf<D> = <<D as Driver>::Decoder as Decoder>::Frame;

/// A frame as the stage gets it.
#[derive(Clone, Debug)]
pub struct Reading<F> {
    /// What the decoder made.
    pub frame: F,
    /// The stage's name.
    pub sensor: Text,
    /// When the measurement began, in seconds: Unix time if live, and the device's own in a replay.
    pub stamp: f64,
    /// Whether it is the first since connecting or since the clock jumped, so the device may have restarted.
    pub after_break: bool,
}

/// A device, or a capture of one. A stage takes it as `Source<Device<D>>`.
pub struct Device<D: Driver> {
    driver: D,
    sensor: Text,
    origin: Origin<D>,
    /// What `peek` announced.
    next: Option<Stamped<FrameOf<D>>>,
    /// Of the last frame that was taken.
    epoch: Option<u64>,
    taken: u64,
    diagnostics: Diagnostics,
    limiter: LogLimiter,
}

enum Origin<D: Driver> {
    Live(Live<D>),
    Replay(Replay<D::Decoder>),
}

#[derive(Deserialize, Serialize)]
struct Saved {
    version: u32,
    url: String,
    taken: u64,
    /// What has not reached the stage's status, with the live frames that a successor will never see.
    uncounted: DeviceStatus,
}

impl<D: Driver> Device<D> {
    /// The stage's settings.
    pub fn settings(&self) -> &D {
        &self.driver
    }

    /// This tick's frame. It keeps `status` up to date; in the finishing run of a `#[stage(finish)]`
    /// there is no frame, and it tells the user the totals.
    pub fn take(&mut self, cx: &Context, status: &mut DeviceStatus) -> Option<Reading<FrameOf<D>>> {
        if !cx.finishing() {
            status.add(std::mem::take(&mut self.diagnostics.counts));
            status.frames += u64::from(self.next.is_some());
            return self.hand_over();
        }
        if let Origin::Live(live) = &self.origin {
            live.collect(&mut self.diagnostics);
        }
        self.log_messages(cx.log());
        status.add(std::mem::take(&mut self.diagnostics.counts));
        status.log_totals(self.url(), cx.log());
        None
    }

    fn url(&self) -> &str {
        self.driver.link().0
    }

    fn hand_over(&mut self) -> Option<Reading<FrameOf<D>>> {
        let Stamped { frame, stamp, epoch } = self.next.take()?;
        self.taken += 1;
        let after_break = self.epoch.replace(epoch) != Some(epoch);
        Some(Reading { frame, sensor: self.sensor.clone(), stamp, after_break })
    }

    fn fetch(&mut self) -> Result<Next> {
        let poll = match (self.next.take(), &mut self.origin) {
            (Some(next), _) => Poll::Frame(next),
            (None, Origin::Live(live)) => live.next(&mut self.diagnostics)?,
            (None, Origin::Replay(replay)) => replay.next(&mut self.diagnostics)?,
        };
        Ok(match poll {
            Poll::Frame(next) => Next::At(self.next.insert(next).stamp),
            Poll::Nothing => Next::Idle,
            Poll::End => Next::End,
        })
    }

    fn log_messages(&mut self, log: Log) {
        for message in self.diagnostics.messages.drain(..) {
            self.limiter.log(message, self.driver.link().0, log);
        }
    }
}

impl<D: Driver> Resource for Device<D> {
    type Settings = D;

    fn create(driver: D, setup: &Setup) -> Result<Self> {
        let origin = match address::resolve(driver.link().0, D::MEDIUM, D::EXAMPLE)? {
            Address::Capture(path) => Origin::Replay(Replay::open(&path, driver.decoder())?),
            Address::Live(endpoint) => Origin::Live(Live::new(driver.clone(), endpoint, setup.waker())?),
        };
        Ok(Self {
            driver,
            sensor: setup.name().into(),
            origin,
            next: None,
            epoch: None,
            taken: 0,
            diagnostics: Diagnostics::default(),
            limiter: LogLimiter::default(),
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let mut uncounted = DeviceStatus::default();
        if let Origin::Live(live) = &self.origin {
            let waiting = live.collect(&mut self.diagnostics) + usize::from(self.next.is_some());
            uncounted = self.diagnostics.counts;
            uncounted.dropped += waiting as u64;
        }
        let saved = Saved { version: SAVE_VERSION, url: self.url().into(), taken: self.taken, uncounted };
        Ok(serde_json::to_vec(&saved)?)
    }

    /// A replay decodes its way to the same frame again, which also rebuilds the decoder's state.
    fn restore(&mut self, saved: &[u8]) -> Result {
        // Anything else is from another kind of source that had this name before.
        let Ok(saved @ Saved { version: SAVE_VERSION, .. }) = serde_json::from_slice(saved) else {
            return Ok(());
        };
        if matches!(self.origin, Origin::Replay(_)) && saved.url == self.url() {
            while self.taken < saved.taken && self.fetch()? != Next::End {
                self.hand_over();
            }
        }
        self.diagnostics = Diagnostics { counts: saved.uncounted, messages: Vec::new() };
        Ok(())
    }
}

impl<D: Driver> Feed for Device<D> {
    fn peek(&mut self, log: Log) -> Result<Next> {
        let next = self.fetch();
        self.log_messages(log);
        let next = next.with_context(|| self.url().to_owned())?;
        let is_empty = next == Next::End && self.taken == 0;
        ensure!(!is_empty, "{} holds no frame that this driver, with these settings, can read", self.url());
        Ok(next)
    }

    fn progress(&self) -> Option<f64> {
        match &self.origin {
            Origin::Replay(replay) => Some(replay.progress()),
            // A pipe's length is unknown, but to tell any progress marks the data as stored.
            Origin::Live(live) => live.plays_recording.then_some(0.0),
        }
    }
}
