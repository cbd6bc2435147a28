//! Playing a recording in real time.

use std::time::{Duration, Instant};

/// Lets frames through as their stamps fall due.
pub struct Pacer {
    rate: f64,
    /// The latest stamp so far, and when it was due.
    latest: Option<(f64, Instant)>,
}

impl Pacer {
    /// A larger step between stamps, in seconds, is a jump of the clock and is not waited for.
    const LONGEST_GAP: f64 = 10.0;

    pub fn new(rate: f64) -> Self {
        Self { rate, latest: None }
    }

    /// After a pause there is nothing to catch up on.
    pub fn interrupt(&mut self) {
        self.latest = None;
    }

    /// How much longer the frame with this stamp must wait.
    pub fn delay(&mut self, stamp: f64) -> Option<Duration> {
        let now = Instant::now();
        self.latest = Some(match self.latest {
            Some((latest, due)) if (stamp - latest).abs() <= Self::LONGEST_GAP => {
                let due = due + Duration::from_secs_f64((stamp - latest).max(0.0) / self.rate);
                if due > now {
                    return Some(due - now);
                }
                (stamp.max(latest), due)
            }
            _ => (stamp, now),
        });
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_frames_wait_but_steps_back_and_jumps_do_not() {
        let mut pacer = Pacer::new(0.001);
        assert_eq!(pacer.delay(100.0), None);
        assert!(pacer.delay(101.0).is_some_and(|delay| delay > Duration::from_secs(900)));
        assert_eq!((pacer.delay(99.5), pacer.delay(5000.0)), (None, None));
    }
}
