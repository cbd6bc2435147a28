//! Where obstacles can go, and what hides them.

use scanloom_mapping::ray::Ray;
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point};

use crate::Window;

/// A grid cell above these log-odds, about 73% occupied, is a wall.
const WALL: i8 = Grid::STEPS_PER_NAT as i8;

/// The rectangle that obstacles never leave: the paper's region R, in the map frame.
#[component]
#[derive(Copy, Default)]
pub struct Field {
    /// The corner with the least x and y.
    pub least: Point,
    /// The corner with the most x and y.
    pub most: Point,
}

impl Field {
    /// In square metres.
    pub fn area(self) -> f64 {
        (self.most.x - self.least.x) * (self.most.y - self.least.y)
    }

    pub(crate) fn window(self, resolution: f64) -> Window {
        Window::between(self.least, self.most, resolution)
    }

    pub(crate) fn contains(self, point: Point) -> bool {
        (self.least.x..=self.most.x).contains(&point.x) && (self.least.y..=self.most.y).contains(&point.y)
    }
}

/// What is known of the static world.
#[derive(Clone, Copy, Default)]
pub(crate) struct StaticMap<'a> {
    pub field: Option<Field>,
    pub grid: Option<&'a Grid>,
}

impl StaticMap<'_> {
    #[inline]
    pub fn is_wall(self, point: Point) -> bool {
        self.grid.is_some_and(|grid| grid.at(point) > WALL)
    }

    /// For each cell, 1 if an obstacle can enter it and 0 if not. Any wall in a cell closes it.
    pub fn open(self, window: Window) -> Vec<f32> {
        let mut open = vec![0.0; window.cells()];
        let inside = self.field.map_or(window, |field| window.intersection(field.window(window.resolution)));
        window.rows_of(inside).for_each(|row| open[row].fill(1.0));
        if let Some(grid) = self.grid {
            let parts =
                window.subdivide((window.resolution / grid.resolution - 1e-6).ceil().min(32.0) as u32);
            let closed = |centre: &Point| parts.iter().any(|part| self.is_wall(*centre + *part));
            window
                .centres()
                .zip(&mut open)
                .filter(|(centre, _)| closed(centre))
                .for_each(|(_, open)| *open = 0.0);
        }
        open
    }

    /// Whether no wall stands between two points.
    pub fn has_line_of_sight(self, from: Point, to: Point) -> bool {
        let Some(grid) = self.grid else { return true };
        let is_wall = |cell: usize| grid.log_odds.get(cell).is_some_and(|log_odds| *log_odds > WALL);
        Ray::new(grid, from, to).is_none_or(|ray| !ray.indices(grid.columns).any(is_wall))
    }
}

#[settings(check = check)]
pub struct Settings {
    /// The x and y of the corner that has the least of both, in metres.
    #[param(default = [-3.0, -20.0])]
    corner: [f64; 2],
    /// Its size along x.
    #[param(default = 60.0, min = 1.0, max = 500.0, unit = "m")]
    length: f64,
    /// Its size along y.
    #[param(default = 40.0, min = 1.0, max = 500.0, unit = "m")]
    width: f64,
    /// Walls, each as two opposite corners `[x, y, x, y]` of a box, in metres. They become a grid of 0.5 m cells.
    #[param(default)]
    walls: Vec<[f64; 4]>,
}

fn check(settings: &Settings) -> Result {
    ensure!(Point::from(settings.corner).norm() <= 1e7, "`corner` must lie within 10,000 km of the origin");
    ensure!(settings.walls.len() <= 1000, "there may be at most 1000 `walls`");
    Ok(())
}

fn grid_of(field: Field, walls: &[[f64; 4]]) -> Grid {
    let window = field.window(0.5);
    let mut grid = Grid::unknown(window.origin, window.resolution, window.columns, window.rows);
    for &[x0, y0, x1, y1] in walls {
        // A wall is at least one cell thick.
        let span = |a: f64, b: f64| (a.min(b), a.max(b).max(a.min(b) + window.resolution));
        let ((left, right), (bottom, top)) = (span(x0, x1), span(y0, y1));
        let wall = Window::between(Point::new(left, bottom), Point::new(right, top), window.resolution);
        let wall = window.intersection(wall);
        window.rows_of(wall).for_each(|row| grid.log_odds.make_mut()[row].fill(i8::MAX));
    }
    grid
}

/// Supplies the rectangle that obstacles stay in, and a grid of its walls if it has any.
#[stage]
pub fn playing_field(
    params: Params<Settings>,
    mut fields: Spawn<Field>,
    mut grids: Spawn<Grid>,
    mut walls: Cache<Option<Grid>>,
) -> Result {
    let least = Point::from(params.corner);
    let field = Field { least, most: least + Point::new(params.length, params.width) };
    fields.spawn(field);
    if !params.walls.is_empty() {
        grids.spawn(walls.get_or_insert_with(|| grid_of(field, &params.walls)).clone());
    }
    Ok(())
}

#[cfg(test)]
pub(crate) fn walled(walls: &[[f64; 4]]) -> (Field, Grid) {
    let field = Field { least: Point::new(-3.0, -20.0), most: Point::new(57.0, 20.0) };
    (field, grid_of(field, walls))
}
