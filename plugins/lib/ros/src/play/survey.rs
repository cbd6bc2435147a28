//! A first look at a recording: as much of it as it takes to know its sensors and frames.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use scanloom_sdk::prelude::*;

use super::frames::{Frames, has_moved};
use super::gyro::ImuSurvey;
use super::plan::Plan;
use super::robot::{Children, Robot};
use crate::median::median;
use crate::messages::{Decoder, Imu, Isometry, Kind, Transform};
use crate::storage::{Cursor, Message, Topic};

/// Seconds of scans after which every regular publisher has been heard.
pub const MIN_SURVEY_SECONDS: f64 = 5.0;
/// Seconds to wait for a missing mount, or for a topic that the run can do without.
const MAX_WAIT_SECONDS: f64 = 120.0;
/// A topic that starts this many seconds in the past was appended to the file, not recorded into it.
const APPENDED_SECONDS: f64 = 2.0;
/// The messages per topic from which its rate and latency are judged.
const SAMPLES: usize = 64;
/// Later messages are kept ever more sparsely: at steps of this fraction of the time since the first.
const THINNING: f64 = 1.0 / 32.0;
const MAX_TIMES: usize = 512;
/// A running system is judged by its last so many seconds, as its nodes may restart with other clocks.
const LIVE_SECONDS: f64 = 3.0;

/// What a topic with headers, or a link of tf, has shown so far.
#[derive(Default)]
pub struct Stream {
    pub frame: String,
    /// The frame whose pose it gives.
    pub child: String,
    /// Whether that pose has changed.
    pub moves: bool,
    pub imu: ImuSurvey,
    first_pose: Option<Isometry>,
    is_live: bool,
    /// The first [`SAMPLES`], a few of the later ones, and the latest. If it is live, the recent ones.
    times: Vec<MessageTime>,
}

struct MessageTime {
    stamp: f64,
    logged: f64,
}

impl Stream {
    fn add(&mut self, frame: &str, child: &str, stamp: f64, logged: f64) {
        if self.times.is_empty() {
            (self.frame, self.child) = (frame.into(), child.into());
        }
        if self.is_live {
            let is_old = |time: &MessageTime| time.logged < logged - LIVE_SECONDS;
            while self.times.len() == MAX_TIMES || self.times.get(1).is_some_and(is_old) {
                self.times.remove(0);
            }
        } else if let [first, .., kept, latest] = &self.times[..]
            && self.times.len() > SAMPLES
            && (latest.logged - kept.logged <= THINNING * (kept.logged - first.logged)
                || self.times.len() == MAX_TIMES)
        {
            self.times.pop();
        }
        self.times.push(MessageTime { stamp, logged });
    }

    fn live(is_live: bool) -> Self {
        Self { is_live, ..Self::default() }
    }

    fn add_transform(&mut self, transform: &Transform, logged: f64) {
        self.add(&transform.parent, &transform.child, transform.stamp, logged);
        if let Some(pose) = transform.pose {
            self.moves = self.moves || has_moved(self.first_pose.get_or_insert(pose), &pose);
        }
    }

    fn samples(&self) -> &[MessageTime] {
        &self.times[..self.times.len().min(SAMPLES)]
    }

    /// The usual log time less the stamp; `None` if the driver leaves its stamps empty or stuck.
    pub fn latency(&self) -> Option<f64> {
        let samples = self.samples();
        let is_stuck = samples.len() > 2 && samples.iter().all(|time| time.stamp == samples[0].stamp);
        let stamped = samples.iter().filter(|time| time.stamp != 0.0 && !is_stuck);
        median(stamped.map(|time| time.logged - time.stamp))
    }

    /// How far its stamps are behind those that `other` has at the same log times. Latencies from
    /// different times do not compare, because a simulator's clock runs at a rate of its own.
    pub fn lag_behind(&self, other: &Self) -> Option<f64> {
        let lag = |late: &Self, early: &Self| {
            let stamped = late.samples().iter().filter(|time| time.stamp != 0.0);
            median(stamped.filter_map(|time| Some(early.stamp_at(time.logged)? - time.stamp)))
        };
        if self.times.first()?.logged >= other.times.first()?.logged {
            lag(self, other)
        } else {
            lag(other, self).map(|lead| -lead)
        }
    }

    fn stamp_at(&self, logged: f64) -> Option<f64> {
        let stamped = self.times.iter().filter(|time| time.stamp != 0.0);
        let (before, after) = (stamped.clone().zip(stamped.skip(1)))
            .find(|(before, after)| (before.logged..after.logged).contains(&logged))?;
        let fraction = (logged - before.logged) / (after.logged - before.logged);
        Some(before.stamp + fraction * (after.stamp - before.stamp))
    }

    /// The usual time between messages.
    pub fn period(&self) -> Option<f64> {
        let by_log = self.latency().is_none();
        let seconds = |time: &MessageTime| if by_log { time.logged } else { time.stamp };
        let steps = self.samples().windows(2).map(|pair| seconds(&pair[1]) - seconds(&pair[0]));
        median(steps.filter(|step| *step > 0.0))
    }
}

#[derive(Default)]
pub struct Survey {
    /// Every topic seen, of any type.
    pub topics: BTreeMap<Arc<Topic>, Stream>,
    /// Whose tf the frames and links are from.
    pub robot: Robot,
    pub children: Children,
    pub frames: Frames,
    /// The links on `/tf`, by their child.
    pub links: BTreeMap<String, Stream>,
    /// Whether the file holds its topics one after the other, instead of in order of time.
    pub appended: bool,
    pub cut_off: bool,
    pub is_live: bool,
}

impl Survey {
    /// `plan` makes what it can of what is known so far.
    pub fn of(parts: &[PathBuf], robot: Robot, plan: impl Fn(&Self) -> Option<Plan>) -> Result<Self> {
        let mut cursor = Cursor::open(parts)?;
        let mut survey = Self { robot, ..Self::default() };
        let catalogue = cursor.catalogue();
        let mut latest = f64::NEG_INFINITY;
        let mut first_scan = None;
        let mut next_check = MIN_SURVEY_SECONDS;
        while let Some(message) = cursor.next()? {
            let kind = message.topic.kind;
            let is_timely = !matches!(kind, Kind::TfStatic | Kind::Other);
            survey.appended |= is_timely
                && message.logged < latest - APPENDED_SECONDS
                && !survey.topics.contains_key(&message.topic);
            // Playing reports a damaged message, if its topic is one that matters.
            _ = survey.add(&message, || cursor.content(&message));
            latest = latest.max(message.logged);
            if kind.is_laser() {
                let elapsed = message.logged - *first_scan.get_or_insert(message.logged);
                if elapsed >= next_check {
                    next_check = elapsed + MIN_SURVEY_SECONDS;
                    if catalogue.as_ref().is_some_and(|all| survey.is_complete(all, elapsed, plan(&survey))) {
                        break;
                    }
                }
            }
        }
        Ok(Self { cut_off: !cursor.cut_off.is_empty(), ..survey })
    }

    fn is_complete(&self, catalogue: &[Arc<Topic>], elapsed: f64, plan: Option<Plan>) -> bool {
        let is_placed = plan.as_ref().is_some_and(Plan::is_placed);
        let may_wait = elapsed < MAX_WAIT_SECONDS;
        catalogue.iter().all(|topic| match topic.kind {
            Kind::Other => true,
            // It may come at any time, and more than once.
            Kind::TfStatic => is_placed && (self.topics.contains_key(topic) || !may_wait),
            Kind::Tf => self.topics.contains_key(topic) && (is_placed || !may_wait),
            // Only the end of the recording shows that its odometry never changes.
            Kind::Imu => plan.as_ref().is_some_and(|plan| !plan.may_need_imu),
            Kind::PoseStamped | Kind::Cloud if !may_wait => true,
            _ => self.topics.contains_key(topic),
        })
    }

    pub fn add<'a>(&mut self, message: &Message, content: impl Fn() -> Result<Decoder<'a>>) -> Result {
        let stream = self.topics.entry(message.topic.clone()).or_insert_with(|| Stream::live(self.is_live));
        let kind = message.topic.kind;
        match kind {
            Kind::Other | Kind::Tick => Ok(()),
            Kind::LaserScan | Kind::MultiEcho | Kind::Cloud => {
                let header = content()?.header()?;
                stream.add(&header.frame, "", header.stamp, message.logged);
                Ok(())
            }
            Kind::Imu => {
                let mut content = content()?;
                let header = content.header()?;
                stream.add(&header.frame, "", header.stamp, message.logged);
                let time = if header.stamp == 0.0 { message.logged } else { header.stamp };
                stream.imu.add(&Imu::decode(content)?, time);
                Ok(())
            }
            Kind::Odometry | Kind::PoseStamped => Transform::each(content()?, kind, |transform| {
                stream.add_transform(&transform, message.logged);
            }),
            Kind::Tf | Kind::TfStatic => Transform::each(content()?, kind, |transform| {
                let Transform { parent, child, pose: Some(pose), .. } = &transform else { return };
                if !self.robot.takes_link(&message.topic, child) {
                    return;
                }
                self.frames.add(parent, child, *pose, kind == Kind::TfStatic);
                let children = self.children.entry(message.topic.clone()).or_default();
                if !children.contains(&**child) && self.frames.upwards(child).next().is_some() {
                    children.insert(child.to_string());
                }
                if let Some(link) = self.links.get_mut(&**child) {
                    link.add_transform(&transform, message.logged);
                } else if kind == Kind::Tf && self.frames.upwards(child).next().is_some() {
                    self.links
                        .entry(child.to_string())
                        .or_insert_with(|| Stream::live(self.is_live))
                        .add_transform(&transform, message.logged);
                }
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A topic of a simulator that runs at `speed`, from `start` to a minute of log time.
    fn stream(speed: f64, hertz: f64, start: f64, stamp_error: f64) -> Stream {
        let mut stream = Stream::default();
        let times = (0..).map(|index| start + f64::from(index) / hertz);
        for logged in times.take_while(|logged| *logged < 60.0) {
            stream.add("", "", 100.0 + speed * logged + stamp_error, logged);
        }
        stream
    }

    #[test]
    fn the_lag_between_topics_does_not_depend_on_the_simulators_speed_or_on_when_they_start() {
        for speed in [0.1, 1.0, 10.0] {
            for (laser_start, odometry_start) in [(0.0, 0.0), (0.0, 58.0), (58.0, 0.0)] {
                let laser = stream(speed, 5.0, laser_start, 0.0);
                let odometry = stream(speed, 100.0, odometry_start, -7.0);
                assert!((odometry.lag_behind(&laser).unwrap() - 7.0).abs() < 1e-9);
                assert!(odometry.times.len() < MAX_TIMES);
            }
        }
    }
}
