//! What would be played if the choice were made now.

use scanloom_sdk::prelude::*;

use super::attachment::{RobotFrames, attach};
use crate::Options;
use crate::messages::Kind;
use crate::play::calibrate::Correction;
use crate::play::odometer::Odometer;
use crate::play::plan::Plan;
use crate::play::survey::Survey;

/// The estimate of a clock's offset wavers by less than this many seconds.
const SHIFT_TOLERANCE: f64 = 1.0;

pub struct Draft {
    pub plan: Plan,
    pub choice: Choice,
}

/// Enough of a plan to tell it from another.
#[derive(Clone, Default)]
pub struct Choice {
    /// The lasers, their mounts and the odometry, in words.
    pub inputs: String,
    pub frames: RobotFrames,
    clock_shifts: Vec<f64>,
}

impl Draft {
    /// Of the correction, only the timing is applied: to turn a laser during a run would break its map.
    pub fn new(survey: &Survey, options: &Options, correction: Correction, map_frame: &str) -> Result<Self> {
        let timing = Correction { yaw: 0.0, upside_down: false, ..correction };
        let mut plan = Plan::new(survey, options, timing)?;
        if timing != correction {
            plan.warnings = Plan::new(survey, options, correction)?.warnings;
        }
        plan.lasers.retain(|laser| laser.used);
        let (frames, warning) = attach(&plan, survey, map_frame);
        plan.warnings.extend(warning);
        let clocks = plan.lasers.iter().map(|laser| laser.clock);
        let clocks = clocks.chain(plan.odometer.iter().chain(&plan.tf_odometer).map(|it| it.clock));
        let clock_shifts = clocks.map(|clock| clock.shift()).collect();
        Ok(Self { choice: Choice { inputs: describe(&plan), frames, clock_shifts }, plan })
    }

    /// Whether waiting for more topics is unlikely to change it. Clouds count only if no planar laser comes.
    pub fn is_complete(&self) -> bool {
        self.plan.lasers.iter().all(|laser| laser.placed && laser.topic.kind != Kind::Cloud)
            && self.plan.odometer.as_ref().is_some_and(Odometer::has_position)
    }
}

impl Choice {
    pub fn has_inputs_of(&self, other: &Self) -> bool {
        self.inputs == other.inputs && self.frames == other.frames
    }

    pub fn has_clocks_of(&self, other: &Self) -> bool {
        self.clock_shifts.iter().zip(&other.clock_shifts).all(|(a, b)| (a - b).abs() < SHIFT_TOLERANCE)
    }
}

fn describe(plan: &Plan) -> String {
    let lasers = plan.lasers.iter().map(|laser| {
        let mount = laser.mount();
        // Adding zero turns a rounded −0 into 0.
        let [x, y, yaw] = [mount.x, mount.y, mount.yaw.to_degrees()].map(|it| (it * 1e3).round() / 1e3 + 0.0);
        let way_up = if laser.is_upside_down() { ", upside down" } else { "" };
        format!("{} (x {x} m, y {y} m, yaw {yaw}°{way_up})", laser.topic.name)
    });
    let odometry =
        plan.odometer.as_ref().map_or("no odometry".into(), |it| format!("odometry from {}", it.origin));
    format!("{} with {odometry}", lasers.collect::<Vec<_>>().join(" and "))
}
