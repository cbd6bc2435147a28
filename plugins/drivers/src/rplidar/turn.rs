//! From samples at uneven angles to one even fan for each turn.

use std::f64::consts::TAU;

use scanloom_transport::RawScan;
use scanloom_types::Scan;

use super::sample::Sample;

/// Fewer samples than this are a stray start flag, not a turn.
const MIN_SAMPLES: usize = 32;

/// The samples since the last start of a turn, unless some of them were lost.
#[derive(Default)]
pub struct Turn(Option<Vec<Sample>>);

impl Turn {
    /// Gives up the current turn, and says whether there was one.
    pub fn abandon(&mut self) -> bool {
        self.0.take().is_some()
    }

    /// Adds a sample. The start of a turn ends the one before, which may be no good.
    pub fn add(&mut self, sample: Sample) -> Option<Result<RawScan, &'static str>> {
        if sample.starts_turn {
            let samples = self.0.replace(vec![sample])?;
            return Some(if samples.len() < MIN_SAMPLES {
                Err("a turn is too short")
            } else {
                Ok(resample(&samples))
            });
        }
        let samples = self.0.as_mut()?;
        samples.push(sample);
        (samples.len() > Scan::MAX_BEAMS).then(|| {
            self.abandon();
            Err("the head does not turn")
        })
    }
}

/// As many beams as samples. Each takes the echo nearest to it in angle, and is invalid if it has no sample.
fn resample(samples: &[Sample]) -> RawScan {
    let (count, first) = (samples.len(), samples[0].degrees);
    let (mut ranges, mut angle_errors) = (vec![Scan::INVALID; count], vec![f32::INFINITY; count]);
    for sample in samples {
        let position = (sample.degrees - first).rem_euclid(360.0) * count as f32 / 360.0;
        let beam = position.round() as usize % count;
        let (range, angle_error) = match sample.millimetres {
            0.0 => (Scan::NO_RETURN, 1.0),
            millimetres => (millimetres / 1000.0, (position - position.round()).abs()),
        };
        if angle_error < angle_errors[beam] {
            (ranges[beam], angle_errors[beam]) = (range, angle_error);
        }
    }
    RawScan {
        first_angle: -f64::from(first).to_radians(),
        angle_step: -TAU / count as f64,
        ranges,
        ..RawScan::default()
    }
}
