//! The map to localise in, and how well a view fits it.

use nalgebra::{Matrix2, Vector2};
use scanloom_mapping::matching::SurfelMap;
use scanloom_mapping::ray::Ray;
use scanloom_sdk::Result;
use scanloom_types::{Grid, Pose};

use super::outline::{self, OCCUPIED};
use crate::Surfel;

/// A surfel is on a surface of the map within this (metres) and `TOLERANCE_PER_METRE` of its range.
const TOLERANCE: f64 = 0.1;
const TOLERANCE_PER_METRE: f64 = 0.005;
/// How far to look for that surface. Metres.
const SEARCH_RADIUS: f64 = 0.3;
/// A surfel that is less than this behind a wall has not been seen through it. Metres.
const MIN_DEPTH: f64 = 0.25;
/// What a surfel behind a wall takes from the fit, against the 1 that a surfel on a wall adds.
const SEEN_THROUGH_COST: f64 = 2.0;
/// A direction that fewer than this fraction of the normals have is not given full weight.
const MIN_DIRECTION_FRACTION: f64 = 0.05;

/// A grid and its surfaces.
#[derive(Clone, Default)]
pub struct ReferenceMap {
    pub grid: Grid,
    pub surfaces: SurfelMap,
}

impl ReferenceMap {
    pub fn of(grid: &Grid) -> Result<Self> {
        Ok(Self { grid: grid.clone(), surfaces: outline::surfaces(grid)? })
    }

    pub fn is_of(&self, grid: &Grid) -> bool {
        let place = |grid: &Grid| (grid.origin, grid.resolution, grid.columns);
        self.grid.log_odds.shares_with(&grid.log_odds) && place(&self.grid) == place(grid)
    }

    /// The fraction of a view that lies on the map's surfaces, less twice that which lies behind them; at least 0.
    ///
    /// As in the beam model of a laser, a short reading is no contradiction, as
    /// anything may stand in the way. A long one is.
    pub fn fit(&self, view: &[Surfel], pose: Pose) -> f64 {
        self.weighted_fit(view, pose, |_| 1.0)
    }

    /// The same with equal weight for all directions of normal, as any two corridors share their side walls.
    pub fn balanced_fit(&self, view: &[Surfel], pose: Pose) -> f64 {
        let normal = |surfel: &Surfel| Vector2::new(surfel.normal.x, surfel.normal.y);
        let outer =
            |surfel: &Surfel| normal(surfel) * normal(surfel).transpose() * f64::from(surfel.sightings);
        let scatter: Matrix2<f64> = view.iter().map(outer).sum();
        let regularised = scatter + Matrix2::identity() * (MIN_DIRECTION_FRACTION * scatter.trace());
        let whitening = regularised.try_inverse().unwrap_or_default();
        // A surfel's leverage on the position.
        self.weighted_fit(view, pose, |surfel| normal(surfel).dot(&(whitening * normal(surfel))))
    }

    fn weighted_fit(&self, view: &[Surfel], pose: Pose, weight: impl Fn(&Surfel) -> f64) -> f64 {
        let place = Surfel::placed_at(pose);
        let (mut sum, mut total) = (0.0, 0.0);
        for surfel in view {
            let weight = weight(surfel) * f64::from(surfel.sightings);
            let placed = place(surfel);
            total += weight;
            if self.explains(&placed) {
                sum += weight;
            } else if self.hides(&placed) {
                sum -= weight * SEEN_THROUGH_COST;
            }
        }
        if sum > 0.0 { sum / total } else { 0.0 }
    }

    fn explains(&self, surfel: &Surfel) -> bool {
        let range = surfel.position.distance(surfel.viewpoint);
        let tolerance = TOLERANCE.max(self.grid.resolution) + TOLERANCE_PER_METRE * range;
        let nearest = self.surfaces.correspondence(surfel.position, surfel.normal, SEARCH_RADIUS);
        nearest
            .is_some_and(|(target, _)| target.normal.dot(surfel.position - target.position).abs() < tolerance)
    }

    /// Whether the beam to a surfel crosses an occupied cell well before it.
    fn hides(&self, surfel: &Surfel) -> bool {
        let beam = surfel.position - surfel.viewpoint;
        // Measured along the normal, so that a grazing beam is not stopped by the wall that it hits.
        let fraction = 1.0 - MIN_DEPTH.max(2.0 * self.grid.resolution) / beam.dot(surfel.normal).abs();
        let ray = Ray::new(&self.grid, surfel.viewpoint, surfel.viewpoint + beam * fraction.max(0.0));
        let cells = &self.grid.log_odds[..];
        let is_occupied = |index: usize| cells.get(index).is_some_and(|cell| *cell > OCCUPIED);
        ray.is_some_and(|ray| ray.indices(self.grid.columns).any(is_occupied))
    }
}
