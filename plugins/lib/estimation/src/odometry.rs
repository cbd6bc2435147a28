//! Reading odometry: which readings are valid, when it was reset, and the step from frame to frame.

use scanloom_sdk::data;
use scanloom_types::{Odometry, Pose, Twist};

/// A coordinate beyond this many metres or radians is corrupt; the Earth is smaller.
const MAX_COORDINATE: f64 = 1e8;
/// Velocity is measured over at least this long, because stamps come in bursts. Seconds.
const VELOCITY_BASELINE: f64 = 0.08;
/// Odometry has stopped when two readings are overdue, but within these limits. Seconds.
const MIN_SILENCE: f64 = 0.5;
const MAX_SILENCE: f64 = 2.0;
/// A step may be this much longer than the last speed explains, for stamps that stutter. Metres.
const STEP_TOLERANCE: f64 = 2.0;
/// No vehicle gains speed faster, in metres per second squared, or gains more in one gap, in metres per second.
const MAX_ACCELERATION: f64 = 30.0;
const MAX_SPEED_GAIN: f64 = 15.0;
/// Whatever the last speed, a step is at most this long (metres) plus what `MAX_SPEED` (metres per second) covers.
const MAX_UNTIMED_STEP: f64 = 5.0;
const MAX_SPEED: f64 = 70.0;

/// Why a reading was not taken as it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// It is not a number, or absurdly large, and was skipped.
    Invalid,
    /// No vehicle could have got there: the odometry was reset, or this one reading is wild.
    Jump,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Invalid => "odometry readings that are not numbers, or are absurdly large, are skipped",
            Self::Jump => "the odometry jumped, so the vehicle was taken to have kept its velocity",
        })
    }
}

/// What odometry says of the way from one frame to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// The new pose, seen from the old.
    Measured(Pose),
    /// It jumped in between, so the step is not known.
    Jumped,
    /// There was none at one of the two frames.
    Missing,
}

impl Step {
    /// The step, if it was measured.
    pub fn measured(self) -> Option<Pose> {
        match self {
            Self::Measured(step) => Some(step),
            Self::Jumped | Self::Missing => None,
        }
    }
}

/// Turns readings at any rate into one step for each frame. Keep it in the stage's `State`.
///
/// ```
/// use scanloom_estimation::odometry::{OdometryReader, Step};
/// use scanloom_types::{Odometry, Pose};
///
/// let mut reader = OdometryReader::default();
/// let steps = [(0.0, 50.0), (0.5, 51.0), (1.0, 3000.0)].map(|(stamp, x)| {
///     reader.read(Odometry { stamp, pose: Pose::new(x, 0.0, 0.0) });
///     reader.advance(stamp)
/// });
/// assert_eq!(steps, [Step::Missing, Step::Measured(Pose::new(1.0, 0.0, 0.0)), Step::Jumped]);
/// ```
#[data]
#[derive(Copy, Default)]
pub struct OdometryReader {
    /// Whether there has been a reading.
    heard: bool,
    /// The latest reading, with all jumps taken out.
    latest: Odometry,
    /// The motion that takes them out.
    offset: Pose,
    /// The seconds and the step between the last two readings, as they were reported.
    interval: f64,
    last_step: Pose,
    has_moved: bool,
    /// The velocity, once it has been measured, and where its next measurement starts.
    velocity: Twist,
    has_velocity: bool,
    baseline_start: Odometry,
    /// Whether the last frame had odometry.
    anchored: bool,
    /// The last frame's stamp, and the odometry's pose then.
    frame: Odometry,
    /// Whether there has been a jump since.
    jumped: bool,
}

impl OdometryReader {
    /// Takes in a reading, and says what was wrong with it, if anything.
    pub fn read(&mut self, Odometry { stamp, pose }: Odometry) -> Option<Fault> {
        if !(stamp.is_finite() && [pose.x, pose.y, pose.yaw].iter().all(|part| part.abs() < MAX_COORDINATE)) {
            return Some(Fault::Invalid);
        }
        let mut reading = Odometry { stamp, pose: self.offset * pose };
        if !self.heard {
            *self = Self { heard: true, latest: reading, baseline_start: reading, ..*self };
            return None;
        }
        let step = self.latest.pose.between(reading.pose);
        let is_jump = !self.is_plausible(step, (stamp - self.latest.stamp).max(0.0));
        if is_jump {
            reading.pose = self.extrapolated(stamp);
            self.offset = reading.pose * pose.inverse();
            self.jumped = true;
        }
        self.has_moved |= reading.pose != self.latest.pose;
        self.interval = stamp - self.latest.stamp;
        self.last_step = step;
        self.latest = reading;
        self.measure_velocity();
        is_jump.then_some(Fault::Jump)
    }

    /// Moves on to a frame with this stamp, and gives the step from the frame before.
    pub fn advance(&mut self, stamp: f64) -> Step {
        let before = self.frame_pose();
        let silence = (2.0 * self.interval).clamp(MIN_SILENCE, MAX_SILENCE);
        self.anchored = self.heard && stamp - self.latest.stamp <= silence;
        self.frame = Odometry { stamp, pose: self.extrapolated(stamp) };
        match (std::mem::take(&mut self.jumped), before.zip(self.frame_pose())) {
            (true, _) => Step::Jumped,
            (false, Some((before, now))) => Step::Measured(before.between(now)),
            (false, None) => Step::Missing,
        }
    }

    /// A reader that knows only the latest reading, for the start of a new recording.
    pub fn restarted(&self) -> Self {
        let Self { heard, latest, offset, .. } = *self;
        Self { heard, latest, offset, baseline_start: latest, ..Self::default() }
    }

    /// The latest reading, with all jumps taken out.
    pub fn latest(&self) -> Option<Odometry> {
        self.heard.then_some(self.latest)
    }

    /// The stamp of the last frame.
    pub fn frame_stamp(&self) -> f64 {
        self.frame.stamp
    }

    /// The odometry's pose at the last frame, if it had any.
    pub fn frame_pose(&self) -> Option<Pose> {
        self.anchored.then_some(self.frame.pose)
    }

    /// Whether the readings have ever changed. Some recordings fill them with zeros.
    pub fn has_moved(&self) -> bool {
        self.has_moved
    }

    fn extrapolated(&self, stamp: f64) -> Pose {
        match stamp - self.latest.stamp {
            age if age > 0.0 => self.latest.pose * self.velocity.over(age.min(MAX_SILENCE)),
            _ => self.latest.pose,
        }
    }

    fn is_plausible(&self, step: Pose, seconds: f64) -> bool {
        let distance = step.position().norm();
        let speed = self.velocity.forward.hypot(self.velocity.left);
        let top_speed = speed + (MAX_ACCELERATION * seconds).min(MAX_SPEED_GAIN);
        let fits_speed = !self.has_velocity || distance <= STEP_TOLERANCE + top_speed * seconds;
        // Two like steps in a row are motion, however sudden its start was.
        let repeats = step.position().distance(self.last_step.position()) <= STEP_TOLERANCE;
        (fits_speed || repeats) && distance <= MAX_UNTIMED_STEP + MAX_SPEED * seconds
    }

    fn measure_velocity(&mut self) {
        let seconds = self.latest.stamp - self.baseline_start.stamp;
        if seconds >= VELOCITY_BASELINE {
            // A start that lies further back than any reading's validity gives no velocity for now.
            self.has_velocity = seconds <= MAX_SILENCE;
            let step = self.baseline_start.pose.between(self.latest.pose);
            self.velocity = if self.has_velocity { Twist::reaching(step, seconds) } else { Twist::default() };
        }
        if !(0.0..VELOCITY_BASELINE).contains(&seconds) {
            self.baseline_start = self.latest;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(stamp: f64) -> Odometry {
        Odometry { stamp, pose: Pose::new(50.0 + 20.0 * stamp, 0.0, 0.0) }
    }

    #[test]
    fn readings_are_extrapolated_to_the_frame_and_silence_ends_them() {
        let mut reader = OdometryReader::default();
        reader.read(at(0.0));
        assert_eq!(reader.advance(0.0), Step::Missing);
        reader.read(at(0.45));
        assert_eq!(reader.read(at(f64::NAN)), Some(Fault::Invalid));
        assert!((reader.advance(0.5).measured().unwrap().x - 10.0).abs() < 1e-9);
        assert_eq!(reader.advance(3.0), Step::Missing);
    }

    #[test]
    fn a_wild_reading_and_a_reset_leave_the_path_whole() {
        for offset_from in [|tick| tick == 5, |tick| tick >= 5] as [fn(i32) -> bool; 2] {
            let mut reader = OdometryReader::default();
            for tick in 0..10 {
                let mut reading = at(0.1 * f64::from(tick));
                if offset_from(tick) {
                    reading.pose = Pose::new(3000.0, -7.0, 2.0) * reading.pose;
                }
                let is_jump = offset_from(tick) != offset_from(tick - 1);
                assert_eq!(reader.read(reading), is_jump.then_some(Fault::Jump));
                assert_eq!(reader.advance(reading.stamp) == Step::Jumped, is_jump);
            }
            assert!(reader.latest().unwrap().pose.position().distance(at(0.9).pose.position()) < 1e-6);
        }
    }

    #[test]
    fn a_flying_start_after_standing_is_followed_from_its_second_step() {
        let mut reader = OdometryReader::default();
        let read =
            |(tick, x)| reader.read(Odometry { stamp: 0.1 * f64::from(tick), pose: Pose::new(x, 0.0, 0.0) });
        let faults: Vec<_> = (0..).zip([0.0, 0.0, 3.5, 7.0, 10.5]).map(read).collect();
        assert_eq!(faults, [None, None, Some(Fault::Jump), None, None]);
    }

    #[test]
    fn a_gap_at_speed_and_a_metre_without_stamps_are_no_jumps() {
        let mut reader = OdometryReader::default();
        assert_eq!([0.0, 0.1, 0.2, 5.0, 5.1].map(|stamp| reader.read(at(stamp))), [None; 5]);
        let mut reader = OdometryReader::default();
        let unstamped = |x| reader.read(Odometry { stamp: 0.0, pose: Pose::new(x, 0.0, 0.0) });
        assert_eq!([0.0, 1.0, 4.0, 40.0].map(unstamped), [None, None, None, Some(Fault::Jump)]);
    }
}
