//! Where the map frame joins the robot's tf tree. A frame has one parent, so that is at the tree's root.

use scanloom_sdk::prelude::*;
use scanloom_types::Pose;

use crate::messages::{Kind, planar};
use crate::play::odometer::Origin;
use crate::play::plan::Plan;
use crate::play::survey::Survey;

/// For a vehicle whose frame neither tf nor the odometry names.
const USUAL_BASE: &str = "base_link";

/// How a tick's results fit into the tf tree of a running robot.
#[component]
#[derive(Default)]
pub struct RobotFrames {
    /// The stage that is connected to the robot.
    pub source: Text,
    /// The scan's stamp, in seconds.
    pub stamp: f64,
    /// The map frame's child: the odometry's frame or, without odometry, the vehicle's topmost one.
    pub root: Text,
    /// Whether `root` is the odometry's frame, which stays where it is while the vehicle moves.
    pub is_odom: bool,
    /// The vehicle in `root`, if `is_known`.
    pub vehicle: Pose,
    /// False in a gap of the odometry.
    pub is_known: bool,
    /// The topic that has the robot's odometry frame; empty if none has.
    pub tf_topic: Text,
    /// Whether another node already ties the robot to a map.
    pub is_contested: bool,
}

/// What [`RobotFrames`] has in every tick, and what is amiss with the tree.
pub fn attach(plan: &Plan, survey: &Survey, map_frame: &str) -> (RobotFrames, Option<String>) {
    let unplaced = plan.lasers.iter().find(|laser| laser.used && !laser.placed);
    let base = plan.base.as_deref().or(unplaced.map(|laser| laser.frame.as_str())).unwrap_or(USUAL_BASE);
    let mut frames = RobotFrames { is_odom: true, ..RobotFrames::default() };
    let mut warning = None;
    let [in_tf, in_use] = [&plan.tf_odometer, &plan.odometer].map(|it| it.as_ref().map(|it| &it.origin));
    match (in_tf, in_use) {
        (Some(Origin::Tf { topics, parent, .. }), _) => {
            let innermost = topics.iter().max_by_key(|topic| topic.name.len());
            frames.tf_topic = innermost.map_or("", |topic| &topic.name).into();
            frames.root = parent.as_str().into();
        }
        (_, Some(Origin::Topic(topic)))
            if topic.kind == Kind::Odometry && !survey.topics[topic].frame.is_empty() =>
        {
            let odom = &survey.topics[topic].frame;
            frames.root = odom.as_str().into();
            warning = Some(format!(
                "{} is the odometry, but tf has no {odom} → {base}, so other nodes cannot find the vehicle in \
                 the map. Have the odometry's node publish that transform",
                topic.name
            ));
        }
        _ => {
            let above = survey.frames.upwards(base).map(|(_, link)| link.parent.as_str());
            let root = above.take_while(|frame| *frame != map_frame).last().unwrap_or(base);
            frames.root = root.into();
            frames.is_odom = false;
            frames.vehicle = survey.frames.locate(base, root).map_or(Pose::default(), |(it, _)| planar(&it));
        }
    }
    frames.is_contested = frames.root == map_frame || survey.frames.upwards(&frames.root).next().is_some();
    (frames, warning)
}
