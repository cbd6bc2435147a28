//! FastSLAM's update (section IV).

mod motion;
mod observe;
mod summary;
#[cfg(test)]
mod tests;
mod update;

use scanloom_sdk::prelude::*;
use scanloom_types::{
    Detection, Hypothesis, Odometry, Particle, Scan, SensorFrame, StampedPose, Trajectory, VehiclePose,
};

use self::motion::{Noise, Odometer};
pub use self::summary::FilterHealth;
use self::update::Frame;
use crate::feature::Observation;
use crate::particles::heaviest;
use crate::{ParticleMap, ParticlePath};

/// Particles that one thread takes at a time.
const BATCH: usize = 16;
/// Odometry may start nearly this many frames late without a warning.
const BLIND_GRACE: u64 = 5;
const BLIND: &str = "there is no odometry, so a steady velocity is assumed, which holds only while landmarks \
                     are in view; the pipeline `live-car-park` makes its own by matching scans";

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
    /// The deviations of the odometry's errors.
    #[param(default)]
    odometry_noise: Noise,
    /// The share of the pose's deviation that FastSLAM 2.0 draws; the rest stays a Gaussian. 1 is the
    /// published method, whose surviving particles keep their draws as error where landmarks are few.
    #[param(default = 0.15, min = 0.0, max = 1.0)]
    scatter: f64,
    /// A deviation added to each observation's position, for errors that the detector does not know of.
    #[param(default = 0.05, min = 0.001, max = 100.0, unit = "m")]
    position_noise: f64,
    /// A further deviation along the line of sight at 10 m, which grows with the square of the range:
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
    /// Whether each particle keeps its whole path, of which the best is the result. Without it the
    /// live poses are the result, and memory does not grow with time.
    #[param(default = true)]
    hindsight: bool,
}

/// What a FastSLAM stage carries from frame to frame.
#[component]
#[derive(Default)]
pub struct FilterProgress {
    /// The number of observations so far, from which landmarks get their tags.
    observations: u64,
    /// The odometry since the last frame.
    odometer: Odometer,
}

type Particles<'a> = Query<'a, (&'static mut Particle, &'static mut ParticleMap, &'static mut ParticlePath)>;

/// Locates the vehicle and maps parked cars, with the accepted hypotheses as oriented landmarks.
#[stage(finish)]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn fastslam_cars(
    params: Params<Settings>,
    cx: Context,
    hypotheses: Query<&Hypothesis>,
    scans: Query<&Scan>,
    odometry: OptionalQuery<&'static Odometry>,
    particles: Particles,
    progress: State<FilterProgress>,
    health: State<FilterHealth>,
    poses: Spawn<VehiclePose>,
    trajectory: Spawn<Trajectory>,
) -> Result {
    let stamps = scans.iter().map(|scan| scan.stamp).collect();
    let observations = hypotheses.iter().filter_map(observe::car).collect();
    Filter { params, cx, odometry, particles, progress, health, poses, trajectory }
        .tick(stamps, observations);
    Ok(())
}

/// Locates the vehicle and maps trees, poles or beacons, with detections as point landmarks.
#[stage(finish)]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn fastslam_points(
    params: Params<Settings>,
    cx: Context,
    detections: Query<&Detection>,
    frames: Query<&SensorFrame>,
    odometry: OptionalQuery<&'static Odometry>,
    particles: Particles,
    progress: State<FilterProgress>,
    health: State<FilterHealth>,
    poses: Spawn<VehiclePose>,
    trajectory: Spawn<Trajectory>,
) -> Result {
    let stamps = frames.iter().map(|frame| frame.stamp).collect();
    let observations = detections.iter().map(observe::point).collect();
    Filter { params, cx, odometry, particles, progress, health, poses, trajectory }
        .tick(stamps, observations);
    Ok(())
}

/// What the two stages have in common.
struct Filter<'a> {
    params: Params<'a, Settings>,
    cx: Context<'a>,
    odometry: OptionalQuery<'a, &'static Odometry>,
    particles: Particles<'a>,
    progress: State<'a, FilterProgress>,
    health: State<'a, FilterHealth>,
    poses: Spawn<'a, VehiclePose>,
    trajectory: Spawn<'a, Trajectory>,
}

impl Filter<'_> {
    /// Handles a tick with frames at these stamps. Several sensors' frames count as one.
    fn tick(mut self, mut stamps: Vec<f64>, observations: Vec<Observation>) {
        if self.cx.finishing() {
            return self.finish();
        }
        self.odometry.iter().for_each(|reading| self.progress.odometer.read(*reading));
        stamps.dedup();
        let Some(&stamp) = stamps.first() else { return };

        let motion = self.progress.odometer.advance(stamp, self.health.frames == 0);
        if !self.progress.odometer.is_live() {
            self.health.blind_frames += 1;
            if self.health.blind_frames == BLIND_GRACE {
                self.cx.log().warn(BLIND);
            }
        }
        let observations = observe::usable(observations, &self.params, self.cx.log());
        let (number, first_tag) = (self.health.frames, self.progress.observations);
        let frame = Frame { settings: &self.params, number, motion, observations: &observations, first_tag };
        update_particles(&mut self.particles, &frame, &stamps, &self.cx);
        self.progress.observations += observations.len() as u64;

        let particles = self.particles.iter().map(|(particle, _, path)| (particle, path));
        let estimate = self.health.assess(particles, observations.len());
        self.poses.extend(stamps.into_iter().map(|stamp| VehiclePose { stamp, ..estimate }));
    }

    fn finish(mut self) {
        let best = heaviest(self.particles.iter().map(|(particle, _, path)| (particle, path)));
        let poses: Buf<_> = best.into_iter().flat_map(|(_, path)| path.poses()).collect();
        // A path has gaps if `hindsight` was off for any part of the run.
        if self.params.hindsight && poses.len() as u64 >= self.health.frames {
            self.trajectory.spawn(Trajectory { poses });
        }
        if self.progress.observations == 0 {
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
            if frame.settings.hindsight {
                stamps.iter().for_each(|&stamp| path.push(StampedPose { stamp, pose: particle.pose }));
            }
        }
    });
    let most = particles.iter().map(|(particle, ..)| particle.weight).fold(f64::MIN, f64::max);
    particles.iter_mut().for_each(|(particle, ..)| particle.weight = (particle.weight - most).exp());
    let total: f64 = particles.iter().map(|(particle, ..)| particle.weight).sum();
    particles.iter_mut().for_each(|(particle, ..)| particle.weight /= total);
}
