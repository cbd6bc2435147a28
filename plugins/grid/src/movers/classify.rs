//! The paper's test: a return is static on occupied cells, moving on free ones, and else unknown.

use scanloom_mapping::occupancy::log_odds;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, MapTransform, Point, VehiclePose};

use crate::frames::odom_pose;
use crate::map::Map;
use crate::{ReturnClass, Sweep};

#[settings]
pub struct Settings {
    /// A cell counts as occupied from this probability up.
    #[param(default = 0.8, min = 0.52, max = 0.97)]
    occupied: f64,
    /// A cell counts as free from this probability down.
    #[param(default = 0.25, min = 0.03, max = 0.48)]
    free: f64,
    /// A radius: the cells this far around a return count too: one occupied cell makes it static, and all must
    /// be free to make it moving.
    #[param(default = 1, min = 0, max = 10, unit = "cells")]
    reach: usize,
}

/// Classes each return as static, moving or unknown by what the grid held in its place.
#[stage(in_odom = "grid")]
pub fn classify_returns(
    params: Params<Settings>,
    mut sweeps: Query<&mut Sweep>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    grid: Query<&Grid>,
) -> Result {
    let (Some(pose), Some(grid)) = (odom_pose(&poses, &transform), grid.first()) else { return Ok(()) };
    let to_map = pose.transform();
    let classify = classifier(grid, &params);
    for hit in sweeps.iter_mut().flat_map(|sweep| sweep.returns.make_mut()) {
        hit.class = classify(to_map(hit.point));
    }
    Ok(())
}

fn classifier(grid: &Grid, settings: &Settings) -> impl Fn(Point) -> ReturnClass {
    let (occupied, free) = (log_odds(settings.occupied), log_odds(settings.free));
    let reach = settings.reach;
    let offsets = (0..=2 * reach).map(move |index| (index as f64 - reach as f64) * grid.resolution);
    move |point| {
        let highest = Map::new(grid, None).max_log_odds_near(point, reach);
        let mut around = offsets.clone().flat_map(|x| offsets.clone().map(move |y| point + Point::new(x, y)));
        if highest >= occupied {
            ReturnClass::Static
        } else if highest == 0 && around.all(|place| grid.at(place) <= free) {
            ReturnClass::Moving
        } else {
            ReturnClass::Unknown
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cell_under_a_return_decides_its_class() {
        use ReturnClass::{Moving, Static, Unknown};
        let mut grid = Grid::unknown(Point::ZERO, 1.0, 7, 3);
        grid.log_odds = [-40, -40, -40, -40, 40, 0, 0].repeat(3).into();
        let classes = |reach| {
            let settings = Settings { reach, ..Settings::default() };
            [0.5, 1.5, 3.5, 4.5, 6.5].map(|x| classifier(&grid, &settings)(Point::new(x, 1.5)))
        };
        assert_eq!(classes(0), [Moving, Moving, Moving, Static, Unknown]);
        assert_eq!(classes(1), [Unknown, Moving, Static, Static, Unknown]);
    }
}
