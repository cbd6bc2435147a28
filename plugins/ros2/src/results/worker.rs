//! A thread that serves a source's node, and its successors when the source is retuned.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use scanloom_sdk::prelude::*;

use crate::node::Node;

const SEARCH_PERIOD: Duration = Duration::from_millis(20);

pub struct Worker {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result>>,
}

impl Worker {
    /// For each node of the stage named `source`, calls `connect` and then `step` again and again.
    pub fn spawn<T>(
        name: &str,
        source: Arc<OnceLock<String>>,
        connect: impl Fn(Arc<Node>) -> Result<T> + Send + 'static,
        step: impl Fn(&mut T) -> Result + Send + 'static,
    ) -> Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let is_stopped = stop.clone();
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            while !is_stopped.load(Ordering::Relaxed) {
                thread::sleep(SEARCH_PERIOD);
                let Some(node) = Node::find(source.get().map(String::as_str)) else { continue };
                let is_ours =
                    || !node.is_closed() && source.get().is_none_or(|name| *name == node.address.stage);
                let mut connected = connect(node.clone())?;
                while is_ours() && !is_stopped.load(Ordering::Relaxed) {
                    step(&mut connected)?;
                }
            }
            Ok(())
        })?;
        Ok(Self { stop, thread: Some(thread) })
    }

    /// The error that has ended it, if any has.
    pub fn check(&mut self) -> Result {
        let Some(ended) = self.thread.take_if(|thread| thread.is_finished()) else { return Ok(()) };
        ended.join().map_err(|_| anyhow!("a thread that sends to DDS has panicked"))?
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        // Its errors no longer matter.
        _ = self.thread.take().map(JoinHandle::join);
    }
}
