//! The `subscribe` stage.

pub mod inbox;

use std::sync::Arc;
use std::time::{Duration, Instant};

use scanloom_sdk::AnySpawn;
use scanloom_sdk::prelude::*;

use self::inbox::Inbox;
use crate::Mode;
use crate::frame::{ComponentType, Frame, check_distinct};
use crate::network::{Network, Worker, check_key};
use crate::report::LinkStatus;
use crate::wire::{Reader, Writer};

const MAX_KEYS: usize = 256;

/// Frames whose stamps are closer than this, in seconds, share a tick, as those of sources do.
const SAME_STAMP: f64 = 1e-6;

#[settings(check = check)]
pub struct Settings {
    /// The publishers' keys. Their frames are merged by stamp.
    keys: Vec<String>,
    /// The components to take. Whatever else is sent is left out.
    components: Vec<String>,
    /// How to reach the publishers.
    network: Network,
    /// What happens when this pipeline is slower. Only a reliable publisher can be held up.
    #[param(default = Mode::Reliable)]
    mode: Mode,
    /// A publisher that is silent for this long is reported, and no longer holds the others up.
    #[param(default = 5.0, min = 0.5, max = 1e6, unit = "s")]
    timeout: f64,
    /// How long to wait for a publisher that has not come yet, or that fell silent.
    #[param(default = 60.0, min = 0.5, max = 1e9, unit = "s")]
    patience: f64,
    /// Whether to wait for new publishers when all have finished or been given up, instead of ending.
    #[param(default)]
    stay: bool,
}

fn check(settings: &Settings) -> Result {
    ensure!((1..=MAX_KEYS).contains(&settings.keys.len()), "list from 1 to {MAX_KEYS} `keys`");
    settings.keys.iter().try_for_each(|key| check_key(key))?;
    check_distinct(&settings.keys).and(ComponentType::check_list(&settings.components))
}

pub struct Subscriber {
    component_types: Vec<ComponentType>,
    worker: Worker<Inbox>,
    patience: Duration,
    stay: bool,
    /// When it was first asked for a frame.
    began: Option<Instant>,
    over: bool,
    /// Whether all its publishers wait for it.
    is_reliable: bool,
}

impl Resource for Subscriber {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let Settings { keys, components, network, mode, timeout, patience, stay } = settings;
        let inboxes = keys.iter().map(|key| Inbox::new(key, mode, Duration::from_secs_f64(timeout)));
        Ok(Self {
            component_types: ComponentType::list(&components, setup)?,
            worker: Worker::new(inboxes.collect(), &network, setup)?,
            patience: Duration::from_secs_f64(patience),
            stay,
            began: None,
            over: false,
            is_reliable: mode == Mode::Reliable,
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let mut writer = Writer::versioned();
        self.worker.with(|inboxes| {
            for inbox in inboxes {
                writer.block(inbox.status.key.as_bytes());
                writer.block(&inbox.save(self.over));
            }
        });
        Ok(writer.0)
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        let mut reader = Reader::versioned(saved)?;
        while !reader.0.is_empty() {
            let (key, saved) = (reader.block()?, reader.block()?);
            self.worker.with(|inboxes| {
                let same = inboxes.iter_mut().find(|inbox| inbox.status.key.as_bytes() == key);
                same.map_or(Ok(()), |inbox| inbox.restore(saved, Instant::now()))
            })?;
        }
        Ok(())
    }
}

impl Feed for Subscriber {
    fn peek(&mut self, log: Log) -> Result<Next> {
        self.worker.check(log)?;
        let (now, is_first) = (Instant::now(), self.began.is_none());
        let began = *self.began.get_or_insert(now);
        let is_awaited = |inbox: &Inbox| {
            let in_time = now - inbox.heard().unwrap_or(began) < self.patience;
            !inbox.has_ended() && (inbox.status.connected || in_time)
        };
        // Its next frame may be earlier than those that the others have.
        let holds_up = |inbox: &Inbox| {
            let is_silent = inbox.heard().is_some() && !inbox.status.connected;
            inbox.is_reliable() && inbox.next_stamp().is_none() && is_awaited(inbox) && !is_silent
        };
        let next = self.worker.with(|inboxes| {
            for inbox in &mut *inboxes {
                if is_first {
                    log.info(format_args!("waiting for `{}`", inbox.status.key));
                }
                inbox.watch(now);
                inbox.warnings.pass_on(log);
            }
            if inboxes.iter().any(holds_up) {
                return Next::Idle;
            }
            match offer(inboxes) {
                Some(stamp) => Next::At(stamp),
                None if self.stay || inboxes.iter().any(is_awaited) => Next::Idle,
                None => {
                    inboxes
                        .iter()
                        .filter(|inbox| !inbox.has_ended())
                        .for_each(|inbox| self.give_up(inbox, log));
                    Next::End
                }
            }
        });
        self.is_reliable = self.worker.with(|inboxes| inboxes.iter().all(Inbox::is_reliable));
        self.over = next == Next::End;
        Ok(next)
    }

    /// A reliable stream is read like a recording of unknown length. Having a progress keeps the run from
    /// counting as live, so that its results do not depend on timing.
    fn progress(&self) -> Option<f64> {
        self.is_reliable.then_some(f64::from(self.over))
    }
}

/// Marks the frames of the next tick, unless some are marked already, and gives their stamp.
fn offer(inboxes: &mut [Inbox]) -> Option<f64> {
    let is_settled = inboxes.iter().any(|inbox| inbox.offered);
    let candidates = inboxes.iter().filter(|inbox| inbox.offered || !is_settled);
    let earliest = candidates.filter_map(Inbox::next_stamp).min_by(f64::total_cmp)?;
    for inbox in inboxes.iter_mut().filter(|_| !is_settled) {
        inbox.offered = inbox.next_stamp().is_some_and(|stamp| stamp <= earliest + SAME_STAMP);
    }
    Some(earliest)
}

impl Subscriber {
    fn give_up(&self, inbox: &Inbox, log: Log) {
        let advice = match inbox.heard() {
            Some(_) => "it did not come back",
            None => "check the key, endpoints and certificates, or raise `patience`",
        };
        log.warn(format_args!("gave up on `{}` after {:?}: {advice}", inbox.status.key, self.patience));
    }

    /// Makes a frame's entities: all of them, or none if it is damaged.
    fn unpack(&self, index: usize, bytes: &[u8], entities: &mut AnySpawn, log: Log) -> Result {
        let (frame, mut values) = (Frame::parse(bytes)?, Vec::new());
        let key = || self.worker.with(|inboxes| inboxes[index].status.key.clone());
        for (port, component) in self.component_types.iter().enumerate() {
            let Some(section) = frame.section(component) else {
                log.warn(format_args!("`{}` does not carry {}", key(), component.name));
                continue;
            };
            component.check(section).with_context(|| format!("`{}` is refused", key()))?;
            values.push(component.decode(section).map(|values| (port, values)));
        }
        match values.into_iter().collect::<Result<Vec<_>>>() {
            Ok(sections) => {
                for (port, values) in sections {
                    values.into_iter().try_for_each(|value| entities.spawn(port, value).map(drop))?;
                }
            }
            Err(damage) => self.worker.with(|inboxes| {
                let Inbox { status, warnings, .. } = &mut inboxes[index];
                warnings.ignore(&status.key, damage);
                (status.frames, status.lost) = (status.frames.saturating_sub(1), status.lost + 1);
            }),
        }
        Ok(())
    }
}

/// Leaves the publisher, sums up, and gives the frame for the finishing run.
fn finish(inbox: &mut Inbox, log: Log) -> Option<Arc<[u8]>> {
    inbox.leave();
    inbox.warnings.pass_on(log);
    let LinkStatus { key, frames, lost, .. } = &inbox.status;
    if *lost > 0 {
        log.warn(format_args!("{lost} of the {} frames of `{key}` were lost", frames + lost));
    }
    // A run that ends early must not see the publisher's final results.
    inbox.last_words.take().filter(|_| inbox.next_stamp().is_none())
}

/// Receives components from `publish` stages in other processes, over Zenoh.
///
/// Each frame becomes a tick with the stamp that it had. The input ends when every publisher has finished.
#[stage(finish)]
pub fn subscribe(
    subscriber: Source<Subscriber>,
    mut components: AnySpawn,
    mut status: Owned<LinkStatus>,
    cx: Context,
) -> Result {
    let take = |inbox: &mut Inbox| match cx.finishing() {
        true => finish(inbox, cx.log()),
        false => inbox.offered.then(|| inbox.take()).flatten(),
    };
    let frames: Vec<_> = subscriber.worker.with(|inboxes| inboxes.iter_mut().map(take).collect());
    for (index, frame) in frames.iter().enumerate() {
        if let Some(frame) = frame {
            subscriber.unpack(index, frame, &mut components, cx.log())?;
        }
    }
    subscriber.worker.with(|inboxes| status.assign(inboxes.iter().map(|inbox| inbox.status.clone())));
    Ok(())
}
