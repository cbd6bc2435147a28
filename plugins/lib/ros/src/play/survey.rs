//! A first look at a recording: as much of it as it takes to know its sensors and frames.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use scanloom_sdk::prelude::*;

use super::frames::Frames;
use crate::median::median;
use crate::messages::{Kind, Transform};
use crate::storage::{Cursor, Message, Topic};

/// Seconds of scans after which every regular publisher has been heard.
const MIN_SURVEY_SECONDS: f64 = 5.0;
/// Seconds to wait for a missing mount, or for a topic that the run can do without.
const MAX_WAIT_SECONDS: f64 = 120.0;
/// A topic that starts this many seconds in the past was appended to the file, not recorded into it.
const APPENDED_SECONDS: f64 = 2.0;
/// The messages per topic from which its rate and latency are judged.
const SAMPLES: usize = 64;

/// What a topic with headers, or a link of tf, has shown so far.
#[derive(Default)]
pub struct Stream {
    pub frame: String,
    /// The frame whose pose it gives.
    pub child: String,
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
        if self.times.len() < SAMPLES {
            self.times.push(MessageTime { stamp, logged });
        }
    }

    /// The usual log time less the stamp; `None` if the driver leaves its stamps empty or stuck.
    pub fn latency(&self) -> Option<f64> {
        let is_stuck =
            self.times.len() > 2 && self.times.iter().all(|time| time.stamp == self.times[0].stamp);
        let stamped = self.times.iter().filter(|time| time.stamp != 0.0 && !is_stuck);
        median(stamped.map(|time| time.logged - time.stamp))
    }

    /// The usual time between messages.
    pub fn period(&self) -> Option<f64> {
        let by_log = self.latency().is_none();
        let seconds = |time: &MessageTime| if by_log { time.logged } else { time.stamp };
        let steps = self.times.windows(2).map(|pair| seconds(&pair[1]) - seconds(&pair[0]));
        median(steps.filter(|step| *step > 0.0))
    }
}

#[derive(Default)]
pub struct Survey {
    /// Every topic seen, of any type.
    pub topics: BTreeMap<Arc<Topic>, Stream>,
    pub frames: Frames,
    /// The links on `/tf`, by their child.
    pub links: BTreeMap<String, Stream>,
    /// Whether the file holds its topics one after the other, instead of in order of time.
    pub appended: bool,
    pub cut_off: bool,
}

impl Survey {
    /// `is_placed` says whether what is known so far gives every laser a mount.
    pub fn of(parts: &[PathBuf], is_placed: impl Fn(&Self) -> bool) -> Result<Self> {
        let mut cursor = Cursor::open(parts)?;
        let mut survey = Self::default();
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
            _ = survey.add(&cursor, &message);
            latest = latest.max(message.logged);
            if kind.is_laser() {
                let elapsed = message.logged - *first_scan.get_or_insert(message.logged);
                if elapsed >= next_check {
                    next_check = elapsed + MIN_SURVEY_SECONDS;
                    if catalogue
                        .as_ref()
                        .is_some_and(|all| survey.is_complete(all, elapsed, is_placed(&survey)))
                    {
                        break;
                    }
                }
            }
        }
        Ok(Self { cut_off: !cursor.cut_off.is_empty(), ..survey })
    }

    fn is_complete(&self, catalogue: &[Arc<Topic>], elapsed: f64, is_placed: bool) -> bool {
        let may_wait = elapsed < MAX_WAIT_SECONDS;
        catalogue.iter().all(|topic| match topic.kind {
            Kind::Other => true,
            // It may come at any time, and more than once.
            Kind::TfStatic => is_placed && (self.topics.contains_key(topic) || !may_wait),
            Kind::Tf => self.topics.contains_key(topic) && (is_placed || !may_wait),
            Kind::PoseStamped | Kind::Cloud if !may_wait => true,
            _ => self.topics.contains_key(topic),
        })
    }

    fn add(&mut self, cursor: &Cursor, message: &Message) -> Result {
        let stream = self.topics.entry(message.topic.clone()).or_default();
        let kind = message.topic.kind;
        match kind {
            Kind::Other | Kind::Tick => Ok(()),
            Kind::LaserScan | Kind::MultiEcho | Kind::Cloud => {
                let header = cursor.content(message)?.header()?;
                stream.add(&header.frame, "", header.stamp, message.logged);
                Ok(())
            }
            Kind::Odometry | Kind::PoseStamped => {
                Transform::each(cursor.content(message)?, kind, |transform| {
                    stream.add(&transform.parent, &transform.child, transform.stamp, message.logged);
                })
            }
            Kind::Tf | Kind::TfStatic => Transform::each(cursor.content(message)?, kind, |transform| {
                let Transform { stamp, parent, child, pose: Some(pose) } = transform else { return };
                self.frames.add(&parent, &child, pose, kind == Kind::TfStatic);
                if let Some(link) = self.links.get_mut(&*child) {
                    link.add(&parent, &child, stamp, message.logged);
                } else if kind == Kind::Tf && self.frames.upwards(&child).next().is_some() {
                    self.links.entry(child.to_string()).or_default().add(
                        &parent,
                        &child,
                        stamp,
                        message.logged,
                    );
                }
            }),
        }
    }
}
