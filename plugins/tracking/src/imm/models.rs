//! The four motion models, on the state (x, y, vx, vy, ax, ay).

use scanloom_sdk::settings;
use scanloom_types::{Point, Twist};

/// Constant velocity, constant acceleration, left turn and right turn, in this order.
pub const MODELS: usize = 4;

/// How long an object keeps to one model on average, in seconds.
const SOJOURN: f64 = 3.0;

/// How long a manoeuvre takes to build up, in seconds. It turns accelerations into noise densities.
const ONSET: f64 = 1.0;

/// The share of a manoeuvre's acceleration that each model leaves unexplained. A turn is rarely
/// at just the modelled rate.
const UNEXPLAINED: [f64; MODELS] = [0.15, 0.15, 0.35, 0.35];

/// How the objects move.
#[settings]
#[derive(Copy)]
pub struct Agility {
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
    travel: Point,
    turn: Point,
    /// What an acceleration adds to the position, the velocity and itself.
    push: [f64; 3],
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
    pub fn new(agility: Agility, seconds: f64) -> Self {
        let Agility { acceleration, turn_rate, .. } = agility;
        let coasting =
            |model: usize, rate| Transition::coasting(rate, acceleration, UNEXPLAINED[model], seconds);
        let accelerating = coasting(1, 0.0).accelerating(acceleration, seconds);
        Self {
            transitions: [coasting(0, 0.0), accelerating, coasting(2, turn_rate), coasting(3, -turn_rate)],
            switching: -(-seconds / SOJOURN).exp_m1(),
        }
    }
}

impl Transition {
    /// At a constant speed and rate of turn, disturbed by white acceleration.
    ///
    /// It has no use for the acceleration state, and resets that to the prior of a manoeuvre. Mixing
    /// then starts the accelerating model with an open mind, and the covariance keeps its full rank.
    pub fn coasting(yaw_rate: f64, acceleration: f64, unexplained: f64, t: f64) -> Self {
        let arc = Twist { forward: 1.0, left: 0.0, yaw_rate }.over(t);
        let q = (unexplained * acceleration).powi(2) * ONSET;
        let noise = [
            [q * t.powi(3) / 3.0, q * t * t / 2.0, 0.0],
            [q * t * t / 2.0, q * t, 0.0],
            [0.0, 0.0, acceleration.powi(2)],
        ];
        Self { travel: arc.position(), turn: Point::polar(1.0, arc.yaw), push: [0.0; 3], noise }
    }

    /// The same with a lasting acceleration, disturbed by white jerk.
    fn accelerating(mut self, acceleration: f64, t: f64) -> Self {
        self.push = [t * t / 2.0, t, 1.0];
        self.noise[2][2] = 0.0;
        let q = acceleration.powi(2) / SOJOURN;
        for (row, column) in (0..3).flat_map(|row| (0..3).map(move |column| (row, column))) {
            self.noise[row][column] += q * self.push[row] * self.push[column] * t / (5 - row - column) as f64;
        }
        self
    }

    /// F x, which moves a state through the interval. F is mostly zeros.
    #[inline]
    pub fn apply(&self, [x, y, vx, vy, ax, ay]: [f64; 6]) -> [f64; 6] {
        let Self { travel, turn, push, .. } = self;
        [
            x + travel.x * vx - travel.y * vy + push[0] * ax,
            y + travel.y * vx + travel.x * vy + push[0] * ay,
            turn.x * vx - turn.y * vy + push[1] * ax,
            turn.y * vx + turn.x * vy + push[1] * ay,
            push[2] * ax,
            push[2] * ay,
        ]
    }

    /// Adds the process noise Q.
    #[inline]
    pub fn disturb(&self, covariance: &mut [[f64; 6]; 6]) {
        for (row, noises) in self.noise.iter().enumerate() {
            for (column, noise) in noises.iter().enumerate() {
                covariance[2 * row][2 * column] += noise;
                covariance[2 * row + 1][2 * column + 1] += noise;
            }
        }
    }
}
