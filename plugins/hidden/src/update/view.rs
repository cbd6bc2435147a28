//! What a frame of conic sensors covers.

use scanloom_types::{FieldOfView, Point, Pose};

use crate::field::StaticMap;
use crate::{Field, Window};

/// A sensor's sector in the map frame.
#[derive(Clone, Copy)]
pub(crate) struct Cone {
    pub apex: Point,
    axis: Point,
    cosine: f64,
    range: f64,
}

impl Cone {
    pub fn of(vehicle: Pose, view: FieldOfView) -> Self {
        let sensor = vehicle * view.mount;
        let cosine = (view.angle / 2.0).min(std::f64::consts::PI).cos();
        Self { apex: sensor.position(), axis: Point::polar(1.0, sensor.yaw), cosine, range: view.range }
    }

    #[inline]
    pub fn covers(&self, point: Point) -> bool {
        let ray = point - self.apex;
        let square = ray.dot(ray);
        let along = ray.dot(self.axis);
        // `along >= range * cosine`, with both sides squared under their own signs to spare a root.
        square <= self.range * self.range && along * along.abs() >= square * self.cosine * self.cosine.abs()
    }
}

/// The probability of detecting an obstacle in each cell that is within range.
pub(super) struct View {
    window: Window,
    probability: Vec<f32>,
}

impl View {
    pub fn new(cones: &[Cone], detection: f64, field: Field, static_map: StaticMap, resolution: f64) -> Self {
        let bounds = |cone: &Cone| Window::around(cone.apex, cone.range.min(1e4), resolution);
        let window = cones.iter().map(bounds).reduce(Window::union).unwrap_or_default();
        let window = field.window(resolution).intersection(window);
        let parts = window.subdivide(3);
        let covered_fraction = |cone: &Cone, centre: Point| {
            if cone.apex.distance(centre) > cone.range + resolution {
                return 0.0;
            }
            let covered = parts.iter().filter(|part| cone.covers(centre + **part)).count();
            if covered > 0 && static_map.has_line_of_sight(cone.apex, centre) {
                covered as f64 / parts.len() as f64
            } else {
                0.0
            }
        };
        let probability = |centre| {
            (detection * cones.iter().map(|cone| covered_fraction(cone, centre)).fold(0.0, f64::max)) as f32
        };
        Self { window, probability: window.centres().map(probability).collect() }
    }

    /// The probability for each cell of another window.
    pub fn over(&self, window: Window) -> Vec<f32> {
        let mut probability = vec![0.0; window.cells()];
        let shared = window.intersection(self.window);
        // For each shared column or row, which of the view's holds its middle.
        let axis = |start: f64, cells: u32, own_start: f64, own_cells: u32| {
            (0..cells).map(move |cell| {
                let at = (start + (f64::from(cell) + 0.5) * window.resolution - own_start)
                    / self.window.resolution;
                (0.0..own_cells.into()).contains(&at).then_some(at as usize)
            })
        };
        let Window { origin, columns, rows, .. } = self.window;
        let across: Vec<_> = axis(shared.origin.x, shared.columns, origin.x, columns).collect();
        for (place, row) in window.rows_of(shared).zip(axis(shared.origin.y, shared.rows, origin.y, rows)) {
            let Some(row) = row.map(|row| &self.probability[row * columns as usize..]) else { continue };
            for (probability, column) in probability[place].iter_mut().zip(&across) {
                *probability = column.map_or(0.0, |column| row[column]);
            }
        }
        probability
    }
}
