//! The `publish` stage.

mod interrupt;
pub mod outbox;

use std::time::{Duration, Instant};

use scanloom_sdk::AnyQuery;
use scanloom_sdk::prelude::*;

use self::interrupt::interrupted;
use self::outbox::{MAX_SUBSCRIBERS, Outbox};
use crate::Mode;
use crate::frame::{ComponentType, Frame};
use crate::network::{Network, Worker, check_key};
use crate::report::LinkStatus;

/// After Ctrl-C, subscribers get this long to take the last frames.
const GRACE_PERIOD: Duration = Duration::from_secs(1);

#[settings(check = check)]
pub struct Settings {
    /// The name that subscribers know this stream by, such as `car-1/laser`. One publisher per key.
    key: String,
    /// The components to send.
    components: Vec<String>,
    /// How to reach the subscribers.
    network: Network,
    /// What happens when a subscriber is slower.
    #[param(default = Mode::Reliable)]
    mode: Mode,
    /// In reliable mode, the first frames are kept until this many subscribers have come.
    #[param(default = 1, max = MAX_SUBSCRIBERS as u32)]
    subscribers: u32,
    /// In reliable mode, how many frames the publisher may be ahead of its slowest subscriber.
    #[param(default = 64, min = 2, max = 1024)]
    window: u32,
    /// A subscriber that is silent for this long is no longer waited for.
    #[param(default = 5.0, min = 0.5, max = 1e6, unit = "s")]
    timeout: f64,
    /// The run fails if it has waited this long for the first subscribers.
    #[param(default = 60.0, min = 0.5, max = 1e9, unit = "s")]
    patience: f64,
}

fn check(settings: &Settings) -> Result {
    check_key(&settings.key).and(ComponentType::check_list(&settings.components))
}

pub struct Publisher {
    component_types: Vec<ComponentType>,
    worker: Worker<Outbox>,
    patience: Duration,
    announced: bool,
}

impl Resource for Publisher {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let Settings { key, components, network, mode, subscribers, window, timeout, patience } = settings;
        let outbox =
            Outbox::new(&key, mode, subscribers as usize, window as usize, Duration::from_secs_f64(timeout));
        // The watch for Ctrl-C starts here.
        interrupted();
        Ok(Self {
            component_types: ComponentType::list(&components, setup)?,
            worker: Worker::new(vec![outbox], &network, setup)?,
            patience: Duration::from_secs_f64(patience),
            announced: false,
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(self.outbox(|outbox| outbox.save()))
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.outbox(|outbox| outbox.restore(saved))
    }
}

impl Publisher {
    fn outbox<R>(&self, action: impl FnOnce(&mut Outbox) -> R) -> R {
        self.worker.with(|outboxes| action(&mut outboxes[0]))
    }

    /// Nothing that is said during a wait is shown before its end, so the first tick warns of it.
    fn announce(&mut self, log: Log) {
        if !std::mem::replace(&mut self.announced, true) {
            self.outbox(|outbox| match (&outbox.status.key, outbox.awaited) {
                (key, 0) => log.info(format_args!("publishing `{key}`")),
                (key, count) => log.info(format_args!("publishing `{key}`; subscribers awaited: {count}")),
            });
        }
    }

    /// Holds the run up until `ready`, or until `grace` after Ctrl-C.
    fn wait_until(&self, ready: impl Fn(&Outbox) -> bool, grace: Duration) -> Result {
        let (began, mut interruption, mut outcome) = (Instant::now(), None, Ok(()));
        self.worker.wait_until(|outboxes| {
            let outbox = &mut outboxes[0];
            if outbox.awaited > 0 && began.elapsed() > self.patience {
                let (key, found, wanted) = (&outbox.status.key, outbox.subscribers(), outbox.awaited);
                outcome = Err(anyhow!(
                    "{found} of {wanted} subscribers came to `{key}` in {:?}; check the key, endpoints and \
                     certificates, raise `patience`, or lower `subscribers`",
                    self.patience
                ));
                outbox.awaited = 0;
            }
            let cut_short = interrupted() && interruption.get_or_insert_with(Instant::now).elapsed() >= grace;
            ready(outbox) || cut_short || outcome.is_err()
        });
        outcome
    }

    fn send(&self, frame: Vec<u8>) -> Result {
        let room = self.wait_until(Outbox::has_room, Duration::ZERO);
        self.outbox(|outbox| outbox.push(frame));
        room
    }

    fn finish(&self, frame: Vec<u8>, log: Log) -> Result {
        self.outbox(|outbox| outbox.end(frame));
        let drained = self.wait_until(Outbox::is_drained, GRACE_PERIOD);
        self.outbox(|outbox| {
            outbox.warnings.pass_on(log);
            let LinkStatus { key, frames, lost, .. } = &outbox.status;
            let unconfirmed = lost + outbox.unconfirmed();
            if unconfirmed > 0 {
                log.warn(format_args!(
                    "no subscriber confirmed {unconfirmed} of the {frames} frames of `{key}`"
                ));
            }
        });
        drained
    }
}

/// Sends components to other processes over Zenoh, one frame for each tick.
///
/// Any component will do. A `subscribe` stage makes each frame a tick again, with the same stamp.
#[stage(finish)]
pub fn publish(
    mut publisher: Local<Publisher>,
    components: AnyQuery,
    mut status: Owned<LinkStatus>,
    cx: Context,
) -> Result {
    publisher.worker.check(cx.log())?;
    publisher.announce(cx.log());
    let frame = Frame::encode(&cx, &publisher.component_types, &components)?;
    if cx.finishing() {
        publisher.finish(frame, cx.log())?
    } else {
        publisher.send(frame)?
    }
    publisher.outbox(|outbox| {
        outbox.warnings.pass_on(cx.log());
        status.assign([outbox.status.clone()]);
    });
    publisher.worker.check(cx.log())
}
