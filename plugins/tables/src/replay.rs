//! What the sources that replay a file share.

use std::path::Path;
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::thread;

use scanloom_formats::{Place, Table};
use scanloom_sdk::Waker;
use scanloom_sdk::prelude::*;
use scanloom_sdk::settings::Param;

const PIPE_FRAMES_AHEAD: usize = 256;

/// Turns a table's rows into frames.
pub(crate) trait Frames: Sized + Send + 'static {
    type Settings: Param;
    type Frame: Send;

    /// The files that it reads.
    fn paths(settings: &Self::Settings) -> impl Iterator<Item = &Path>;
    fn open(settings: Self::Settings, setup: &Setup) -> Result<Self>;
    fn next(&mut self) -> Result<Option<(f64, Self::Frame)>>;
    fn table(&self) -> &Table;
}

/// A frame or the end, and the state of the table there.
struct Item<Frame> {
    frame: Option<(f64, Frame)>,
    progress: f64,
    warning: Option<String>,
}

fn read<F: Frames>(frames: &mut F) -> Result<Item<F::Frame>> {
    let frame = frames.next()?;
    let warning = frames.table().warning().filter(|_| frame.is_none()).map(String::from);
    Ok(Item { frame, progress: frames.table().progress(), warning })
}

enum Reader<F: Frames> {
    File(F),
    /// A pipe may fall quiet for ever, so a thread waits for it, and the run can still be ended.
    Pipe(Receiver<Result<Item<F::Frame>>>),
}

impl<F: Frames> Reader<F> {
    /// The thread ends with the pipe, or with its next frame once the receiver is dropped.
    fn on_thread(mut frames: F, waker: Waker) -> Result<Self> {
        let (sender, items) = sync_channel(PIPE_FRAMES_AHEAD);
        thread::Builder::new().name("table".into()).spawn(move || {
            let mut more = true;
            while more {
                let item = read(&mut frames);
                more = item.as_ref().is_ok_and(|item| item.frame.is_some());
                more &= sender.send(item).is_ok();
                waker.wake();
            }
        })?;
        Ok(Self::Pipe(items))
    }

    fn wait(&mut self) -> Result<Item<F::Frame>> {
        match self {
            Self::File(frames) => read(frames),
            Self::Pipe(items) => items.recv().context("the table's reader stopped")?,
        }
    }

    /// `None` while a pipe is quiet.
    fn poll(&mut self) -> Result<Option<Item<F::Frame>>> {
        let Self::Pipe(items) = self else { return self.wait().map(Some) };
        match items.try_recv() {
            Err(TryRecvError::Empty) => Ok(None),
            received => received.context("the table's reader stopped")?.map(Some),
        }
    }
}

/// The source over some [`Frames`].
pub(crate) struct Replay<F: Frames> {
    reader: Reader<F>,
    next: Option<(f64, F::Frame)>,
    has_ended: bool,
    progress: f64,
    place: Place,
}

impl<F: Frames> Replay<F> {
    /// Hands over the frame that `peek` announced.
    pub fn take(&mut self) -> Option<(f64, F::Frame)> {
        self.next.take().inspect(|(stamp, _)| self.place.pass(*stamp))
    }
}

impl<F: Frames> Resource for Replay<F> {
    type Settings = F::Settings;

    fn create(settings: F::Settings, setup: &Setup) -> Result<Self> {
        let is_pipe = F::paths(&settings).any(|path| !path.is_file());
        let frames = F::open(settings, setup)?;
        let reader = if is_pipe { Reader::on_thread(frames, setup.waker())? } else { Reader::File(frames) };
        Ok(Self { reader, next: None, has_ended: false, progress: 0.0, place: Place::default() })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(self.place.save())
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.place = Place::restore(saved, || Ok(self.reader.wait()?.frame.map(|(stamp, _)| stamp)))?;
        Ok(())
    }
}

impl<F: Frames> Feed for Replay<F> {
    fn peek(&mut self, log: Log) -> Result<Next> {
        if self.next.is_none() && !self.has_ended {
            let Some(item) = self.reader.poll()? else { return Ok(Next::Idle) };
            if let Some(warning) = item.warning {
                log.warn(warning);
            }
            self.has_ended = item.frame.is_none();
            self.progress = item.progress;
            self.next = item.frame;
        }
        Ok(self.next.as_ref().map_or(Next::End, |(stamp, _)| Next::At(*stamp)))
    }

    fn progress(&self) -> Option<f64> {
        Some(self.progress)
    }
}
