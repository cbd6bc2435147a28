//! A lasting range error for each object. A camera that judges range by height puts a tall van too near
//! for as long as it sees it, which no noise from frame to frame explains.

use scanloom_association::assignment::pair_up;
use scanloom_sdk::prelude::*;
use scanloom_types::wrap_angle;

use super::Polar;

/// A bias is forgotten after this many seconds without its object.
const MEMORY: f64 = 0.55;
/// From frame to frame, an object keeps its range to this fraction, and its place across the line of
/// sight to this many metres.
const RANGE_GATE: f64 = 0.2;
const ACROSS_GATE: f64 = 2.0;
/// A bias is the mean of this many pairs at most, since it changes as the object turns or is cut off.
const REMEMBERED_PAIRS: f64 = 3.0;
/// Bounds the time, which grows with the square of this.
const MAX_OBJECTS: usize = 256;

/// One object as one sensor last reported it.
#[data]
#[derive(Default)]
pub struct ObjectBias {
    sensor: Text,
    stamp: f64,
    /// As measured, without the bias taken out.
    depth: f64,
    bearing: f64,
    /// The logarithm of what its range is multiplied by.
    log_scale: f64,
    /// How many pairs that rests on.
    pairs: f64,
}

impl ObjectBias {
    pub fn scale(&self) -> f64 {
        self.log_scale.exp()
    }

    /// Takes in the depth that a more exact sensor gave.
    pub fn learn(&mut self, reference_depth: f64) {
        self.pairs = (self.pairs + 1.0).min(REMEMBERED_PAIRS);
        self.log_scale += ((reference_depth / self.depth).ln() - self.log_scale) / self.pairs;
    }

    /// The squared distance in units of the gates.
    fn distance(&self, seen: &Polar) -> f64 {
        let across = wrap_angle(seen.bearing - self.bearing) * seen.depth;
        ((seen.depth / self.depth).ln() / RANGE_GATE).powi(2) + (across / ACROSS_GATE).powi(2)
    }
}

/// The biases that `fuse` has learned.
#[component(private)]
#[derive(Default)]
pub struct ObjectBiases {
    objects: Buf<ObjectBias>,
}

impl ObjectBiases {
    /// Takes out the bias of each of a frame's detections: that of its object so far, or else none.
    pub(super) fn take(&mut self, sensor: &Text, stamp: f64, seen: &[Polar]) -> Vec<ObjectBias> {
        let recent = self.objects.iter().filter(|known| (stamp - known.stamp).abs() <= MEMORY);
        let mut known: Vec<_> = recent.cloned().map(Some).collect();
        let distance = |row: usize, column: usize| {
            let own = known[column].as_ref().filter(|known| known.sensor == *sensor);
            own.map_or(f64::INFINITY, |known| known.distance(&seen[row]))
        };
        let partners = pair_up(seen.len(), known.len(), 1.0, distance);
        let continued = |(seen, partner): (&Polar, Option<usize>)| {
            let before = partner.and_then(|partner| known[partner].take()).unwrap_or_default();
            ObjectBias { sensor: sensor.clone(), stamp, depth: seen.depth, bearing: seen.bearing, ..before }
        };
        let biases = seen.iter().zip(partners).map(continued).collect();
        self.objects = known.into_iter().flatten().collect();
        biases
    }

    /// Puts back those that rest on a pair.
    pub fn keep(&mut self, biases: Vec<ObjectBias>) {
        let room = MAX_OBJECTS.saturating_sub(self.objects.len());
        biases
            .into_iter()
            .filter(|bias| bias.pairs > 0.0)
            .take(room)
            .for_each(|bias| self.objects.push(bias));
    }
}
