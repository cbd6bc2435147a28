//! Readers that suit whatever QoS a topic's publishers have.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::task::{Wake, Waker};
use std::thread::{self, Thread};

use rustdds::no_key::SimpleDataReader;
use rustdds::{DomainParticipant, GUID, SequenceNumber, Subscriber, Timestamp};
use scanloom_sdk::prelude::*;

use super::raw::Raw;
use super::{Qos, TopicName, is_own};

const MAX_TOPICS: usize = 256;
/// For each topic, over the whole run.
const MAX_PUBLISHERS: usize = 4096;

pub struct Sample {
    pub topic: Arc<TopicName>,
    /// `None` if it is not in plain CDR.
    pub bytes: Option<Vec<u8>>,
    received: Timestamp,
}

/// A reliable reader hears no best-effort publisher, and a best-effort one loses messages needlessly,
/// so a topic has a reader for each kind of publisher.
#[derive(Default)]
struct Subscription {
    readers: Vec<(Qos, SimpleDataReader<Vec<u8>, Raw>)>,
    /// Each publisher's last message, as two readers may both get it.
    last_taken: BTreeMap<GUID, SequenceNumber>,
}

pub struct Subscriptions {
    participant: DomainParticipant,
    subscriber: Subscriber,
    topics: BTreeMap<Arc<TopicName>, Subscription>,
    waker: Waker,
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

impl Subscriptions {
    /// A message unparks the thread that calls this.
    pub fn new(participant: &DomainParticipant) -> Result<Self> {
        Ok(Self {
            subscriber: participant.create_subscriber(&Default::default())?,
            participant: participant.clone(),
            topics: BTreeMap::new(),
            waker: Arc::new(Unpark(thread::current())).into(),
        })
    }

    /// Does nothing the second time. Up to `depth` messages wait to be taken.
    pub fn subscribe(&mut self, topic: &TopicName, qos: Qos, depth: i32) -> Result {
        let has_room = self.topics.len() < MAX_TOPICS || self.topics.contains_key(topic);
        ensure!(
            has_room,
            "more than {MAX_TOPICS} topics could be inputs; give a namespace, as in ros2://robot1"
        );
        let readers = &mut self.topics.entry(topic.clone().into()).or_default().readers;
        if readers.iter().all(|(own, _)| *own != qos) {
            let created = topic.create(&self.participant, &qos.policies(depth, depth).build())?;
            let reader = self.subscriber.create_simple_datareader_no_key(&created, None);
            readers.push((qos, reader.with_context(|| format!("cannot subscribe to {}", topic.name))?));
        }
        Ok(())
    }

    pub fn unsubscribe(&mut self, topic: &TopicName) {
        self.topics.get_mut(topic).into_iter().for_each(|subscription| subscription.readers.clear());
    }

    /// The messages that have come from other processes, in the order that they did.
    pub fn take(&mut self) -> Vec<Sample> {
        let mut samples = Vec::new();
        for (topic, Subscription { readers, last_taken }) in &mut self.topics {
            if last_taken.len() > MAX_PUBLISHERS {
                last_taken.clear();
            }
            for (_, reader) in readers {
                reader.set_waker(Some(self.waker.clone()));
                while let Some(taken) = reader.try_take_one().transpose() {
                    let topic = topic.clone();
                    let Ok(change) = taken else {
                        samples.push(Sample { topic, bytes: None, received: Timestamp::now() });
                        continue;
                    };
                    let is_new =
                        last_taken.get(&change.writer_guid).is_none_or(|last| *last < change.sequence_number);
                    if is_new && !is_own(change.writer_guid) {
                        last_taken.insert(change.writer_guid, change.sequence_number);
                        samples.push(Sample {
                            topic,
                            bytes: Some(change.sample),
                            received: change.receive_instant,
                        });
                    }
                }
            }
        }
        samples.sort_by_key(|sample| sample.received);
        samples
    }
}
