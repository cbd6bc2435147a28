//! Running sums over a laser's scans and over the odometry, in constant memory.

use scanloom_types::{Odometry, Pose, Scan};

/// A step between stamps is a gap if it is this many times the usual one.
const GAP_FACTOR: f64 = 5.0;
/// The rate is judged from this many steps.
const SAMPLES: usize = 10_001;
/// No vehicle with a planar laser covers this many metres a second.
const MAX_SPEED: f64 = 100.0;
/// A step shorter than this many metres is never a jump, however close the stamps.
const MIN_JUMP: f64 = 2.0;

#[derive(Default)]
pub struct LaserTally {
    pub first: Scan,
    pub scans: u64,
    pub hits: u64,
    pub no_returns: u64,
    pub beams: u64,
    pub min_beams: usize,
    pub max_beams: usize,
    pub max_range: f64,
    pub last_stamp: f64,
    pub steps_back: u64,
    pub longest_step_back: f64,
    pub longest_step: f64,
    /// The stamp before the longest step.
    pub longest_step_start: f64,
    steps: Vec<f64>,
}

impl LaserTally {
    pub fn new(first: Scan) -> Self {
        Self { min_beams: usize::MAX, last_stamp: first.stamp, first, ..Self::default() }
    }

    pub fn add(&mut self, scan: &Scan) {
        let count = |(hits, no_returns): (u32, u32), &range: &f32| {
            // Unchecked sums let the compiler use vectors, and a scan has far too few beams to overflow them.
            (
                hits.wrapping_add((range < Scan::NO_RETURN).into()),
                no_returns.wrapping_add((range == Scan::NO_RETURN).into()),
            )
        };
        let (hits, no_returns) = scan.ranges.iter().fold((0, 0), count);
        let beams = scan.ranges.len();
        let step = scan.stamp - self.last_stamp;
        self.hits += u64::from(hits);
        self.no_returns += u64::from(no_returns);
        self.beams += beams as u64;
        self.min_beams = self.min_beams.min(beams);
        self.max_beams = self.max_beams.max(beams);
        self.steps_back += u64::from(step < 0.0);
        self.longest_step_back = self.longest_step_back.max(-step);
        if step > self.longest_step {
            self.longest_step = step;
            self.longest_step_start = self.last_stamp;
        }
        if self.scans > 0 && self.steps.len() < SAMPLES {
            self.steps.push(step);
        }
        self.scans += 1;
        self.last_stamp = scan.stamp;
        self.max_range = scan.max_range;
    }

    /// Scans a second. Steps far from the rest are left out, but a median would be fooled by stamps
    /// that come in bursts.
    pub fn rate(&self) -> Option<f64> {
        let mut sizes: Vec<_> = self.steps.iter().map(|step| step.abs()).collect();
        sizes.sort_by(f64::total_cmp);
        let limit = GAP_FACTOR * sizes.get(sizes.len().saturating_sub(1) * 9 / 10)?;
        let usual = self.steps.iter().filter(|step| step.abs() <= limit);
        let seconds: f64 = usual.clone().sum();
        (seconds > 0.0).then(|| usual.count() as f64 / seconds)
    }

    pub fn has_gap(&self) -> bool {
        self.rate().is_some_and(|rate| self.longest_step * rate > GAP_FACTOR)
    }
}

#[derive(Default)]
pub struct OdometryTally {
    pub readings: u64,
    pub metres: f64,
    pub turned: f64,
    pub jumps: u64,
    last: Option<Odometry>,
}

impl OdometryTally {
    pub fn add(&mut self, reading: Odometry) {
        if let Some(last) = self.last.replace(reading) {
            let step @ Pose { yaw, .. } = last.pose.between(reading.pose);
            let metres = step.position().norm();
            self.jumps += u64::from(metres > MIN_JUMP.max(MAX_SPEED * (reading.stamp - last.stamp).abs()));
            self.metres += metres;
            self.turned += yaw.abs();
        }
        self.readings += 1;
    }
}
