//! Another stage's poses in place of `laser-odometry`'s, under loop closure or localisation.

use scanloom_estimation::covariance::{diagonal, rotated};
use scanloom_mapping::beam_timing::{BeamTiming, retimed};
use scanloom_mapping::matching::{displacement, surfels_of};
use scanloom_sdk::prelude::*;
use scanloom_types::{Scan, StampedPose, VehiclePose};

use super::MAX_STEP_BACK;
use super::keyframes::{self, LaserKeyframes, Spacing};
use super::verdict::FAILED_MATCH;
use crate::MatchedScan;

/// Keeps the covariance of a step invertible while the vehicle stands. Metres.
const MIN_STEP: f64 = 0.001;

#[settings]
pub struct Settings {
    /// When a scan becomes a keyframe.
    #[param(default)]
    keyframes: Spacing,
    /// The standard deviation that the position gains over one metre, beyond what the poses state.
    #[param(default = 0.02, min = 0.0001, max = 10.0, unit = "m")]
    position_drift: f64,
    /// The same for the heading.
    #[param(default = 0.003, min = 0.00001, max = 1.0, unit = "rad")]
    heading_drift: f64,
}

/// What `place-scans` remembers.
#[component(private)]
#[derive(Default)]
pub struct PlacedScans {
    run: u32,
    lasers: Buf<LaserKeyframes>,
    last: StampedPose,
}

/// Places each scan at the pose of another scan matcher, for `submaps` or `localize` to stand on.
#[stage]
pub fn place_scans(
    params: Params<Settings>,
    scans: Query<&Scan>,
    poses: Query<&VehiclePose>,
    timings: Every<&BeamTiming>,
    mut state: State<PlacedScans>,
    mut matched: Spawn<MatchedScan>,
) -> Result {
    let Some(vehicle) = poses.iter().last() else { return Ok(()) };
    for scan in scans.iter() {
        matched.spawn(state.place(retimed(scan, timings.iter()), vehicle, &params)?);
    }
    Ok(())
}

impl PlacedScans {
    fn place(&mut self, scan: Scan, vehicle: &VehiclePose, settings: &Settings) -> Result<MatchedScan> {
        let now = StampedPose { stamp: scan.stamp, pose: vehicle.pose };
        if !self.lasers.is_empty() && now.stamp < self.last.stamp - MAX_STEP_BACK {
            *self = Self { run: self.run + 1, ..Self::default() };
        }
        let step = if self.lasers.is_empty() { Default::default() } else { self.last.pose.between(now.pose) };
        self.last = now;

        let drift =
            diagonal(settings.position_drift, settings.heading_drift) * displacement(step).max(MIN_STEP);
        let stated =
            rotated(vehicle.covariance.into(), -vehicle.pose.yaw) * settings.keyframes.renewed_by(step);
        Ok(MatchedScan {
            run: self.run,
            local: vehicle.pose,
            step_covariance: (stated + drift).into(),
            velocity: vehicle.velocity,
            quality: vehicle.quality,
            key: keyframes::select(&mut self.lasers, &scan, vehicle.pose, &settings.keyframes)?,
            surfels: surfels_of(&scan, vehicle.velocity).into(),
            // A quality of 0 is that of a match that could not be judged.
            doubtful: vehicle.quality > 0.0 && vehicle.quality < FAILED_MATCH,
            scan,
        })
    }
}

#[cfg(test)]
mod tests {
    use scanloom_mapping::testing::{room, scan};
    use scanloom_sdk::TestHost;
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn poses_become_keyframes_with_surfels_and_a_new_clock_a_new_run() -> Result {
        let mut host = TestHost::new::<place_scans>(json!({}))?;
        let mut seen = Vec::new();
        for (stamp, x) in [(10.0, 0.0), (10.1, 0.2), (10.2, 0.4), (0.0, 0.5)] {
            let pose = Pose::new(x, 0.0, 0.0);
            host.give("scans", Scan { stamp, ..scan(&room(), pose) });
            host.give("poses", VehiclePose { stamp, pose, ..VehiclePose::default() }).tick(stamp)?;
            let matched = host.made::<MatchedScan>().remove(0);
            assert!(
                matched.local == pose && matched.surfels.len() > 100 && matched.step_covariance[0][0] > 0.0
            );
            seen.push((matched.key, matched.run));
        }
        assert_eq!(seen, [(true, 0), (false, 0), (true, 0), (true, 1)]);
        Ok(())
    }
}
