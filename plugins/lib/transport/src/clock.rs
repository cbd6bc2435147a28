//! From a device's clock, which wraps, drifts and jumps, to stamps.

use std::sync::LazyLock;
use std::time::{Instant, SystemTime};

/// A clock that is off by more than this many seconds from one frame to the next has jumped.
const JUMP_SECONDS: f64 = 1.0;
/// The offset between the clocks is the smallest seen in the last one or two windows of this many
/// seconds, over which a crystal drifts by well under a millisecond.
const WINDOW_SECONDS: f64 = 2.0;
/// A window also holds this many frames, so that a stalled network does not empty it.
const WINDOW_FRAMES: u32 = 20;

/// When a frame was measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    time: Time,
    age: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Time {
    Clock { seconds: f64, wraps_at: f64 },
    Every(f64),
}

impl Timing {
    /// By the device's clock, which starts over at `wraps_at` seconds (infinity if it never does).
    pub fn clock(seconds: f64, wraps_at: f64) -> Self {
        Self { time: Time::Clock { seconds, wraps_at }, age: 0.0 }
    }

    /// For a device without a clock: live frames are stamped on arrival, and replayed ones this far apart.
    pub fn every(period: f64) -> Self {
        Self { time: Time::Every(period), age: 0.0 }
    }

    /// Says that the frame cannot arrive sooner than this many seconds after its first measurement.
    pub fn aged(self, age: f64) -> Self {
        Self { age, ..self }
    }
}

/// Unix time that follows the monotonic clock, so that setting the date does not move the stamps.
pub fn now() -> f64 {
    static START: LazyLock<(Instant, f64)> = LazyLock::new(|| {
        (Instant::now(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64())
    });
    let (instant, unix_time) = *START;
    unix_time + instant.elapsed().as_secs_f64()
}

/// The stamps of one connection or capture.
#[derive(Debug, Default)]
pub struct Clock {
    /// The last reading of the device's clock, and the last step forward.
    last: Option<(f64, f64)>,
    /// Added to the readings, makes up for wraps and for jumps back.
    unwrap_offset: f64,
    /// The smallest of arrival minus device time, in the window before and in this one.
    offsets: Option<[f64; 2]>,
    window_start: f64,
    window_frames: u32,
    /// How often the device's clock has jumped.
    pub jumps: u32,
}

impl Clock {
    /// A stamp on the device's own clock, which carries on across wraps and restarts.
    pub fn recorded(&mut self, timing: Timing) -> f64 {
        let (seconds, wraps_at) = match timing.time {
            Time::Clock { seconds, wraps_at } => (seconds, wraps_at),
            Time::Every(period) => (self.last.map_or(0.0, |(last, _)| last + period), f64::INFINITY),
        };
        let (last, mut period) = self.last.unwrap_or((seconds, 0.0));
        let wrap =
            if (seconds - last).abs() > wraps_at / 2.0 { wraps_at.copysign(last - seconds) } else { 0.0 };
        let step = seconds + wrap - last;
        self.unwrap_offset += wrap;
        // After a restart, a clock that wraps may just as well seem to have leapt ahead.
        if step < -JUMP_SECONDS || (wrap != 0.0 && step > JUMP_SECONDS) {
            self.unwrap_offset += period - step;
            self.jumps += 1;
            self.offsets = None;
        } else if step > 0.0 {
            period = step.min(JUMP_SECONDS);
        }
        self.last = Some((seconds, period));
        seconds + self.unwrap_offset
    }

    /// A stamp on the host's clock, for a frame whose last byte came at `arrival`.
    ///
    /// Delays only ever add, so the frame that was delayed least tells the offset between the clocks.
    pub fn live(&mut self, timing: Timing, arrival: f64) -> f64 {
        if matches!(timing.time, Time::Every(_)) {
            return arrival - timing.age;
        }
        let device = self.recorded(timing);
        let offset = arrival - device;
        let [mut before, mut current] = self.offsets.unwrap_or([offset; 2]);
        self.jumps += u32::from(offset < before.min(current) - JUMP_SECONDS);
        self.window_frames += 1;
        if self.window_frames >= WINDOW_FRAMES && arrival - self.window_start >= WINDOW_SECONDS {
            before = current;
            current = offset;
            self.window_start = arrival;
            self.window_frames = 0;
        }
        current = current.min(offset);
        self.offsets = Some([before, current]);
        device + before.min(current) - timing.age
    }

    /// A stamp for a frame from a pipe, whose writer is on this machine or is playing a recording.
    pub fn piped(&mut self, timing: Timing, arrival: f64) -> f64 {
        match timing.time {
            Time::Clock { .. } => self.recorded(timing),
            Time::Every(_) => arrival - timing.age,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use scanloom_sdk::Random;

    use super::*;

    const WRAP: f64 = 4294.967296;
    const HOST: f64 = 1.7e9;

    /// The stamps' errors over a minute at 50 Hz, given the device's clock and the delay at each time.
    fn errors(device: impl Fn(f64) -> f64, mut delay: impl FnMut(f64) -> f64) -> (Vec<f64>, u32) {
        let mut clock = Clock::default();
        let error = |time: f64| {
            let timing = Timing::clock(device(time).rem_euclid(WRAP), WRAP).aged(0.015);
            clock.live(timing, HOST + time + 0.015 + delay(time)) - (HOST + time)
        };
        ((0..3000).map(|n| f64::from(n) / 50.0).map(error).collect(), clock.jumps)
    }

    fn worst(errors: &[f64]) -> f64 {
        errors.iter().fold(0.0, |worst, error| error.abs().max(worst))
    }

    #[test]
    fn jitter_drift_and_a_wrap_leave_a_millisecond() {
        for drift in [-1e-4, 1e-4] {
            let mut random = Random::seed_from_u64(1);
            let (errors, jumps) =
                errors(|time| WRAP - 30.0 + time * (1.0 + drift), |_| random.random_range(0.0..0.01));
            assert!(worst(&errors[100..]) < 1e-3 && jumps == 0, "{}", worst(&errors[100..]));
        }
    }

    #[test]
    fn frames_held_up_by_the_network_keep_their_times() {
        let (errors, jumps) =
            errors(|time| time, |time| if time >= 20.0 { (20.4 - time).max(0.0) } else { 0.0 });
        assert!(worst(&errors) < 1e-6 && jumps == 0);
    }

    #[test]
    fn jumps_either_way_are_counted_and_do_not_reach_the_stamps() {
        for jump in [-3000.0, -25.0, 40.0, 3000.0] {
            let (errors, jumps) =
                errors(|time| 100.0 + time + if time >= 20.0 { jump } else { 0.0 }, |_| 0.0);
            assert!(worst(&errors) < 1e-6 && jumps == 1, "{jump}: {} s, {jumps} jumps", worst(&errors));
        }
    }

    #[test]
    fn a_small_step_back_is_forgotten_within_two_windows() {
        let (errors, _) = errors(|time| time - if time >= 20.0 { 0.5 } else { 0.0 }, |_| 0.0);
        assert!(worst(&errors[1210..]) < 1e-6);
    }

    #[test]
    fn a_recording_runs_on_across_a_wrap_and_a_restart() {
        let mut clock = Clock::default();
        let stamps =
            [99.0, 99.5, 0.0, 0.5, 30.0, 0.0, 0.5].map(|time| clock.recorded(Timing::clock(time, 100.0)));
        assert_eq!((stamps, clock.jumps), ([99.0, 99.5, 100.0, 100.5, 130.0, 131.0, 131.5], 1));
    }
}
