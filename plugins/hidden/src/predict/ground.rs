//! Moves mass between cells, and around walls.

use scanloom_types::Point;

use crate::field::Surroundings;
use crate::{Density, Window};

/// The cells that a step can reach, inside a closed ring, so that no mass is ever lost.
pub(super) struct Ground {
    pub frame: Window,
    open: Vec<f32>,
    here: Vec<f32>,
    next: Vec<f32>,
    /// Room for `sloped_flow`, which only narrow densities are worth.
    leaving: Option<Vec<f32>>,
}

impl Ground {
    pub fn reachable(density: &Density, reach: u32, around: Surroundings) -> Self {
        let window = density.window;
        let mut inner = window.grown(reach);
        if let Some(field) = around.field {
            inner = inner.intersection(field.window(window.resolution).union(window));
        }
        let inner = if inner.cells() <= Window::MAX_CELLS { inner } else { window };
        let frame = inner.grown(1);
        let mut open = vec![0.0; frame.cells()];
        for (place, row) in frame.rows_of(inner).zip(around.open(inner).chunks(inner.columns as usize)) {
            open[place].copy_from_slice(row);
        }
        let plane = || vec![0.0; frame.cells()];
        Self { frame, open, here: plane(), next: plane(), leaving: density.is_halved().then(plane) }
    }

    /// Moves a plane by some cells, one axis and at most one cell at a time. Mass therefore never
    /// jumps a wall, and slides along one that it meets at an angle.
    pub fn carry<'a>(&'a mut self, plane: &'a [f32], by: Point) -> &'a [f32] {
        let width = self.frame.columns as usize;
        let (mut left, offsets) = ([by.x.abs(), by.y.abs()], self.offsets(by));
        let mut moved = false;
        while left[0].max(left[1]) > 1e-6 {
            let axis = usize::from(left[1] > left[0]);
            let share = left[axis].min(1.0);
            let from = if moved { &self.here } else { plane };
            match self.leaving.as_mut().filter(|_| share < 1.0) {
                Some(leaving) => {
                    sloped_flow(from, &mut self.next, leaving, &self.open, width, offsets[axis], share as f32)
                }
                None => flow(from, &mut self.next, &self.open, width, offsets[axis], share as f32),
            }
            std::mem::swap(&mut self.here, &mut self.next);
            left[axis] -= share;
            moved = true;
        }
        if moved { &self.here } else { plane }
    }

    /// Going forth and back by a share s of a cell adds a variance of 2s(1 − s).
    pub fn diffuse(&mut self, plane: &mut [f32], variance: f64) {
        let share = (1.0 - (1.0 - 2.0 * variance).max(0.0).sqrt()) as f32 / 2.0;
        let width = self.frame.columns as usize;
        for offset in self.offsets(Point::new(1.0, 1.0)) {
            flow(plane, &mut self.next, &self.open, width, offset, share);
            flow(&self.next, plane, &self.open, width, -offset, share);
        }
    }

    /// From a cell's index to that of its neighbours in a direction, along x and along y.
    fn offsets(&self, direction: Point) -> [isize; 2] {
        [direction.x.signum() as isize, direction.y.signum() as isize * self.frame.columns as isize]
    }
}

/// Moves a share of each cell's mass to the cell `offset` further on, if that is open.
fn flow(from: &[f32], to: &mut [f32], open: &[f32], width: usize, offset: isize, share: f32) {
    let cells = from.len() - 2 * width;
    let (behind, ahead) = (width.wrapping_add_signed(-offset), width.wrapping_add_signed(offset));
    let gains = from[behind..][..cells].iter().zip(&open[width..][..cells]);
    let losses = from[width..][..cells].iter().zip(&open[ahead..][..cells]);
    for (to, ((behind, open), (here, open_ahead))) in to[width..][..cells].iter_mut().zip(gains.zip(losses)) {
        *to = here + share * (behind * open - here * open_ahead);
    }
}

/// The same, with the mass sloping within each cell (van Leer's monotonised central limiter), which
/// keeps a narrow density's fronts sharp.
fn sloped_flow(
    from: &[f32],
    to: &mut [f32],
    leaving: &mut [f32],
    open: &[f32],
    width: usize,
    offset: isize,
    share: f32,
) {
    let cells = from.len() - 2 * width;
    let [behind, here, ahead] =
        [-offset, 0, offset].map(|by| width.wrapping_add_signed(by)).map(|at| at..at + cells);
    let (least, most) =
        (|a: f32, b: f32| if a < b { a } else { b }, |a: f32, b: f32| if a > b { a } else { b });
    let sides = from[behind.clone()].iter().zip(&from[ahead.clone()]);
    let cell = from[here.clone()].iter().zip(&open[ahead]);
    for (leaving, ((behind, ahead), (here, open))) in leaving[here.clone()].iter_mut().zip(sides.zip(cell)) {
        let (before, after) = (here - behind, ahead - here);
        let (lowest, highest) = (least(most(before, after), 0.0), most(least(before, after), 0.0));
        let half_slope = least(most((before + after) / 4.0, lowest), highest);
        *leaving = least(share * open * (here + (1.0 - share) * half_slope), *here);
    }
    let flows = leaving[here.clone()].iter().zip(&leaving[behind]);
    for ((to, mass), (lost, gained)) in to[here.clone()].iter_mut().zip(&from[here]).zip(flows) {
        *to = mass - lost + gained;
    }
}
