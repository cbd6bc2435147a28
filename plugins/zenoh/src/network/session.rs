//! Zenoh sessions, which stages share, and the end of Zenoh's own threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use scanloom_sdk::prelude::*;
use zenoh::{Config, Session, Wait};

use super::config::{Network, is, plain};

static SESSIONS: Mutex<Vec<Weak<SharedSession>>> = Mutex::new(Vec::new());

/// Whether this copy of the library has started Zenoh's threads, and whether it has ended them.
static STARTED: AtomicBool = AtomicBool::new(false);
static RETIRED: AtomicBool = AtomicBool::new(false);

const THREAD_PREFIX: &str = "zenoh@";

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A session that opens when first used: at a reload, a stage is created while its predecessor
/// still holds the port.
pub struct SharedSession {
    made_from: (Network, String),
    config: Config,
    session: Mutex<Option<Session>>,
}

impl SharedSession {
    pub fn of(network: &Network, setup: &Setup) -> Result<Arc<Self>> {
        ensure!(
            !RETIRED.load(Ordering::SeqCst),
            "this copy of the Zenoh plugin has been replaced; rebuild it"
        );
        let (made_from, mut sessions) = ((network.clone(), network.read(setup)?), lock(&SESSIONS));
        sessions.retain(|session| session.strong_count() > 0);
        if let Some(same) = sessions.iter().filter_map(Weak::upgrade).find(|old| old.made_from == made_from) {
            return Ok(same);
        }
        let config = network.configure(&made_from.1)?;
        let session = Arc::new(Self { made_from, config, session: Mutex::default() });
        sessions.push(Arc::downgrade(&session));
        Ok(session)
    }

    /// A client cannot open until its router is up, so its failures are worth another try.
    pub fn is_client(&self) -> bool {
        is(&self.config, "mode", r#""client""#)
    }

    pub fn open(&self) -> Result<Session> {
        let mut session = lock(&self.session);
        if let Some(open) = &*session {
            return Ok(open.clone());
        }
        STARTED.store(true, Ordering::SeqCst);
        let opened = zenoh::open(self.config.clone()).wait().map_err(plain).context("cannot start Zenoh")?;
        Ok(session.insert(opened).clone())
    }
}

/// The name of our workers, which tells the loaded copies of this library apart. Linux keeps 15 bytes.
pub fn thread_name() -> String {
    format!("{THREAD_PREFIX}{:08x}", (&raw const SESSIONS).addr() as u32)
}

/// Ends Zenoh's threads once a rebuilt library has taken over. They belong to this copy's statics
/// and cannot start again, so they stay while a later stage might need them.
pub fn retire_if_replaced() {
    let unused = || lock(&SESSIONS).iter().all(|session| session.strong_count() == 0);
    if STARTED.load(Ordering::SeqCst) && unused() && is_replaced() && !RETIRED.swap(true, Ordering::SeqCst) {
        drop(zenoh_runtime::ZRuntimePoolGuard);
    }
}

/// Copies of a library share no memory, but they see each other's threads.
fn is_replaced() -> bool {
    let threads = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    let mut names = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("comm")).ok());
    names.any(|name| name.starts_with(THREAD_PREFIX) && name.trim_end() != thread_name())
}
