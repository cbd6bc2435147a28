//! Hits and passes of all recent views, in a window of the odom frame that follows the vehicle.

use std::ops::Range;

use scanloom_mapping::ray::Ray;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point, Pose, Rectangle};

use crate::classifier::{CELL, FreeSpace, Passes, SurfacePoint, View, pass_weight};

/// Cells along a tile's side. The window moves, and is searched for cars, by whole tiles.
const TILE: usize = 64;
pub const TILE_SIDE: f64 = CELL * TILE as f64;
/// Tiles along the window's side.
const TILES: usize = 10;
const SIDE: usize = TILE * TILES;
/// The window moves once the vehicle is this far from its middle. In metres.
const MAX_OFF_CENTRE: f64 = 0.75 * TILE_SIDE;
/// A cell remembers this many views, so that what leaves or arrives outweighs its past in time.
const MEMORY: f32 = 12.0;
/// A beam that passes a surface of this weight has probably gone over or under it. It counts against
/// that surface, and frees nothing behind it.
const SOLID: f32 = 0.6;
/// Each hit counts as this much change, so that a car that has arrived is judged again once it has stood.
const LEAST_CHANGE: f32 = 0.01;
/// Beams closer together than this trace the same cells. In radians.
const RAY_SPACING: f64 = 0.008;
/// The weight of a view in the running mean of the ranges.
const RANGE_SMOOTHING: f32 = 0.1;

#[data]
#[derive(Copy, Default)]
struct Cell {
    passes: f32,
    passed_at: u32,
    /// Its place in the list of surfaces, from 1; 0 if it was never hit.
    surface: u32,
}

#[data]
#[derive(Copy, Default)]
struct Surface {
    /// The mean of its hits, which is finer than a cell.
    position: Point,
    facing: Point,
    hits: f32,
    /// Unweighted, and never forgotten.
    sightings: u32,
    hit_at: u32,
    nearest_range: f32,
}

#[data]
#[derive(Default)]
pub struct EvidenceGrid {
    /// The corner with the least x and y.
    origin: Point,
    cells: Buf<Cell>,
    surfaces: Buf<Surface>,
    /// For each tile, how much its surfaces have changed since it was last searched.
    changes: Buf<f32>,
    /// The running mean of the views' median and ninth decile of range.
    pub range_quantiles: [f32; 2],
}

impl EvidenceGrid {
    /// Whether it has its cells. A new one has none, and nor has one from a damaged snapshot.
    pub fn is_whole(&self) -> bool {
        self.cells.len() == SIDE * SIDE && self.changes.len() == TILES * TILES
    }

    pub fn around(vehicle: Point) -> Self {
        Self {
            origin: vehicle - Point::new(1.0, 1.0) * (TILES as f64 * TILE_SIDE / 2.0),
            cells: Buf::filled(SIDE * SIDE, Cell::default()),
            changes: Buf::filled(TILES * TILES, 0.0),
            ..Self::default()
        }
    }

    pub fn window(&self) -> Rectangle {
        square(self.origin, TILES as f64 * TILE_SIDE)
    }

    /// By how many tiles the window should move, to keep the vehicle near its middle.
    pub fn due_shift(&self, vehicle: Point) -> [i64; 2] {
        let Point { x, y } = vehicle - self.window().pose.position();
        [x, y]
            .map(|offset| if offset.abs() > MAX_OFF_CENTRE { (offset / TILE_SIDE).round() as i64 } else { 0 })
    }

    /// Moves the window by whole tiles, and forgets what it leaves.
    pub fn shift(&mut self, tiles: [i64; 2]) {
        self.origin += Point::new(tiles[0] as f64, tiles[1] as f64) * TILE_SIDE;
        shift_square(self.changes.make_mut(), TILES, tiles);
        let cells = self.cells.make_mut();
        shift_square(cells, SIDE, tiles.map(|tiles| tiles.saturating_mul(TILE as i64)));
        let mut kept = Vec::with_capacity(self.surfaces.len());
        for cell in cells.iter_mut().filter(|cell| cell.surface != 0) {
            kept.push(self.surfaces.get(cell.surface as usize - 1).copied().unwrap_or_default());
            cell.surface = kept.len() as u32;
        }
        self.surfaces = kept.into();
    }

    /// Counts each cell as hit or passed at most once. `now` must differ from view to view.
    pub fn integrate(&mut self, view: &View, vehicle: Pose, now: u32) {
        view.returns(vehicle).for_each(|hit| self.count_hit(hit, now));
        self.count_passes(view, vehicle, now);
        for (mean, range) in self.range_quantiles.iter_mut().zip(view.range_quantiles().into_iter().flatten())
        {
            *mean += (range - *mean) * if *mean > 0.0 { RANGE_SMOOTHING } else { 1.0 };
        }
    }

    fn count_hit(&mut self, hit: SurfacePoint, now: u32) {
        let SurfacePoint { position, facing, hits: weight, nearest_range: range, .. } = hit;
        let Some(index) = self.index(position) else { return };
        let cell = &mut self.cells.make_mut()[index];
        if !(1..=self.surfaces.len()).contains(&(cell.surface as usize)) {
            self.surfaces.push(Surface { position, nearest_range: range, ..Surface::default() });
            cell.surface = self.surfaces.len() as u32;
        }
        let surface = &mut self.surfaces.make_mut()[cell.surface as usize - 1];
        if surface.hit_at == now {
            return;
        }
        let before = surface.point(cell.passes).weight();
        surface.hits += weight;
        let gain = f64::from(weight / surface.hits);
        surface.position += (position - surface.position) * gain;
        surface.facing += (facing - surface.facing) * gain;
        surface.sightings = surface.sightings.saturating_add(1);
        surface.hit_at = now;
        surface.nearest_range = surface.nearest_range.min(range);
        forget_past_memory(cell, surface);
        let change = (surface.point(cell.passes).weight() - before).abs();
        self.changes.make_mut()[tile_of(index)] += change.max(LEAST_CHANGE);
    }

    fn count_passes(&mut self, view: &View, vehicle: Pose, now: u32) {
        let extent = SIDE as u32;
        let place =
            Grid { origin: self.origin, resolution: CELL, columns: extent, rows: extent, ..Grid::default() };
        let (cells, surfaces, changes) =
            (self.cells.make_mut(), self.surfaces.make_mut(), self.changes.make_mut());
        let (scan, to_odom) = (view.deskewed.scan, vehicle.transform());
        let stride =
            ((RAY_SPACING / scan.angle_step.abs()).round() as usize).clamp(1, scan.ranges.len().max(1));

        for beam in (now as usize % stride..scan.ranges.len()).step_by(stride) {
            let (range, weight) = view.free_along(beam);
            if range < CELL {
                continue;
            }
            let end = scan.mount.position() + Point::polar(range, scan.bearing(beam));
            let (from, to) = (to_odom(view.deskewed.origin(beam)), to_odom(view.deskewed.point(beam, end)));
            let Some(ray) = Ray::new(&place, from, to) else { continue };
            let metres_per_step = (CELL * range / (to.x - from.x).abs().max((to.y - from.y).abs())) as f32;

            for (step, index) in ray.indices(extent).enumerate() {
                let cell = &mut cells[index];
                let is_first = std::mem::replace(&mut cell.passed_at, now) != now;
                let passes = || weight * pass_weight(step as f32 * metres_per_step);
                let Some(surface) = surfaces.get_mut((cell.surface as usize).wrapping_sub(1)) else {
                    if is_first {
                        cell.passes = (cell.passes + passes()).min(MEMORY);
                    }
                    continue;
                };
                let before = surface.point(cell.passes).weight();
                if is_first && surface.hit_at != now {
                    cell.passes += passes();
                    forget_past_memory(cell, surface);
                    changes[tile_of(index)] += before - surface.point(cell.passes).weight();
                }
                if before > SOLID {
                    break;
                }
            }
        }
    }

    /// Each tile's number and area, and how much it has changed.
    pub fn tiles(&self) -> impl Iterator<Item = (usize, Rectangle, f32)> {
        self.changes.iter().enumerate().map(|(tile, change)| {
            let corner = Point::new((tile % TILES) as f64, (tile / TILES) as f64) * TILE_SIDE;
            (tile, square(self.origin + corner, TILE_SIDE), *change)
        })
    }

    pub fn mark_searched(&mut self, tile: usize) {
        self.changes.make_mut()[tile] = 0.0;
    }

    /// All that was ever hit in an upright rectangle.
    pub fn surface_points(&self, area: Rectangle) -> Vec<SurfacePoint> {
        let centre = area.pose.position() - self.origin;
        let span = |centre: f64, size: f64| -> Range<usize> {
            let [low, high] =
                [centre - size / 2.0, centre + size / 2.0].map(|end| ((end / CELL) as usize).min(SIDE));
            low..high
        };
        let mut points = Vec::new();
        for row in span(centre.y, area.width) {
            for cell in &self.cells[row * SIDE..][span(centre.x, area.length)] {
                let surface = self.surfaces.get((cell.surface as usize).wrapping_sub(1));
                points.extend(surface.map(|surface| surface.point(cell.passes)));
            }
        }
        points
    }

    #[inline]
    fn index(&self, point: Point) -> Option<usize> {
        let Point { x, y } = (point - self.origin) * (1.0 / CELL);
        let within = 0.0..SIDE as f64;
        (within.contains(&x) && within.contains(&y)).then(|| y as u32 as usize * SIDE + x as u32 as usize)
    }
}

impl FreeSpace for EvidenceGrid {
    #[inline]
    fn passes(&self, point: Point) -> Passes {
        let Some(cell) = self.index(point).map(|index| self.cells[index]) else { return Passes::default() };
        let hits =
            self.surfaces.get((cell.surface as usize).wrapping_sub(1)).map_or(0.0, |surface| surface.hits);
        Passes { weight: (cell.passes - hits).max(0.0), last_at: cell.passed_at }
    }
}

impl Surface {
    #[inline]
    fn point(&self, passes: f32) -> SurfacePoint {
        let Self { position, facing, hits, sightings, hit_at, nearest_range } = *self;
        SurfacePoint { position, facing, hits, passes, sightings, hit_at, nearest_range }
    }
}

fn forget_past_memory(cell: &mut Cell, surface: &mut Surface) {
    let kept = (MEMORY / (surface.hits + cell.passes)).min(1.0);
    surface.hits *= kept;
    cell.passes *= kept;
}

fn tile_of(cell: usize) -> usize {
    cell / SIDE / TILE * TILES + cell % SIDE / TILE
}

fn square(corner: Point, side: f64) -> Rectangle {
    Rectangle {
        pose: Pose::new(corner.x + side / 2.0, corner.y + side / 2.0, 0.0),
        length: side,
        width: side,
    }
}

/// Gives each item of a square array the value from so many columns and rows further on.
fn shift_square<T: Copy + Default>(items: &mut [T], side: usize, [columns, rows]: [i64; 2]) {
    let by = |steps: i64| steps.clamp(-(side as i64), side as i64) as isize;
    shift_line(items, by(rows) * side as isize);
    if columns != 0 {
        items.chunks_mut(side).for_each(|row| shift_line(row, by(columns)));
    }
}

fn shift_line<T: Copy + Default>(items: &mut [T], steps: isize) {
    let (lost, kept) = (steps.unsigned_abs(), items.len() - steps.unsigned_abs());
    if steps > 0 {
        items.copy_within(lost.., 0);
        items[kept..].fill(T::default());
    } else if steps < 0 {
        items.copy_within(..kept, lost);
        items[..lost].fill(T::default());
    }
}
