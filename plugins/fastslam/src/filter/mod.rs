//! FastSLAM's update (section IV).

mod anchoring;
mod motion;
mod observe;
mod summary;
#[cfg(test)]
mod tests;
mod update;

use scanloom_estimation::odometry::OdometryReader;
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Detection, Hypothesis, MapTransform, Odometry, Particle, Pose, Scan, SensorFrame, StampedPose,
    Trajectory, VehiclePose,
};

use self::anchoring::Anchoring;
use self::motion::{Motion, Noise};
pub use self::summary::FilterHealth;
use self::update::Frame;
use crate::feature::Observation;
use crate::particles::heaviest;
use crate::{ParticleMap, ParticlePath};

/// Particles that one thread takes at a time.
const BATCH: usize = 16;
/// Odometry may start nearly this many frames late without a warning.
const FRAMES_BEFORE_WARNING: u64 = 5;
/// A velocity says nothing about later than this. In seconds.
const MAX_EXTRAPOLATION: f64 = 2.0;
const NO_ODOMETRY: &str = "there is no odometry, so a constant velocity is assumed, which holds only while landmarks \
                     are in view; parts/slam.yaml makes its own by scan matching";

#[settings]
pub enum Version {
    /// FastSLAM 1.0 draws poses from the motion alone.
    One,
    /// FastSLAM 2.0 takes the frame's observations into account, and so needs far fewer particles.
    Two,
}

#[settings]
pub struct Settings {
    /// Which FastSLAM.
    #[param(default = Version::Two)]
    version: Version,
    /// The standard deviations of the odometry's errors.
    #[param(default)]
    odometry_noise: Noise,
    /// The fraction of the pose's standard deviation that FastSLAM 2.0 draws; the rest stays a Gaussian. 1 is the
    /// published method, whose surviving particles keep their draws as error where landmarks are few.
    #[param(default = 0.15, min = 0.0, max = 1.0)]
    scatter: f64,
    /// A standard deviation added to each observation's position, for errors that the detector does not know of.
    #[param(default = 0.05, min = 0.001, max = 100.0, unit = "m")]
    position_noise: f64,
    /// A further standard deviation along the line of sight at 10 m, which grows with the square of the range:
    /// far cars have few returns, and a laser that pitches cuts their sloping bodies at other heights.
    #[param(default = 0.2, min = 0.0, max = 10.0, unit = "m")]
    range_noise: f64,
    /// While there is odometry, a landmark steers the pose only once it was found again this
    /// often in one place. A car that drives ahead would otherwise drag the vehicle along.
    #[param(default = 0)]
    probation: u32,
    /// An observation founds a new landmark if its squared Mahalanobis distance from each old one,
    /// plus a term for that one's uncertainty, exceeds this.
    #[param(default = 16.0, above = 0.0, max = 1000.0)]
    gate: f64,
    /// An observation this near to a landmark is of it, whatever the gate says. This closes loops
    /// after the particles have grown too sure. Keep it below half the landmarks' spacing.
    #[param(default = 1.2, min = 0.0, max = 100.0, unit = "m")]
    capture: f64,
    /// A landmark that was seen only once or twice is forgotten after this many frames.
    #[param(default = 50)]
    patience: u32,
    /// Observations from further away are left out.
    #[param(default = 35.0, above = 0.0, max = 10_000.0, unit = "m")]
    max_range: f64,
    /// Smoothed trajectory: whether each particle keeps its whole path, of which the best is the result.
    /// Without it the live poses are the result, and memory does not grow with time. On a scan-matched
    /// path with loop closure or localisation, that path is the result either way.
    #[param(default = true)]
    hindsight: bool,
}

/// What a FastSLAM stage carries from frame to frame.
#[component(private)]
#[derive(Default)]
pub struct FilterProgress {
    /// The number of observations so far, from which landmarks get their tags.
    observations: u64,
    /// The odometry since the last frame.
    odometer: OdometryReader,
    /// Where on the scan-matched path the last frame was.
    anchoring: Anchoring,
}

type Particles<'a> = Query<'a, (&'static mut Particle, &'static mut ParticleMap, &'static mut ParticlePath)>;

/// Locates the vehicle and maps parked cars, with the accepted hypotheses as oriented landmarks.
///
/// If its odometry is a scan-matched path with a `MapTransform`, the cars are anchored to that path and
/// move with it when a loop closes.
#[stage(finish, in_odom = "odometry")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn fastslam_cars(
    params: Params<Settings>,
    cx: Context,
    hypotheses: Query<&Hypothesis>,
    scans: Query<&Scan>,
    odometry: OptionalQuery<&'static Odometry>,
    transform: OptionalQuery<&'static mut MapTransform>,
    path: OptionalQuery<&'static Trajectory>,
    particles: Particles,
    progress: State<FilterProgress>,
    health: State<FilterHealth>,
    poses: Spawn<VehiclePose>,
    trajectory: Spawn<Trajectory>,
) -> Result {
    let stamps = scans.iter().map(|scan| scan.stamp).collect();
    let observations = hypotheses.iter().filter_map(observe::car).collect();
    Filter { params, cx, odometry, transform, path, particles, progress, health, poses, trajectory }
        .tick(stamps, observations);
    Ok(())
}

/// Locates the vehicle and maps trees, poles or beacons, with detections as point landmarks.
#[stage(finish, in_odom = "odometry")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn fastslam_points(
    params: Params<Settings>,
    cx: Context,
    detections: Query<&Detection>,
    frames: Query<&SensorFrame>,
    odometry: OptionalQuery<&'static Odometry>,
    transform: OptionalQuery<&'static mut MapTransform>,
    path: OptionalQuery<&'static Trajectory>,
    particles: Particles,
    progress: State<FilterProgress>,
    health: State<FilterHealth>,
    poses: Spawn<VehiclePose>,
    trajectory: Spawn<Trajectory>,
) -> Result {
    let stamps = frames.iter().map(|frame| frame.stamp).collect();
    let observations = detections.iter().map(observe::point).collect();
    Filter { params, cx, odometry, transform, path, particles, progress, health, poses, trajectory }
        .tick(stamps, observations);
    Ok(())
}

/// What the two stages have in common.
struct Filter<'a> {
    params: Params<'a, Settings>,
    cx: Context<'a>,
    odometry: OptionalQuery<'a, &'static Odometry>,
    transform: OptionalQuery<'a, &'static mut MapTransform>,
    path: OptionalQuery<'a, &'static Trajectory>,
    particles: Particles<'a>,
    progress: State<'a, FilterProgress>,
    health: State<'a, FilterHealth>,
    poses: Spawn<'a, VehiclePose>,
    trajectory: Spawn<'a, Trajectory>,
}

impl Filter<'_> {
    /// Handles a tick with frames at these stamps. Several sensors' frames count as one.
    fn tick(mut self, mut stamps: Vec<f64>, observations: Vec<Observation>) {
        match self.transform.first() {
            Some(transform) => self.progress.anchoring.follow_revision(transform, &mut self.particles),
            None => self.progress.anchoring = Anchoring::default(),
        }
        if self.cx.finishing() {
            return self.finish();
        }
        // A scan-matched pose is no reading that could be at fault.
        let odom_pose = self.transform.first().and(self.odometry.iter().last()).map(|reading| reading.pose);
        for reading in self.odometry.iter() {
            if let Some(fault) = self.progress.odometer.read(*reading).filter(|_| odom_pose.is_none()) {
                self.cx.log().warn(fault);
            }
        }
        stamps.dedup();
        let Some(&stamp) = stamps.first() else { return };

        let observations = observe::usable(observations, &self.params, self.cx.log());
        let motion = self.motion(stamp, odom_pose);
        let frame = Frame {
            settings: &self.params,
            number: self.health.frames,
            motion,
            observations: &observations,
            first_tag: self.progress.observations,
            tick: self.cx.tick(),
            odom_pose,
        };
        update_particles(&mut self.particles, &frame, &stamps, &self.cx);
        if let Some((transform, odom_pose)) = self.transform.iter_mut().next().zip(odom_pose) {
            self.progress.anchoring.advance(
                frame.tick,
                odom_pose,
                frame.number > 0,
                transform,
                &mut self.particles,
            );
        }
        self.progress.observations += observations.len() as u64;

        let particles = self.particles.iter().map(|(particle, _, path)| (particle, path));
        let estimate = self.health.assess(particles, observations.len());
        self.poses.extend(stamps.into_iter().map(|stamp| VehiclePose { stamp, ..estimate }));
    }

    /// The way from the last frame to this one: along the scan-matched path, or else by odometry.
    fn motion(&mut self, stamp: f64, odom_pose: Option<Pose>) -> Motion {
        let FilterProgress { odometer, anchoring, .. } = &mut *self.progress;
        let is_first = self.health.frames == 0;
        let seconds =
            if is_first { 0.0 } else { (stamp - odometer.frame_stamp()).clamp(0.0, MAX_EXTRAPOLATION) };
        let mut step = odometer.advance(stamp).measured();
        if let Some((transform, odom_pose)) = self.transform.first().zip(odom_pose) {
            step = anchoring.step(transform, odom_pose, is_first, step);
        } else if odometer.frame_pose().is_none() {
            self.health.blind_frames += 1;
            if self.health.blind_frames == FRAMES_BEFORE_WARNING {
                self.cx.log().warn(NO_ODOMETRY);
            }
        }
        Motion { step, seconds }
    }

    fn finish(mut self) {
        let best = heaviest(self.particles.iter().map(|(particle, _, path)| (particle, path)));
        let own = best.into_iter().flat_map(|(_, path)| path.poses());
        let matched = self.path.first().filter(|_| self.progress.anchoring.is_following());
        let matched = matched.map_or(&[][..], |path| &path.poses);
        // The particles' own paths reach only as far as scan matching began.
        let earlier = own.take_while(|pose| matched.first().is_none_or(|first| first.stamp != pose.stamp));
        let poses: Buf<_> = earlier.chain(matched.iter().copied()).collect();
        // A path has gaps if `hindsight` was off for any part of the run.
        if (self.params.hindsight || !matched.is_empty()) && poses.len() as u64 >= self.health.frames {
            self.trajectory.spawn(Trajectory { poses });
        }
        if self.progress.observations == 0 && !self.progress.anchoring.is_following() {
            self.cx
                .log()
                .warn("no landmark was observed within `max_range`, so the path is dead reckoning alone");
        }
    }
}

fn update_particles(particles: &mut Particles, frame: &Frame, stamps: &[f64], cx: &Context) {
    let mut particles: Vec<_> = particles.iter_mut().collect();
    let mut batches: Vec<_> = particles.chunks_mut(BATCH).map(|batch| (batch, cx.random())).collect();
    cx.threads().for_each_mut(&mut batches, |_, (batch, random)| {
        let mut matches = Vec::new();
        for (particle, map, path) in batch.iter_mut() {
            // Logarithms until they are normalised below.
            particle.weight =
                particle.weight.ln() + frame.update(&mut particle.pose, map, path, &mut matches, random);
            if frame.settings.hindsight && frame.odom_pose.is_none() {
                stamps.iter().for_each(|&stamp| path.push(StampedPose { stamp, pose: particle.pose }));
            }
        }
    });
    let most = particles.iter().map(|(particle, ..)| particle.weight).fold(f64::MIN, f64::max);
    particles.iter_mut().for_each(|(particle, ..)| particle.weight = (particle.weight - most).exp());
    let total: f64 = particles.iter().map(|(particle, ..)| particle.weight).sum();
    particles.iter_mut().for_each(|(particle, ..)| particle.weight /= total);
}
