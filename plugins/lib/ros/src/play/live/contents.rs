//! [`Contents`] as a component, so that it can pass from a plugin to `scanloom info`.

use scanloom_sdk::prelude::*;

use crate::{Contents, LaserSource, TopicCount};

/// What a running system has, for `scanloom info`.
#[component(private)]
#[derive(Default)]
pub struct LiveContents {
    topics: Buf<LiveTopic>,
    lasers: Buf<LiveLaser>,
    /// Empty if there is none.
    odometry: Text,
}

#[data]
#[derive(Default)]
struct LiveTopic {
    name: Text,
    type_name: Text,
    messages: u64,
    logged: [f64; 2],
}

#[data]
#[derive(Default)]
struct LiveLaser {
    name: Text,
    frame: Text,
    placed: bool,
    upside_down: bool,
}

impl From<Contents> for LiveContents {
    fn from(Contents { topics, lasers, odometry }: Contents) -> Self {
        let topic = |TopicCount { name, type_name, messages, logged }| LiveTopic {
            name: name.into(),
            type_name: type_name.into(),
            messages,
            logged: logged.into(),
        };
        let laser = |LaserSource { name, frame, placed, upside_down, .. }| LiveLaser {
            name: name.into(),
            frame: frame.into(),
            placed,
            upside_down,
        };
        Self {
            topics: topics.into_iter().map(topic).collect(),
            lasers: lasers.into_iter().map(laser).collect(),
            odometry: odometry.unwrap_or_default().into(),
        }
    }
}

impl From<LiveContents> for Contents {
    fn from(LiveContents { topics, lasers, odometry }: LiveContents) -> Self {
        let topic = |topic: &LiveTopic| TopicCount {
            name: topic.name.to_string(),
            type_name: topic.type_name.to_string(),
            messages: topic.messages,
            logged: topic.logged.into(),
        };
        let laser = |laser: &LiveLaser| LaserSource {
            name: laser.name.to_string(),
            frame: laser.frame.to_string(),
            used: true,
            placed: laser.placed,
            upside_down: laser.upside_down,
            latency: None,
        };
        Self {
            topics: topics.iter().map(topic).collect(),
            lasers: lasers.iter().map(laser).collect(),
            odometry: (!odometry.is_empty()).then(|| odometry.to_string()),
        }
    }
}
