//! The Chapman–Kolmogorov prediction of equation 2.
//!
//! A step is cut at a few *nodes*, the only times at which an obstacle turns. Mass is carried from
//! the start or a node to a later node or the end in one straight *leg*, so that what never turns
//! is blurred by the cells only once.

mod advection;

use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Point};

use self::advection::Domain;
use crate::density::{HEADING_STEP, HEADINGS};
use crate::field::StaticMap;
use crate::motion::model_for;
use crate::sums::{add_scaled, combine, sum_of_planes, vectorised};
use crate::{Density, Field, MotionModel, Window};

/// The most that an obstacle covers in one step, in whole cells.
const MAX_STEP_CELLS: f64 = 2.55;
/// The nodes in a full step of a narrow density. One that has spread is smooth, and needs only one.
const NODES: f64 = 3.0;
/// A gap in the data that would take more steps is cut short.
const MAX_STEPS: u32 = 64;
/// The most variance, in square cells, that one round of diffusion adds.
const MAX_DIFFUSION: f64 = 0.5;

/// Moves a density on by some seconds.
pub(crate) fn predict(density: &mut Density, model: &MotionModel, static_map: StaticMap, seconds: f64) {
    let mut left = seconds;
    for _ in 0..MAX_STEPS {
        density.coarsen();
        // In steps per second.
        let advection_rate = density.speed / max_step(density);
        let diffusion_rate = model.diffusion / density.window.resolution.powi(2) / MAX_DIFFUSION;
        let steps = (left * advection_rate.max(diffusion_rate)).ceil().max(1.0);
        let (frame, mass) = step(density, model, static_map, left / steps);
        density.store(frame, &mass);
        if steps == 1.0 {
            return;
        }
        left -= left / steps;
    }
}

fn max_step(density: &Density) -> f64 {
    MAX_STEP_CELLS * density.window.resolution * if density.is_halved() { 2.0 } else { 1.0 }
}

/// The masses after one step, and the window that they cover.
fn step(density: &Density, model: &MotionModel, static_map: StaticMap, seconds: f64) -> (Window, Vec<f32>) {
    let distance = density.speed * seconds / density.window.resolution;
    let most = if density.is_halved() { NODES } else { 1.0 };
    let nodes = (most * density.speed * seconds / max_step(density)).ceil().clamp(1.0, most) as usize;
    let turning = 1.0 - (-model.turn_rate * seconds / nodes as f64).exp();
    // How far along the step each node lies, with the start before them and the end after.
    let along = |node: usize| distance * ((node as f64 - 0.5) / nodes as f64).clamp(0.0, 1.0);

    let mut domain = Domain::reachable(density, distance.ceil() as u32 + 1, static_map);
    let frame = domain.frame;
    let cells = frame.cells();
    let turn = Turn::of(model, density, frame, static_map.field);
    let mut arrived = vec![vec![0.0; turn.planes() * cells]; nodes];
    let mut end = vec![0.0; HEADINGS * cells];
    let mut leaving = vec![0.0; cells];

    for from in 0..=nodes {
        let (earlier, later) = arrived.split_at_mut(from);
        for (k, end) in end.chunks_exact_mut(cells).enumerate() {
            match earlier.last() {
                Some(arrived) => turn.towards(k, arrived, &mut leaving),
                None => {
                    let plane = &density.mass[k * density.window.cells()..][..density.window.cells()];
                    // A measured heading leaves most planes empty.
                    if plane.iter().all(|mass| *mass == 0.0) {
                        continue;
                    }
                    frame.paste(&mut leaving, density.window, plane);
                }
            }
            let direction = Point::polar(1.0, density.heading(k));
            let mut straight_on = 1.0;
            for (to, arrived) in (from + 1..).zip(later.iter_mut()) {
                let plane = &mut arrived[k % turn.planes() * cells..][..cells];
                domain.advect(
                    &leaving,
                    direction * (along(to) - along(from)),
                    (straight_on * turning) as f32,
                    plane,
                );
                straight_on *= 1.0 - turning;
            }
            domain.advect(&leaving, direction * (distance - along(from)), straight_on as f32, end);
        }
    }
    if model.diffusion > 0.0 {
        let variance = model.diffusion * seconds / frame.resolution.powi(2);
        end.chunks_exact_mut(cells).for_each(|plane| domain.diffuse(plane, variance));
    }
    (frame, end)
}

/// Which way the obstacles that turn at a node leave it.
enum Turn {
    /// With these probabilities for each number of heading steps.
    By([f32; HEADINGS]),
    /// Whatever way they came, Mass is carried from each heading and cell.
    Towards(Vec<f32>),
}

impl Turn {
    fn of(model: &MotionModel, density: &Density, frame: Window, field: Option<Field>) -> Self {
        match (model.turn_probabilities(), field) {
            (Some(probabilities), _) => Self::By(probabilities),
            (None, Some(field)) => Self::Towards(target_probabilities(density, frame, field)),
            (None, None) => Self::By([1.0 / HEADINGS as f32; HEADINGS]),
        }
    }

    /// How many headings must be told apart on arrival.
    fn planes(&self) -> usize {
        if matches!(self, Self::By(_)) { HEADINGS } else { 1 }
    }

    /// The mass that leaves along heading `k`.
    fn towards(&self, k: usize, arrived: &[f32], leaving: &mut [f32]) {
        let cells = leaving.len();
        match self {
            Self::By(probabilities) => {
                leaving.fill(0.0);
                for (came, plane) in arrived.chunks_exact(cells).enumerate() {
                    add_scaled(leaving, plane, probabilities[(HEADINGS + k - came) % HEADINGS]);
                }
            }
            Self::Towards(probabilities) => {
                let cells = leaving.iter_mut().zip(arrived).zip(&probabilities[k * cells..]);
                vectorised(
                    #[inline(always)]
                    move || cells.for_each(|((leaving, mass), probability)| *leaving = mass * probability),
                );
            }
        }
    }
}

/// A uniform target lies in a thin wedge as often as the wedge is large, which goes with the square
/// of the distance to the field's edge.
fn target_probabilities(density: &Density, frame: Window, field: Field) -> Vec<f32> {
    let mut probabilities = vec![0.0; HEADINGS * frame.cells()];
    // Along one axis, the squared distance to the edge from each cell, going `step` along it per metre.
    let room = |origin: f64, cells: u32, [least, most]: [f64; 2], step: f64| -> Vec<f32> {
        let edge = if step < 0.0 { least } else { most };
        let first = ((edge - origin) / frame.resolution - 0.5) as f32;
        // Adding zero turns −0 into +0, to agree with the choice of the edge.
        let scale = (frame.resolution / step.abs().max(1e-6).copysign(step + 0.0)) as f32;
        (0..cells as i32).map(|cell| ((first - cell as f32) * scale).clamp(1e-3, 1e6).powi(2)).collect()
    };
    for (k, plane) in probabilities.chunks_exact_mut(frame.cells()).enumerate() {
        // Seen from near an edge, the field changes much within one heading's wedge.
        let thirds =
            [-1.0, 0.0, 1.0].map(|third| Point::polar(1.0, density.heading(k) + third * HEADING_STEP / 3.0));
        let [a, b, c] =
            thirds.map(|way| room(frame.origin.x, frame.columns, [field.least.x, field.most.x], way.x));
        let rows = thirds.map(|way| room(frame.origin.y, frame.rows, [field.least.y, field.most.y], way.y));
        let least = |column: f32, row: f32| if column < row { column } else { row };
        for (row, probabilities) in plane.chunks_exact_mut(a.len()).enumerate() {
            let row = [rows[0][row], rows[1][row], rows[2][row]];
            for (probability, ((a, b), c)) in probabilities.iter_mut().zip(a.iter().zip(&b).zip(&c)) {
                *probability = least(*a, row[0]) + least(*b, row[1]) + least(*c, row[2]);
            }
        }
    }
    let scales: Vec<f32> = sum_of_planes(&probabilities, frame.cells()).into_iter().map(f32::recip).collect();
    for plane in probabilities.chunks_exact_mut(frame.cells()) {
        combine(plane, &scales, |probability, scale| probability * scale);
    }
    probabilities
}

#[settings]
pub struct Settings {
    /// The least time between two predictions of a density. Each blurs it a little, so let obstacles cover a cell or two.
    #[param(default = 0.0, min = 0.0, max = 10.0, unit = "s")]
    interval: f64,
}

/// Spreads each density as its motion model says (equation 2), within the field and around the grid's walls.
#[stage]
pub fn predict_densities(
    params: Params<Settings>,
    cx: Context,
    mut densities: Query<&mut Density>,
    models: Every<&MotionModel>,
    field: OptionalQuery<&Field>,
    grid: OptionalQuery<&Grid>,
) -> Result {
    let static_map = StaticMap { field: field.first().copied(), grid: grid.first() };
    let now = cx.time();
    let models: Vec<_> = models.iter().collect();
    let mut due = Vec::new();
    // Stamps are rounded, so a prediction that is due all but exactly is made now.
    for density in densities.iter_mut().filter(|density| now - density.stamp > 0.99 * params.interval) {
        density.check().and_then(|()| density.check_masses())?;
        let model = model_for(density.id, &models)?;
        if model.speed > 0.0 {
            density.speed = model.speed;
        }
        // Once all obstacles are known, the unseen ones' density stands for nobody.
        if density.count > 0.0 {
            due.push((density, model));
        }
    }
    cx.threads().for_each_mut(&mut due, |_, (density, model)| {
        predict(density, model, static_map, now - density.stamp);
        density.stamp = now;
    });
    Ok(())
}

#[cfg(test)]
mod tests;
