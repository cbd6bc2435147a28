//! The `detect-legs` stage.

use std::f64::consts::TAU;

use scanloom_mapping::beam_timing::{BeamTiming, retimed};
use scanloom_mapping::deskew::Deskewed;
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Detection, FieldOfView, MapTransform, MeasuredScan, Point, Pose, Scan, SensorFrame, VehiclePose,
};

use crate::free_space::{LegHistory, Motion, View};
use crate::isolation;
use crate::leg::{self, Leg};
use crate::pairing::{self, Group};
use crate::segment::Outline;
use crate::walls::WallEnd;

/// Groups whose shape has a lower LLR are not worth tracking, unless they have moved.
const MIN_LLR: f64 = -1.0;
const MIN_MOVED_LLR: f64 = -4.0;
/// The standard deviations of a person's centre, in metres: between two legs, and at one alone.
const PAIR_SIGMA: f64 = 0.07;
const SINGLE_SIGMA: f64 = 0.15;
/// The probability that a group is a real object, person or not.
const CONFIDENCE: f64 = 0.9;
/// The size of a person from above, in metres.
const BODY_LENGTH: f64 = 0.5;
const BODY_WIDTH: f64 = 0.3;

#[settings]
pub struct Settings {
    /// The usual width of a clothed leg at the laser's height.
    #[param(default = 0.12, min = 0.03, max = 0.3, unit = "m")]
    leg_width: f64,
    /// Legs are looked for up to this range.
    #[param(default = 10.0, above = 0.0, max = 100.0, unit = "m")]
    max_range: f64,
}

/// One leg or two in one scan, which may be a person's.
#[component(draw(shape = "circles", at = "centres", radius = 0.06, colour = "#f59e0b"))]
#[derive(Default)]
pub struct Legs {
    /// The laser's name.
    pub sensor: Text,
    /// Of each, in the vehicle frame.
    pub centres: Buf<Point>,
    /// The distance between two beams there, in metres.
    pub spacing: f64,
    /// The log-likelihood ratio of their sizes, edges and stance: a person's against clutter.
    pub shape_llr: f64,
    /// The same, of how free they stand.
    pub isolation_llr: f64,
    /// What earlier scans say of their places; of two, the one that speaks more for motion.
    pub motion: Motion,
}

impl Legs {
    /// Their middle, in the vehicle frame.
    pub fn position(&self) -> Point {
        self.centres.iter().fold(Point::ZERO, |sum, centre| sum + *centre) / self.centres.len() as f64
    }

    fn of(group: &Group, legs: &[Leg], motions: &[Motion], sensor: &Text) -> Self {
        let members = std::iter::once(group.first).chain(group.second);
        let motion = members.clone().map(|leg| motions[leg]).max_by_key(|motion| *motion as u32);
        Self {
            sensor: sensor.clone(),
            centres: members.map(|leg| legs[leg].centre).collect(),
            spacing: legs[group.first].spacing,
            shape_llr: group.llr,
            isolation_llr: 0.0,
            motion: motion.unwrap_or_default(),
        }
    }

    fn is_worth_tracking(&self) -> bool {
        let has_moved = matches!(self.motion, Motion::Appeared | Motion::Arrived);
        self.shape_llr >= if has_moved { MIN_MOVED_LLR } else { MIN_LLR }
    }

    fn detection(&self, stamp: f64) -> Detection {
        let sigma = if self.centres.len() == 2 { PAIR_SIGMA } else { SINGLE_SIGMA };
        let variance = sigma.powi(2) + self.spacing.powi(2) / 12.0;
        Detection {
            sensor: self.sensor.clone(),
            stamp,
            position: self.position(),
            covariance: [[variance, 0.0], [0.0, variance]],
            confidence: CONFIDENCE,
            length: BODY_LENGTH,
            width: BODY_WIDTH,
            sensors: 1,
        }
    }
}

/// Finds what looks like one leg or a pair in each scan, and reports each as a detection.
///
/// Much of it is furniture: `confirm-people` decides, once a tracker has followed it.
#[stage]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn detect_legs(
    settings: Params<Settings>,
    scans: Query<(&Scan, Option<&MeasuredScan>)>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    timings: OptionalQuery<&BeamTiming>,
    mut history: State<LegHistory>,
    mut found: Spawn<Legs>,
    mut detections: Spawn<Detection>,
    mut frames: Spawn<SensorFrame>,
) -> Result {
    let Some(vehicle) = poses.iter().last() else { return Ok(()) };
    let pose = transform.first().map_or(vehicle.pose, |transform| transform.to_odom(vehicle.pose));
    // Localisation has no quality while it searches, but its odom frame holds.
    if vehicle.quality == 0.0 && transform.is_empty() {
        history.clear();
    }
    for (scan, measured) in scans.iter() {
        history.expire(scan.stamp);
        let measured =
            measured.map(|measured| &measured.scan).filter(|it| it.ranges.len() == scan.ranges.len());
        let measured = retimed(measured.unwrap_or(scan), timings.iter());
        let (scan_in_order, velocity) = (retimed(scan, timings.iter()), vehicle.velocity);
        let outline = Outline::of(Deskewed::new(&scan_in_order, velocity), &measured);
        let view = View { scan: scan_in_order, pose, velocity, walls: WallEnd::all_in(&outline).into() };
        for legs in find(&outline, &view, &history, &settings) {
            detections.spawn(legs.detection(scan.stamp));
            found.spawn(legs);
        }
        let covered = field_of_view(scan, settings.max_range);
        frames.spawn(SensorFrame { sensor: scan.sensor.clone(), stamp: scan.stamp, view: covered });
        history.remember(view);
    }
    Ok(())
}

fn find(outline: &Outline, view: &View, history: &LegHistory, settings: &Settings) -> Vec<Legs> {
    let legs = leg::candidates(outline, &history.walls_in(view), settings.leg_width, settings.max_range);
    let motions: Vec<_> = legs.iter().map(|leg| leg.surface).map(history.motion_in(view)).collect();
    let groups = pairing::group(outline, &legs, &motions);
    let described = groups.iter().map(|group| Legs::of(group, &legs, &motions, &view.scan.sensor));
    let with_isolation = |legs| Legs { isolation_llr: isolation::llr(&legs, view, history), ..legs };
    described.filter(Legs::is_worth_tracking).map(with_isolation).collect()
}

fn field_of_view(scan: &Scan, max_range: f64) -> FieldOfView {
    let beams = scan.ranges.len();
    let middle = scan.bearing(0).midpoint(scan.bearing(beams.saturating_sub(1)));
    FieldOfView {
        mount: Pose::at(scan.mount.position(), middle),
        angle: (scan.angle_step.abs() * beams as f64).min(TAU),
        range: scan.max_range.min(max_range),
    }
}
