//! Which of the advertised topics are subscribed to. The player then chooses among them, as in a bag.

use scanloom_ros::{InputKind, Options};
use scanloom_sdk::prelude::*;

use crate::dds::{Advertised, Qos, Subscriptions, TopicName};
use crate::names::Names;

const TF_TYPE: &str = "tf2_msgs/msg/TFMessage";
/// So many messages of a topic wait while the listening thread is held up. DDS keeps as many at all times.
const DEPTH: i32 = 512;
const CLOUD_DEPTH: i32 = 16;

pub struct Topics {
    names: Names,
    /// Those that settings name, which may be outside the namespace.
    named: Vec<String>,
    has_named_lasers: bool,
    pub clock: TopicName,
    pub initial_pose: TopicName,
}

impl Topics {
    pub fn new(names: &Names, options: &Options) -> Self {
        let named = options.lasers.iter().chain(&options.odometry).chain(&options.imu);
        Self {
            names: names.clone(),
            named: named.map(|name| format!("/{}", name.trim_start_matches('/'))).collect(),
            has_named_lasers: !options.lasers.is_empty(),
            clock: TopicName::new(names.topic("clock"), "rosgraph_msgs/msg/Clock"),
            initial_pose: TopicName::new(
                names.topic("initialpose"),
                "geometry_msgs/msg/PoseWithCovarianceStamped",
            ),
        }
    }

    /// The name by which the player knows a topic; `None` if it is none of this robot's.
    pub fn played_name<'a>(&self, topic: &'a TopicName) -> Option<&'a str> {
        if topic.type_name == TF_TYPE {
            return self.names.as_tf(&topic.name);
        }
        (self.names.is_in_namespace(&topic.name) || self.named.contains(&topic.name)).then_some(&topic.name)
    }

    pub fn kind(&self, topic: &TopicName) -> Option<InputKind> {
        InputKind::of(self.played_name(topic)?, &topic.type_name)
    }

    /// Those on which a publisher may send its only message as soon as it starts.
    pub fn subscribe_ahead(&self, subscriptions: &mut Subscriptions) -> Result {
        subscriptions.subscribe(&self.initial_pose, Qos::RELIABLE, DEPTH)?;
        subscriptions.subscribe(&TopicName::new(self.names.topic("tf_static"), TF_TYPE), Qos::LATCHED, DEPTH)
    }

    pub fn subscribe(&self, advertised: &Advertised, subscriptions: &mut Subscriptions) -> Result {
        let has_planar = advertised.keys().any(|topic| self.kind(topic) == Some(InputKind::Scans));
        for (topic, publishers) in advertised {
            let kind = self.kind(topic);
            // A depth camera's clouds would cost more than all the rest.
            let is_wanted = match kind {
                Some(InputKind::Clouds) => {
                    self.named.contains(&topic.name) || !has_planar && !self.has_named_lasers
                }
                Some(_) => true,
                None => [&self.clock, &self.initial_pose].contains(&topic),
            };
            if !is_wanted {
                subscriptions.unsubscribe(topic);
                continue;
            }
            let depth = if kind == Some(InputKind::Clouds) { CLOUD_DEPTH } else { DEPTH };
            for offered in publishers {
                // On any other topic, what was sent before the run is out of date.
                let latched = offered.latched && kind == Some(InputKind::TfStatic);
                subscriptions.subscribe(topic, Qos { latched, ..*offered }, depth)?;
            }
        }
        Ok(())
    }
}
