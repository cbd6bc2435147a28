//! Checks what a recording says about its laser against how the scans move.
//!
//! Placed by the odometry, two scans of the same walls should coincide. They do not if the laser
//! faces another way than was assumed, if its driver stamps the end of a sweep instead of the start,
//! or if the driver turns the beams of a clockwise laser around, as those of most 360° lasers do.

use std::f64::consts::{FRAC_PI_2, PI};

use scanloom_types::{Beam, Point, Pose, Scan, wrap_angle};

/// Two scans make a pair once the vehicle has moved this far (metres plus radians) between them...
const BASELINE: f64 = 0.3;
/// ...unless that takes more seconds than this, by when the odometry has drifted.
const MAX_PAIR_SECONDS: f64 = 2.0;
const MIN_PAIRS: usize = 8;
/// This many pairs are spread over the drive, and as many lie where its turning changes most.
const PAIRS: usize = 12;
/// The most points taken from a pair's first scan, and from its second.
const POINTS: (usize, usize) = (360, 72);
/// A point further than this many metres from the other scan shows something else.
const MISMATCH: f64 = 0.2;
/// A guess has to leave less than this share of the misfit to outrank the recording...
const CLEAR_GAIN: f64 = 0.8;
/// ...and must fit well in itself.
const GOOD_FIT: f64 = MISMATCH / 2.0;
/// A misfit of less than this many metres leaves nothing to explain.
const NOISE: f64 = 0.01;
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

/// `drive` holds scans with their odometry, in order of rising stamps.
pub fn calibrate(drive: &[(Scan, Pose)], find_mount: bool, find_timing: bool) -> Correction {
    let (pairs, mut found) = (pairs(drive), Correction::default());
    if pairs.len() < MIN_PAIRS {
        return found;
    }
    let misfit =
        |guess| pairs.iter().map(|pair| misfit(drive, *pair, guess)).sum::<f64>() / pairs.len() as f64;
    let best =
        |guesses: &mut dyn Iterator<Item = (Correction, f64)>| guesses.min_by(|a, b| a.1.total_cmp(&b.1));
    let mut standing = misfit(found);
    let mut accept = |found: &mut Correction, guess: Option<(Correction, f64)>| {
        if let Some(guess) =
            guess.filter(|(_, fit)| *fit < GOOD_FIT.min(CLEAR_GAIN * standing) && standing > NOISE)
        {
            (*found, standing) = guess;
        }
    };
    if find_mount {
        let quarter_turns = (0..8).map(|n| Correction {
            yaw: wrap_angle(f64::from(n / 2) * FRAC_PI_2),
            upside_down: n % 2 == 1,
            ..found
        });
        let turn = |guess: Correction, sign: f64| {
            Some(Correction { yaw: wrap_angle(guess.yaw + sign * YAW_STEP), ..guess })
        };
        let rough = best(&mut quarter_turns.map(|guess| (guess, misfit(guess))));
        accept(&mut found, rough.map(|(guess, _)| descend(guess, turn, misfit)));
    }
    if find_timing {
        let delay = |guess: Correction, sign: f64| {
            Some(Correction { delay: guess.delay + sign * DELAY_STEP, ..guess })
                .filter(|guess| guess.delay.abs() < MAX_DELAY)
        };
        let orders = [false, true].into_iter().filter(|reversed| !reversed || drive[0].0.beam_interval > 0.0);
        let guess =
            best(&mut orders.map(|reversed| descend(Correction { reversed, ..found }, delay, misfit)));
        accept(&mut found, guess);
    }
    found
}

/// Steps one way or the other for as long as the misfit falls.
fn descend(
    start: Correction,
    step: impl Fn(Correction, f64) -> Option<Correction>,
    misfit: impl Fn(Correction) -> f64,
) -> (Correction, f64) {
    let mut best = (start, misfit(start));
    for sign in [1.0, -1.0] {
        while let Some(better) =
            step(best.0, sign).map(|guess| (guess, misfit(guess))).filter(|next| next.1 < best.1)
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
pub fn distance(from: Pose, to: Pose) -> f64 {
    from.position().distance(to.position()) + wrap_angle(to.yaw - from.yaw).abs()
}

fn odometry_at(drive: &[(Scan, Pose)], time: f64) -> Pose {
    let index = drive.partition_point(|(scan, _)| scan.stamp < time).clamp(1, drive.len() - 1);
    let ((before, from), (after, to)) = (&drive[index - 1], &drive[index]);
    from.interpolate(*to, ((time - before.stamp) / (after.stamp - before.stamp)).clamp(0.0, 1.0))
}

/// The mean distance from the second scan's points to the first's.
fn misfit(drive: &[(Scan, Pose)], (first, second): (usize, usize), guess: Correction) -> f64 {
    let origin = drive[first].1.position();
    let near = |point: Point| ((point.x - origin.x) as f32, (point.y - origin.y) as f32);
    let (xs, ys): (Vec<_>, Vec<_>) = points(drive, first, POINTS.0, guess).into_iter().map(near).unzip();
    let moved = points(drive, second, POINTS.1, guess);
    let nearest = |point: &Point| {
        let (x, y) = near(*point);
        // Squares order as their bits do, and the least of some integers is found with vectors.
        let squares =
            xs.iter().zip(&ys).map(|(u, v)| ((u - x) * (u - x) + (v - y) * (v - y)).to_bits() as i32);
        f64::from(f32::from_bits(squares.fold(i32::MAX, i32::min) as u32)).sqrt().min(MISMATCH)
    };
    if moved.is_empty() { MISMATCH } else { moved.iter().map(nearest).sum::<f64>() / moved.len() as f64 }
}

/// A scan's hits in the odometry's frame, each from where the laser was when it measured it.
fn points(drive: &[(Scan, Pose)], index: usize, most: usize, guess: Correction) -> Vec<Point> {
    let scan = &drive[index].0;
    let (beams, began) = (scan.ranges.len(), scan.stamp - guess.delay);
    let [start, end] = [began, began + scan.delay(beams)].map(|time| odometry_at(drive, time) * scan.mount);
    let sense = if guess.upside_down { -1.0 } else { 1.0 };
    let point = |beam: usize| {
        let Beam::Hit(range) = scan.beam(beam) else { return None };
        let share = beam as f64 / beams as f64;
        let laser = start.interpolate(end, if guess.reversed { 1.0 - share } else { share });
        let angle = laser.yaw + guess.yaw + sense * (scan.first_angle + scan.angle_step * beam as f64);
        Some(laser.position() + Point::polar(range, angle))
    };
    (0..beams).step_by(beams.div_ceil(most).max(1)).filter_map(point).collect()
}
