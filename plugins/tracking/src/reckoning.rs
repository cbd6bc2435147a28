//! The vehicle's pose from odometry alone.

use scanloom_estimation::odometry::{Fault, OdometryReader};
use scanloom_sdk::prelude::*;
use scanloom_types::{Odometry, Pose, Twist, VehiclePose};

/// Readings closer than this many seconds give no usable velocity.
const MIN_INTERVAL: f64 = 0.005;

/// A pose is carried on by its velocity for at most this many seconds.
const MAX_EXTRAPOLATION: f64 = 1.0;

/// What `dead-reckoning` remembers.
#[component(private)]
#[derive(Copy, Default)]
pub struct DeadReckoning {
    /// Whether there has been a reading.
    started: bool,
    /// The first reading, which is the map frame.
    origin: Pose,
    /// The reading that the next velocity is measured from.
    anchor: Odometry,
    /// The last pose.
    last: VehiclePose,
    reader: OdometryReader,
}

impl DeadReckoning {
    fn advance(&mut self, reading: Odometry) -> VehiclePose {
        if !self.started {
            *self = Self { started: true, origin: reading.pose, anchor: reading, ..*self };
        }
        let seconds = reading.stamp - self.anchor.stamp;
        if seconds >= MIN_INTERVAL {
            self.last.velocity = Twist::reaching(self.anchor.pose.between(reading.pose), seconds);
        }
        if !(0.0..MIN_INTERVAL).contains(&seconds) {
            self.anchor = reading;
        }
        let pose = self.origin.between(reading.pose);
        self.last = VehiclePose { stamp: reading.stamp, pose, quality: 1.0, ..self.last };
        self.last
    }
}

/// Where the vehicle is at a time near that of a known pose.
pub fn pose_at(known: &VehiclePose, stamp: f64) -> Pose {
    if stamp == known.stamp {
        return known.pose;
    }
    known.pose * known.velocity.over((stamp - known.stamp).clamp(-MAX_EXTRAPOLATION, MAX_EXTRAPOLATION))
}

/// Takes the odometry as the vehicle's pose, starting from the origin.
///
/// In a tick without a reading, and where the odometry jumps, the last pose is carried on at its velocity.
#[stage(if_empty = "no odometry came in")]
pub fn dead_reckoning(
    cx: Context,
    odometry: Query<&Odometry>,
    mut poses: Spawn<VehiclePose>,
    mut reckoning: State<DeadReckoning>,
) -> Result {
    for reading in odometry.iter() {
        match reckoning.reader.read(*reading) {
            Some(Fault::Invalid) => {
                bail!("the odometry at {} s is not a number, or absurdly large", reading.stamp)
            }
            Some(jump) => cx.log().warn(jump),
            None => {}
        }
        let continuous = reckoning.reader.latest();
        poses.extend(continuous.map(|reading| reckoning.advance(reading)));
    }
    if odometry.is_empty() && reckoning.started {
        let (stamp, last) = (cx.time(), reckoning.last);
        poses.spawn(VehiclePose { stamp, pose: pose_at(&last, stamp), ..last });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use scanloom_sdk::TestHost;

    use super::*;

    #[test]
    fn it_starts_at_the_origin_and_bridges_gaps_and_odd_stamps() -> Result {
        let mut host = TestHost::new::<dead_reckoning>(json!({}))?;
        for (stamp, y) in [(0.0, 3.0), (0.5, 4.0), (0.5, 4.0), (0.4, 4.0)] {
            host.give("odometry", Odometry { stamp, pose: Pose::new(7.0, y, FRAC_PI_2) }).tick(stamp)?;
        }
        host.tick(0.9)?;
        let VehiclePose { pose, velocity, .. } = host.made::<VehiclePose>()[0];
        assert!((pose.x - 2.0).abs() < 1e-9 && pose.y.abs() < 1e-9 && (velocity.forward - 2.0).abs() < 1e-9);

        let broken = Odometry { stamp: 1.0, pose: Pose::new(f64::NAN, 0.0, 0.0) };
        assert!(host.give("odometry", broken).tick(1.0).unwrap_err().to_string().contains("not a number"));
        Ok(())
    }
}
