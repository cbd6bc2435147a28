//! ROS 2's topics on DDS. Messages pass as bytes, so that one decoder serves bags and the network.

mod graph;
mod publisher;
mod raw;
mod subscriptions;

use std::net::Ipv4Addr;
use std::sync::Mutex;

use rustdds::policy::{Durability, History, Reliability, ResourceLimits};
use rustdds::{
    DomainParticipant, DomainParticipantBuilder, GUID, QosPolicyBuilder, RTPSEntity, Topic, TopicKind,
};
use scanloom_sdk::prelude::*;

pub use self::graph::{Advertised, Graph};
pub use self::publisher::{Publisher, Writer};
pub use self::subscriptions::{Sample, Subscriptions};
use crate::node::lock;

/// The last domain whose UDP ports exist.
pub const MAX_DOMAIN_ID: u16 = 232;
/// A participant that is so many generations old has long been dropped.
const MAX_OWN_PARTICIPANTS: usize = 1024;

/// This process's participants, whose messages are no input.
static OWN_PARTICIPANTS: Mutex<Vec<GUID>> = Mutex::new(Vec::new());

fn is_own(endpoint: GUID) -> bool {
    lock(&OWN_PARTICIPANTS).iter().any(|own| own.prefix == endpoint.prefix)
}

/// Which nodes are looked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Domain {
    pub id: u16,
    pub localhost_only: bool,
}

impl Domain {
    /// What the settings leave open comes from ROS 2's environment variables, which `variable` reads.
    pub fn new(
        id: Option<u16>,
        localhost_only: Option<bool>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        let id = match (id, variable("ROS_DOMAIN_ID").filter(|text| !text.is_empty())) {
            (Some(id), _) => id,
            (None, None) => 0,
            (None, Some(text)) => {
                (text.trim().parse().ok().filter(|id| *id <= MAX_DOMAIN_ID)).with_context(|| {
                    format!("ROS_DOMAIN_ID is `{text}`, and no number from 0 to {MAX_DOMAIN_ID}")
                })?
            }
        };
        let is_confined = variable("ROS_LOCALHOST_ONLY").is_some_and(|flag| flag == "1")
            || variable("ROS_AUTOMATIC_DISCOVERY_RANGE")
                .is_some_and(|range| range == "LOCALHOST" || range == "OFF");
        Ok(Self { id, localhost_only: localhost_only.unwrap_or(is_confined) })
    }

    pub fn join(self) -> Result<DomainParticipant> {
        let mut builder = DomainParticipantBuilder::new(self.id);
        if self.localhost_only {
            builder = builder.with_only_networks([Ipv4Addr::LOCALHOST]);
        }
        let participant =
            builder.build().with_context(|| format!("cannot join the ROS 2 domain {}", self.id))?;
        let mut own = lock(&OWN_PARTICIPANTS);
        own.insert(0, participant.guid());
        own.truncate(MAX_OWN_PARTICIPANTS);
        Ok(participant)
    }
}

/// The two policies on which ROS 2 nodes differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Qos {
    pub reliable: bool,
    /// Transient-local: a subscriber that comes later still gets the last message.
    pub latched: bool,
}

impl Qos {
    pub const RELIABLE: Self = Self { reliable: true, latched: false };
    pub const LATCHED: Self = Self { reliable: true, latched: true };

    /// At most `capacity` messages are held, and no write ever waits.
    fn policies(self, depth: i32, capacity: i32) -> QosPolicyBuilder {
        let reliable = Reliability::Reliable { max_blocking_time: rustdds::Duration::ZERO };
        let limits =
            ResourceLimits { max_samples: capacity, max_instances: 1, max_samples_per_instance: capacity };
        QosPolicyBuilder::new()
            .reliability(if self.reliable { reliable } else { Reliability::BestEffort })
            .durability(if self.latched { Durability::TransientLocal } else { Durability::Volatile })
            .history(History::KeepLast { depth })
            .resource_limits(limits)
    }
}

/// A topic by its names in ROS, such as `/scan` and `sensor_msgs/msg/LaserScan`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TopicName {
    pub name: String,
    pub type_name: String,
}

impl TopicName {
    pub fn new(name: impl Into<String>, type_name: &str) -> Self {
        Self { name: name.into(), type_name: type_name.into() }
    }

    /// From `rt/scan` and `sensor_msgs::msg::dds_::LaserScan_`. `None` for a service, or for what is not ROS's.
    fn from_dds(name: &str, type_name: &str) -> Option<Self> {
        let is_printable = |text: &str| text.len() <= 256 && !text.contains(char::is_control);
        let name = name.strip_prefix("rt").filter(|name| name.starts_with('/') && is_printable(name))?;
        let (package, message) = type_name.strip_suffix('_')?.split_once("::dds_::")?;
        is_printable(type_name).then(|| Self::new(name, &format!("{}/{message}", package.replace("::", "/"))))
    }

    fn create(&self, participant: &DomainParticipant, qos: &rustdds::QosPolicies) -> Result<Topic> {
        let (package, message) = self.type_name.rsplit_once('/').context("a type has a package")?;
        let type_name = format!("{}::dds_::{message}_", package.replace('/', "::"));
        Ok(participant.create_topic(format!("rt{}", self.name), type_name, qos, TopicKind::NoKey)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_outrank_the_environment() {
        let environment = |name: &str| match name {
            "ROS_DOMAIN_ID" => Some("7".into()),
            "ROS_AUTOMATIC_DISCOVERY_RANGE" => Some("LOCALHOST".into()),
            _ => None,
        };
        let domain = |id, localhost_only| Domain { id, localhost_only };
        assert_eq!(Domain::new(None, None, |_| None).unwrap(), domain(0, false));
        assert_eq!(Domain::new(None, None, environment).unwrap(), domain(7, true));
        assert_eq!(Domain::new(Some(3), Some(false), environment).unwrap(), domain(3, false));
        assert!(Domain::new(None, None, |_| Some("233".into())).is_err());
    }

    #[test]
    fn only_ros_topics_have_ros_names() {
        let scans = "sensor_msgs::msg::dds_::LaserScan_";
        assert_eq!(
            TopicName::from_dds("rt/a/scan", scans),
            Some(TopicName::new("/a/scan", "sensor_msgs/msg/LaserScan"))
        );
        for (name, type_name) in [("rq/scanRequest", scans), ("rt/\u{1b}[2J", scans), ("rt/scan", "Shape")] {
            assert_eq!(TopicName::from_dds(name, type_name), None);
        }
    }
}
