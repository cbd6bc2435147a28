//! What discovery has found.

use std::collections::BTreeMap;

use rustdds::policy::{Durability, Reliability};
use rustdds::{DomainParticipant, DomainParticipantStatusEvent as Event, GUID, QosPolicies, StatusEvented};

use super::{Qos, TopicName, is_own};

/// The topics that other processes publish, each with its publishers' QoS.
pub type Advertised = BTreeMap<TopicName, Vec<Qos>>;

pub struct Graph(pub DomainParticipant);

#[derive(Default)]
pub struct News {
    pub has_new_publisher: bool,
    /// For each subscriber that cannot be served, why not and how to mend it.
    pub mismatches: Vec<String>,
}

impl Graph {
    pub fn advertised(&self) -> Advertised {
        let mut topics = Advertised::new();
        for writer in self.0.discovered_writers() {
            let about = writer.publication_topic_data;
            if let Some(topic) = TopicName::from_dds(&about.topic_name, &about.type_name)
                && !is_own(about.key)
            {
                topics.entry(topic).or_default().push(Qos {
                    reliable: about.reliability != Some(Reliability::BestEffort),
                    latched: about.durability > Some(Durability::Volatile),
                });
            }
        }
        topics
    }

    /// What has happened since the last call.
    pub fn news(&self) -> News {
        let (listener, mut news) = (self.0.status_listener(), News::default());
        while let Some(event) = listener.try_recv_status() {
            match event {
                Event::WriterDetected { .. } => news.has_new_publisher = true,
                Event::RemoteReaderQosIncompatible { remote_reader, requested_qos, offered_qos, .. } => {
                    news.mismatches.extend(self.mismatch(remote_reader, &requested_qos, &offered_qos));
                }
                _ => {}
            }
        }
        news
    }

    fn mismatch(&self, reader: GUID, requested: &QosPolicies, offered: &QosPolicies) -> Option<String> {
        let readers = self.0.discovered_readers();
        let about =
            &readers.iter().find(|it| it.reader_proxy.remote_reader_guid == reader)?.subscription_topic_data;
        let topic = TopicName::from_dds(about.topic_name(), about.type_name())?.name;
        let policy = format!("{:?}", offered.compliance_failure_wrt(requested)?).to_lowercase();
        let remedy =
            if policy == "durability" { "Make it volatile" } else { "Leave that policy at its default" };
        Some(format!(
            "a subscriber to {topic} gets nothing, as its QoS asks for more {policy} than is offered. {remedy}"
        ))
    }
}
