//! The hand-over from a connection's thread to the stage.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use scanloom_sdk::Waker;

use super::status::{Diagnostics, Message};

/// The most frames that wait for the pipeline, however young they are.
const CAPACITY: usize = 1024;

/// A frame on its way to the stage.
pub struct Stamped<F> {
    pub frame: F,
    pub stamp: f64,
    /// Changes with each new connection and each jump of the clock.
    pub epoch: u64,
}

/// What a source of frames has for the stage.
pub enum Poll<F> {
    Frame(Stamped<F>),
    Nothing,
    End,
}

pub struct Inbox<F> {
    content: Mutex<Content<F>>,
    changed: Condvar,
    waker: Waker,
    pub closing: AtomicBool,
}

struct Queued<F> {
    frame: Stamped<F>,
    /// The time after which it may be dropped.
    expires: f64,
}

struct Content<F> {
    frames: VecDeque<Queued<F>>,
    diagnostics: Diagnostics,
    ended: bool,
}

impl<F> Content<F> {
    fn drop_oldest(&mut self) {
        self.frames.pop_front();
        if self.diagnostics.counts.dropped == 0 {
            let text = "the pipeline is slower than the device, so the oldest frames are dropped";
            self.diagnostics.push(Message::Warning(text.into()));
        }
        self.diagnostics.counts.dropped += 1;
    }
}

impl<F> Inbox<F> {
    pub fn new(waker: Waker) -> Self {
        let content = Content { frames: VecDeque::new(), diagnostics: Diagnostics::default(), ended: false };
        Self { content: Mutex::new(content), changed: Condvar::new(), waker, closing: AtomicBool::new(false) }
    }

    /// Queues a frame. One that never `expires` waits for room instead of pushing out the oldest.
    pub fn deliver(&self, frame: Stamped<F>, expires: f64) {
        let must_wait = |content: &mut Content<F>| {
            expires.is_infinite() && content.frames.len() >= CAPACITY && !self.is_closing()
        };
        let mut content =
            self.changed.wait_while(self.lock(), must_wait).unwrap_or_else(PoisonError::into_inner);
        if content.frames.len() >= CAPACITY {
            content.drop_oldest();
        }
        content.frames.push_back(Queued { frame, expires });
        drop(content);
        self.waker.wake();
    }

    pub fn report(&self, write: impl FnOnce(&mut Diagnostics)) {
        write(&mut self.lock().diagnostics);
        self.waker.wake();
    }

    /// Says that the connection's thread is done.
    pub fn end(&self) {
        self.lock().ended = true;
        self.changed.notify_all();
        self.waker.wake();
    }

    /// The oldest frame that is still worth having at this time.
    pub fn next(&self, time: f64, diagnostics: &mut Diagnostics) -> Poll<F> {
        let mut content = self.lock();
        if content.frames.len() >= CAPACITY {
            self.changed.notify_all();
        }
        while content.frames.len() > 1 && content.frames[0].expires < time {
            content.drop_oldest();
        }
        diagnostics.take_from(&mut content.diagnostics);
        match content.frames.pop_front() {
            Some(queued) => Poll::Frame(queued.frame),
            None if content.ended => Poll::End,
            None => Poll::Nothing,
        }
    }

    /// Takes the diagnostics, and says how many frames wait.
    pub fn collect(&self, diagnostics: &mut Diagnostics) -> usize {
        let mut content = self.lock();
        diagnostics.take_from(&mut content.diagnostics);
        content.frames.len()
    }

    pub fn is_closing(&self) -> bool {
        self.closing.load(Ordering::Relaxed)
    }

    /// Sleeps, unless the stage is dropped meanwhile.
    pub fn sleep(&self, time: Duration) {
        drop(self.changed.wait_timeout_while(self.lock(), time, |_| !self.is_closing()));
    }

    /// Tells the connection's thread to stop, and waits for that, but not for ever: a name look-up may hang.
    pub fn close(&self, timeout: Duration) {
        let content = self.lock();
        self.closing.store(true, Ordering::Relaxed);
        self.changed.notify_all();
        drop(self.changed.wait_timeout_while(content, timeout, |content| !content.ended));
    }

    fn lock(&self) -> MutexGuard<'_, Content<F>> {
        self.content.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
