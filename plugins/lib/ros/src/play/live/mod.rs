//! Plays a running system by the rules for a recording.
//!
//! A file is surveyed before it is played. Here the survey never ends: the first scans wait until it
//! has settled, and the plan is made again whenever a node that starts later changes it.

mod attachment;
mod backlog;
mod calibration;
mod contents;
mod draft;
mod playing;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

pub use self::attachment::RobotFrames;
use self::backlog::{Backlog, Received};
use self::calibration::Calibration;
pub use self::contents::LiveContents;
use self::draft::{Choice, Draft};
use self::playing::Playing;
use super::calibrate::Correction;
use super::plan::{Plan, robot_among_several};
use super::preview::prepare_slicers;
use super::survey::{MIN_SURVEY_SECONDS, Survey};
use super::{Contents, Counts, count};
use crate::messages::Kind;
use crate::storage::{Message, Topic};
use crate::{Options, Tick};

/// Seconds from the first scan until a plan that lacks nothing is played.
const SETTLING_SECONDS: f64 = 1.0;
/// Seconds from one look at the survey to the next.
const REVIEW_PERIOD: f64 = 0.25;
/// Other inputs must be the choice in so many reviews in a row, as a node's topics appear one by one...
const REVIEWS_FOR_INPUTS: u32 = 3;
/// ...and other clocks or new warnings in so many, by when the survey has forgotten a restart.
const REVIEWS_FOR_CLOCKS: u32 = 16;
/// The seconds of messages that are kept before the first plan, and for a later one.
const FIRST_BACKLOG: f64 = 2.0 * MIN_SURVEY_SECONDS;
const LATER_BACKLOG: f64 = 1.0;
/// Two calibrations whose delays differ by fewer seconds than this agree.
const DELAY_TOLERANCE: f64 = 0.03;

/// What a [`LivePlayer`] can take from a topic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputKind {
    /// Planar scans.
    Scans,
    /// Point clouds, which count only where there are no planar scans.
    Clouds,
    /// Odometry, poses or an IMU's rates.
    Motion,
    /// Transforms that change.
    Tf,
    /// Transforms that were sent once, and are latched.
    TfStatic,
}

impl InputKind {
    /// `type_name` is as in `sensor_msgs/msg/LaserScan`.
    pub fn of(topic: &str, type_name: &str) -> Option<Self> {
        match Kind::of(topic, type_name) {
            Kind::LaserScan | Kind::MultiEcho => Some(Self::Scans),
            Kind::Cloud => Some(Self::Clouds),
            Kind::Odometry | Kind::PoseStamped | Kind::Imu => Some(Self::Motion),
            Kind::Tf => Some(Self::Tf),
            Kind::TfStatic => Some(Self::TfStatic),
            Kind::Tick | Kind::Other => None,
        }
    }
}

/// What playing a running system yields.
#[derive(Debug)]
pub enum LiveEvent {
    /// The next tick.
    Tick(Tick, RobotFrames),
    /// The lasers and the odometry that are used from now on, in words.
    Chosen(String),
    /// Something that may hurt the run. It is said once.
    Warning(String),
}

/// Turns ROS 2 messages into ticks as they come. Times are seconds on any clock that never steps.
#[derive(Default)]
pub struct LivePlayer {
    options: Options,
    map_frame: String,
    counts: Counts,
    /// Of all robots, and of the one that is played if there are several.
    survey: Survey,
    robot_survey: Option<Survey>,
    backlog: Backlog,
    first_scan: Option<f64>,
    next_review: f64,
    /// The reviews in a row that have differed from `choice`.
    dissent: u32,
    choice: Choice,
    playing: Option<Playing>,
    calibration: Option<Calibration>,
    correction: Correction,
    events: VecDeque<LiveEvent>,
    said: BTreeSet<String>,
}

impl LivePlayer {
    /// `map_frame` is the tf frame of the results.
    pub fn new(options: Options, map_frame: &str) -> Self {
        let survey = Survey { is_live: true, ..Survey::default() };
        Self { options, map_frame: map_frame.into(), survey, ..Self::default() }
    }

    /// Takes a message in CDR, which has come `now`.
    pub fn add(&mut self, topic: &str, type_name: &str, bytes: Vec<u8>, now: f64) {
        let known = self.counts.keys().find(|known| known.name == topic && known.type_name == type_name);
        let topic = known.map_or_else(|| Topic::new(topic, type_name, "cdr"), Arc::clone);
        let received = Received { message: Message { topic, logged: now }, bytes };
        count(&mut self.counts, &received.message);
        for survey in std::iter::once(&mut self.survey).chain(&mut self.robot_survey) {
            // Playing reports a damaged message, if its topic is one that matters.
            _ = survey.add(&received.message, || received.content());
        }
        if received.message.topic.kind.is_laser() {
            self.first_scan.get_or_insert(now);
        }
        self.play(&received);
        self.backlog.push(received, if self.playing.is_some() { LATER_BACKLOG } else { FIRST_BACKLOG });
    }

    /// The next event. Ask after each batch of messages, and ten times a second without any.
    pub fn next_event(&mut self, now: f64) -> Option<LiveEvent> {
        self.release(now);
        if self.events.is_empty() && now >= self.next_review {
            self.next_review = now + REVIEW_PERIOD;
            self.review(now);
            self.release(now);
        }
        self.events.pop_front()
    }

    /// The topics that have been heard, and the lasers and the odometry in use.
    pub fn contents(&self) -> Contents {
        Contents::new(&self.counts, &self.playing.as_ref().unwrap_or(&Playing::default()).joiner)
    }

    fn play(&mut self, received: &Received) {
        self.calibration.iter_mut().for_each(|calibration| calibration.add(received));
        if let Some(Err(error)) = self.playing.as_mut().map(|playing| playing.add(received)) {
            let topic = &received.message.topic.name;
            if self.said.insert(topic.clone()) {
                self.warn(format!(
                    "messages on {topic} that cannot be read are left out. The first: {error}"
                ));
            }
        }
    }

    fn release(&mut self, now: f64) {
        let Some(playing) = &mut self.playing else { return };
        while let Some((tick, frames)) = playing.release(now) {
            self.events.push_back(LiveEvent::Tick(tick, frames));
        }
        for warning in std::mem::take(&mut playing.joiner.warnings.waiting) {
            self.warn(warning);
        }
    }

    fn warn(&mut self, warning: String) {
        if self.said.insert(without_numbers(&warning)) {
            self.events.push_back(LiveEvent::Warning(warning));
        }
    }

    fn review(&mut self, now: f64) {
        let Some(waited) = self.first_scan.map(|first| now - first) else { return };
        self.follow_robot();
        let is_recalibrated = self.recalibrate();
        let survey = self.robot_survey.as_ref().unwrap_or(&self.survey);
        let draft = match Draft::new(survey, &self.options, self.correction, &self.map_frame) {
            Ok(draft) => draft,
            Err(_) if waited < MIN_SURVEY_SECONDS => return,
            Err(error) => return self.warn(format!("waiting for the robot, as so far {error}")),
        };
        let is_due = match self.playing {
            None => waited >= if draft.is_complete() { SETTLING_SECONDS } else { MIN_SURVEY_SECONDS },
            Some(_) => self.has_lasting_change(&draft) || is_recalibrated,
        };
        if is_due {
            self.adopt(draft);
        }
    }

    /// Keeps a survey of one robot alone, while there are several.
    fn follow_robot(&mut self) {
        let robot = robot_among_several(&self.survey, &self.options);
        if robot.as_ref() != self.robot_survey.as_ref().map(|survey| &survey.robot) {
            self.robot_survey = robot.map(|robot| {
                let mut survey = Survey { robot, is_live: true, ..Survey::default() };
                self.backlog.iter().for_each(|old| _ = survey.add(&old.message, || old.content()));
                survey
            });
        }
    }

    /// Whether calibration has found something new.
    fn recalibrate(&mut self) -> bool {
        let Some(found) = self.calibration.as_mut().and_then(Calibration::poll) else { return false };
        let agrees = Correction { delay: found.delay, ..self.correction } == found
            && (found.delay - self.correction.delay).abs() < DELAY_TOLERANCE;
        if !agrees {
            self.correction = found;
        }
        !agrees
    }

    fn has_lasting_change(&mut self, Draft { plan, choice }: &Draft) -> bool {
        let has_inputs = choice.has_inputs_of(&self.choice);
        let is_said = |warning: &String| self.said.contains(&without_numbers(warning));
        let agrees = has_inputs && choice.has_clocks_of(&self.choice) && plan.warnings.iter().all(is_said);
        self.dissent = if agrees { 0 } else { self.dissent + 1 };
        self.dissent >= if has_inputs { REVIEWS_FOR_CLOCKS } else { REVIEWS_FOR_INPUTS }
    }

    fn adopt(&mut self, mut draft: Draft) {
        // The scans that wait belong to the old plan.
        self.release(f64::INFINITY);
        if draft.choice.inputs != self.choice.inputs {
            self.events.push_back(LiveEvent::Chosen(draft.choice.inputs.clone()));
            let survey = self.robot_survey.as_ref().unwrap_or(&self.survey);
            // What was found for other inputs does not hold for these.
            self.correction = Correction::default();
            draft = Draft::new(survey, &self.options, self.correction, &self.map_frame).unwrap_or(draft);
            let trial = Plan::new(survey, &self.options, self.correction).ok();
            self.calibration = trial.and_then(|trial| Calibration::new(trial, &self.options));
        }
        let Draft { mut plan, choice } = draft;
        let backlog = std::mem::take(&mut self.backlog);
        prepare_slicers(&mut plan, &self.options, |preview| {
            backlog.iter().try_for_each(|old| preview.add(&old.message, || old.content()).map(drop))
        });
        std::mem::take(&mut plan.warnings).into_iter().for_each(|warning| self.warn(warning));
        let mut playing = Playing::new(plan, choice.frames.clone());
        let is_first = self.playing.is_none();
        if let Some(old) = self.playing.take() {
            playing.continue_from(old, &backlog);
        }
        (self.playing, self.choice, self.dissent) = (Some(playing), choice, 0);
        if is_first {
            backlog.iter().for_each(|old| self.play(old));
        }
        self.backlog = backlog;
    }
}

/// A warning is the same one while only its measured values change.
fn without_numbers(warning: &str) -> String {
    warning.split(' ').filter(|word| word.trim_end_matches('°').parse::<f64>().is_err()).collect()
}
