//! The obstacle model of section 5.1, as data that a script or a plugin can supply instead.

use std::f64::consts::TAU;

use scanloom_sdk::prelude::*;

use crate::density::{Direction, HEADINGS, Measurement};

/// How obstacles move: straight on, turning at the times of a Poisson process.
#[component]
#[derive(Default)]
pub struct MotionModel {
    /// The id of the one density that it is for; 0 for all that have none of their own.
    pub obstacle: u64,
    /// In metres per second; 0 leaves each density the speed that it has.
    pub speed: f64,
    /// Turns per second: the paper's λ.
    pub turn_rate: f64,
    /// The weights of evenly spaced turns, from none counter-clockwise round the circle: `[0, 1, 0, 1]`
    /// is left or right. If there are none, a turn heads for a uniform random target in the field.
    pub turns: Buf<f64>,
    /// The variance that each axis gains besides, in square metres per second.
    pub diffusion: f64,
}

impl MotionModel {
    pub(crate) fn check(&self) -> Result {
        for (name, value) in
            [("speed", self.speed), ("turn_rate", self.turn_rate), ("diffusion", self.diffusion)]
        {
            ensure!(
                (0.0..=1000.0).contains(&value),
                "a motion model's `{name}` must be from 0 to 1000, not {value}"
            );
        }
        let sound =
            self.turns.iter().all(|weight| *weight >= 0.0) && self.turns.iter().sum::<f64>().is_normal();
        ensure!(
            sound || self.turns.is_empty(),
            "a motion model's `turns` must be finite, not negative and not all zero"
        );
        Ok(())
    }

    /// The probability of turning by each number of heading steps, unless it heads for targets.
    pub(crate) fn turn_probabilities(&self) -> Option<[f32; HEADINGS]> {
        let mut probabilities = [0.0; HEADINGS];
        let total: f64 = self.turns.iter().sum();
        for (turn, weight) in self.turns.iter().enumerate() {
            let steps = (turn * HEADINGS) as f64 / self.turns.len() as f64;
            probabilities[steps as usize] += (weight / total * (1.0 - steps.fract())) as f32;
            probabilities[(steps as usize + 1) % HEADINGS] += (weight / total * steps.fract()) as f32;
        }
        (!self.turns.is_empty()).then_some(probabilities)
    }

    /// Where obstacles of this speed get to in that time: those that keep their way, and the others,
    /// who make up the moments of a persistent random walk.
    pub(crate) fn drift(&self, speed: f64, seconds: f64) -> [Drift; 2] {
        let cosine =
            |(turn, weight): (usize, &f64)| weight * (TAU * turn as f64 / self.turns.len() as f64).cos();
        let mean_cosine = self.turns.iter().enumerate().map(cosine).sum::<f64>()
            / self.turns.iter().sum::<f64>().max(1e-300);
        let decay = (self.turn_rate * (1.0 - mean_cosine) * seconds).max(1e-4);
        let straight = (-decay).exp();
        // The moments of the displacement of them all, in units of the distance travelled.
        let first_moment = (1.0 - straight) / decay;
        let second_moment = 2.0 * (1.0 - first_moment) / decay;
        let of_those_that_turn = |moment: f64| (moment - straight) / (1.0 - straight);
        let mean = of_those_that_turn(first_moment);
        let square = of_those_that_turn(second_moment);

        let distance = speed * seconds;
        let blur = self.diffusion * seconds;
        let variance = distance.powi(2) * (square - mean.powi(2)).max(0.0) / 2.0 + blur;
        [
            Drift { fraction: straight, along: distance, variance: blur },
            Drift { fraction: 1.0 - straight, along: distance * mean, variance },
        ]
    }
}

/// Where some of the obstacles get to.
pub(crate) struct Drift {
    pub fraction: f64,
    /// The mean distance along the heading that they had.
    pub along: f64,
    /// About there, along each axis.
    pub variance: f64,
}

/// The last model that names this obstacle, or else the last that is for all.
pub(crate) fn model_for<'a>(obstacle: u64, models: &[&'a MotionModel]) -> Result<&'a MotionModel> {
    let last = |id| models.iter().rfind(|model| model.obstacle == id);
    let model = last(obstacle).or(last(0)).context(
        "no motion model applies; add an `obstacle-model` stage, or spawn a `MotionModel` with `obstacle: 0` in each tick",
    )?;
    model.check().map(|()| *model)
}

#[settings]
pub struct Settings {
    /// How fast obstacles move; 0 takes the speed that each was last tracked at.
    #[param(default = 5.0, min = 0.0, max = 100.0, unit = "m/s")]
    speed: f64,
    /// How often they turn: the paper's λ.
    #[param(default = 1.6, min = 0.0, max = 100.0, unit = "1/s")]
    turn_rate: f64,
    /// The standard deviation of a turn. Without it, a turn heads for a uniform random target in the field.
    #[param(above = 0.0, max = 6.3, unit = "rad")]
    turn_deviation: Option<f64>,
    /// The variance that each axis gains besides, which covers changes of speed.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m²/s")]
    diffusion: f64,
}

/// Supplies the motion model of hidden obstacles. Any stage that spawns a `MotionModel` can take its place.
#[stage]
pub fn obstacle_model(params: Params<Settings>, mut models: Spawn<MotionModel>) -> Result {
    let Settings { speed, turn_rate, turn_deviation, diffusion } = *params;
    let turns = turn_deviation.map_or_else(Buf::new, |sigma| {
        let straight_on = Measurement {
            position: Default::default(),
            sigma: 0.0,
            heading: Some(Direction { angle: 0.0, sigma }),
        };
        straight_on.heading_probabilities(0.0).into_iter().map(f64::from).collect()
    });
    models.spawn(MotionModel { obstacle: 0, speed, turn_rate, turns, diffusion });
    Ok(())
}
