//! The probability map of equation 3.

use scanloom_sdk::prelude::*;
use scanloom_types::Point;

use crate::{Density, Window};

/// For each cell, the probability that it holds the centre of at least one obstacle that has a density.
///
/// It is in the frame of the densities.
#[component(framed)]
#[derive(Default)]
pub struct ProbabilityMap {
    /// In seconds.
    pub stamp: f64,
    /// The cells that any density covers; elsewhere the probability is 0.
    pub window: Window,
    /// One for each cell of the window.
    pub probability: Buf<f32>,
}

impl ProbabilityMap {
    /// Equation 3, on the cells of the finest density unless that takes too many.
    pub(crate) fn of(densities: &[&Density], stamp: f64) -> Self {
        let finest =
            densities.iter().map(|density| density.cell.max(density.window.resolution)).reduce(f64::min);
        let cover = |resolution| {
            let lattice = Window { resolution, ..Window::default() };
            densities.iter().map(|density| lattice.covering(density.window)).reduce(Window::union)
        };
        let mut windows = std::iter::successors(finest, |cell| Some(2.0 * cell)).filter_map(cover);
        let window = windows.find(|window| window.cells() <= Window::MAX_CELLS).unwrap_or_default();
        let mut probability = vec![0.0; window.cells()];
        for density in densities.iter().filter(|density| density.count > 0.0) {
            let part = window.covering(density.window);
            let mass = part.gather(density.window, &density.marginal());
            for (place, row) in window.rows_of(part).zip(mass.chunks(part.columns.max(1) as usize)) {
                for (any, mass) in probability[place].iter_mut().zip(row) {
                    *any += (1.0 - *any) * (1.0 - probability_of_none(density.count, (*mass).into())) as f32;
                }
            }
        }
        Self { stamp, window, probability: probability.into() }
    }

    /// The probability at a point in the frame of the densities.
    pub fn at(&self, point: Point) -> f32 {
        self.window.index(point).and_then(|cell| self.probability.get(cell).copied()).unwrap_or(0.0)
    }
}

/// The probability that none of `count` obstacles does what each does with that `probability`. A
/// fraction of an obstacle is one that is there so often.
pub(crate) fn probability_of_none(count: f64, probability: f64) -> f64 {
    let probability = probability.min(1.0);
    if count <= 1.0 {
        1.0 - count * probability
    } else {
        let whole = count as i32;
        (1.0 - probability).powi(whole) * (1.0 - (count - f64::from(whole)).min(1.0) * probability)
    }
}

/// Joins all densities into the probability map (equation 3).
#[stage]
pub fn probability_map(cx: Context, densities: Every<&Density>, mut map: State<ProbabilityMap>) -> Result {
    densities.iter().try_for_each(Density::check)?;
    *map = ProbabilityMap::of(&densities.iter().collect::<Vec<_>>(), cx.time());
    Ok(())
}

#[cfg(test)]
mod tests {

    use super::*;

    fn square(x: f64, resolution: f64, count: f64) -> Density {
        let window = Window::between(Point::new(x, 0.0), Point::new(x + 2.0, 2.0), resolution);
        Density { count, ..Density::uniform(window, &vec![1.0; window.cells()]) }
    }

    #[test]
    fn the_map_is_equation_3_across_counts_and_resolutions() {
        let map = ProbabilityMap::of(&[&square(0.0, 2.0, 3.0), &square(1.0, 1.0, 0.5)], 0.0);
        let found = [0.5, 1.5, 2.5, 3.5].map(|x| map.at(Point::new(x, 0.5)));
        let expected = [1.0 - 0.75f32.powi(3), 1.0 - 0.75f32.powi(3) * 0.875, 0.125, 0.0];
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-6),
            "{found:?}"
        );
    }

    #[test]
    fn a_density_far_smaller_than_the_maps_cells_does_no_harm() {
        let mut far = square(1e7, 1.0, 1.0);
        far.window.origin.y = 1e7;
        assert!(
            ProbabilityMap::of(&[&square(-1.0, 1.0, 1.0), &far], 0.0).window.cells() <= Window::MAX_CELLS
        );
    }

    #[test]
    fn densities_far_apart_give_a_coarser_map() {
        let map = ProbabilityMap::of(&[&square(0.0, 1.0, 1.0), &square(1e6, 1.0, 1.0)], 0.0);
        assert!(map.window.cells() <= Window::MAX_CELLS && map.at(Point::new(1e6 + 0.5, 0.5)) > 0.2);
    }
}
