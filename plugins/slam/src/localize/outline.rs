//! From an occupancy grid to the surfaces that a laser would see.

use scanloom_types::{Grid, Point};

use crate::Surfel;
use crate::matching::{SurfelMap, fit_line};

/// Cells above this are occupied, in steps of log-odds: a probability of 0.65.
const OCCUPIED: i8 = 9;
/// A normal is fitted to the occupied cells within this distance, and at least two cells. Metres.
const FIT_RADIUS: f64 = 0.15;
/// Occupied cells this close behind a surface are its blur, and their middle is where it lies. Metres.
const BLUR: f64 = 0.1;
/// How far from a surface free space is followed. Metres.
const SIGHT: f64 = 3.0;

/// A surfel for each side of each occupied cell that faces open space.
pub fn surfaces(grid: &Grid) -> SurfelMap {
    let step = grid.resolution;
    let occupied = |point: Point| grid.at(point) > OCCUPIED;
    let span = ((FIT_RADIUS / step) as i32).clamp(2, 8);
    let around: Vec<_> = (-span..=span)
        .flat_map(|row| (-span..=span).map(move |column| Point::new(column.into(), row.into())))
        .filter(|cells| cells.norm() < f64::from(span) + 0.5)
        .map(|cells| cells * step)
        .collect();
    // A map of walls alone says nothing of which side is open.
    let knows_free = grid.log_odds.iter().any(|&cell| cell < 0);
    let open = |point: Point| if knows_free { grid.at(point) < 0 } else { !occupied(point) };

    let mut surfels = Vec::new();
    let columns = grid.columns.max(1) as usize;
    for (index, _) in grid.log_odds.iter().enumerate().filter(|(_, cell)| **cell > OCCUPIED) {
        let centre = grid.centre((index % columns) as u32, (index / columns) as u32);
        let neighbours = around.iter().copied().filter(|offset| occupied(centre + *offset));
        let Some((axis, scatter)) = fit_line(neighbours) else { continue };
        for normal in [axis, -axis] {
            let out = |cells: usize| centre + normal * (cells as f64 * step);
            // Beams stop clearing a little short of a wall.
            let Some(first_open) =
                (1..=4).take_while(|&cells| !occupied(out(cells))).find(|&cells| open(out(cells)))
            else {
                continue;
            };
            let sight =
                (first_open..(SIGHT / step) as usize).take_while(|&cells| grid.at(out(cells)) < 0).last();
            let behind =
                (1..=(BLUR / step + 0.5) as usize).map(|cells| centre - normal * (cells as f64 * step));
            let back = behind.take_while(|point| occupied(*point)).last().unwrap_or(centre);
            surfels.push(Surfel {
                position: (centre + back) / 2.0,
                normal,
                viewpoint: out(sight.unwrap_or(0)),
                weight: (scatter + step * step / 4.0).recip(),
                roundness: 0.0,
                // What a map shows has been seen to stay.
                sightings: 2,
            });
        }
    }
    let mut map = SurfelMap::default();
    map.fuse(&surfels, Default::default());
    map
}
