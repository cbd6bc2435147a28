//! Beyond the paper: each return against the lines of sight of the last second or so.
//!
//! The grid cannot tell an object that drives away from a wall that comes into view: both lie in
//! space never seen free. But only the first leaves behind a place that the beams now cross.

use scanloom_sdk::prelude::*;
use scanloom_types::{Beam, Point, Pose, VehiclePose};

use crate::{Return, ReturnClass, Sweep};

/// An earlier sweep, and where it was taken.
#[data]
#[derive(Default)]
struct View {
    /// With the classes that `compare-sweeps` gave.
    sweep: Sweep,
    /// The vehicle in the map frame.
    pose: Pose,
}

/// The sweeps that `compare-sweeps` looks back on.
#[component]
#[derive(Default)]
pub struct SightMemory {
    /// The oldest first.
    views: Buf<View>,
}

#[settings]
pub struct Settings {
    /// How far back it looks. Slower movers need longer.
    #[param(default = 1.2, min = 0.05, max = 60.0, unit = "s")]
    memory: f64,
    /// A place was empty if the beams cleared it by this much on every side.
    #[param(default = 0.25, min = 0.005, max = 5.0, unit = "m")]
    clearance: f64,
    /// The clearance grows by this share of the range, for errors of heading and of far returns.
    #[param(default = 0.005, min = 0.0, max = 0.5)]
    growth: f64,
    /// It also grows by this share of how far the vehicle's own motion has shifted a place in
    /// its view. It allows for errors of pose and range, and for skewed scans.
    #[param(default = 0.01, min = 0.0, max = 1.0)]
    drift: f64,
    /// The fastest that anything drives away.
    #[param(default = 45.0, min = 0.0, max = 200.0, unit = "m/s")]
    max_speed: f64,
}

/// How many sweeps of each laser are kept, spread over the memory.
const VIEWS: f64 = 6.0;
/// Bounds the memory, whatever the stamps and the lasers' names do.
const MOST_VIEWS: usize = 128;
/// At most this many beams to each side are looked at, which bounds the cost near the laser.
const WIDEST: usize = 32;
/// A laser misses much near the end of its range: no return means nothing past this share of it.
const RELIABLE_RANGE: f64 = 0.8;

/// Corrects the returns' classes by the last sweeps, and so also finds what drives away.
///
/// A return moves if beams passed through its place before, or if it has just backed away from a
/// place that they pass through now. One that has stayed put is no longer moving.
#[stage]
pub fn compare_sweeps(
    params: Params<Settings>,
    mut sweeps: Query<&mut Sweep>,
    poses: Query<&VehiclePose>,
    mut memory: State<SightMemory>,
) -> Result {
    let Some(&VehiclePose { pose, .. }) = poses.first() else { return Ok(()) };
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
            .map(|hit| Return { class: judge(hit, sweep, &earlier, &params), ..*hit })
            .collect();
        remember(&mut memory.views, View { sweep: sweep.clone(), pose }, params.memory);
    }
    Ok(())
}

/// Keeps each laser's latest sweep, and evenly spaced ones before it.
fn remember(views: &mut Buf<View>, new: View, memory: f64) {
    let own = |view: &View| view.sweep.scan.sensor == new.sweep.scan.sensor;
    let mut kept: Vec<_> = views.iter().rev().take(MOST_VIEWS).cloned().collect();
    let latest: Vec<_> = (0..kept.len()).filter(|index| own(&kept[*index])).take(2).collect();
    if let [last, before] = latest[..]
        && kept[last].sweep.stamp - kept[before].sweep.stamp < memory / VIEWS
    {
        kept.remove(last);
    }
    kept.retain(|view| !own(view) || new.sweep.stamp - view.sweep.stamp <= memory);
    *views = kept.into_iter().rev().chain([new]).collect();
}

/// What a sweep saw of a place.
#[derive(Clone, Copy, PartialEq)]
pub enum Sight {
    /// All the beams around it passed through.
    Empty,
    /// A beam ended there.
    Taken,
    /// This beam ended before it.
    Hidden(usize),
    /// It was out of view, or on an edge.
    Unclear,
}

pub fn look(sweep: &Sweep, place: Point, clearance: f64) -> Sight {
    let Some((middle, range)) = sweep.beam_towards(place) else { return Sight::Unclear };
    let scan = &sweep.scan;
    let side = ((clearance / (range * scan.angle_step.abs())) as usize).min(WIDEST - 1) + 1;
    let mut empty = middle >= side && middle + side < scan.ranges.len();
    for beam in middle.saturating_sub(side)..(middle + side + 1).min(scan.ranges.len()) {
        match scan.beam(beam) {
            Beam::Hit(found) if (found - range).abs() <= clearance => return Sight::Taken,
            Beam::Hit(found) => empty &= found > range,
            Beam::NoReturn => empty &= range < RELIABLE_RANGE * scan.max_range,
            // Some lasers report empty space so; the middle beam alone has to be sure.
            Beam::Invalid => empty &= beam != middle,
        }
    }
    match scan.beam(middle) {
        _ if empty => Sight::Empty,
        Beam::Hit(found) if found < range => Sight::Hidden(middle),
        _ => Sight::Unclear,
    }
}

/// `earlier` has the newest first, each with the way into its vehicle frame and the way back.
fn judge(
    hit: &Return,
    now: &Sweep,
    earlier: &[(&Sweep, impl Fn(Point) -> Point, Pose)],
    settings: &Settings,
) -> ReturnClass {
    let at_rest = if hit.class == ReturnClass::Static { hit.class } else { ReturnClass::Unknown };
    let least = settings.clearance + settings.growth * hit.point.distance(now.scan.mount.position());
    let look_from = |then, place: Point| {
        let clearance = least + settings.drift * place.distance(hit.point);
        (look(then, place, clearance), clearance)
    };
    // This settles most returns, and just as the whole walk back would.
    if earlier.last().is_some_and(|(oldest, into, _)| look_from(oldest, into(hit.point)).0 == Sight::Taken) {
        return at_rest;
    }
    let (mut moved, mut taken, mut uncovered) = (false, false, false);
    let mut max_speed = settings.max_speed;
    for (then, into, back) in earlier {
        let ((sight, clearance), age) = (look_from(then, into(hit.point)), (now.stamp - then.stamp).abs());
        match sight {
            Sight::Empty => moved = true,
            // It was there before it seemed absent: a thin or dark thing that the laser often misses.
            Sight::Taken if moved => return at_rest,
            // What has stayed within the clearance for so long cannot be fast.
            Sight::Taken => (taken, max_speed) = (true, max_speed.min(2.0 * clearance / age)),
            Sight::Hidden(beam) if !uncovered => {
                let Ok(cover) = then.returns.binary_search_by_key(&beam, |hit| hit.beam as usize) else {
                    continue;
                };

                uncovered = true;
                moved |=
                    has_backed_away(hit, *back * then.returns[cover].point, max_speed * age, now, clearance);
            }
            Sight::Hidden(_) | Sight::Unclear => {}
        }
    }
    if moved {
        ReturnClass::Moving
    } else if taken {
        at_rest
    } else {
        hit.class
    }
}

/// Whether what was at `from`, in front of a return, has become that return.
fn has_backed_away(hit: &Return, from: Point, farthest: f64, now: &Sweep, clearance: f64) -> bool {
    /// Another return at less than this share of the distance is the likelier successor.
    const NEARER: f64 = 0.6;
    let distance = hit.point.distance(from);
    distance <= farthest
        && look(now, from, clearance) == Sight::Empty
        && now
            .returns
            .iter()
            .all(|other| (other.point - from).dot(other.point - from) >= (NEARER * distance).powi(2))
}
