//! One obstacle's density over (x, y, θ), and what measurements do to it (section 3).

use std::f64::consts::TAU;

use scanloom_sdk::prelude::*;
use scanloom_types::{Point, wrap_angle};

use crate::Window;
use crate::normal::{CUTOFF_SIGMAS, Footprint, interval_probability};
use crate::sums::{add_scaled, combine, scaled, sum_of_planes, total, vectorised};

/// The number of evenly spaced headings in a [`Density`].
pub const HEADINGS: usize = 16;
pub(crate) const HEADING_STEP: f64 = TAU / HEADINGS as f64;

/// Rows and columns at a window's edge with less mass than this are dropped.
const MIN_EDGE_MASS: f32 = 1e-5;

/// Added to every prior mass, so that a measurement which the model ruled out still has a posterior.
const PRIOR_FLOOR: f32 = 1e-9;
/// The most half cells that a density is predicted on.
const MAX_FINE_CELLS: usize = 800;
/// Coordinates up to this many cells from the origin are exact.
const MAX_CELL_INDEX: f64 = 1e12;

/// Whose density it is.
#[data]
pub enum Standing {
    /// An obstacle that has been detected: a member of the paper's set D.
    Known,
    /// A detection whose association is deferred until it recurs.
    Candidate,
    /// All the obstacles that have never been detected, which share one density.
    Unseen,
}

/// The association likelihood: how well a known obstacle explains a detection.
#[data]
#[derive(Copy, Default)]
pub struct Claim {
    /// The obstacle's id; 0 for one that was never detected.
    pub obstacle: u64,
    /// Its p of equation 7, per square metre.
    pub p: f64,
}

/// Where an obstacle may be, and which way it may be heading.
///
/// Its cells cannot be turned, so `reidentify-tracks` keeps it in the odom frame.
#[component(framed)]
#[derive(Default)]
pub struct Density {
    /// Stays the same from tick to tick; 0 unless the obstacle is known.
    pub id: u64,
    /// Whose it is.
    pub standing: Standing,
    /// How many obstacles it stands for. Below 1, its existence probability.
    pub count: f64,
    /// The time that it is for, in seconds.
    pub stamp: f64,
    /// When the obstacle was last detected, in seconds.
    pub last_seen: f64,
    /// The obstacle's speed, in metres per second.
    pub speed: f64,
    /// The cells that hold any mass.
    pub window: Window,
    /// The side of its cells once it has spread, in metres. While it is narrow, they are half as wide.
    pub cell: f64,
    /// The first of its 16 evenly spaced headings. It follows the measured one, which is thus kept exactly.
    pub first_heading: f64,
    /// For each heading in turn, the probability of each cell of the window. It adds up to 1.
    pub mass: Buf<f32>,
    /// For a candidate, its hit count: in how many frames in a row it was detected.
    pub sightings: u32,
    /// For a candidate: who could have caused its first detection.
    pub claims: Buf<Claim>,
}

/// A measurement of one obstacle, in the frame of the densities.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    pub position: Point,
    /// The standard deviation of the position, along any axis.
    pub sigma: f64,
    /// If it was measured.
    pub heading: Option<Direction>,
}

/// An uncertain heading, in radians.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Direction {
    pub angle: f64,
    pub sigma: f64,
}

impl Measurement {
    /// The fraction of the heading's likelihood that falls to each of the headings from `first` on.
    pub fn heading_probabilities(&self, first: f64) -> [f32; HEADINGS] {
        let Some(Direction { angle, sigma }) = self.heading else { return [1.0 / HEADINGS as f32; HEADINGS] };
        let probabilities: [f32; HEADINGS] = std::array::from_fn(|k| {
            let turn = wrap_angle(first + k as f64 * HEADING_STEP - angle);
            interval_probability(turn, HEADING_STEP, sigma.min(TAU))
        });
        let total: f32 = probabilities.iter().sum();
        probabilities.map(|probability| probability / total)
    }
}

impl Density {
    /// Equal mass on every heading of the cells that are `open`, which is 1 or 0 for each.
    pub(crate) fn uniform(window: Window, open: &[f32]) -> Self {
        let each = 1.0 / (total(open) * HEADINGS as f32);
        let mass = open.iter().map(|open| open * each).collect::<Vec<_>>().repeat(HEADINGS).into();
        Self { count: 1.0, window, cell: window.resolution, mass, ..Self::default() }
    }

    /// The posterior after a measurement: equation 1, or equation 4 if there is no `prior`.
    pub(crate) fn measured(measurement: &Measurement, prior: Option<&Self>, cell: f64) -> Self {
        /// Keeps a hopelessly vague detection from filling the memory.
        const MAX_SIGMA_CELLS: f64 = 16.0;
        let resolution = cell / 2.0;
        let sigma = measurement.sigma.min(MAX_SIGMA_CELLS * resolution);
        let window = Window::around(measurement.position, CUTOFF_SIGMAS * sigma, resolution);
        let first_heading = match (measurement.heading, prior) {
            (Some(heading), _) => heading.angle,
            (None, prior) => prior.map_or(0.0, |prior| prior.first_heading),
        };
        let Footprint { columns, rows, .. } = Footprint::of(window, measurement.position, sigma, resolution);
        let likelihood: Vec<_> =
            rows.iter().flat_map(|row| columns.iter().map(move |column| row * column)).collect();
        let places: Vec<_> = window.centres().map(|centre| prior?.window.index(centre)).collect();
        let mut mass = vec![0.0; HEADINGS * window.cells()];
        let planes =
            mass.chunks_exact_mut(window.cells()).zip(measurement.heading_probabilities(first_heading));
        for (k, (plane, heading)) in planes.enumerate().filter(|(_, (_, heading))| *heading != 0.0) {
            let prior = prior.map(|prior| prior.mass_towards(first_heading + k as f64 * HEADING_STEP));
            for ((mass, likelihood), place) in plane.iter_mut().zip(&likelihood).zip(&places) {
                let prior = prior.as_ref().map_or(1.0, |prior| place.map_or(0.0, prior) + PRIOR_FLOOR);
                *mass = heading * likelihood * prior;
            }
        }
        let mut density = Self { count: 1.0, cell, first_heading, ..Self::default() };
        density.store(window, &mass);
        density
    }

    /// Takes the part of `mass`, which covers `frame`, that is worth keeping.
    pub(crate) fn store(&mut self, frame: Window, mass: &[f32]) {
        let marginal = sum_of_planes(mass, frame.cells());
        let rows: Vec<f32> = marginal.chunks_exact(frame.columns as usize).map(total).collect();
        let columns = sum_of_planes(&marginal, frame.columns as usize);
        let all = total(&rows);
        let kept = |sums: &[f32]| {
            let matters = |sum: &f32| *sum > MIN_EDGE_MASS * all;
            let first = sums.iter().position(matters).unwrap_or(0);
            (first as f64, sums.iter().rposition(matters).unwrap_or(first) as f64 + 1.0)
        };
        let (left, right) = kept(&columns);
        let (bottom, top) = kept(&rows);
        let corner = |column, row| frame.origin + Point::new(column, row) * frame.resolution;
        self.window = Window::between(corner(left, bottom), corner(right, top), frame.resolution);
        let scale = 1.0 / frame.rows_of(self.window).map(|row| total(&marginal[row])).sum::<f32>();
        let length = HEADINGS * self.window.cells();
        if self.mass.len() < length {
            self.mass = Buf::filled(length, 0.0);
        }
        self.mass.truncate(length);
        let mut rows = self.mass.make_mut().chunks_exact_mut(self.window.columns as usize);
        for plane in mass.chunks_exact(frame.cells()) {
            for (place, row) in frame.rows_of(self.window).zip(&mut rows) {
                combine(row, &plane[place], move |_, mass| scaled(mass, scale));
            }
        }
    }

    pub(crate) fn is_halved(&self) -> bool {
        self.window.resolution < 0.75 * self.cell
    }

    /// Goes over to whole cells if it has spread too far to need half ones.
    pub(crate) fn coarsen(&mut self) {
        if self.window.cells() > MAX_FINE_CELLS && self.is_halved() {
            let frame =
                Window { resolution: 2.0 * self.window.resolution, ..self.window }.covering(self.window);
            let planes = self.mass.chunks_exact(self.window.cells());
            let mass: Vec<_> = planes.map(|plane| frame.gather(self.window, plane)).collect();
            self.store(frame, &mass.concat());
        }
    }

    /// Refuses what a script or a plugin may have left in no fit state.
    pub(crate) fn check(&self) -> Result {
        let Self { id, window, .. } = self;
        let near = window.origin.norm() / window.resolution < MAX_CELL_INDEX;
        ensure!(
            near && (1e-3..=1e3).contains(&window.resolution)
                && (1..=Window::MAX_CELLS).contains(&window.cells()),
            "density {id} needs a window of 1 to {} cells of 0.001 to 1000 m, but has {window:?}",
            Window::MAX_CELLS
        );
        let (found, needed) = (self.mass.len(), HEADINGS * window.cells());
        ensure!(found == needed, "density {id} has {found} masses, but its window needs {needed}");
        let numbers = [self.count, self.speed, self.cell, self.first_heading.abs(), self.stamp.abs()];
        ensure!(
            numbers.iter().all(|number| (0.0..f64::INFINITY).contains(number)),
            "density {id} needs a finite count, speed, cell, heading and stamp, the first three not negative"
        );
        Ok(())
    }

    /// The same for the masses themselves, which takes longer.
    pub(crate) fn check_masses(&self) -> Result {
        let negative = vectorised(|| self.mass.iter().fold(false, |negative, mass| negative | (*mass < 0.0)));
        ensure!(
            !negative && total(&self.mass).is_normal(),
            "the masses of density {} must be finite, not negative and not all zero",
            self.id
        );
        Ok(())
    }

    /// The direction of the heading with this number.
    pub fn heading(&self, k: usize) -> f64 {
        self.first_heading + k as f64 * HEADING_STEP
    }

    /// The probability of each cell of the window, with θ integrated out: h of equation 6.
    pub fn marginal(&self) -> Vec<f32> {
        sum_of_planes(&self.mass, self.window.cells())
    }

    /// The mass of a cell, between the two headings nearest to the one given.
    fn mass_towards(&self, heading: f64) -> impl Fn(usize) -> f32 {
        let place = (heading - self.first_heading).rem_euclid(TAU) / HEADING_STEP;
        let cells = self.window.cells();
        let [before, after] =
            [place as usize, place as usize + 1].map(|k| &self.mass[k % HEADINGS * cells..]);
        let fraction = place.fract() as f32;
        move |cell| before[cell] * (1.0 - fraction) + after[cell] * fraction
    }

    /// Equation 7 for each heading, per square metre: the overlap with a normal distribution, once
    /// all mass has gone `travelled` metres straight on.
    pub(crate) fn overlap(&self, centre: Point, sigma: f64, travelled: f64) -> [f64; HEADINGS] {
        let cell = self.window.resolution;
        self.mass_in(centre, cell, sigma, travelled).map(|mass| mass / cell.powi(2))
    }

    /// For each heading, the mass in a square once all has gone `travelled` metres straight on, give
    /// or take `sigma`.
    pub(crate) fn mass_in(&self, centre: Point, side: f64, sigma: f64, travelled: f64) -> [f64; HEADINGS] {
        let (cells, width) = (self.window.cells(), self.window.columns as usize);
        let half = (self.window.far_corner() - self.window.origin) / 2.0;
        if centre.distance(self.window.origin + half)
            > half.norm() + travelled + side + 2.0 * CUTOFF_SIGMAS * sigma
        {
            return [0.0; HEADINGS];
        }
        let footprint =
            |k| Footprint::of(self.window, centre - Point::polar(travelled, self.heading(k)), sigma, side);
        let mut near = None;
        let mut sums = Vec::new();
        std::array::from_fn(|k| {
            let plane = &self.mass[k * cells..][..cells];
            if plane.iter().all(|mass| *mass == 0.0) {
                return 0.0;
            }
            // With no way travelled, all headings share one footprint.
            near.take_if(|_| travelled > 0.0);
            let near = near.get_or_insert_with(|| footprint(k));
            sums.clear();
            sums.resize(near.columns.len(), 0.0);
            for (row, weight) in (near.first_row..).zip(&near.rows) {
                add_scaled(&mut sums, &plane[row * width + near.first_column..], *weight);
            }
            sums.iter().zip(&near.columns).map(|(sum, weight)| sum * weight).sum::<f32>().into()
        })
    }

    /// The probability that a frame misses the obstacle, given the probability of `detection` in each cell.
    pub(crate) fn miss_probability(&self, detection: &[f32]) -> f64 {
        let mut left = self.marginal();
        combine(&mut left, detection, |mass, detection| mass * (1.0 - detection));
        f64::from(total(&left)).max(1e-6)
    }

    /// Equation 1 for a frame that did not detect the obstacle. Returns the probability of that.
    pub(crate) fn update_for_miss(&mut self, detection: &[f32]) -> f64 {
        let miss_probability = self.miss_probability(detection);
        let scale = 1.0 / miss_probability as f32;
        for plane in self.mass.make_mut().chunks_exact_mut(detection.len()) {
            combine(plane, detection, move |mass, detection| mass * (1.0 - detection) * scale);
        }
        miss_probability
    }

    /// Bayes' rule for the existence probability, after a miss that has this probability if the obstacle is there.
    pub(crate) fn update_existence(&mut self, miss_probability: f64) {
        self.count = self.count * miss_probability / (1.0 - self.count + self.count * miss_probability);
    }
}

#[cfg(test)]
mod tests;
