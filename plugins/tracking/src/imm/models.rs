//! The four motion models, on the state (x, y, vx, vy, ax, ay).

use scanloom_sdk::settings;
use scanloom_types::{Point, Twist};

/// Constant velocity, constant acceleration, left turn and right turn, in this order.
pub const MODELS: usize = 4;

/// How long an object keeps to one model on average, in seconds.
const SOJOURN: f64 = 3.0;

/// How long a manoeuvre takes to build up, in seconds. It turns accelerations into noise densities.
const ONSET: f64 = 1.0;

/// The fraction of a manoeuvre's acceleration that the straight models take as process noise.
const STRAIGHT_NOISE: f64 = 0.15;

/// The same for the turning models. A turn is rarely at just the modelled rate.
const TURN_NOISE: f64 = 0.35;

/// How the objects move.
#[settings]
#[derive(Copy)]
pub struct MotionPrior {
    /// The standard deviation of a new object's velocity along each axis: about half the top speed.
    #[param(default = 12.0, min = 0.01, max = 1000.0, unit = "m/s")]
    pub speed: f64,
    /// The acceleration of a typical manoeuvre.
    #[param(default = 3.0, min = 0.01, max = 1000.0, unit = "m/s²")]
    pub acceleration: f64,
    /// The rate of the two turning models.
    #[param(default = 0.5, min = 0.0, max = 20.0, unit = "rad/s")]
    pub turn_rate: f64,
}

/// One model over one interval.
#[derive(Clone, Copy)]
pub struct Transition {
    /// The way travelled per unit of velocity, and the velocity's turn, as complex factors.
    displacement: Point,
    turn: Point,
    /// What an acceleration adds to the position, the velocity and itself.
    acceleration_gain: [f64; 3],
    /// The process noise of position, velocity and acceleration along either axis.
    noise: [[f64; 3]; 3],
}

/// All the models over one interval.
pub struct Step {
    pub transitions: [Transition; MODELS],
    /// The probability that an object draws its model anew, each being as likely.
    pub switching: f64,
}

impl Step {
    pub fn new(prior: MotionPrior, seconds: f64) -> Self {
        let MotionPrior { acceleration, turn_rate, .. } = prior;
        let straight = Transition::coordinated_turn(0.0, acceleration, STRAIGHT_NOISE, seconds);
        let turning = |rate| Transition::coordinated_turn(rate, acceleration, TURN_NOISE, seconds);
        let accelerating = straight.accelerating(acceleration, seconds);
        Self {
            transitions: [straight, accelerating, turning(turn_rate), turning(-turn_rate)],
            switching: -(-seconds / SOJOURN).exp_m1(),
        }
    }
}

impl Transition {
    /// At a constant speed and rate of turn, disturbed by white acceleration.
    ///
    /// It has no use for the acceleration state, and resets that to the prior of a manoeuvre. Mixing
    /// then starts the accelerating model from that prior, and the covariance keeps its full rank.
    pub fn coordinated_turn(yaw_rate: f64, acceleration: f64, noise_fraction: f64, t: f64) -> Self {
        let arc = Twist { forward: 1.0, left: 0.0, yaw_rate }.over(t);
        let q = (noise_fraction * acceleration).powi(2) * ONSET;
        let noise = [
            [q * t.powi(3) / 3.0, q * t * t / 2.0, 0.0],
            [q * t * t / 2.0, q * t, 0.0],
            [0.0, 0.0, acceleration.powi(2)],
        ];
        Self {
            displacement: arc.position(),
            turn: Point::polar(1.0, arc.yaw),
            acceleration_gain: [0.0; 3],
            noise,
        }
    }

    /// The same with a lasting acceleration, disturbed by white jerk.
    fn accelerating(mut self, acceleration: f64, t: f64) -> Self {
        self.acceleration_gain = [t * t / 2.0, t, 1.0];
        self.noise[2][2] = 0.0;
        let q = acceleration.powi(2) / SOJOURN;
        // Q is the integral of q g gᵀ over the interval. Each entry is a power of t, so integrating
        // it multiplies by t and divides by the new exponent.
        let gain = self.acceleration_gain;
        for (row, noises) in self.noise.iter_mut().enumerate() {
            for (column, noise) in noises.iter_mut().enumerate() {
                let exponent = (5 - row - column) as f64;
                *noise += q * gain[row] * gain[column] * t / exponent;
            }
        }
        self
    }

    /// F x, which moves a state through the interval. F is mostly zeros.
    #[inline]
    pub fn apply(&self, [x, y, vx, vy, ax, ay]: [f64; 6]) -> [f64; 6] {
        let Self { displacement, turn, acceleration_gain, .. } = self;
        [
            x + displacement.x * vx - displacement.y * vy + acceleration_gain[0] * ax,
            y + displacement.y * vx + displacement.x * vy + acceleration_gain[0] * ay,
            turn.x * vx - turn.y * vy + acceleration_gain[1] * ax,
            turn.y * vx + turn.x * vy + acceleration_gain[1] * ay,
            acceleration_gain[2] * ax,
            acceleration_gain[2] * ay,
        ]
    }

    /// Adds the process noise Q.
    #[inline]
    pub fn add_process_noise(&self, covariance: &mut [[f64; 6]; 6]) {
        for (row, noises) in self.noise.iter().enumerate() {
            for (column, noise) in noises.iter().enumerate() {
                covariance[2 * row][2 * column] += noise;
                covariance[2 * row + 1][2 * column + 1] += noise;
            }
        }
    }
}
