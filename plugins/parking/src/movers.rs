//! What moves is not a parked car.

use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Rectangle, Track, VehiclePose, Verdict};

#[settings]
pub struct Settings {
    /// A slower track is standing, and may be a car that has parked.
    #[param(default = 0.5, min = 0.0, max = 100.0, unit = "m/s")]
    speed: f64,
    /// How far outside a car's outline the centre of its track may lie.
    #[param(default = 0.3, min = 0.0, max = 10.0, unit = "m")]
    margin: f64,
}

/// Whether a track that moves at this speed or more has its centre in a box in the map frame.
pub(crate) fn moves_in(track: &Track, outline: Rectangle, speed: f64) -> bool {
    track.confirmed && track.velocity.norm() >= speed && outline.contains(track.position)
}

/// Rejects the vehicle hypotheses that lie on a moving track, so that movers never become landmarks.
#[stage]
pub fn reject_movers(
    params: Params<Settings>,
    mut hypotheses: Query<&mut Hypothesis>,
    tracks: Query<&Track>,
    poses: Query<&VehiclePose>,
) -> Result {
    let Some(vehicle) = poses.iter().last() else { return Ok(()) };
    for hypothesis in hypotheses.iter_mut().filter(|hypothesis| hypothesis.verdict == Verdict::Accepted) {
        let outline = Rectangle { pose: vehicle.pose * hypothesis.outline.pose, ..hypothesis.outline }
            .grown(params.margin);
        if tracks.iter().any(|track| moves_in(track, outline, params.speed)) {
            (hypothesis.verdict, hypothesis.reason) = (Verdict::Rejected, "it moves".into());
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::{Point, Pose};

    use super::*;

    #[test]
    fn only_a_car_on_a_moving_track_is_rejected() -> Result {
        let mut host = TestHost::new::<reject_movers>(json!({}))?;
        host.give("poses", VehiclePose { pose: Pose::new(100.0, 0.0, 0.0), ..VehiclePose::default() });
        // One drives, one has stopped, and someone walks past the third.
        for (y, beside, speed) in [(0.0, 0.0, 3.0), (10.0, 0.0, 0.1), (20.0, 1.5, 1.3)] {
            let outline = Rectangle { pose: Pose::new(8.0, y, 0.0), length: 4.2, width: 1.7 };
            let (position, velocity) = (Point::new(107.0, y + beside), Point::new(speed, 0.0));
            host.give("hypotheses", Hypothesis { outline, ..Hypothesis::default() });
            host.give("tracks", Track { position, velocity, confirmed: true, ..Track::default() });
        }
        host.tick(0.0)?;
        let verdicts: Vec<_> =
            host.inputs::<Hypothesis>().iter().map(|hypothesis| hypothesis.verdict).collect();
        assert_eq!(verdicts, [Verdict::Rejected, Verdict::Accepted, Verdict::Accepted]);
        Ok(())
    }
}
