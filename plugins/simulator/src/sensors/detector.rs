//! Sensors that report objects.

use rand::RngExt;
use rand_distr::Poisson;
use scanloom_estimation::covariance::ellipse;
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance2, Detection, FieldOfView, ObjectClass, Point, SensorFrame};

use super::{WorldState, gaussian, mount};
use crate::solid::Solid;
use crate::world::Body;

#[settings]
pub enum Reports {
    /// Only what is moving, as a Doppler radar does.
    Movers,
    /// Parked cars and trees too.
    Everything,
}

#[settings]
pub enum BlockedBy {
    /// It sees through everything.
    Nothing,
    /// Scenery, trees, cars and trucks: it looks over or past people and two-wheelers.
    Large,
    /// Whatever blocks a laser.
    Everything,
}

#[settings]
pub struct Detector {
    /// On the vehicle: `[x, y, heading]`.
    #[param(default, min = -360.0, max = 360.0, unit = "m, m, °")]
    mount: [f64; 3],
    /// Frames in a second.
    #[param(default = 10.0, min = 0.01, max = 1000.0, unit = "Hz")]
    pub rate: f64,
    /// The sector's whole opening.
    #[param(default = 80.0, min = 0.1, max = 360.0, unit = "°")]
    field_of_view: f64,
    /// How far it sees.
    #[param(default = 30.0, above = 0.0, max = 1e5, unit = "m")]
    range: f64,
    /// The range's standard deviation is a + b·r + c·r², given as `[a, b, c]`. Stereo errs by r².
    #[param(default = [0.2, 0.0, 0.0], min = 0.0, max = 100.0, unit = "m, 1, 1/m")]
    range_noise: [f64; 3],
    /// The standard deviation across the line of sight is a + b·r, given as `[a, b]`.
    #[param(default = [0.05, 1.0], min = 0.0, max = 90.0, unit = "m, °")]
    bearing_noise: [f64; 2],
    /// The fraction of the objects in sight that a frame leaves out.
    #[param(default = 0.1, min = 0.0, max = 1.0)]
    misses: f64,
    /// The mean number of false detections in a frame, spread evenly over the sector.
    #[param(default = 0.2, min = 0.0, max = 1e5)]
    clutter: f64,
    /// What every detection says of itself, false ones too; by default the stage's `confidence`.
    #[param(min = 0.0, max = 1.0)]
    pub confidence: Option<f64>,
    /// Whether it reports sizes.
    #[param(default = false)]
    sizes: bool,
    /// What it reports.
    #[param(default = Reports::Movers)]
    reports: Reports,
    /// What it cannot see past.
    #[param(default = BlockedBy::Large)]
    blocked_by: BlockedBy,
}

impl Detector {
    /// The frame, and its detections from right to left, so that their order gives nothing away.
    pub fn detect(
        &self,
        name: &str,
        state: &mut WorldState,
        random: &mut Random,
    ) -> (SensorFrame, Vec<Detection>) {
        let view = FieldOfView {
            mount: mount(self.mount),
            angle: self.field_of_view.to_radians(),
            range: self.range,
        };
        let frame = SensorFrame { sensor: name.into(), stamp: state.stamp, view };
        let sensor = state.vehicle * view.mount;
        let to_sensor = sensor.inverse().transform();
        let occluders = self.occluders(sensor.position(), state);

        // Each in the sensor's frame, with its length and width.
        let mut found = Vec::new();
        for (index, body) in state.bodies.iter_mut().enumerate() {
            let place = to_sensor(body.solid.centre);
            let reported = self.reports == Reports::Everything || body.truth.velocity != Point::ZERO;
            let covered = reported && place.norm() <= view.range && place.angle().abs() <= view.angle / 2.0;
            if covered && is_visible(sensor.position(), &body.solid, index, &occluders) {
                body.truth.visible = true;
                if !random.random_bool(self.misses) {
                    let error = self.sigmas(place.norm()).map(|sigma| gaussian(sigma, random));
                    let size = if self.sizes {
                        [body.truth.outline.length, body.truth.outline.width]
                    } else {
                        [0.0; 2]
                    };
                    found.push((place + Point::from(error).rotated(place.angle()), size));
                }
            }
        }
        for _ in 0..Poisson::new(self.clutter).map_or(0.0, |count| random.sample(count)) as usize {
            let range = random.random::<f64>().sqrt();
            let bearing = random.random::<f64>() - 0.5;
            found.push((Point::polar(view.range * range, view.angle * bearing), [0.0; 2]));
        }
        found.sort_by_cached_key(|(place, _)| (place.angle() * 1e9) as i64);

        let to_vehicle = view.mount.transform();
        let detection = |(place, [length, width]): (Point, [f64; 2])| Detection {
            sensor: frame.sensor.clone(),
            stamp: frame.stamp,
            position: to_vehicle(place),
            covariance: self.covariance(place.norm(), view.mount.yaw + place.angle()),
            confidence: self.confidence.unwrap_or_default(),
            length,
            width,
            sensors: 1,
        };
        let detections = found.into_iter().map(detection).collect();
        (frame, detections)
    }

    /// Along and across the line of sight.
    fn sigmas(&self, range: f64) -> [f64; 2] {
        let ([a, b, c], [floor, degrees]) = (self.range_noise, self.bearing_noise);
        [a + (b + c * range) * range, floor + degrees.to_radians() * range]
    }

    fn covariance(&self, range: f64, bearing: f64) -> Covariance2 {
        /// In metres: keeps a perfect sensor's covariance invertible.
        const MIN_SIGMA: f64 = 1e-3;
        let [along, across] = self.sigmas(range).map(|sigma| sigma.max(MIN_SIGMA));
        ellipse(bearing, along, across)
    }

    /// The solids in range that block its view, each with its body's index.
    fn occluders(&self, origin: Point, state: &WorldState) -> Vec<(Solid, Option<usize>)> {
        let small =
            |body: &Body| matches!(body.truth.class, ObjectClass::Pedestrian | ObjectClass::TwoWheeler);
        if self.blocked_by == BlockedBy::Nothing {
            return Vec::new();
        }
        let bodies = state.bodies.iter().enumerate();
        let bodies = bodies.filter(|(_, body)| self.blocked_by == BlockedBy::Everything || !small(body));
        let scenery = state.scenery.iter().map(|solid| (solid, None));
        let all = scenery.chain(bodies.map(|(index, body)| (&body.solid, Some(index))));
        all.filter(|(solid, _)| solid.is_near(origin, self.range))
            .map(|(solid, body)| (*solid, body))
            .collect()
    }
}

/// Whether the middle of a body's outline shows, or either side of it.
fn is_visible(origin: Point, target: &Solid, index: usize, occluders: &[(Solid, Option<usize>)]) -> bool {
    const SIDES: [f64; 3] = [0.0, -0.6, 0.6];
    let offset = target.centre - origin;
    let range = target.centre.distance(origin);
    let side = offset.perpendicular() * (target.half_width_across(offset / range) / range);
    SIDES.into_iter().map(|fraction| offset + side * fraction).any(|aim| {
        let direction = aim / aim.norm();
        let blocks = |solid: &Solid| {
            direction.cross(solid.centre - origin).abs() <= solid.bounding_radius
                && solid.hit(origin, direction).is_some_and(|hit| hit < range)
        };
        !occluders.iter().any(|(solid, body)| *body != Some(index) && blocks(solid))
    })
}
