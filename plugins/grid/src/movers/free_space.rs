//! Beyond the paper: a free-space check of each return against the sweeps of the last second or so.
//!
//! The grid cannot tell an object that drives away from a wall that comes into view: both lie in
//! space never seen free. But only the first leaves behind a place that the beams now cross.

use scanloom_mapping::visibility::{Clearance, Visibility, of_point};
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Point, Pose, VehiclePose};

use crate::frames::odom_pose;
use crate::{Return, ReturnClass, Sweep};

/// An earlier sweep, and where it was taken.
#[data]
#[derive(Default)]
pub struct View {
    /// With the classes that `compare-sweeps` gave.
    pub sweep: Sweep,
    /// The vehicle in the odom frame.
    pub pose: Pose,
}

/// The sweeps that `compare-sweeps` looks back on.
#[component(private, alias = "SightMemory")]
#[derive(Default)]
pub struct SweepHistory {
    /// The oldest first.
    pub(super) views: Buf<View>,
    /// What the sweeps are compared with.
    pub(super) tolerance: Tolerance,
}

/// How far apart two sweeps may put one static point: the settings of the same names.
#[data]
#[derive(Copy, Default)]
pub struct Tolerance {
    /// In metres.
    pub clearance: f64,
    /// A fraction of the range.
    pub growth: f64,
    /// A fraction of the shift in view.
    pub drift: f64,
}

impl Tolerance {
    /// For a point at a range, which the vehicle's motion has shifted so far in its view.
    pub fn at(self, range: f64, shift: f64) -> f64 {
        self.clearance + self.growth * range + self.drift * shift
    }
}

#[settings]
pub struct Settings {
    /// How far back it looks. Slower movers need longer.
    #[param(default = 1.2, min = 0.05, max = 60.0, unit = "s")]
    memory: f64,
    /// A place was empty if the beams cleared it by this much on every side.
    #[param(default = 0.25, min = 0.005, max = 5.0, unit = "m")]
    clearance: f64,
    /// The clearance grows by this fraction of the range, for errors of heading and of far returns.
    #[param(default = 0.005, min = 0.0, max = 0.5)]
    growth: f64,
    /// It also grows by this fraction of how far the vehicle's own motion has shifted a place in
    /// its view. It allows for errors of pose and range, and for skewed scans.
    #[param(default = 0.01, min = 0.0, max = 1.0)]
    drift: f64,
    /// The fastest that anything drives away.
    #[param(default = 45.0, min = 0.0, max = 200.0, unit = "m/s")]
    max_speed: f64,
}

impl Settings {
    fn tolerance(&self) -> Tolerance {
        Tolerance { clearance: self.clearance, growth: self.growth, drift: self.drift }
    }
}

/// How many sweeps of each laser are kept, spread over the memory.
const VIEWS: f64 = 6.0;
/// Bounds the memory, whatever the stamps and the lasers' names do.
const MAX_VIEWS: usize = 128;

/// Corrects the returns' classes by the last sweeps, and so also finds what drives away.
///
/// A return moves if beams passed through its place before, or if it has just backed away from a
/// place that they pass through now. One that has stayed put is no longer moving.
#[stage]
pub fn compare_sweeps(
    params: Params<Settings>,
    mut sweeps: Query<&mut Sweep>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    mut memory: State<SweepHistory>,
) -> Result {
    let Some(pose) = odom_pose(&poses, &transform) else { return Ok(()) };
    memory.tolerance = params.tolerance();
    for sweep in sweeps.iter_mut() {
        memory.views.retain(|view| (sweep.stamp - view.sweep.stamp).abs() <= params.memory.max(1.0) * 2.0);
        let own = memory.views.iter().filter(|view| view.sweep.scan.sensor == sweep.scan.sensor);
        let earlier: Vec<_> = own
            .rev()
            .map(|view| (&view.sweep, view.pose.between(pose).transform(), pose.between(view.pose)))
            .collect();
        sweep.returns = sweep
            .returns
            .iter()
            .map(|hit| Return { class: classify(hit, sweep, &earlier, &params), ..*hit })
            .collect();
        remember(&mut memory.views, View { sweep: sweep.clone(), pose }, params.memory);
    }
    Ok(())
}

/// Keeps each laser's latest sweep, and evenly spaced ones before it.
fn remember(views: &mut Buf<View>, new: View, memory: f64) {
    let own = |view: &View| view.sweep.scan.sensor == new.sweep.scan.sensor;
    let mut kept: Vec<_> = views.iter().rev().take(MAX_VIEWS).cloned().collect();
    let latest: Vec<_> = (0..kept.len()).filter(|index| own(&kept[*index])).take(2).collect();
    if let [last, before] = latest[..]
        && kept[last].sweep.stamp - kept[before].sweep.stamp < memory / VIEWS
    {
        kept.remove(last);
    }
    kept.retain(|view| !own(view) || new.sweep.stamp - view.sweep.stamp <= memory);
    *views = kept.into_iter().rev().chain([new]).collect();
}

/// What a sweep saw of a place in its vehicle frame.
#[inline]
pub fn visibility(sweep: &Sweep, place: Point, clearance: f64) -> Visibility {
    of_point(sweep.view(), place, Clearance::around(clearance))
}

/// `earlier` has the newest first, each with the way into its vehicle frame and the way back.
fn classify(
    hit: &Return,
    now: &Sweep,
    earlier: &[(&Sweep, impl Fn(Point) -> Point, Pose)],
    settings: &Settings,
) -> ReturnClass {
    let at_rest = if hit.class == ReturnClass::Static { hit.class } else { ReturnClass::Unknown };
    let range = hit.point.distance(now.scan.mount.position());
    let check = |then, place: Point| {
        let clearance = settings.tolerance().at(range, place.distance(hit.point));
        (visibility(then, place, clearance), clearance)
    };
    // This settles most returns, and just as the whole walk back would.
    if earlier
        .last()
        .is_some_and(|(oldest, into, _)| check(oldest, into(hit.point)).0 == Visibility::Occupied)
    {
        return at_rest;
    }
    let (mut moved, mut was_occupied, mut uncovered) = (false, false, false);
    let mut max_speed = settings.max_speed;
    for (then, into, back) in earlier {
        let (seen, clearance) = check(then, into(hit.point));
        let age = (now.stamp - then.stamp).abs();
        match seen {
            Visibility::Free => moved = true,
            // It was there before it seemed absent: a thin or dark thing that the laser often misses.
            Visibility::Occupied if moved => return at_rest,
            // What has stayed within the clearance for so long cannot be fast.
            Visibility::Occupied => {
                was_occupied = true;
                max_speed = max_speed.min(2.0 * clearance / age);
            }
            Visibility::Occluded(beam) if !uncovered => {
                let Ok(cover) = then.returns.binary_search_by_key(&beam, |hit| hit.beam as usize) else {
                    continue;
                };

                uncovered = true;
                moved |=
                    has_backed_away(hit, *back * then.returns[cover].point, max_speed * age, now, clearance);
            }
            Visibility::Occluded(_) | Visibility::Unknown => {}
        }
    }
    if moved {
        ReturnClass::Moving
    } else if was_occupied {
        at_rest
    } else {
        hit.class
    }
}

/// Whether what was at `from`, in front of a return, has become that return.
fn has_backed_away(hit: &Return, from: Point, farthest: f64, now: &Sweep, clearance: f64) -> bool {
    /// Another return at less than this fraction of the distance is the likelier successor.
    const NEARER: f64 = 0.6;
    let distance = hit.point.distance(from);
    distance <= farthest
        && visibility(now, from, clearance) == Visibility::Free
        && now
            .returns
            .iter()
            .all(|other| (other.point - from).dot(other.point - from) >= (NEARER * distance).powi(2))
}
