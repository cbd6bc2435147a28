//! The two inner loops, once in plain Rust and once in vector instructions.
//!
//! Both do the same single-precision operations in the same order and add only integers, so their
//! results are identical.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use scanloom_sdk::settings;
use scanloom_types::{Grid, Point, Pose};

/// Which instructions the inner loops use. The results are the same.
#[settings]
pub enum Instructions {
    /// AVX2 if this processor has it.
    Fastest,
    /// Those that every processor of its family has.
    Portable,
}

/// The log-odds of a cell stay within this many steps (97%), so that the map can still change.
pub const MAX_LOG_ODDS: i8 = 56;

/// A full vote.
pub const FULL_VOTE: u32 = 255;

/// `FULL_VOTE` times the probability of an occupied cell, by its log-odds in quarters, rounded up.
const VOTES: [u8; 16] = [0, 143, 159, 173, 186, 198, 208, 217, 225, 231, 236, 240, 243, 245, 248, 249];

/// The endpoints in one vector.
const LANES: usize = 8;

/// Beam endpoints in the vehicle frame, laid out for vector loads.
pub struct Endpoints {
    x: Vec<f32>,
    y: Vec<f32>,
}

impl FromIterator<Point> for Endpoints {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let (mut x, mut y): (Vec<_>, Vec<_>) =
            points.into_iter().map(|point| (point.x as f32, point.y as f32)).unzip();
        // Points that fall in no cell fill the last vector.
        let padded = x.len().next_multiple_of(LANES);
        x.resize(padded, f32::NAN);
        y.resize(padded, f32::NAN);
        Self { x, y }
    }
}

/// Takes endpoints to the cells of a grid.
#[derive(Clone, Copy)]
struct Projection {
    cos: f32,
    sin: f32,
    x: f32,
    y: f32,
    columns: u32,
    rows: u32,
}

impl Instructions {
    /// Equation 3: the sum of the probabilities of the occupied cells that the endpoints fall in.
    pub fn vote(self, grid: &Grid, pose: Pose, endpoints: &Endpoints) -> u32 {
        let (axis, offset) = (Point::polar(1.0, pose.yaw), pose.position() - grid.origin);
        let [cos, sin, x, y] =
            [axis.x, axis.y, offset.x, offset.y].map(|value| (value / grid.resolution) as f32);
        let projection = Projection { cos, sin, x, y, columns: grid.columns, rows: grid.rows };
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = avx2::Avx2::detect(self) {
            return avx2.vote(&grid.log_odds, projection, &endpoints.x, &endpoints.y);
        }
        portable::vote(&grid.log_odds, projection, &endpoints.x, &endpoints.y)
    }

    /// Equation 1: adds each change to its cell's log-odds, and leaves the changes zero.
    pub(super) fn accumulate(self, cells: &mut [i8], changes: &mut [i8]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = avx2::Avx2::detect(self) {
            return avx2.accumulate(cells, changes);
        }
        portable::accumulate(cells, changes);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use scanloom_sdk::Random;

    use super::*;

    #[test]
    fn votes_are_the_probabilities_of_occupied_cells() {
        for (quarters, vote) in VOTES.into_iter().enumerate().skip(1) {
            assert_eq!(
                f64::from(vote),
                (Grid::probability(4 * quarters as i8) * f64::from(FULL_VOTE)).round()
            );
        }
        let mut grid = Grid::unknown(Point::ZERO, 1.0, 3, 1);
        grid.log_odds = vec![-20, 0, 16].into();
        let endpoints = [0.5, 1.5, 2.5, 3.5].into_iter().map(|x| Point::new(x, 0.5)).collect();
        assert_eq!(Instructions::Fastest.vote(&grid, Pose::default(), &endpoints), 186);
    }

    #[test]
    fn both_paths_vote_alike_up_to_the_last_cell() {
        let mut random = Random::seed_from_u64(1);
        let mut grid = Grid::unknown(Point::new(-1.0, -1.0), 0.2, 11, 9);
        grid.log_odds = (0..99).map(|_| random.random::<i8>()).collect();
        for count in 0..300 {
            let mut number = || random.random_range(-1.5..1.5);
            let odd = [f64::NAN, f64::INFINITY, -1e30].map(|x| Point::new(x, 0.0));
            let pose = Pose::new(number(), number(), number());
            let endpoints =
                odd.into_iter().chain((0..count).map(|_| Point::new(number(), number()))).collect();
            let [fastest, portable] = [Instructions::Fastest, Instructions::Portable]
                .map(|path| path.vote(&grid, pose, &endpoints));
            assert_eq!(fastest, portable);
        }
    }

    #[test]
    fn both_paths_accumulate_within_the_limits() {
        let mut random = Random::seed_from_u64(2);
        for path in [Instructions::Fastest, Instructions::Portable] {
            let (mut cells, mut changes): (Vec<i8>, Vec<i8>) =
                (0..1013).map(|_| random.random::<(i8, i8)>()).unzip();
            let sum =
                |(cell, change): (&i8, &i8)| (i32::from(*cell) + i32::from(*change)).clamp(-56, 56) as i8;
            let expected: Vec<_> = cells.iter().zip(&changes).map(sum).collect();
            path.accumulate(&mut cells, &mut changes);
            assert_eq!((cells, changes), (expected, vec![0; 1013]));
        }
    }
}
