//! Noticing that files have changed, however they were written.
//!
//! Editors and linkers write in place, rename over, or delete and create. So events only prompt a
//! look at the files themselves, and a change counts once they have been still for a moment.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use notify::{RecommendedWatcher, RecursiveMode, Watcher as _};

use crate::call::wake;
use crate::document::{Signature, folder_of, signature};
use crate::pipeline::Pipeline;
use crate::plugins::Libraries;

const STILL_FOR: Duration = Duration::from_millis(40);
/// How long a file may be missing or empty before that counts as the change.
const MISSING_FOR: Duration = Duration::from_millis(500);
/// For the changes that raise no event: on network disks, or in a folder that was made anew.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

type Signatures = BTreeMap<PathBuf, Signature>;

enum Message {
    Event,
    Follow(Signatures),
    Stop,
}

pub struct Watcher {
    messages: Sender<Message>,
    changes: Receiver<PathBuf>,
    thread: Option<JoinHandle<()>>,
}

impl Watcher {
    pub fn start(pipeline: &Pipeline) -> Result<Self> {
        let (messages, inbox) = channel();
        let (outbox, changes) = channel();
        let events = messages.clone();
        let notifier = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            if !event.is_ok_and(|event| event.kind.is_access()) {
                let _ = events.send(Message::Event);
            }
        });
        let notifier = notifier.context("cannot watch files")?;
        let libraries = pipeline.catalog.libraries.clone();
        let poller = Poller { notifier, libraries, known: Signatures::new(), folders: BTreeSet::new() };
        let thread =
            std::thread::Builder::new().name("watch".into()).spawn(move || poller.run(&inbox, &outbox))?;
        let watcher = Self { messages, changes, thread: Some(thread) };
        watcher.follow(pipeline.files.consulted());
        Ok(watcher)
    }

    /// Also watches these files, from the state that they were read in.
    pub fn follow(&self, files: Signatures) {
        let _ = self.messages.send(Message::Follow(files));
    }

    /// One of the files that have changed since the last call.
    pub fn changed(&self) -> Option<PathBuf> {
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
    libraries: Arc<Libraries>,
    known: Signatures,
    folders: BTreeSet<PathBuf>,
}

impl Poller {
    fn run(mut self, inbox: &Receiver<Message>, outbox: &Sender<PathBuf>) {
        let mut differing = Signatures::new();
        let mut since = Instant::now();
        loop {
            match inbox.recv_timeout(if differing.is_empty() { POLL_INTERVAL } else { STILL_FOR / 4 }) {
                Ok(Message::Stop) | Err(RecvTimeoutError::Disconnected) => return,
                Ok(Message::Follow(files)) => self.follow(files),
                Ok(Message::Event) | Err(RecvTimeoutError::Timeout) => {}
            }
            let now = self.differing();
            if now != differing {
                differing = now;
                since = Instant::now();
            }
            let debounce = if differing.values().any(Option::is_none) { MISSING_FOR } else { STILL_FOR };
            if let Some(first) = differing.keys().next().filter(|_| since.elapsed() >= debounce).cloned() {
                differing.keys().for_each(|path| self.libraries.refresh(path));
                self.known.append(&mut differing);
                let _ = outbox.send(first);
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
