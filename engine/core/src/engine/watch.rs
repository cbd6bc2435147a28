//! Noticing that files have changed, however they were written, and loading them while the ticks go on.
//!
//! Editors and linkers write in place, rename over, or delete and create. So events only prompt a
//! look at the files themselves, and a change counts once they have been still for a moment.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::{Rc, Weak};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use notify::{RecommendedWatcher, RecursiveMode, Watcher as _};

use super::STACK_BYTES;
use crate::call::wake;
use crate::document::{Signature, folder_of, signature};
use crate::pipeline::{Basis, Pipeline, Prepared};

const STILL_FOR: Duration = Duration::from_millis(40);
/// How long a file may be missing or empty before that counts as the change.
const MISSING_FOR: Duration = Duration::from_millis(500);
/// For the changes that raise no event: on network disks, or in a folder that was made anew.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

type Signatures = BTreeMap<PathBuf, Signature>;

enum Message {
    Event,
    /// Another pipeline runs now.
    Running(Box<Basis>),
    Stop,
}

/// A file that has changed, and the pipeline as the files now have it.
pub struct Change {
    pub file: PathBuf,
    pub prepared: Result<Prepared>,
}

pub struct Watcher {
    messages: Sender<Message>,
    changes: Receiver<Change>,
    /// The pipeline that the thread knows to be running.
    running: Weak<Pipeline>,
    thread: Option<JoinHandle<()>>,
}

impl Watcher {
    pub fn start(pipeline: &Rc<Pipeline>) -> Result<Self> {
        let (messages, inbox) = channel();
        let (outbox, changes) = channel();
        let events = messages.clone();
        let notifier = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            if !event.is_ok_and(|event| event.kind.is_access()) {
                let _ = events.send(Message::Event);
            }
        });
        let notifier = notifier.context("cannot watch files")?;
        let mut poller =
            Poller { notifier, basis: pipeline.basis(), known: Signatures::new(), folders: BTreeSet::new() };
        poller.follow(pipeline.files.consulted());
        let builder = std::thread::Builder::new().name("watch".into()).stack_size(STACK_BYTES);
        let thread = builder.spawn(move || poller.run(&inbox, &outbox))?;
        Ok(Self { messages, changes, running: Rc::downgrade(pipeline), thread: Some(thread) })
    }

    /// The latest change since the last call, if there was any.
    pub fn change(&mut self, running: &Rc<Pipeline>) -> Option<Change> {
        if self.running.as_ptr() != Rc::as_ptr(running) {
            self.running = Rc::downgrade(running);
            let _ = self.messages.send(Message::Running(Box::new(running.basis())));
        }
        self.changes.try_iter().last()
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = self.messages.send(Message::Stop);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Poller {
    notifier: RecommendedWatcher,
    /// Holding the running pipeline's outline also leaves it to this thread to free it.
    basis: Basis,
    known: Signatures,
    folders: BTreeSet<PathBuf>,
}

impl Poller {
    fn run(mut self, inbox: &Receiver<Message>, outbox: &Sender<Change>) {
        let mut differing = Signatures::new();
        let mut since = Instant::now();
        loop {
            match inbox.recv_timeout(if differing.is_empty() { POLL_INTERVAL } else { STILL_FOR / 4 }) {
                Ok(Message::Stop) | Err(RecvTimeoutError::Disconnected) => return,
                Ok(Message::Running(basis)) => self.basis = *basis,
                Ok(Message::Event) | Err(RecvTimeoutError::Timeout) => {}
            }
            let now = self.differing();
            if now != differing {
                differing = now;
                since = Instant::now();
            }
            let debounce = if differing.values().any(Option::is_none) { MISSING_FOR } else { STILL_FOR };
            if let Some(file) = differing.keys().next().filter(|_| since.elapsed() >= debounce).cloned() {
                self.known.append(&mut differing);
                let (prepared, consulted) = self.basis.prepare();
                self.follow(consulted);
                let _ = outbox.send(Change { file, prepared });
                wake();
            }
        }
    }

    /// The files that are not as they were read, with their present signatures.
    fn differing(&self) -> Signatures {
        let present = self.known.keys().map(|path| (path, signature(path)));
        present
            .filter(|(path, now)| self.known[*path] != *now)
            .map(|(path, now)| (path.clone(), now))
            .collect()
    }

    /// Also watches these files, from the state that they were read in.
    fn follow(&mut self, files: Signatures) {
        for (path, signature) in files {
            for path in [Ok(path.clone()), path.canonicalize()].iter().flatten() {
                self.watch_folder(folder_of(path));
            }
            self.known.insert(path, signature);
        }
    }

    /// A folder that cannot be watched, or is not there yet, is still looked at now and then.
    fn watch_folder(&mut self, folder: &Path) {
        if !self.folders.contains(folder) && self.notifier.watch(folder, RecursiveMode::NonRecursive).is_ok()
        {
            self.folders.insert(folder.into());
        }
    }
}
