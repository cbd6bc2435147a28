//! Checks what a recording says about its laser against how the scans move.
//!
//! Placed by the odometry, two scans of the same walls should coincide. They do not if the laser
//! faces another way than was assumed, if its driver stamps the end of a sweep instead of the start,
//! or if the driver turns the beams of a clockwise laser around, as those of most 360° lasers do.
//! The order is searched for here only because a wrong one would pass for a delay. The beam times
//! themselves are learned during the run, by `scanloom_mapping::beam_timing`.

use std::f64::consts::{FRAC_PI_2, PI};

use scanloom_mapping::deskew::Deskewed;
use scanloom_types::{Beam, Point, Pose, Scan, Twist, wrap_angle};

use super::odometer::WINDOW;
use crate::Tick;

/// It looks at this many scans in motion.
const MAX_SCANS: usize = 400;
/// In metres plus radians.
const MIN_MOTION: f64 = 1e-3;
/// Two scans make a pair once the vehicle has moved this far (metres plus radians) between them...
const BASELINE: f64 = 0.3;
/// ...unless that takes more seconds than this, by when the odometry has drifted.
const MAX_PAIR_SECONDS: f64 = 2.0;
const MIN_PAIRS: usize = 8;
/// This many pairs are spread over the drive, and as many lie where its turning changes most.
const PAIRS: usize = 12;
/// The most points taken from a pair's first scan, and from its second.
const REFERENCE_POINTS: usize = 360;
const QUERY_POINTS: usize = 72;
/// A point further than this many metres from the other scan shows something else.
const OUTLIER_DISTANCE: f64 = 0.2;
/// A candidate has to leave less than this fraction of the residual to outrank the recording...
const MAX_RESIDUAL_RATIO: f64 = 0.8;
/// ...and must fit well in itself.
const MAX_RESIDUAL: f64 = OUTLIER_DISTANCE / 2.0;
/// A residual of less than this many metres leaves nothing to explain.
const NOISE_FLOOR: f64 = 0.01;
const YAW_STEP: f64 = PI / 12.0;
const DELAY_STEP: f64 = 0.02;
const MAX_DELAY: f64 = 0.5;

/// How a laser differs from what its recording says.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Correction {
    /// Added to its mount's yaw.
    pub yaw: f64,
    pub upside_down: bool,
    /// Whether its last beam is measured first.
    pub reversed: bool,
    /// Seconds by which the odometry leads it.
    pub delay: f64,
}

/// Scans with their odometry, less the time spent standing.
#[derive(Default)]
pub struct Drive(pub Vec<(Scan, Pose)>);

impl Drive {
    pub fn is_full(&self) -> bool {
        self.0.len() >= MAX_SCANS
    }

    /// Whether the stamps stay steady with a scan at this time.
    pub fn is_continued_at(&self, time: f64) -> bool {
        self.0.last().is_none_or(|(last, _)| time > last.stamp && time < last.stamp + WINDOW)
    }

    pub fn add(&mut self, mut tick: Tick, min_range: f64) {
        let (Some(scan), Some(odometry)) = (tick.scans.pop(), tick.odometry.first()) else { return };
        let is_here = |(_, before): &(Scan, Pose)| distance(*before, odometry.pose) < MIN_MOTION;
        if self.0.last_chunk::<2>().is_some_and(|last| last.iter().all(is_here)) {
            self.0.pop();
        }
        self.0.push((scan.with_min_range(min_range), odometry.pose));
    }
}

/// `drive` holds scans with their odometry, in order of rising stamps.
pub fn calibrate(drive: &[(Scan, Pose)], find_mount: bool, find_timing: bool) -> Correction {
    let (pairs, mut found) = (pairs(drive), Correction::default());
    if pairs.len() < MIN_PAIRS {
        return found;
    }
    let residual = |candidate| {
        pairs.iter().map(|pair| residual(drive, *pair, candidate)).sum::<f64>() / pairs.len() as f64
    };
    let best = |candidates: &mut dyn Iterator<Item = (Correction, f64)>| {
        candidates.min_by(|a, b| a.1.total_cmp(&b.1))
    };
    let mut current_residual = residual(found);
    let mut accept = |found: &mut Correction, candidate: Option<(Correction, f64)>| {
        if let Some(candidate) = candidate.filter(|(_, fit)| {
            *fit < MAX_RESIDUAL.min(MAX_RESIDUAL_RATIO * current_residual) && current_residual > NOISE_FLOOR
        }) {
            (*found, current_residual) = candidate;
        }
    };
    if find_mount {
        let quarter_turns = (0..8).map(|n| Correction {
            yaw: wrap_angle(f64::from(n / 2) * FRAC_PI_2),
            upside_down: n % 2 == 1,
            ..found
        });
        let turn = |candidate: Correction, sign: f64| {
            Some(Correction { yaw: wrap_angle(candidate.yaw + sign * YAW_STEP), ..candidate })
        };
        let coarse = best(&mut quarter_turns.map(|candidate| (candidate, residual(candidate))));
        accept(&mut found, coarse.map(|(candidate, _)| line_search(candidate, turn, residual)));
    }
    if find_timing {
        let delay = |candidate: Correction, sign: f64| {
            Some(Correction { delay: candidate.delay + sign * DELAY_STEP, ..candidate })
                .filter(|candidate| candidate.delay.abs() < MAX_DELAY)
        };
        let orders = [false, true].into_iter().filter(|reversed| !reversed || drive[0].0.beam_interval > 0.0);
        let candidate =
            best(&mut orders.map(|reversed| line_search(Correction { reversed, ..found }, delay, residual)));
        accept(&mut found, candidate);
    }
    found
}

/// Steps one way or the other for as long as the residual falls.
fn line_search(
    start: Correction,
    step: impl Fn(Correction, f64) -> Option<Correction>,
    residual: impl Fn(Correction) -> f64,
) -> (Correction, f64) {
    let mut best = (start, residual(start));
    for sign in [1.0, -1.0] {
        while let Some(better) = step(best.0, sign)
            .map(|candidate| (candidate, residual(candidate)))
            .filter(|next| next.1 < best.1)
        {
            best = better;
        }
    }
    best
}

fn pairs(drive: &[(Scan, Pose)]) -> Vec<(usize, usize)> {
    let partner = |first: usize| {
        let (scan, pose) = &drive[first];
        let mut soon =
            (first..drive.len()).take_while(|second| drive[*second].0.stamp - scan.stamp <= MAX_PAIR_SECONDS);
        soon.find(|second| distance(*pose, drive[*second].1) >= BASELINE).map(|second| (first, second))
    };
    let mut all: Vec<_> = (0..drive.len()).filter_map(partner).collect();
    let mut chosen: Vec<_> = all.iter().copied().step_by(all.len().div_ceil(PAIRS).max(1)).collect();
    let turning =
        |index: usize| odometry_at(drive, drive[index].0.stamp - MAX_DELAY / 2.0).between(drive[index].1).yaw;
    let change = |&(first, second): &(usize, usize)| (turning(first) - turning(second)).abs();
    all.sort_by(|a, b| change(b).total_cmp(&change(a)));
    // Every third, as neighbours show the same moment.
    chosen.extend(all.into_iter().step_by(3).take(PAIRS));
    chosen
}

/// Metres plus radians.
fn distance(from: Pose, to: Pose) -> f64 {
    from.position().distance(to.position()) + wrap_angle(to.yaw - from.yaw).abs()
}

fn odometry_at(drive: &[(Scan, Pose)], time: f64) -> Pose {
    let index = drive.partition_point(|(scan, _)| scan.stamp < time).clamp(1, drive.len() - 1);
    let ((before, from), (after, to)) = (&drive[index - 1], &drive[index]);
    from.interpolate(*to, ((time - before.stamp) / (after.stamp - before.stamp)).clamp(0.0, 1.0))
}

/// The mean distance from the second scan's points to the first's.
fn residual(drive: &[(Scan, Pose)], (first, second): (usize, usize), candidate: Correction) -> f64 {
    let origin = drive[first].1.position();
    let near = |point: Point| ((point.x - origin.x) as f32, (point.y - origin.y) as f32);
    let (xs, ys): (Vec<_>, Vec<_>) =
        points(drive, first, REFERENCE_POINTS, candidate).into_iter().map(near).unzip();
    let moved = points(drive, second, QUERY_POINTS, candidate);
    let nearest = |point: &Point| {
        let (x, y) = near(*point);
        // Squares order as their bits do, and the least of some integers is found with vectors.
        let squares =
            xs.iter().zip(&ys).map(|(u, v)| ((u - x) * (u - x) + (v - y) * (v - y)).to_bits() as i32);
        f64::from(f32::from_bits(squares.fold(i32::MAX, i32::min) as u32)).sqrt().min(OUTLIER_DISTANCE)
    };
    if moved.is_empty() {
        OUTLIER_DISTANCE
    } else {
        moved.iter().map(nearest).sum::<f64>() / moved.len() as f64
    }
}

/// A scan's hits in the odometry's frame, each from where the laser was when it measured it.
fn points(drive: &[(Scan, Pose)], index: usize, max_points: usize, candidate: Correction) -> Vec<Point> {
    let scan = &drive[index].0;
    let began = scan.stamp - candidate.delay;
    let sweep_time = scan.delay(scan.ranges.len());
    let [start, end] = [began, began + sweep_time].map(|time| odometry_at(drive, time));
    let velocity =
        if sweep_time == 0.0 { Twist::default() } else { Twist::reaching(start.between(end), sweep_time) };
    let view = Deskewed::new(scan, velocity);
    let to_odometry = start.transform();

    let beams = scan.ranges.len();
    let sense = if candidate.upside_down { -1.0 } else { 1.0 };
    let point = |beam: usize| {
        let Beam::Hit(range) = scan.beam(beam) else { return None };
        let angle =
            scan.mount.yaw + candidate.yaw + sense * (scan.first_angle + scan.angle_step * beam as f64);
        let in_time = if candidate.reversed { beams - beam } else { beam };
        Some(to_odometry(view.point(in_time, scan.mount.position() + Point::polar(range, angle))))
    };
    (0..beams).step_by(beams.div_ceil(max_points).max(1)).filter_map(point).collect()
}
