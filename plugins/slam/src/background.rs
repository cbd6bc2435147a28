//! Work that runs beside the ticks and still gives the same bytes in every run.
//!
//! A job holds all its inputs, and lives in its stage's state with a deadline in the data's own
//! time. The thread only computes the result early: after a reload or a resume there is none, and
//! the job is worked out when it is due.
//!
//! A live run cannot be repeated anyway. It takes each result as soon as there is one, and never waits.

use std::thread::{Builder, JoinHandle};

use scanloom_sdk::prelude::*;

/// A job is due after this many ticks even if the stamps stand still.
const MAX_TICKS: u64 = 500;

/// A pure function of its own fields.
pub trait Job: Clone + Default + Send + 'static {
    type Output: Send + 'static;

    fn run(&self) -> Self::Output;
}

/// When a job's result takes effect.
#[data]
#[derive(Copy, Default)]
pub struct Deadline {
    /// Whether a job is under way.
    pub pending: bool,
    start_tick: u64,
    start_time: f64,
    seconds: f64,
}

impl Deadline {
    fn has_come(self, cx: &Context) -> bool {
        (cx.time() - self.start_time).abs() >= self.seconds
            || cx.tick() >= self.start_tick + MAX_TICKS
            || cx.finishing()
    }
}

/// The thread that works on a stage's one pending job.
pub struct Worker<J: Job>(Option<JoinHandle<J::Output>>);

impl<J: Job> Worker<J> {
    /// Starts on a job that is due in so many seconds. If no thread can be had, `collect` does the work.
    pub fn start(&mut self, job: &J, seconds: f64, cx: &Context) -> Deadline {
        let job = job.clone();
        self.0 = Builder::new().name("slam".into()).spawn(move || job.run()).ok();
        Deadline { pending: true, start_tick: cx.tick(), start_time: cx.time(), seconds }
    }

    /// The job's result if it is due, waiting for it if need be; in a live run, if it is ready.
    pub fn collect(&mut self, job: &mut J, deadline: &mut Deadline, cx: &Context) -> Option<J::Output> {
        if !deadline.pending {
            return None;
        }
        let may_wait = !cx.is_live() || cx.finishing();
        if !may_wait && self.0.is_none() {
            self.start(job, deadline.seconds, cx);
        }
        let is_due = if may_wait {
            deadline.has_come(cx)
        } else {
            self.0.as_ref().is_none_or(JoinHandle::is_finished)
        };
        if !is_due {
            return None;
        }
        *deadline = Deadline::default();
        let job = std::mem::take(job);
        Some(match self.0.take().map(JoinHandle::join) {
            Some(Ok(output)) => output,
            Some(Err(panic)) => std::panic::resume_unwind(panic),
            None => job.run(),
        })
    }
}

impl<J: Job> Default for Worker<J> {
    fn default() -> Self {
        Self(None)
    }
}

impl<J: Job> Drop for Worker<J> {
    fn drop(&mut self) {
        // The thread must not outlive the library that holds its code.
        drop(self.0.take().map(JoinHandle::join));
    }
}
