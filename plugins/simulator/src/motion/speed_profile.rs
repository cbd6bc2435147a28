//! Distance as a function of time: a trapezoidal speed profile from each stop to the next.

use scanloom_sdk::prelude::*;

use crate::scene::MAX_TIME;

/// An unhurried driver's acceleration, in m/s².
pub const DEFAULT_ACCELERATION: f64 = 1.5;

#[settings]
pub struct Stop {
    /// The distance along the route. Past its end means at its end.
    #[param(min = 0.0, unit = "m")]
    pub at: f64,
    /// How long it waits.
    #[param(default = 0.0, min = 0.0, max = MAX_TIME, unit = "s")]
    pub wait: f64,
}

/// The start of a stretch of constant acceleration.
#[derive(Clone, Copy, Default)]
struct Phase {
    time: f64,
    distance: f64,
    speed: f64,
    acceleration: f64,
}

impl Phase {
    fn after(self, seconds: f64) -> Self {
        let gain = self.acceleration * seconds;
        let distance = self.distance + (self.speed + gain / 2.0) * seconds;
        Self { time: self.time + seconds, distance, speed: self.speed + gain, ..self }
    }
}

pub struct SpeedProfile {
    phases: Vec<Phase>,
    end: Phase,
}

impl SpeedProfile {
    pub fn new(length: f64, speed: f64, acceleration: f64, stops: &[Stop]) -> Self {
        let mut stops: Vec<_> = stops.iter().map(|stop| (stop.at.min(length), Some(stop.wait))).collect();
        stops.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut profile = Self { phases: Vec::new(), end: Phase::default() };
        let mut from = 0.0;
        for (leg, (to, wait)) in stops.into_iter().chain([(length, None)]).enumerate() {
            let (starts, halts) = (f64::from(leg > 0), f64::from(wait.is_some()));
            if to > from {
                // A short leg ends before it reaches full speed.
                let peak = speed.min((2.0 * acceleration * (to - from) / (starts + halts)).sqrt());
                let ramp = peak / acceleration;
                profile.add(starts * ramp, 0.0, acceleration);
                profile.add((to - from) / peak - (starts + halts) * ramp / 2.0, peak, 0.0);
                profile.add(halts * ramp, peak, -acceleration);
            }
            profile.add(wait.unwrap_or(0.0), 0.0, 0.0);
            from = to;
        }
        profile
    }

    fn add(&mut self, seconds: f64, speed: f64, acceleration: f64) {
        if seconds > 0.0 {
            let phase = Phase { speed, acceleration, ..self.end };
            self.phases.push(phase);
            self.end = phase.after(seconds);
        }
    }

    pub fn duration(&self) -> f64 {
        self.end.time
    }

    /// The distance and the speed.
    pub fn at(&self, time: f64) -> (f64, f64) {
        match self.phases[..self.phases.partition_point(|phase| phase.time <= time)].last() {
            None => (0.0, 0.0),
            Some(_) if time > self.end.time => (self.end.distance, 0.0),
            Some(phase) => {
                let now = phase.after(time - phase.time);
                (now.distance, now.speed)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_brakes_waits_and_sets_off_again() {
        let profile = SpeedProfile::new(100.0, 10.0, 2.0, &[Stop { at: 50.0, wait: 3.0 }]);
        let expected =
            [(1.0, 10.0, 10.0), (5.0, 43.75, 5.0), (9.0, 50.0, 0.0), (11.5, 51.0, 2.0), (99.0, 100.0, 0.0)];
        for (time, distance, speed) in expected {
            assert_eq!(profile.at(time), (distance, speed));
        }
        assert_eq!(profile.duration(), 18.0);
    }

    #[test]
    fn a_short_hop_never_reaches_full_speed() {
        let profile =
            SpeedProfile::new(2.0, 10.0, 2.0, &[Stop { at: 9.0, wait: 0.0 }, Stop { at: 0.0, wait: 0.0 }]);
        assert_eq!((profile.at(1.0), profile.duration()), ((1.0, 2.0), 2.0));
    }
}
