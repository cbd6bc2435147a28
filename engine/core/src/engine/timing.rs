use std::time::Duration;

use scanloom_sdk::Json;
use serde_json::Map;

/// Each doubling of the time is split into 2⁵ buckets, so a percentile is at most 3% too high.
const BUCKET_BITS: u32 = 5;

/// How long something took in each tick, in constant memory.
#[derive(Clone, Default)]
pub struct Timing {
    runs: u64,
    total: Duration,
    longest: Duration,
    finish: Duration,
    buckets: Vec<u64>,
}

impl Timing {
    pub(super) fn add(&mut self, took: Duration) {
        self.runs += 1;
        self.total += took;
        self.longest = self.longest.max(took);
        let nanos = took.as_nanos() as u64;
        let shift = (nanos | 1).ilog2().saturating_sub(BUCKET_BITS);
        let bucket = ((shift as usize) << BUCKET_BITS) + (nanos >> shift) as usize;
        if self.buckets.len() <= bucket {
            self.buckets.resize(bucket + 1, 0);
        }
        self.buckets[bucket] += 1;
    }

    pub(super) fn add_finish(&mut self, took: Duration) {
        self.finish += took;
    }

    /// In how many ticks it ran.
    pub fn runs(&self) -> u64 {
        self.runs
    }

    fn percentile(&self, fraction: f64) -> Duration {
        let mut left = (self.runs as f64 * fraction).ceil() as u64;
        let reached = |count: &u64| {
            left = left.saturating_sub(*count);
            left == 0
        };
        let bucket = self.buckets.iter().position(reached).unwrap_or(0);
        let shift = (bucket >> BUCKET_BITS).saturating_sub(1);
        let upper_edge = ((bucket - (shift << BUCKET_BITS) + 1) as u64) << shift;
        Duration::from_nanos(upper_edge).min(self.longest)
    }

    /// `runs`, `mean_us`, `p99_us` and `max_us` over the ticks, and `seconds` with the finishing run.
    pub fn figures(&self) -> Map<String, Json> {
        let micros = |time: Duration| Json::from(time.as_nanos() as f64 / 1e3);
        let figures = [
            ("runs", self.runs.into()),
            ("seconds", (self.total + self.finish).as_secs_f64().into()),
            ("mean_us", micros(self.total.div_f64(self.runs.max(1) as f64))),
            ("p99_us", micros(self.percentile(0.99))),
            ("max_us", micros(self.longest)),
        ];
        figures.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_percentile_is_close_and_never_too_low() {
        let mut timing = Timing::default();
        (1..=1000).for_each(|micros| timing.add(Duration::from_micros(micros)));
        let median = timing.percentile(0.5).as_secs_f64() * 1e6;
        assert!((500.0..=516.0).contains(&median), "{median}");
        assert_eq!(timing.figures()["mean_us"], 500.5);
    }
}
