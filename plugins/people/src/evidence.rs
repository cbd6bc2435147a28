//! How the evidence for one track being a person builds up: per second and per metre, to suit any laser.

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Track};

use crate::{Legs, Motion};

/// One scan stands for at most this many seconds.
const MAX_INTERVAL: f64 = 0.25;
/// Looks at one thing repeat its quirks, so the shape's LLR is averaged over these many seconds, not added up.
/// A leg alone weighs less, since the other may only be hidden.
const PAIR_TIME: f64 = 0.4;
const SINGLE_TIME: f64 = 1.5;
/// What a scan without its legs brings to that average. Glimpses of walls come and go, and people stay.
const MISSED_LLR: f64 = -3.0;
/// The LLR of a metre of walking: into space that was surely free, into space that gave no return, and
/// to where a foot already rested.
const ARRIVED_LLR: f64 = 14.0;
const APPEARED_LLR: f64 = 10.0;
const RESTING_LLR: f64 = 5.0;
/// The LLR of a second in which two legs swing past each other.
const SWING_RATE: f64 = 6.0;
/// Gait counts for no more than this. Shape alone never gets there, so a track that does has surely walked.
const MAX_GAIT_LLR: f64 = 8.0;
/// The seconds over which it fades: for one who has surely walked, and for what may have been jitter.
const WALKER_FADE_TIME: f64 = 30.0;
const JITTER_FADE_TIME: f64 = 1.5;
/// From a stroll to a run, in metres per second.
const WALKING_SPEEDS: std::ops::Range<f64> = 0.3..4.0;
/// One look counts for at most this many metres, since a longer hop may be to something else.
const MAX_PROGRESS: f64 = 0.25;
/// What is found after this many seconds without a detection may be something else, and its velocity means nothing.
const MAX_GAP: f64 = 0.55;
/// Two things that are fixed to each other seem to shift by less than this many metres and one beam spacing.
const RIGID_TOLERANCE: f64 = 0.04;
/// Legs need this many seconds to swing by clearly more than that.
const SWING_INTERVAL: f64 = 0.08;

/// A track's legs in one scan.
#[derive(Clone, Copy)]
pub struct Observation<'a> {
    pub legs: &'a Legs,
    /// Their middle, in the track's frame.
    pub position: Point,
}

/// The evidence so far.
#[data]
#[derive(Copy, Default)]
pub struct Evidence {
    /// Of the last scan, in seconds.
    stamp: f64,
    shape_llr: f64,
    gait_llr: f64,
    has_walked: bool,
    /// When and where its legs were last seen, and the track's velocity then.
    last_seen: f64,
    position: Point,
    velocity: Point,
    /// Where its first leg first was in the vehicle frame, and whether it has ever been elsewhere.
    first_place: Point,
    has_shifted: bool,
    swing: Swing,
}

impl Evidence {
    /// For a track with its first legs.
    pub fn new(seen: Observation, track: &Track) -> Self {
        let born = track.stamp - track.age;
        Self { stamp: born, last_seen: born, first_place: seen.legs.centres[0], ..Self::default() }
    }

    pub fn llr(&self) -> f64 {
        self.shape_llr + self.gait_llr
    }

    /// Takes in one scan, with the track's legs if they showed in it.
    pub fn observe(&mut self, seen: Option<Observation>, track: &Track) {
        let seconds = (track.stamp - self.stamp).clamp(0.0, MAX_INTERVAL);
        let gain = |time: f64| -(-seconds / time).exp_m1();
        self.stamp = track.stamp;
        self.gait_llr -=
            self.gait_llr * gain(if self.has_walked { WALKER_FADE_TIME } else { JITTER_FADE_TIME });
        let Some(Observation { legs, position }) = seen else {
            self.shape_llr += (MISSED_LLR - self.shape_llr).min(0.0) * gain(SINGLE_TIME);
            return;
        };

        let shape_time = if legs.centres.len() == 2 { PAIR_TIME } else { SINGLE_TIME };
        self.shape_llr += (legs.shape_llr + legs.isolation_llr - self.shape_llr) * gain(shape_time);

        self.has_shifted |= legs.centres[0].distance(self.first_place) > RIGID_TOLERANCE + legs.spacing;
        self.swing.observe(legs, track.stamp);
        let gait = self.walking_llr(legs, position) + self.swing.rate(legs) * seconds;
        // The end of a wall also seems to walk as the view changes, so motion counts less in a poor shape.
        let crowding = if legs.motion == Motion::Arrived { 0.0 } else { legs.isolation_llr.min(0.0) };
        let weight = ((legs.shape_llr + crowding) / 2.0).exp().min(1.0);
        self.gait_llr = (self.gait_llr + weight * gait).clamp(0.0, MAX_GAIT_LLR);
        self.has_walked |= self.llr() >= MAX_GAIT_LLR;
        let was_lost = track.stamp - self.last_seen > MAX_GAP;
        self.velocity = if was_lost { Point::ZERO } else { track.velocity };
        self.position = position;
        self.last_seen = track.stamp;
    }

    /// Only progress along the earlier velocity counts, so hops between the legs of a chair cancel.
    fn walking_llr(&self, legs: &Legs, position: Point) -> f64 {
        let speed = self.velocity.norm();
        // A part of the vehicle also enters free space all the time, but never shifts in its frame.
        if !(self.has_shifted && WALKING_SPEEDS.contains(&speed)) {
            return 0.0;
        }
        let progress =
            ((position - self.position).dot(self.velocity) / speed).clamp(-MAX_PROGRESS, MAX_PROGRESS);
        match legs.motion {
            Motion::Arrived => progress * ARRIVED_LLR,
            Motion::Appeared => progress * APPEARED_LLR,
            Motion::Resting => progress * RESTING_LLR,
            Motion::Unknown | Motion::Fixed => 0.0,
        }
    }
}

/// The swing of two legs past each other, which shows whether or not the vehicle's own motion is known.
#[data]
#[derive(Copy, Default)]
struct Swing {
    /// When it was last measured, in seconds.
    stamp: f64,
    /// The distance between the legs then, in metres; 0 if only one showed.
    separation: f64,
    is_swinging: bool,
}

impl Swing {
    fn observe(&mut self, legs: &Legs, stamp: f64) {
        if (stamp - self.stamp).abs() < SWING_INTERVAL {
            return;
        }
        let separation = if let [left, right] = legs.centres[..] { left.distance(right) } else { 0.0 };
        let were_pairs = separation > 0.0 && self.separation > 0.0;
        let is_swinging = were_pairs && (separation - self.separation).abs() > RIGID_TOLERANCE + legs.spacing;
        *self = Self { stamp, separation, is_swinging };
    }

    fn rate(&self, legs: &Legs) -> f64 {
        if self.is_swinging && !legs.motion.is_at_rest() { SWING_RATE } else { 0.0 }
    }
}
