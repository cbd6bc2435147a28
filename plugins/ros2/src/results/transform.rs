//! `map → odom`, and the stamps that it is sent with.
//!
//! tf2 does not extrapolate, so a lookup at the present succeeds only if the last transform is dated
//! ahead. Like slam_toolbox's and AMCL's, ours follow the scans' stamps, and so expire when those stop.

use scanloom_ros::RobotFrames;
use scanloom_types::Pose;

/// For so many seconds after a scan, the stamps go on with the robot's clock.
const MAX_AGE: f64 = 1.0;

pub struct Broadcast {
    pub frames: RobotFrames,
    /// The root of the robot's tree, in the map frame.
    pub transform: Pose,
    /// The robot's time at the last sending.
    time: f64,
}

impl Broadcast {
    /// `pose` is the vehicle in the map frame at the stamp of `frames`.
    pub fn new(pose: Pose, frames: RobotFrames, previous: Option<&Self>) -> Self {
        let is_continued = |previous: &&Self| previous.frames.stamp - MAX_AGE <= frames.stamp;
        let time = previous.filter(is_continued).map_or(frames.stamp, |it| it.time.max(frames.stamp));
        Self { transform: pose * frames.vehicle.inverse(), frames, time }
    }

    /// The robot's time, which only steps back if its clock has. `elapsed` is the system's seconds since the scan.
    pub fn advance(&mut self, elapsed: f64, simulated_time: Option<f64>) -> f64 {
        let stamp = self.frames.stamp;
        self.time = self.time.max(simulated_time.unwrap_or(stamp + elapsed).min(stamp + MAX_AGE));
        self.time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(stamp: f64, previous: Option<&Broadcast>) -> Broadcast {
        Broadcast::new(Pose::default(), RobotFrames { stamp, ..RobotFrames::default() }, previous)
    }

    #[test]
    fn the_time_goes_on_between_scans_expires_without_them_and_follows_a_reset() {
        let mut first = at(100.0, None);
        assert_eq!([0.0, 0.25, 0.5].map(|elapsed| first.advance(elapsed, None)), [100.0, 100.25, 100.5]);
        let mut second = at(100.25, Some(&first));
        assert_eq!([0.0, 0.5, 60.0].map(|elapsed| second.advance(elapsed, None)), [100.5, 100.75, 101.25]);
        assert_eq!(at(5.0, Some(&second)).advance(60.0, Some(5.125)), 5.125);
    }
}
