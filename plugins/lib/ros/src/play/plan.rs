//! Decides which lasers and which odometry to use, and where the lasers sit.

use std::sync::Arc;

use nalgebra::{UnitQuaternion, Vector3};
use scanloom_sdk::prelude::*;

use super::calibrate::Correction;
use super::choice::{choose, explain};
use super::clock::Clock;
use super::frames::Link;
use super::heading::{choose_imu, from_imu};
use super::laser::Laser;
use super::odometer::{Odometer, Origin};
use super::robot::{Robot, is_within, namespace};
use super::survey::{Stream, Survey};
use crate::Options;
use crate::messages::{Isometry, Kind};
use crate::options::same_name;
use crate::storage::Topic;

/// What REP 105 and REP 120 call the vehicle's frame.
const BASE_NAMES: [&str; 2] = ["base_link", FOOTPRINT];
/// The frame on the ground under the vehicle.
const FOOTPRINT: &str = "base_footprint";
/// A `PoseStamped` topic with more seconds than this between messages holds goals, not motion.
const MAX_POSE_PERIOD: f64 = 1.0;

#[derive(Default)]
pub struct Plan {
    /// Those to play, the preferred first.
    pub lasers: Vec<Laser>,
    pub odometer: Option<Odometer>,
    pub warnings: Vec<String>,
    /// Whether the recording is one of ours, and says itself what each tick held.
    pub exact: bool,
    /// Whether more messages may yet put an IMU in the odometry's place, or take it out again.
    pub may_need_imu: bool,
    /// The vehicle's frame.
    pub base: Option<String>,
    /// The vehicle in tf's odometry frame, which may not be where `odometer` puts it.
    pub tf_odometer: Option<Odometer>,
}

impl Plan {
    /// `correction` is for the only laser in use.
    pub fn new(survey: &Survey, options: &Options, correction: Correction) -> Result<Self> {
        let found = lasers_by_preference(survey);
        let exact =
            options.leave_inputs_alone() && survey.topics.keys().any(|topic| topic.kind == Kind::Tick);
        let Some((first_topic, first)) = first_laser(survey, options).or(found.first().copied()) else {
            return Ok(Self { exact, ..Self::default() });
        };
        options.check_names(&found.iter().map(|(topic, _)| topic.name.as_str()).collect::<Vec<_>>())?;
        let is_wanted = |topic: &Topic| {
            *topic == **first_topic
                || survey.robot.owns(topic)
                || !options.lasers.is_empty() && options.allows(&topic.name)
        };
        let (found, foreign): (Vec<_>, Vec<_>) = found.into_iter().partition(|(topic, _)| is_wanted(topic));
        let allowed = found.iter().filter(|(topic, _)| options.allows(&topic.name));
        let frame = allowed
            .map(|(_, stream)| &stream.frame)
            .find(|frame| survey.frames.has(frame))
            .unwrap_or(&first.frame);

        let mut planner = Planner { survey, options, warnings: Vec::new() };
        if let Some((other, _)) = foreign.first().filter(|_| options.lasers.is_empty()) {
            let advice = options.advice(format_args!("lasers=[{}]", other.name));
            planner.warnings.push(format!(
                "it holds several robots; playing the one with {}. For another: {advice}",
                first_topic.name
            ));
        }
        let imu = choose_imu(survey, options)?;
        let is_imu_named = imu.is_some() && options.odometry.is_some();
        let odometry = if is_imu_named { None } else { planner.odometry(first_topic, frame)? };
        let base = planner.base(frame, odometry.as_ref().map(|(_, stream)| stream.child.as_str()))?;
        let is_in_doubt = odometry.as_ref().map_or(imu.is_none(), |(_, stream)| !stream.moves);
        let may_need_imu =
            is_in_doubt && options.odometry.is_none() && options.imu.as_deref() != Some("none");
        let odometry = planner.odometry_or_imu(odometry, imu, base.as_deref());
        let mut lasers: Vec<_> =
            found.iter().map(|(topic, stream)| planner.place(topic, stream, base.as_deref())).collect();
        choose(&mut lasers, options);
        lasers.iter_mut().filter(|laser| laser.used).for_each(|laser| laser.correct(correction));
        let in_tf = planner.odometry_in_tf(frame);
        let mut warnings = [planner.warnings, explain(&lasers, correction, options)].concat();

        let leader =
            lasers.iter().find(|laser| laser.used).map_or(first, |laser| &survey.topics[&laser.topic]);
        for laser in lasers.iter_mut().filter(|laser| laser.used) {
            let stream = &survey.topics[&laser.topic];
            laser.clock = Clock::new(&laser.topic.name, stream, leader, options, &mut warnings);
        }
        let follow = |(origin, stream): (Origin, &Stream), warnings: &mut Vec<String>| {
            let clock = Clock::new(&origin.to_string(), stream, leader, options, warnings);
            let base = base.as_deref().and_then(|base| survey.frames.locate(base, &stream.child));
            let base = base.map_or(Isometry::identity(), |(pose, _)| pose);
            Odometer::new(origin, clock, base, options.odometry_delay + correction.delay)
        };
        let odometer = odometry.map(|found| follow(found, &mut warnings));
        let tf_odometer = in_tf.map(|found| follow(found, &mut Vec::new()));
        if exact {
            return Ok(Self { exact, odometer, ..Self::default() });
        }
        Ok(Self { lasers, odometer, warnings, exact, may_need_imu, base, tf_odometer })
    }

    /// Whether no more of tf is needed.
    pub fn is_placed(&self) -> bool {
        self.lasers.iter().all(|laser| laser.placed || laser.topic.kind == Kind::Cloud && !laser.used)
    }

    pub fn only_laser(&self) -> Option<&Laser> {
        let mut used = self.lasers.iter().filter(|laser| laser.used);
        used.next().filter(|_| used.next().is_none())
    }

    pub fn reads(&self, topic: &Topic) -> bool {
        let is_odometry = self.odometer.as_ref().is_some_and(|odometer| odometer.origin.reads(topic));
        !self.exact && (is_odometry || self.lasers.iter().any(|laser| *laser.topic == *topic))
    }
}

/// The robot to play, if the recording holds the tf of others too.
pub fn robot_among_several(survey: &Survey, options: &Options) -> Option<Robot> {
    Robot::carrying(first_laser(survey, options)?.0, &survey.children)
}

fn first_laser<'a>(survey: &'a Survey, options: &Options) -> Option<(&'a Arc<Topic>, &'a Stream)> {
    lasers_by_preference(survey).into_iter().find(|(topic, _)| options.allows(&topic.name))
}

fn lasers_by_preference(survey: &Survey) -> Vec<(&Arc<Topic>, &Stream)> {
    let mut found: Vec<_> = survey.topics.iter().filter(|(topic, _)| topic.kind.is_laser()).collect();
    found.sort_by_key(|(topic, _)| laser_preference(topic));
    found
}

/// Planar before clouds, a front laser before a rear one, and `/scan` before `/scan_filtered`.
fn laser_preference(topic: &Topic) -> impl Ord + use<> {
    let faces_back = ["rear", "back"].iter().any(|word| topic.name.contains(word));
    (topic.kind, faces_back, topic.name.len())
}

fn last_word(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

struct Planner<'a> {
    survey: &'a Survey,
    options: &'a Options,
    warnings: Vec<String>,
}

impl<'a> Planner<'a> {
    /// An `Odometry` topic, else tf, else a `PoseStamped` topic.
    fn odometry(&mut self, laser: &Topic, laser_frame: &str) -> Result<Option<(Origin, &'a Stream)>> {
        let Self { survey, options, .. } = *self;
        let mut topics: Vec<_> = survey
            .topics
            .iter()
            .filter(|(topic, _)| matches!(topic.kind, Kind::Odometry | Kind::PoseStamped))
            .collect();
        topics.sort_by_key(|(topic, stream)| {
            (
                topic.kind,
                !last_word(&stream.frame).contains("odom"),
                !last_word(&topic.name).starts_with("odom"),
                !is_within(&laser.name, namespace(&topic.name)),
                topic.name.len(),
            )
        });
        let from_topic = |(topic, stream): (&Arc<Topic>, &'a Stream)| (Origin::Topic(topic.clone()), stream);
        match options.odometry.as_deref() {
            None => {}
            Some("none") => return Ok(None),
            Some("tf") => {
                return self.odometry_in_tf(laser_frame).context("its tf has no odometry frame").map(Some);
            }
            Some(name) => {
                let found = topics.iter().find(|(topic, _)| same_name(&topic.name, name));
                let choices: String = topics.iter().map(|(topic, _)| format!("{}, ", topic.name)).collect();
                return found.map(|found| Some(from_topic(*found))).with_context(|| {
                    format!("it has no odometry named `{name}`; choose among {choices}tf and none")
                });
            }
        }
        topics.retain(|(topic, _)| survey.robot.owns(topic));
        topics.retain(|(topic, stream)| {
            topic.kind == Kind::Odometry
                || !topic.name.contains("goal")
                    && stream.period().is_some_and(|period| period <= MAX_POSE_PERIOD)
        });
        let best = topics.first().copied();
        let in_tf = self.odometry_in_tf(laser_frame);
        let Some(best @ (topic, _)) =
            best.filter(|(topic, _)| topic.kind == Kind::Odometry || in_tf.is_none())
        else {
            return Ok(in_tf);
        };
        if let Some((other, _)) = topics.get(1).filter(|(other, _)| other.kind == topic.kind) {
            let advice = options.advice(format_args!("odometry={}", other.name));
            self.warnings.push(format!(
                "several topics could be the odometry; using {}. To change that: {advice}",
                topic.name
            ));
        } else if topic.kind == Kind::PoseStamped {
            let advice = options.advice("odometry=none");
            self.warnings.push(format!(
                "taking the poses on {} as odometry. If they are not the vehicle's: {advice}",
                topic.name
            ));
        }
        Ok(Some(from_topic(best)))
    }

    /// An IMU takes the place of odometry that is missing, or that stays as it is while the IMU turns.
    fn odometry_or_imu(
        &mut self,
        odometry: Option<(Origin, &'a Stream)>,
        imu: Option<(&Arc<Topic>, &'a Stream)>,
        base: Option<&str>,
    ) -> Option<(Origin, &'a Stream)> {
        let is_chosen = self.options.odometry.is_some();
        let Some((topic, stream)) = imu else {
            if odometry.is_none() && !is_chosen {
                self.warnings.push("there is no odometry, so motion must come from the scans alone".into());
            }
            return odometry;
        };
        let reason = match &odometry {
            None => "there is no odometry".into(),
            Some((origin, own)) if !own.moves && stream.imu.has_turned() => format!("{origin} never changes"),
            Some(_) => return odometry,
        };
        let (origin, axis) = from_imu(topic, stream, self.survey, base);
        if !is_chosen {
            let advice = self.options.advice("imu=none");
            self.warnings.push(format!(
                "{reason}, so the heading comes from the rate of {origin} about {axis}, and the position \
                 from the scans alone. To leave the IMU out: {advice}"
            ));
        }
        Some((origin, stream))
    }

    /// The link below a frame named like `odom`, else the nearest one above the vehicle that moves.
    fn odometry_in_tf(&self, laser_frame: &str) -> Option<(Origin, &'a Stream)> {
        let Survey { frames, links, topics, robot, .. } = self.survey;
        let start = self.options.base_frame.as_deref().map(|base| base.trim_start_matches('/'));
        let start = start.or(self.named_base(laser_frame)).unwrap_or(laser_frame);
        let live = || frames.upwards(start).filter(|(_, link)| !link.fixed);
        let named = live().find(|(_, link)| last_word(&link.parent).contains("odom"));
        let (child, link) = named
            .or_else(|| live().find(|(_, link)| link.moves))
            .or_else(|| self.detached_odometry_link(start))?;
        let topics = topics
            .keys()
            .filter(|topic| topic.kind == Kind::Tf && robot.takes_link(topic, child))
            .cloned()
            .collect();
        Some((Origin::Tf { topics, parent: link.parent.clone(), child: child.into() }, links.get(child)?))
    }

    /// Without `/tf_static` the tree falls apart, and nothing leads from `start` up to the odometry.
    /// It is then the only link from an `odom` to a vehicle's frame that has no other robot's prefix.
    fn detached_odometry_link(&self, start: &str) -> Option<(&'a str, &'a Link)> {
        let Survey { frames, links, .. } = self.survey;
        let is_ours = |child: &str| {
            last_word(child).starts_with("base")
                && (namespace(start).is_empty() || is_within(start, namespace(child)))
        };
        let mut found = (links.keys().filter_map(|child| frames.upwards(child).next()))
            .filter(|(child, link)| is_ours(child) && last_word(&link.parent).contains("odom"));
        found.next().filter(|_| found.next().is_none())
    }

    /// The frame with a vehicle's usual name: above the laser if there is one, else anywhere.
    fn named_base(&self, laser_frame: &str) -> Option<&'a str> {
        let frames = &self.survey.frames;
        let above: Vec<_> =
            frames.upwards(laser_frame).flat_map(|(child, link)| [child, &link.parent]).collect();
        let pick = |names: &[&'a str]| {
            BASE_NAMES.iter().find_map(|base| names.iter().copied().find(|name| last_word(name) == *base))
        };
        pick(&above).or_else(|| pick(&frames.names().filter(|_| above.is_empty()).collect::<Vec<_>>()))
    }

    fn base(&self, laser_frame: &str, odometry_child: Option<&str>) -> Result<Option<String>> {
        let frames = &self.survey.frames;
        if let Some(base) = self.options.base_frame.as_deref().map(|base| base.trim_start_matches('/')) {
            ensure!(
                frames.has(base) || base == laser_frame || Some(base) == odometry_child,
                "its tf has no frame named `{base}`"
            );
            return Ok(Some(base.into()));
        }
        let rigid_root = || {
            frames
                .upwards(laser_frame)
                .take_while(|(_, link)| !link.moves)
                .last()
                .map(|(_, link)| link.parent.as_str())
        };
        let itself = Some(laser_frame).filter(|frame| BASE_NAMES.contains(&last_word(frame)));
        let base = self
            .named_base(laser_frame)
            .or(odometry_child.filter(|child| !child.is_empty()))
            .or_else(rigid_root)
            .or(itself);
        Ok(base.map(String::from))
    }

    fn place(&self, topic: &Arc<Topic>, stream: &Stream, base: Option<&str>) -> Laser {
        let in_tf = base.and_then(|base| self.survey.frames.locate(&stream.frame, base));
        let given = self.options.mount(&topic.name);
        let given = given.map(|mount| {
            (Isometry::new(Vector3::new(mount.x, mount.y, 0.0), Vector3::z() * mount.yaw), false)
        });
        let is_under = |pose: &Isometry| (pose.rotation * Vector3::z()).z < 0.0;
        let (mut pose, moves) = given.or(in_tf).unwrap_or((Isometry::identity(), false));
        // A mount from the settings says nothing of which way up the laser is.
        let under =
            self.options.is_upside_down(&topic.name) || in_tf.is_some_and(|(pose, _)| is_under(&pose));
        if under != is_under(&pose) {
            pose *= UnitQuaternion::from_axis_angle(&Vector3::x_axis(), std::f64::consts::PI);
        }
        let mut laser = Laser::new(topic.clone(), stream, pose, given.or(in_tf).is_some(), moves);
        if topic.kind == Kind::Cloud {
            laser.height = self
                .height_above_footprint(&stream.frame)
                .or(in_tf.map(|(pose, _)| pose.translation.z))
                .unwrap_or(0.0);
        }
        laser
    }

    fn height_above_footprint(&self, frame: &str) -> Option<f64> {
        let frames = &self.survey.frames;
        let footprint = frames.names().find(|name| last_word(name) == FOOTPRINT)?;
        frames.locate(frame, footprint).map(|(pose, _)| pose.translation.z)
    }
}
