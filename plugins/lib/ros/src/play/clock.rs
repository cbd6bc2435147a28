//! Puts a topic's stamps on the first laser's clock.

use super::survey::Stream;
use crate::Options;

/// No transport delays one topic by this many seconds more than another: their clocks differ.
const MAX_LATENCY_DIFFERENCE: f64 = 3.0;
/// This much is either a slow transport or a clock that is off, and only the user can tell.
const WARNING_DIFFERENCE: f64 = 1.0;
/// A simulator's clock may really be at 0 if the log time, which runs at another rate, puts it this near.
const START_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, Default)]
pub struct Clock {
    /// The usual log time less the stamp, if the stamps are of any use.
    latency: Option<f64>,
    /// Added to each stamp.
    shift: f64,
}

impl Clock {
    /// Trusts a topic's stamps as they are.
    pub fn own(latency: Option<f64>) -> Self {
        Self { latency, shift: 0.0 }
    }

    /// `leader` is the first laser's stream.
    pub fn new(
        name: &str,
        stream: &Stream,
        leader: &Stream,
        options: &Options,
        warnings: &mut Vec<String>,
    ) -> Self {
        let (Some(own_latency), Some(leader_latency)) = (stream.latency(), leader.latency()) else {
            let latency = stream.latency();
            if latency.is_none() {
                warnings.push(format!("{name} has no usable header stamps, so its log times are used"));
            }
            return Self { latency, shift: latency.unwrap_or(0.0) - leader.latency().unwrap_or(0.0) };
        };
        let lag = stream.lag_behind(leader).unwrap_or(own_latency - leader_latency);
        let is_shifted = !options.trust_stamps && lag.abs() > MAX_LATENCY_DIFFERENCE;
        if !options.trust_stamps && lag.abs() > WARNING_DIFFERENCE {
            let advice = options.advice("trust_stamps=true");
            let outcome = if is_shifted { "they were lined up by log time" } else { "they are trusted" };
            warnings.push(format!(
                "by the log times, the stamps of {name} are {:+.1} s off the first laser's; {outcome}. \
                 If they are right: {advice}",
                -lag
            ));
        }
        Self { latency: Some(leader_latency + lag), shift: if is_shifted { lag } else { 0.0 } }
    }

    pub fn shift(self) -> f64 {
        self.shift
    }

    /// A log time less the topic's usual latency. Messages of the same moment then have the same one,
    /// whatever has happened to the clock that stamps them.
    pub fn logged(self, logged: f64) -> f64 {
        logged - self.latency.unwrap_or(0.0) + self.shift
    }

    pub fn stamp(self, stamp: f64, logged: f64) -> f64 {
        self.shift
            + match self.latency {
                None => logged,
                // One empty stamp among good ones, unless the clock really is at 0.
                Some(latency) if stamp == 0.0 && (logged - latency).abs() > START_SECONDS => logged - latency,
                Some(_) => stamp,
            }
    }
}
