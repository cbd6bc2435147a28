//! Finite-volume advection and diffusion of mass between cells, and around walls.

use std::ops::Range;

use scanloom_types::Point;

use crate::field::StaticMap;
use crate::sums::{add_scaled, vectorised};
use crate::{Density, Window};

/// The cells that a step can reach, inside a closed ring, so that no mass is ever lost.
pub(super) struct Domain {
    pub frame: Window,
    open: Vec<f32>,
    here: Vec<f32>,
    next: Vec<f32>,
    /// Room for [`Flow::slope_limited`], which only narrow densities are worth.
    leaving: Option<Vec<f32>>,
}

impl Domain {
    pub fn reachable(density: &Density, margin: u32, static_map: StaticMap) -> Self {
        let window = density.window;
        let mut inner = window.grown(margin);
        if let Some(field) = static_map.field {
            inner = inner.intersection(field.window(window.resolution).union(window));
        }
        let inner = if inner.cells() <= Window::MAX_CELLS { inner } else { window };
        let frame = inner.grown(1);
        let plane = || vec![0.0; frame.cells()];
        let mut open = plane();
        frame.paste(&mut open, inner, &static_map.open(inner));
        Self { frame, open, here: plane(), next: plane(), leaving: density.is_halved().then(plane) }
    }

    /// Adds a plane, moved by some cells and weighted, to a `sum`. It goes one axis and at most one
    /// cell at a time, so mass never jumps a wall, and slides along one that it meets at an angle.
    pub fn advect(&mut self, plane: &[f32], by: Point, weight: f32, sum: &mut [f32]) {
        let width = self.frame.columns as usize;
        let mut left = [by.x.abs(), by.y.abs()];
        let mut moved = false;
        let offsets = [by.x.signum() as isize, by.y.signum() as isize * width as isize];
        loop {
            let axis = usize::from(left[1] > left[0]);
            let fraction = left[axis].min(1.0);
            left[axis] -= fraction;
            let last = left[0].max(left[1]) < 1e-6;
            let from = if moved { &self.here } else { plane };
            let flow = Flow::new(&self.open, width, offsets[axis], fraction);
            match self.leaving.as_mut().filter(|_| fraction < 1.0) {
                Some(leaving) => flow.slope_limited(from, leaving, &mut self.next),
                None if last => return flow.upwind(from, sum, move |sum, mass| sum + weight * mass),
                None => flow.upwind(from, &mut self.next, |_, mass| mass),
            }
            if last {
                return add_scaled(sum, &self.next, weight);
            }
            std::mem::swap(&mut self.here, &mut self.next);
            moved = true;
        }
    }

    /// Going forth and back by a fraction s of a cell adds a variance of 2s(1 − s).
    pub fn diffuse(&mut self, plane: &mut [f32], variance: f64) {
        let fraction = (1.0 - (1.0 - 2.0 * variance).max(0.0).sqrt()) / 2.0;
        let width = self.frame.columns as usize;
        for offset in [1, width as isize] {
            Flow::new(&self.open, width, offset, fraction).upwind(plane, &mut self.next, |_, mass| mass);
            Flow::new(&self.open, width, -offset, fraction).upwind(&self.next, plane, |_, mass| mass);
        }
    }
}

/// Moves a fraction of each cell's mass to its neighbour on one side, if that is open.
struct Flow<'a> {
    open: &'a [f32],
    fraction: f32,
    /// All rows but the first and the last, and the same one cell back and one cell on.
    here: Range<usize>,
    behind: Range<usize>,
    ahead: Range<usize>,
}

impl<'a> Flow<'a> {
    fn new(open: &'a [f32], width: usize, offset: isize, fraction: f64) -> Self {
        let shifted = |by| width.wrapping_add_signed(by)..(open.len() - width).wrapping_add_signed(by);
        Self {
            open,
            fraction: fraction as f32,
            here: shifted(0),
            behind: shifted(-offset),
            ahead: shifted(offset),
        }
    }

    /// The first-order upwind scheme, with the mass level within each cell. `merge` takes what `to` holds and the new mass.
    fn upwind(self, from: &[f32], to: &mut [f32], merge: impl Fn(f32, f32) -> f32) {
        let Self { open, fraction, here, behind, ahead } = self;
        let (to, open_here, open_ahead) = (&mut to[here.clone()], &open[here.clone()], &open[ahead]);
        let (here, behind) = (&from[here], &from[behind]);
        vectorised(
            #[inline(always)]
            move || {
                let sides = behind.iter().zip(open_here).zip(here.iter().zip(open_ahead));
                for (to, ((behind, open), (here, open_ahead))) in to.iter_mut().zip(sides) {
                    *to = merge(*to, here + fraction * (behind * open - here * open_ahead));
                }
            },
        );
    }

    /// The MUSCL scheme with the monotonised central limiter: the mass slopes within each cell, which keeps fronts sharp.
    fn slope_limited(self, from: &[f32], leaving: &mut [f32], to: &mut [f32]) {
        let Self { open, fraction, here, behind, ahead } = self;
        // Unlike `f32::min` and `f32::max`, these compile to single vector instructions.
        let least = |a: f32, b: f32| if a < b { a } else { b };
        let most = |a: f32, b: f32| if a > b { a } else { b };
        vectorised(
            #[inline(always)]
            move || {
                let sides = from[behind.clone()].iter().zip(&from[ahead.clone()]);
                let cell = from[here.clone()].iter().zip(&open[ahead]);
                for (leaving, ((behind, ahead), (here, open))) in
                    leaving[here.clone()].iter_mut().zip(sides.zip(cell))
                {
                    let (before, after) = (here - behind, ahead - here);
                    let (lowest, highest) =
                        (least(most(before, after), 0.0), most(least(before, after), 0.0));
                    let half_slope = least(most((before + after) / 4.0, lowest), highest);
                    *leaving = least(fraction * open * (here + (1.0 - fraction) * half_slope), *here);
                }
                let flows = leaving[here.clone()].iter().zip(&leaving[behind]);
                for ((to, mass), (lost, gained)) in to[here.clone()].iter_mut().zip(&from[here]).zip(flows) {
                    *to = mass - lost + gained;
                }
            },
        );
    }
}
