//! The thread that sends and receives for a stage, so that the stage never waits inside Zenoh and its
//! heartbeats go on through a long tick.

use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use scanloom_sdk::prelude::*;
use scanloom_sdk::{Error, Waker};
use zenoh::qos::{CongestionControl, Priority};
use zenoh::sample::Sample;
use zenoh::{Session, Wait};

use super::config::{Network, plain};
use super::session::{SharedSession, lock, retire_if_replaced, thread_name};
use super::{ACKS, Link, Outgoing};
use crate::wire::HEARTBEAT;

/// The longest that a stage's end waits for a worker that is stuck on a dead connection.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Created,
    Running,
    Stopping,
}

struct Inner<P> {
    links: Vec<P>,
    phase: Phase,
    /// Why the worker has given up.
    failure: Option<Error>,
    /// Why a client is still trying.
    connect_error: Option<Error>,
}

struct Shared<P> {
    inner: Mutex<Inner<P>>,
    changed: Condvar,
    waker: Waker,
}

/// Connects a stage's links to the network, from the stage's first use of them until its end.
pub struct Worker<P: Link> {
    shared: Arc<Shared<P>>,
    /// Disconnects when the thread is done.
    alive: Receiver<()>,
}

impl<P: Link> Worker<P> {
    pub fn new(links: Vec<P>, network: &Network, setup: &Setup) -> Result<Self> {
        let session = SharedSession::of(network, setup)?;
        let inner = Mutex::new(Inner { links, phase: Phase::Created, failure: None, connect_error: None });
        let shared = Arc::new(Shared { inner, changed: Condvar::new(), waker: setup.waker() });
        let (theirs, (sign, alive)) = (shared.clone(), channel());
        std::thread::Builder::new().name(thread_name()).spawn(move || {
            let _ = sign.send(());
            if let Err(error) = theirs.serve(&session) {
                theirs.change(|inner| inner.failure = Some(error));
            }
            // The port is free by the time that the stage's end returns.
            drop(session);
            drop(sign);
        })?;
        // By now the thread has its name, which a predecessor looks for.
        alive.recv()?;
        Ok(Self { shared, alive })
    }

    /// Starts the first time, and says what stands in the way.
    pub fn check(&self, log: Log) -> Result {
        let mut inner = lock(&self.shared.inner);
        if inner.phase == Phase::Created {
            inner.phase = Phase::Running;
            self.shared.changed.notify_all();
        }
        inner
            .connect_error
            .take()
            .inspect(|connect_error| log.info(format_args!("{connect_error:#}; trying again")));
        inner.failure.as_ref().map_or(Ok(()), |failure| bail!("{failure:#}"))
    }

    /// Lends the links, and then sends whatever they have to say.
    pub fn with<R>(&self, action: impl FnOnce(&mut [P]) -> R) -> R {
        let result = action(&mut lock(&self.shared.inner).links);
        self.shared.changed.notify_all();
        result
    }

    /// Waits until `done` holds, or the worker has failed.
    pub fn wait_until(&self, mut done: impl FnMut(&mut [P]) -> bool) {
        let mut inner = lock(&self.shared.inner);
        while inner.failure.is_none() && !done(&mut inner.links) {
            inner = self.shared.wait_for_change(inner);
        }
    }
}

impl<P: Link> Drop for Worker<P> {
    fn drop(&mut self) {
        self.shared.change(|inner| inner.phase = Phase::Stopping);
        if self.alive.recv_timeout(SHUTDOWN_TIMEOUT) == Err(RecvTimeoutError::Disconnected) {
            retire_if_replaced();
        }
    }
}

impl<P: Link> Shared<P> {
    fn change(&self, action: impl FnOnce(&mut Inner<P>)) {
        action(&mut lock(&self.inner));
        self.changed.notify_all();
        self.waker.wake();
    }

    /// Sleeps until something changes, but never through a heartbeat.
    fn wait_for_change<'a>(&self, inner: MutexGuard<'a, Inner<P>>) -> MutexGuard<'a, Inner<P>> {
        self.changed.wait_timeout(inner, HEARTBEAT / 2).unwrap_or_else(PoisonError::into_inner).0
    }

    fn serve(self: &Arc<Self>, session: &SharedSession) -> Result {
        let Some(session) = self.open(session)? else { return Ok(()) };
        let keys: Vec<_> = lock(&self.inner).links.iter().map(|link| link.key().to_owned()).collect();
        let (mut subscriptions, mut targets) = (Vec::new(), Vec::new());
        for (index, key) in keys.iter().enumerate() {
            let shared = self.clone();
            let handle_message = move |sample: Sample| {
                let message = sample.payload().to_bytes();
                shared.change(|inner| inner.links[index].handle_message(&message, Instant::now()));
            };
            let subscription = session.declare_subscriber(format!("scanloom/{key}/{}", P::RECEIVES));
            subscriptions.push(subscription.callback(handle_message).wait().map_err(plain)?);
            targets.push(format!("scanloom/{key}/{}", P::SENDS));
        }
        // Acknowledgements must not queue behind frames that go the same way.
        let priority = if P::SENDS == ACKS { Priority::DataHigh } else { Priority::Data };
        while let Some(messages) = self.next_messages() {
            for (index, Outgoing { bytes, expendable }) in messages {
                let control = if expendable { CongestionControl::Drop } else { CongestionControl::Block };
                let put = session.put(&targets[index], bytes).priority(priority).congestion_control(control);
                put.express(true).wait().map_err(plain)?;
            }
        }
        Ok(())
    }

    /// None if the stage ends first.
    fn open(&self, session: &SharedSession) -> Result<Option<Session>> {
        let mut told = false;
        loop {
            let waited = self.changed.wait_while(lock(&self.inner), |inner| inner.phase == Phase::Created);
            if waited.unwrap_or_else(PoisonError::into_inner).phase == Phase::Stopping {
                return Ok(None);
            }
            match session.open() {
                Err(error) if session.is_client() => {
                    if !std::mem::replace(&mut told, true) {
                        self.change(|inner| inner.connect_error = Some(error));
                    }
                    self.discard_outgoing(2 * HEARTBEAT);
                }
                opened => return opened.map(Some),
            }
        }
    }

    /// Having no session is like having a connection that loses everything: the protocol goes on.
    fn discard_outgoing(&self, duration: Duration) {
        let (began, mut inner) = (Instant::now(), lock(&self.inner));
        while began.elapsed() < duration && inner.phase != Phase::Stopping {
            inner.links.iter_mut().for_each(|link| while link.poll_transmit(Instant::now()).is_some() {});
            self.changed.notify_all();
            inner = self.wait_for_change(inner);
        }
    }

    /// Waits for something to send, by link. None when the stage has ended and all is said.
    fn next_messages(&self) -> Option<Vec<(usize, Outgoing)>> {
        let mut inner = lock(&self.inner);
        loop {
            let (links, now) = (inner.links.iter_mut().enumerate(), Instant::now());
            let messages: Vec<_> =
                links.filter_map(|(index, link)| Some((index, link.poll_transmit(now)?))).collect();
            if !messages.is_empty() {
                // Sending may have made room for a stage that waits.
                self.changed.notify_all();
                return Some(messages);
            }
            if inner.phase == Phase::Stopping {
                return None;
            }
            inner = self.wait_for_change(inner);
        }
    }
}
