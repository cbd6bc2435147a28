//! Work that runs beside the ticks and still gives the same bytes in every run.
//!
//! A job holds all its inputs and the tick at which it is due, and lives in its stage's state. The
//! thread only computes the result early: after a reload or a resume there is none, and the job is
//! worked out when it is due.

use std::thread::{Builder, JoinHandle};

/// A pure function of its own fields.
pub trait Job: Clone + Send + 'static {
    type Output: Send + 'static;

    fn run(&self) -> Self::Output;
}

/// The thread that works on a stage's one pending job.
pub struct Worker<J: Job>(Option<JoinHandle<J::Output>>);

impl<J: Job> Worker<J> {
    /// Starts on a job. If the system has no thread to spare, `finish` does the work.
    pub fn start(&mut self, job: &J) {
        let job = job.clone();
        self.0 = Builder::new().name("slam".into()).spawn(move || job.run()).ok();
    }

    /// The result of the job that was started last, waiting for it if need be.
    pub fn finish(&mut self, job: &J) -> J::Output {
        match self.0.take().map(JoinHandle::join) {
            Some(Ok(output)) => output,
            Some(Err(panic)) => std::panic::resume_unwind(panic),
            None => job.run(),
        }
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
