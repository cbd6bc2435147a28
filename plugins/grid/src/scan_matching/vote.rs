//! Equations 2 and 3: the best of some poses drawn from the velocity motion model.

use rand::RngExt;
use rand_distr::StandardNormal;
use scanloom_sdk::{Random, Threads};
use scanloom_types::{Grid, Pose, Twist, wrap_angle};

use super::Step;
use scanloom_mapping::occupancy::{Endpoints, FULL_VOTE, Instructions};

/// The vote is only proportional to one return's likelihood. A scan counts as this many returns
/// that are independent, which sets its weight against the motion model.
const INDEPENDENT_RETURNS: f64 = 20.0;
/// The samples that one thread takes at a time.
const BATCH: usize = 128;
/// Fewer look-ups than this take less time than handing them to other threads.
const MIN_PARALLEL_LOOKUPS: usize = 150_000;

/// Scores poses by the cells that a scan's endpoints fall in.
pub struct Voting<'a> {
    pub grid: &'a Grid,
    pub endpoints: Endpoints,
    pub count: usize,
    pub instructions: Instructions,
    pub threads: Threads<'a>,
}

impl Voting<'_> {
    /// Equation 2. The step's mean is always among the samples, and wins a tie.
    pub fn best_pose(&self, from: Pose, step: Step, samples: usize, random: &mut Random) -> Pose {
        let mut draw = || [(); 3].map(|()| random.sample::<f64, _>(StandardNormal));
        let noises: Vec<_> = std::iter::once([0.0; 3]).chain((1..samples).map(|_| draw())).collect();
        let control = Twist::reaching(step.mean, 1.0);
        let to_map = from.transform();
        let score = |noise: &[f64; 3]| {
            let motion = sample(control, step.sigma, *noise);
            let pose = Pose::at(to_map(motion.position()), wrap_angle(from.yaw + motion.yaw));
            let votes = self.instructions.vote(self.grid, pose, &self.endpoints) + FULL_VOTE;
            let log_prior = -0.5 * noise.iter().map(|part| part * part).sum::<f64>();
            (INDEPENDENT_RETURNS * f64::from(votes).ln() + log_prior, pose)
        };
        let better = |best: (f64, Pose), other: (f64, Pose)| if other.0 > best.0 { other } else { best };
        let worst = (f64::NEG_INFINITY, from * step.mean);
        let batches: Vec<_> = noises.chunks(BATCH).collect();
        let threads =
            if samples * self.count < MIN_PARALLEL_LOOKUPS { Threads::SERIAL } else { self.threads };
        let winners =
            threads.map(batches.len(), |batch| batches[batch].iter().map(score).fold(worst, better));
        winners.into_iter().fold(worst, better).1
    }
}

/// The velocity motion model, in units of one step: an arc
/// with a disturbed speed and yaw rate. Sideways slip stands in for its final rotation, so that
/// the samples span all three dimensions at a standstill too.
fn sample(control: Twist, sigma: [f64; 3], noise: [f64; 3]) -> Pose {
    let [forward, left, yaw_rate] = [0, 1, 2].map(|part| sigma[part] * noise[part]);
    Twist {
        forward: control.forward + forward,
        left: control.left + left,
        yaw_rate: control.yaw_rate + yaw_rate,
    }
    .over(1.0)
}
