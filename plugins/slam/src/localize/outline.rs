//! From an occupancy grid to the surfaces that a laser would see.

use scanloom_estimation::line::Line;
use scanloom_mapping::matching::SurfelMap;
use scanloom_sdk::{Result, ensure};
use scanloom_types::{Grid, Point, Pose};

use crate::Surfel;

/// Cells above this are occupied, in steps of log-odds: a probability of 0.65.
pub const OCCUPIED: i8 = 9;
/// A normal is fitted to the occupied cells within this distance, and at least two cells. Metres.
const FIT_RADIUS: f64 = 0.15;
/// Occupied cells this close behind a surface are its blur, and their middle is where it lies. Metres.
const BLUR: f64 = 0.1;
/// Beams stop clearing short of a wall, so open space may start this many cells out.
const MAX_UNKNOWN_CELLS: usize = 4;
/// How far from a surface free space is followed. Metres.
const FREE_RANGE: f64 = 3.0;
/// Enough for 100 km of wall at 5 cm, and few enough to work through in seconds.
const MAX_EDGE_CELLS: usize = 2_000_000;

/// A surfel for each side of each occupied cell that faces open space.
pub fn surfaces(grid: &Grid) -> Result<SurfelMap> {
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

    let edges: Vec<_> = edge_cells(grid).take(MAX_EDGE_CELLS + 1).collect();
    ensure!(
        edges.len() <= MAX_EDGE_CELLS,
        "the map's outlines have more than {MAX_EDGE_CELLS} cells; use a coarser one"
    );
    let mut surfels = Vec::new();
    for centre in edges {
        let neighbours = around.iter().copied().filter(|offset| occupied(centre + *offset));
        let Some(Line { normal: axis, variance, .. }) = Line::fit(neighbours) else { continue };
        for normal in [axis, -axis] {
            let out = |cells: usize| centre + normal * (cells as f64 * step);

            let Some(first_open) = (1..=MAX_UNKNOWN_CELLS)
                .take_while(|&cells| !occupied(out(cells)))
                .find(|&cells| open(out(cells)))
            else {
                continue;
            };
            let free_cells = (first_open..(FREE_RANGE / step) as usize)
                .take_while(|&cells| grid.at(out(cells)) < 0)
                .last();
            let behind =
                (1..=(BLUR / step + 0.5) as usize).map(|cells| centre - normal * (cells as f64 * step));
            let back = behind.take_while(|point| occupied(*point)).last().unwrap_or(centre);
            surfels.push(Surfel {
                position: (centre + back) / 2.0,
                normal,
                viewpoint: out(free_cells.unwrap_or(0)),
                weight: (variance + step * step / 4.0).recip(),
                roundness: 0.0,
                // What a map shows has been seen to stay.
                sightings: 2,
            });
        }
    }
    let mut map = SurfelMap::default();
    map.fuse(&surfels, Pose::default());
    Ok(map)
}

/// The middles of the occupied cells that have a neighbour which is not.
fn edge_cells(grid: &Grid) -> impl Iterator<Item = Point> {
    let columns = grid.columns.max(1) as usize;
    let occupied = |index: usize| grid.log_odds.get(index).is_some_and(|cell| *cell > OCCUPIED);
    let enclosed = move |at: usize| {
        [at.wrapping_sub(1), at + 1, at.wrapping_sub(columns), at + columns].into_iter().all(occupied)
    };
    let edges = (0..grid.log_odds.len()).filter(move |&index| occupied(index) && !enclosed(index));
    edges.map(move |index| grid.centre((index % columns) as u32, (index / columns) as u32))
}
