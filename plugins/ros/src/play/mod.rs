//! Plays a recording: surveys it, plans what to use, then joins each scan with its odometry.

mod clock;
mod frames;
mod join;
mod laser;
mod merge;
mod odometer;
mod plan;
mod survey;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use scanloom_sdk::prelude::*;

use self::join::{Joiner, Warnings};
use self::laser::Laser;
use self::merge::Merge;
use self::plan::Plan;
use self::survey::Survey;
use crate::messages::Kind;
use crate::storage::{Topic, parts};
use crate::{Event, Options};

/// What a recording holds, as far as it has been played.
#[derive(Clone, Debug, Default)]
pub struct Contents {
    /// In order of name.
    pub topics: Vec<TopicCount>,
    /// Those that are played.
    pub lasers: Vec<LaserSource>,
    /// Where the odometry comes from.
    pub odometry: Option<String>,
}

/// The messages on one topic.
#[derive(Clone, Debug, Default)]
pub struct TopicCount {
    /// As in the recording.
    pub name: String,
    /// As in the recording.
    pub type_name: String,
    /// How many.
    pub messages: u64,
    /// The earliest and the latest log time, in seconds.
    pub logged: (f64, f64),
}

/// What is known of a laser besides its scans.
#[derive(Clone, Debug, Default)]
pub struct LaserSource {
    /// Its topic, which is the `sensor` of its scans.
    pub name: String,
    /// Its tf frame.
    pub frame: String,
    /// Whether a run uses it.
    pub used: bool,
    /// Whether its mount is known.
    pub placed: bool,
    /// Whether it hangs upside down.
    pub upside_down: bool,
    /// Its usual log time less its stamp, in seconds.
    pub latency: Option<f64>,
}

/// Reads a ROS recording as ticks of one scan each, with the odometry at its stamp.
pub struct Player {
    messages: Merge,
    counts: BTreeMap<Arc<Topic>, (u64, (f64, f64))>,
    name: String,
    problem: Option<String>,
    ended: bool,
    joiner: Joiner,
}

impl Player {
    /// Opens a file, or a folder of parts.
    pub fn open(path: &Path, options: Options) -> Result<Self> {
        let (name, mut missing) = (path.display().to_string(), Vec::new());
        let parts = parts(path, &mut missing)?;
        let is_placed = |survey: &Survey| {
            Plan::new(survey, &options).is_ok_and(|plan| {
                plan.lasers.iter().all(|laser| laser.placed || laser.topic.kind == Kind::Cloud && !laser.used)
            })
        };
        let survey = Survey::of(&parts, is_placed)?;
        let Options { lasers, mounts, upside_down, odometry, odometry_delay, base_frame, .. } = &options;
        let untouched =
            lasers.is_empty() && mounts.is_empty() && upside_down.is_empty() && *odometry_delay == 0.0;
        let exact = untouched
            && odometry.is_none()
            && base_frame.is_none()
            && survey.topics.keys().any(|topic| topic.kind == Kind::Tick);
        let mut plan = Plan::new(&survey, &options).map_err(|error| anyhow!("{name}: {error}"))?;
        if exact {
            (plan.lasers, plan.warnings) = (Vec::new(), Vec::new());
        }
        plan.lasers.retain(|laser| laser.used || options.every_laser && laser.topic.kind != Kind::Cloud);
        let problem = (plan.lasers.is_empty() && !exact).then(|| why_unplayable(&name, &survey));

        let matters = |topic: &&Arc<Topic>| {
            plan.lasers.iter().any(|laser| laser.topic == **topic)
                || plan.odometer.as_ref().is_some_and(|odometer| odometer.origin.reads(topic))
        };
        let apart =
            survey.topics.keys().filter(|_| survey.appended && !exact).filter(matters).cloned().collect();
        plan.warnings.extend(missing);
        let joiner = Joiner::new(plan, options.cloud, exact);
        Ok(Self {
            messages: Merge::open(&parts, apart)?,
            counts: BTreeMap::new(),
            name,
            problem,
            ended: false,
            joiner,
        })
    }

    /// The container's name.
    pub fn format(&self) -> &'static str {
        self.messages.first().format
    }

    /// Why it will yield no tick, if so.
    pub fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// The share read so far, from 0 to 1.
    pub fn progress(&self) -> f64 {
        self.messages.progress()
    }

    /// The next tick or warning.
    pub fn next_event(&mut self) -> Result<Option<Event>> {
        loop {
            if let Some(warning) = self.joiner.warnings.waiting.pop_front() {
                return Ok(Some(Event::Warning(warning)));
            }
            if let Some(tick) = self.joiner.release(self.ended) {
                return Ok(Some(Event::Tick(tick)));
            }
            if self.ended {
                return Ok(None);
            }
            self.read_message()?;
        }
    }

    fn read_message(&mut self) -> Result {
        let Some((message, cursor)) = self.messages.next()? else {
            self.ended = true;
            let cuts = self.messages.first().cut_off.iter();
            let warning = |part: &std::path::PathBuf| {
                format!("{} is cut off, and was read up to the cut", part.display())
            };
            self.joiner.warnings.waiting.extend(cuts.map(warning));
            return Ok(());
        };
        let logged = message.logged;
        let (count, (first, last)) =
            self.counts.entry(message.topic.clone()).or_insert((0, (logged, logged)));
        (*count, *first, *last) = (*count + 1, first.min(logged), last.max(logged));
        self.joiner.add(&message, || cursor.content(&message)).map_err(|error| {
            anyhow!("{}: message {count} on {} cannot be read: {error}", self.name, message.topic.name)
        })
    }

    /// The topics, lasers and odometry.
    pub fn contents(&self) -> Contents {
        let topic = |(topic, &(messages, logged)): (&Arc<Topic>, _)| TopicCount {
            name: topic.name.clone(),
            type_name: topic.type_name.clone(),
            messages,
            logged,
        };
        let laser = |laser: &Laser| LaserSource {
            name: laser.topic.name.clone(),
            frame: laser.frame.clone(),
            used: laser.used,
            placed: laser.placed,
            upside_down: laser.is_upside_down(),
            latency: laser.latency,
        };
        Contents {
            topics: self.counts.iter().map(topic).collect(),
            lasers: self.joiner.lasers.iter().map(laser).collect(),
            odometry: self.joiner.odometer.as_ref().map(|odometer| odometer.origin.to_string()),
        }
    }
}

fn why_unplayable(name: &str, survey: &Survey) -> String {
    let topics = survey.topics.keys().take(20).map(|topic| format!("{} ({})", topic.name, topic.type_name));
    let cut = if survey.cut_off { " before it is cut off" } else { "" };
    match topics.collect::<Vec<_>>().join(", ") {
        topics if topics.is_empty() => format!("{name} has no messages{cut}"),
        topics => format!(
            "{name} has no laser{cut}: no LaserScan, MultiEchoLaserScan or PointCloud2 among {topics}"
        ),
    }
}
