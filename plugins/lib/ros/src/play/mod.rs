//! Plays a recording: surveys it, plans what to use, calibrates, then joins each scan with its odometry.

mod calibrate;
mod choice;
mod clock;
mod exact;
mod frames;
mod gyro;
mod heading;
mod join;
mod laser;
pub(crate) mod live;
mod merge;
mod odometer;
mod plan;
mod preview;
mod robot;
mod survey;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use scanloom_sdk::prelude::*;

use self::calibrate::{Correction, Drive, calibrate};
use self::join::{Joiner, Warnings};
use self::laser::Laser;
use self::merge::Merge;
use self::odometer::Odometer;
use self::plan::{Plan, robot_among_several};
use self::preview::prepare_slicers;
use self::robot::Robot;
use self::survey::Survey;
use crate::messages::Kind;
use crate::storage::{Message, Topic, parts};
use crate::{Event, Options};

/// Calibration looks at this many seconds from the start.
const CALIBRATION_SECONDS: f64 = 120.0;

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
    counts: Counts,
    name: String,
    problem: Option<String>,
    ended: bool,
    joiner: Joiner,
}

impl Player {
    /// Opens a file, or a folder of parts.
    pub fn open(path: &Path, options: Options) -> Result<Self> {
        let name = path.display().to_string();
        let mut missing = Vec::new();
        let parts = parts(path, &mut missing)?;
        let plan = |survey: &Survey, correction| {
            Plan::new(survey, &options, correction).map_err(|error| anyhow!("{name}: {error}"))
        };
        let draft = |survey: &Survey| plan(survey, Correction::default()).ok();
        let mut survey = Survey::of(&parts, Robot::default(), draft)?;
        if let Some(robot) = robot_among_several(&survey, &options) {
            survey = Survey::of(&parts, robot, draft)?;
        }
        let start = |mut plan: Plan| -> Result<Self> {
            plan.lasers.retain(|laser| laser.used || options.every_laser && laser.topic.kind != Kind::Cloud);
            prepare_slicers(&mut plan, &options, |preview| preview.read(&parts));
            let apart =
                survey.topics.keys().filter(|topic| survey.appended && plan.reads(topic)).cloned().collect();
            Ok(Self {
                messages: Merge::open(&parts, apart)?,
                counts: BTreeMap::new(),
                name: name.clone(),
                problem: (plan.lasers.is_empty() && !plan.exact).then(|| why_unplayable(&name, &survey)),
                ended: false,
                joiner: Joiner::new(plan),
            })
        };

        let trial = plan(&survey, Correction::default())?;
        let mut correction = Correction::default();
        if let Some(find_mount) = trial
            .only_laser()
            .filter(|_| options.calibrate && trial.odometer.as_ref().is_some_and(Odometer::has_position))
            .map(|laser| !laser.placed)
        {
            let drive = start(trial)?.calibration_drive(options.calibration_min_range);
            correction = calibrate(&drive.0, find_mount, options.odometry_delay == 0.0);
        }
        let mut plan = plan(&survey, correction)?;
        plan.warnings.extend(missing);
        start(plan)
    }

    /// The first stretch with steady stamps and odometry, less the time spent standing. Playing
    /// proper reports any error.
    fn calibration_drive(mut self, min_range: f64) -> Drive {
        self.joiner.lasers.retain(|laser| laser.used);
        let mut drive = Drive::default();
        let mut began = None;
        while !drive.is_full()
            && let Ok(Some(event)) = self.next_event()
        {
            let Event::Tick(tick) = event else { continue };
            if !drive.is_continued_at(tick.time)
                || tick.time > *began.get_or_insert(tick.time) + CALIBRATION_SECONDS
            {
                break;
            }
            drive.add(tick, min_range);
        }
        drive
    }

    /// The container's name.
    pub fn format(&self) -> &'static str {
        self.messages.first().format
    }

    /// Why it will yield no tick, if so.
    pub fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// The fraction read so far, from 0 to 1.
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
                format!(
                    "{} is cut off or has a hole of zeros, and was read as far as it is whole",
                    part.display()
                )
            };
            self.joiner.warnings.waiting.extend(cuts.map(warning));
            return Ok(());
        };
        let count = count(&mut self.counts, &message);
        self.joiner.add(&message, || cursor.content(&message)).map_err(|error| {
            anyhow!("{}: message {count} on {} cannot be read: {error}", self.name, message.topic.name)
        })
    }

    /// The topics, lasers and odometry.
    pub fn contents(&self) -> Contents {
        Contents::new(&self.counts, &self.joiner)
    }
}

type Counts = BTreeMap<Arc<Topic>, TopicCount>;

/// Gives the message's number on its topic.
fn count(counts: &mut Counts, Message { topic, logged }: &Message) -> u64 {
    let count = counts.entry(topic.clone()).or_insert_with(|| TopicCount {
        name: topic.name.clone(),
        type_name: topic.type_name.clone(),
        messages: 0,
        logged: (*logged, *logged),
    });
    let (first, last) = count.logged;
    count.logged = (first.min(*logged), last.max(*logged));
    count.messages += 1;
    count.messages
}

impl Contents {
    fn new(counts: &Counts, joiner: &Joiner) -> Self {
        let laser = |laser: &Laser| LaserSource {
            name: laser.topic.name.clone(),
            frame: laser.frame.clone(),
            used: laser.used,
            placed: laser.placed,
            upside_down: laser.is_upside_down(),
            latency: laser.latency,
        };
        Self {
            topics: counts.values().cloned().collect(),
            lasers: joiner.lasers.iter().map(laser).collect(),
            odometry: joiner.odometer.as_ref().map(|odometer| odometer.origin.to_string()),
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
