//! One frame for one particle: predict, associate, draw, update the landmarks, weigh.

use nalgebra::{Matrix3, Vector3};
use rand::RngExt;
use rand_distr::StandardNormal;
use scanloom_estimation::covariance::rotated;
use scanloom_estimation::least_squares::huber_weight;
use scanloom_sdk::Random;
use scanloom_types::{Anchor, Point, Pose, Twist, wrap_angle};

use super::motion::Motion;
use super::{Settings, Version};
use crate::feature::{Feature, Observation};
use crate::map::Association;
use crate::tiles::Tiles;
use crate::{ParticleMap, ParticlePath};

/// A landmark with fewer sightings is forgotten after `Settings::patience` frames without one.
const ESTABLISHED: u32 = 3;
/// Probation lasts this many times as long for a landmark that is alone in its frame, as nothing
/// then shows which of the two has moved.
const LONE_PROBATION: u32 = 6;
/// Beyond this squared Mahalanobis distance a sighting pulls less and less, as in a Huber kernel.
const HUBER_SCALE: f64 = 9.0;
/// The weight of each step's velocity in the recent one.
const VELOCITY_GAIN: f64 = 0.4;
/// Keeps the pose's covariance positive definite while the vehicle stands.
const MIN_VARIANCE: f64 = 1e-12;

/// What all particles are given.
pub struct Frame<'a> {
    pub settings: &'a Settings,
    pub number: u64,
    pub motion: Motion,
    /// In the vehicle frame, the nearest first.
    pub observations: &'a [Observation],
    /// The tag of a landmark that the first observation founds; the others' count on from it.
    pub first_tag: u64,
    pub tick: u64,
    /// The vehicle in the odom frame, if the filter follows a scan-matched path.
    pub odom_pose: Option<Pose>,
}

/// A Gaussian over the vehicle's pose.
struct Proposal {
    mean: Pose,
    covariance: Matrix3<f64>,
}

/// How well an observation fits a feature, given the proposal.
pub struct Match {
    tag: u64,
    centre: Point,
    /// −2 ln of the likelihood, where a perfect fit with only the sensor's noise is 0.
    cost: f64,
    residual: Vector3<f64>,
    information: Matrix3<f64>,
    /// Whether the feature is past its probation.
    steers: bool,
}

impl Frame<'_> {
    /// Moves a particle and updates its map. Returns the logarithm of its importance factor.
    /// `matches` is room to work in, which one particle hands on to the next.
    pub fn update(
        &self,
        pose: &mut Pose,
        map: &mut ParticleMap,
        path: &mut ParticlePath,
        matches: &mut Vec<Option<Match>>,
        random: &mut Random,
    ) -> f64 {
        let mut proposal = self.predict(*pose, path);
        // FastSLAM 1.0 draws from the motion alone; 2.0 lets the observations narrow it first.
        if self.settings.version == Version::One {
            proposal.draw(1.0, random);
        }
        self.associate(&mut proposal, &map.tiles, matches);
        if !self.observations.is_empty() {
            proposal.draw(self.settings.scatter, random);
        }
        // Landmarks that are founded on an unchecked pose share its error, so can never correct it.
        if matches.iter().any(Option::is_none) && !matches.iter().flatten().any(|found| found.steers) {
            proposal.covariance = Matrix3::zeros();
        }
        self.update_landmarks(proposal.mean, matches, map);

        if self.motion.seconds > 0.0 {
            path.velocity =
                blend(path.velocity, Twist::reaching(pose.between(proposal.mean), self.motion.seconds));
        }
        *pose = proposal.mean;
        path.undrawn = proposal.covariance.into();
        let cost = |found: &Option<Match>| found.as_ref().map_or(self.settings.gate, |found| found.cost);
        -0.5 * matches.iter().map(cost).sum::<f64>()
    }

    fn predict(&self, pose: Pose, path: &ParticlePath) -> Proposal {
        let (step, noise) = self.motion.predict(path.velocity, &self.settings.odometry_noise);
        let mean = pose * step;
        let jacobian = rigid_jacobian(mean.position() - pose.position());
        let covariance =
            jacobian * Matrix3::from(path.undrawn) * jacobian.transpose() + rotated(noise, pose.yaw);
        Proposal { mean, covariance }
    }

    /// Finds each observation's likeliest feature, none twice, and narrows the proposal by each in turn.
    fn associate(&self, proposal: &mut Proposal, tiles: &Tiles, matches: &mut Vec<Option<Match>>) {
        matches.clear();
        for observation in self.observations {
            let seen = observation.placed(proposal.mean, Point::polar(1.0, proposal.mean.yaw));
            let mut jacobian = rigid_jacobian(seen.pose.position() - proposal.mean.position());
            jacobian[(2, 2)] = f64::from(seen.oriented());
            let cross = proposal.covariance * jacobian.transpose();
            let from_pose = jacobian * cross;

            // The sensor's noise once more stands for the feature's, and a quarter of the length for
            // the error of a centre that was worked out from a corner.
            let spread = from_pose + 2.0 * seen.covariance;
            let radius = (self.settings.gate * (spread[(0, 0)] + spread[(1, 1)])).sqrt();
            let radius = radius.max(self.settings.capture) + seen.size[0] / 4.0;
            let mut best: Option<Match> = None;
            tiles.near(seen.centre(), radius, |feature| {
                if self.remembers(feature)
                    && matches.iter().flatten().all(|taken| taken.tag != feature.tag)
                    && let Some(fit) = self.compare(&seen, feature, &from_pose)
                    && best.as_ref().is_none_or(|best| fit.cost < best.cost)
                {
                    best = Some(fit);
                }
            });

            if let Some(Match { residual, information, steers: true, .. }) = &best {
                let gain = cross * information;
                proposal.shift(-gain * residual);
                proposal.covariance -= gain * cross.transpose();
            }
            matches.push(best);
        }
    }

    /// The match, unless the observation is likelier to be of a new landmark.
    fn compare(&self, seen: &Observation, feature: &Feature, from_pose: &Matrix3<f64>) -> Option<Match> {
        let Settings { gate, capture, .. } = *self.settings;
        let innovation = feature.innovation(seen);
        let residual = innovation.residual;
        let (cost, information) = likelihood_cost(&residual, &(innovation.covariance + from_pose), seen)?;
        // How far the error in position and heading moves any part of the outline.
        let displacement = residual.xy().norm() + residual.z.abs() * seen.size[0] / 2.0;
        let cost = if cost > gate && displacement < capture { gate + (cost / gate).ln() } else { cost };
        (cost < gate || displacement < capture).then_some(Match {
            tag: feature.tag,
            centre: feature.centre(),
            cost,
            residual,
            information,
            steers: self.trusts(feature),
        })
    }

    fn update_landmarks(&self, pose: Pose, matches: &[Option<Match>], map: &mut ParticleMap) {
        let ahead = Point::polar(1.0, pose.yaw);
        let transform = self.odom_pose.map_or(Pose::default(), |odom_pose| pose * odom_pose.inverse());
        let anchor = Anchor { tick: self.tick, transform };
        let ParticleMap { tiles, associations } = map;
        associations.truncate(0);
        for ((seen, found), tag) in self.observations.iter().zip(matches).zip(self.first_tag..) {
            let seen = seen.placed(pose, ahead);
            let known = found.as_ref().and_then(|found| {
                tiles.change(found.tag, found.centre, |feature| self.correct(feature, &seen, anchor))
            });
            associations.push(known.unwrap_or_else(|| self.initialise(tag, &seen, anchor, tiles)));
        }
    }

    fn correct(&self, feature: &mut Feature, seen: &Observation, anchor: Anchor) -> Association {
        let innovation = feature.innovation(seen);
        let posterior = likelihood_cost(&innovation.residual, &innovation.covariance, seen).map_or(
            0.0,
            |(cost, information)| {
                feature.update(seen, &innovation, &information);
                (-0.5 * cost).exp()
            },
        );
        feature.sightings = feature.sightings.saturating_add(1);
        feature.absences = feature.absences.saturating_sub(1);
        feature.last_frame = self.number;
        if seen.range <= feature.nearest {
            feature.nearest = seen.range;
            feature.anchor = anchor;
        }
        Association { landmark: feature.landmark(), posterior }
    }

    fn initialise(&self, tag: u64, seen: &Observation, anchor: Anchor, tiles: &mut Tiles) -> Association {
        let feature = Feature { anchor, ..Feature::new(tag, seen, self.number) };
        let tile = tiles.at(feature.centre());
        tile.retain(|other| self.remembers(other));
        tile.push(feature);
        Association { landmark: feature.landmark(), posterior: (-0.5 * self.settings.gate).exp() }
    }

    /// Without odometry there is nothing else to trust.
    fn trusts(&self, feature: &Feature) -> bool {
        let factor = if self.observations.len() == 1 { LONE_PROBATION } else { 1 };
        feature.sightings > self.settings.probation.saturating_mul(factor) || self.motion.step.is_none()
    }

    fn remembers(&self, feature: &Feature) -> bool {
        feature.sightings >= ESTABLISHED
            || self.number.saturating_sub(feature.last_frame) <= self.settings.patience.into()
    }
}

impl Proposal {
    fn shift(&mut self, by: Vector3<f64>) {
        self.mean = Pose::new(self.mean.x + by.x, self.mean.y + by.y, wrap_angle(self.mean.yaw + by.z));
    }

    /// Draws a fraction of the standard deviation, and leaves the rest of the variance for later frames.
    fn draw(&mut self, scatter: f64, random: &mut Random) {
        // Rounding would otherwise build up an asymmetry from frame to frame.
        let covariance = (self.covariance + self.covariance.transpose()) / 2.0;
        self.covariance = covariance * (1.0 - scatter * scatter);
        if covariance.trace() > 0.0
            && let Some(factor) = (covariance + Matrix3::identity() * MIN_VARIANCE).cholesky()
        {
            self.shift(factor.unpack() * Vector3::from_fn(|_, _| random.sample(StandardNormal)) * scatter);
        }
    }
}

/// A residual's cost, and the information to update with.
fn likelihood_cost(
    residual: &Vector3<f64>,
    covariance: &Matrix3<f64>,
    seen: &Observation,
) -> Option<(f64, Matrix3<f64>)> {
    let information = covariance.try_inverse()?;
    let distance = residual.dot(&(information * residual));
    let cost = distance + (covariance.determinant() / seen.covariance.determinant()).ln();
    cost.is_finite().then(|| (cost, information * huber_weight(distance, HUBER_SCALE)))
}

/// The Jacobian of a pose that is fixed to the vehicle, `arm` away in the map frame, by the vehicle's.
fn rigid_jacobian(arm: Point) -> Matrix3<f64> {
    Matrix3::new(1.0, 0.0, -arm.y, 0.0, 1.0, arm.x, 0.0, 0.0, 1.0)
}

fn blend(recent: Twist, latest: Twist) -> Twist {
    let mix = |old: f64, new: f64| old + VELOCITY_GAIN * (new - old);
    Twist {
        forward: mix(recent.forward, latest.forward),
        left: mix(recent.left, latest.left),
        yaw_rate: mix(recent.yaw_rate, latest.yaw_rate),
    }
}
