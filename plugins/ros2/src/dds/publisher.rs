//! Reliable writers that never wait.

use std::time::Duration;

use rustdds::bytes::Bytes;
use rustdds::no_key::DataWriter;
use rustdds::policy::{Deadline, Liveliness};
use rustdds::{DomainParticipant, QosPolicies};
use scanloom_ros::encode::Encoder;
use scanloom_sdk::prelude::*;

use super::raw::Raw;
use super::{Qos, TopicName};

/// So many messages are kept for a subscriber that does not answer. Later ones are lost until it is given up.
const CAPACITY: i32 = 4096;
/// What RustDDS does for a new subscriber grows with all that a writer has ever sent, so a writer is
/// replaced after this many messages. Its successor is there to be discovered for the last few of them.
const MESSAGES_PER_WRITER: u32 = 50_000;
const HANDOVER_MESSAGES: u32 = 200;

pub struct Writer(DataWriter<Bytes, Raw>);

impl Writer {
    fn new(participant: &DomainParticipant, topic: &TopicName, policies: &QosPolicies) -> Result<Self> {
        let publisher = participant.create_publisher(policies)?;
        let writer = publisher.create_datawriter_no_key(&topic.create(participant, policies)?, None);
        writer.map(Self).with_context(|| format!("cannot publish {}", topic.name))
    }

    /// A latched one, for a message of megabytes, much of which overflows a subscriber's socket.
    ///
    /// RustDDS repairs lost fragments at a pace that follows from the deadline, and sends a heartbeat,
    /// which makes subscribers ask for more, when liveliness is asserted. Both are only offers.
    pub fn for_large_message(participant: &DomainParticipant, topic: &TopicName) -> Result<Self> {
        let policies = (Qos::LATCHED.policies(1, 1))
            .deadline(Deadline(rustdds::Duration::from_millis(5)))
            .liveliness(Liveliness::ManualByTopic { lease_duration: rustdds::Duration::INFINITE });
        Self::new(participant, topic, &policies.build())
    }

    pub fn write(&self, message: Encoder) {
        // It only fails while a subscriber is `CAPACITY` messages behind.
        _ = self.0.write(message.into_bytes().into(), Some(rustdds::Timestamp::now()));
    }

    pub fn is_acknowledged(&self) -> bool {
        self.0.wait_for_acknowledgments(Duration::ZERO).unwrap_or(true)
    }

    pub fn send_heartbeat(&self) {
        // The periodic heartbeat makes up for one that fails.
        _ = self.0.assert_liveliness();
    }
}

/// A topic of small messages.
pub struct Publisher {
    participant: DomainParticipant,
    topic: TopicName,
    policies: QosPolicies,
    writer: Writer,
    successor: Option<Writer>,
    written: u32,
}

impl Publisher {
    pub fn new(participant: &DomainParticipant, topic: TopicName, qos: Qos) -> Result<Self> {
        let policies = qos.policies(1, CAPACITY).build();
        let writer = Writer::new(participant, &topic, &policies)?;
        Ok(Self { participant: participant.clone(), topic, policies, writer, successor: None, written: 0 })
    }

    pub fn send(&mut self, message: Encoder) -> Result {
        if self.written == MESSAGES_PER_WRITER - HANDOVER_MESSAGES {
            self.successor = Some(Writer::new(&self.participant, &self.topic, &self.policies)?);
        }
        if let Some(successor) = self.successor.take_if(|_| self.written == MESSAGES_PER_WRITER) {
            (self.writer, self.written) = (successor, 0);
        }
        self.writer.write(message);
        self.written += 1;
        Ok(())
    }
}
