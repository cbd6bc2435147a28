//! The thread that takes messages from DDS and has the player make ticks of them.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use scanloom_ros::{LiveEvent, LivePlayer, Options, TopicCount, decode};
use scanloom_sdk::prelude::*;

use super::diagnosis::{Complaints, Symptoms};
use super::inbox::Frame;
use super::topics::Topics;
use crate::dds::{Advertised, Graph, Sample, Subscriptions};
use crate::node::{Node, lock};

/// A message ends the sleep at once, but a new publisher does not.
const LONGEST_SLEEP: Duration = Duration::from_millis(20);
/// In seconds.
const CHECK_PERIOD: f64 = 0.5;

pub fn system_time() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs_f64())
}

pub struct Listener {
    node: Arc<Node>,
    graph: Graph,
    topics: Topics,
    advertised: Advertised,
    subscriptions: Subscriptions,
    player: LivePlayer,
    complaints: Complaints,
    started: Instant,
    /// The system's time then, in seconds.
    began: f64,
    clock_offset: Option<f64>,
    clock_moved: Option<f64>,
}

impl Listener {
    /// Call it on the thread that will run it.
    pub fn new(node: Arc<Node>, options: Options) -> Result<Self> {
        Ok(Self {
            graph: Graph(node.participant.clone()),
            topics: Topics::new(&node.address.names, &options),
            advertised: Advertised::new(),
            subscriptions: Subscriptions::new(&node.participant)?,
            player: LivePlayer::new(options, &node.address.map_frame),
            complaints: Complaints::default(),
            started: Instant::now(),
            began: system_time(),
            clock_offset: None,
            clock_moved: None,
            node,
        })
    }

    /// Until the node closes, or for `duration` seconds.
    pub fn run(mut self, duration: Option<f64>) -> Result {
        self.topics.subscribe_ahead(&mut self.subscriptions)?;
        let mut next_check = self.began;
        while !self.node.is_closed() {
            let now = self.now();
            for sample in self.subscriptions.take() {
                self.receive(sample, now);
            }
            self.forward_events(now);
            let news = self.graph.news();
            news.mismatches.into_iter().for_each(|warning| self.node.inbox.warn(warning));
            if news.has_new_publisher || now >= next_check {
                next_check = now + CHECK_PERIOD;
                self.follow_publishers();
                self.diagnose(now);
            }
            if duration.is_some_and(|duration| now > self.began + duration) {
                self.describe(now);
                break;
            }
            thread::park_timeout(LONGEST_SLEEP);
        }
        Ok(())
    }

    /// The system's time, had nobody set it since the start.
    fn now(&self) -> f64 {
        self.began + self.started.elapsed().as_secs_f64()
    }

    fn receive(&mut self, Sample { topic, bytes, .. }: Sample, now: f64) {
        let inbox = &self.node.inbox;
        let Some(bytes) = bytes else {
            return inbox
                .warn(format!("messages on {} are left out, as they are not in plain CDR", topic.name));
        };
        if *topic == self.topics.clock {
            let time = decode::clock(&bytes).ok();
            if std::mem::replace(&mut lock(&self.node.health).simulated_time, time) != time {
                self.clock_moved = Some(now);
            }
        } else if *topic == self.topics.initial_pose {
            match decode::initial_pose(&bytes, &self.node.address.map_frame) {
                Ok(pose) => inbox.set_initial_pose(pose),
                Err(error) => inbox.warn(format!("a pose on {} is left out: {error}", topic.name)),
            }
        } else if let Some(name) = self.topics.played_name(&topic) {
            self.player.add(name, &topic.type_name, bytes, now);
        }
    }

    fn forward_events(&mut self, now: f64) {
        while let Some(event) = self.player.next_event(now) {
            match event {
                LiveEvent::Tick(tick, frames) => {
                    self.clock_offset = Some(tick.time - system_time());
                    self.node.inbox.push(Frame::Scan(tick, frames));
                }
                LiveEvent::Chosen(inputs) => {
                    self.node.inbox.info(format!("using {inputs}"));
                    lock(&self.node.health).inputs = Some(inputs);
                }
                LiveEvent::Warning(warning) => self.node.inbox.warn(warning),
            }
        }
    }

    fn follow_publishers(&mut self) {
        self.advertised = self.graph.advertised();
        if let Err(error) = self.topics.subscribe(&self.advertised, &mut self.subscriptions) {
            self.node.inbox.warn(format!("{error:#}"));
        }
    }

    fn diagnose(&mut self, now: f64) {
        let symptoms = Symptoms {
            address: &self.node.address,
            topics: &self.topics,
            advertised: &self.advertised,
            contents: &self.player.contents(),
            now,
            began: self.began,
            clock_offset: self.clock_offset,
            clock_moved: self.clock_moved,
        };
        let problem = symptoms.problem();
        lock(&self.node.health).problem = problem.clone();
        self.complaints.update(problem, now, &self.node.inbox);
    }

    /// Sends a last frame that lists every topic, also those that were not heard.
    fn describe(&self, now: f64) {
        let mut contents = self.player.contents();
        for topic in self.advertised.keys() {
            let name = self.topics.played_name(topic).unwrap_or(&topic.name);
            if contents.topics.iter().all(|heard| heard.name != name) {
                let type_name = topic.type_name.clone();
                contents.topics.push(TopicCount {
                    name: name.into(),
                    type_name,
                    messages: 0,
                    logged: (now, now),
                });
            }
        }
        contents.topics.sort_by(|a, b| a.name.cmp(&b.name));
        self.node.inbox.push(Frame::Contents(now + self.clock_offset.unwrap_or(0.0), contents.into()));
    }
}
