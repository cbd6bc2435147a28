//! Says what is missing from the running system, and how to mend it.

use std::collections::BTreeSet;

use scanloom_ros::{Contents, InputKind, TopicCount};

use super::Inbox;
use super::topics::Topics;
use crate::dds::{Advertised, TopicName};
use crate::node::Address;

/// Discovery and a driver's first scan take less than this many seconds.
const START_SECONDS: f64 = 3.0;
/// A problem is told of once it has lasted this many seconds.
const LASTING_SECONDS: f64 = 2.0;
/// A laser has stopped after this many seconds without a scan.
const SILENCE_SECONDS: f64 = 2.0;
/// Stamps that are further than this many seconds from the system's time are on another clock.
const MAX_CLOCK_OFFSET: f64 = 10.0;
const MAX_LISTED: usize = 12;

/// What has been observed. Times are in seconds.
pub struct Symptoms<'a> {
    pub address: &'a Address,
    pub topics: &'a Topics,
    pub advertised: &'a Advertised,
    pub contents: &'a Contents,
    pub now: f64,
    pub began: f64,
    /// The last scan's stamp less the system's time then.
    pub clock_offset: Option<f64>,
    /// When `/clock` last moved on.
    pub clock_moved: Option<f64>,
}

impl Symptoms<'_> {
    pub fn problem(&self) -> Option<String> {
        if self.now - self.began < START_SECONDS {
            return None;
        }
        self.no_scans().or_else(|| self.stopped_laser()).or_else(|| self.missing_clock())
    }

    fn no_scans(&self) -> Option<String> {
        let is_laser = |kind| matches!(kind, Some(InputKind::Scans | InputKind::Clouds));
        if self.contents.topics.iter().any(|topic| is_laser(InputKind::of(&topic.name, &topic.type_name))) {
            return None;
        }
        let own = listed(self.advertised.keys().filter(|topic| is_laser(self.topics.kind(topic))));
        let any = listed(
            self.advertised.keys().filter(|topic| is_laser(InputKind::of(&topic.name, &topic.type_name))),
        );
        let Address { domain, names, .. } = self.address;
        Some(if !own.is_empty() {
            format!(
                "no scan has come, although there is a publisher of {own}. Check that the laser is running, that a \
                 simulator is not paused, and that no firewall blocks UDP"
            )
        } else if !any.is_empty() {
            format!("there is no laser in the namespace {}, only {any}. Change the URL", names.namespace)
        } else if !self.advertised.is_empty() {
            let topics = listed(self.advertised.keys());
            format!("no node publishes a LaserScan or PointCloud2, only {topics}. Start the laser's driver")
        } else {
            let place = if domain.localhost_only { " on this machine" } else { "" };
            format!(
                "no ROS 2 node publishes anything in domain {}{place}. Start the robot's, with the same ROS_DOMAIN_ID. \
                 They must use DDS with multicast discovery, and not rmw_zenoh or a discovery server",
                domain.id
            )
        })
    }

    fn stopped_laser(&self) -> Option<String> {
        let is_silent = |time: f64| self.now - time > SILENCE_SECONDS;
        let has_stopped = |topic: &&TopicCount| {
            is_silent(topic.logged.1) && self.contents.lasers.iter().any(|laser| laser.name == topic.name)
        };
        let laser = &self.contents.topics.iter().find(has_stopped)?.name;
        let cause = match self.clock_moved.is_some_and(is_silent) {
            true => "and so has the simulated time",
            false => "so check its driver",
        };
        Some(format!(
            "the scans on {laser} have stopped, {cause}. The map is kept, and the run goes on when they do"
        ))
    }

    fn missing_clock(&self) -> Option<String> {
        (self.clock_offset?.abs() > MAX_CLOCK_OFFSET && self.clock_moved.is_none()).then(|| {
            format!(
                "the scans' stamps are not this machine's time, and nothing is published on {}. Results carry those \
                 stamps, so other nodes may refuse them. Play a bag with --clock and set use_sim_time, or \
                 synchronise the machines' clocks",
                self.topics.clock.name
            )
        })
    }
}

/// Tells of each problem once, and only of one that lasts: a robot's nodes take a while to start.
#[derive(Default)]
pub struct Complaints {
    /// With the time since which it has been so.
    current: Option<(String, f64)>,
    is_open: bool,
    said: BTreeSet<String>,
}

impl Complaints {
    pub fn update(&mut self, problem: Option<String>, now: f64, inbox: &Inbox) {
        if problem.as_ref() != self.current.as_ref().map(|(current, _)| current) {
            self.current = problem.map(|problem| (problem, now));
        }
        match &self.current {
            Some((problem, since)) if now - since >= LASTING_SECONDS => {
                self.is_open = true;
                // The topics that it lists may change.
                if self.said.insert(problem.split(", only ").take(1).collect()) {
                    inbox.warn(problem.clone());
                }
            }
            None if std::mem::take(&mut self.is_open) => inbox.info("scans are coming".into()),
            _ => {}
        }
    }
}

fn listed<'a>(topics: impl Iterator<Item = &'a TopicName>) -> String {
    let mut names: Vec<_> = topics.take(MAX_LISTED + 1).map(|topic| topic.name.as_str()).collect();
    names.iter_mut().skip(MAX_LISTED).for_each(|last| *last = "…");
    names.join(", ")
}
