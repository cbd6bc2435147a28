//! Ray casting, solid by solid: each is tried only against the beams that can reach it.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use rand::RngExt;
use rand_distr::Exp1;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Scan, wrap_angle};

use super::{WorldState, gaussian, mount};
use crate::solid::Solid;

/// A body counts as visible when this many beams hit it.
const MIN_HITS: u32 = 2;

#[settings(check = Self::check)]
pub struct Laser {
    /// On the vehicle: `[x, y, heading]`.
    #[param(default, min = -360.0, max = 360.0, unit = "m, m, °")]
    mount: [f64; 3],
    /// Scans in a second.
    #[param(default = 10.0, min = 0.01, max = 1000.0, unit = "Hz")]
    pub rate: f64,
    /// Beams in a scan.
    #[param(default = 361, min = 2, max = Scan::MAX_BEAMS)]
    beams: usize,
    /// The fan's whole opening.
    #[param(default = 180.0, min = 0.1, max = 360.0, unit = "°")]
    field_of_view: f64,
    /// How far it sees.
    #[param(default = 50.0, above = 0.0, max = 1e4, unit = "m")]
    range: f64,
    /// How long a scan takes, during which everything moves on.
    #[param(default = 0.0, min = 0.0, max = 1.0, unit = "s")]
    sweep: f64,
    /// The standard deviation of a range.
    #[param(default = 0.02, min = 0.0, max = 10.0, unit = "m")]
    noise: f64,
    /// The fraction of hits that come back as no return.
    #[param(default = 0.01, min = 0.0, max = 1.0)]
    dropouts: f64,
}

/// One beam, and the nearest thing that it has met so far.
struct Ray {
    origin: Point,
    direction: Point,
    range: f64,
    penetration: f64,
    body: Option<usize>,
}

/// The beams of one scan, in the scene's frame.
struct Fan {
    rays: Vec<Ray>,
    /// The laser as the scan begins, facing along the first beam.
    start: Pose,
    step: f64,
    /// How far the laser moves and turns until the scan ends.
    travel: f64,
    turn: f64,
}

impl Laser {
    fn check(&self) -> Result {
        ensure!(
            self.sweep * self.rate <= 1.0,
            "a `sweep` of {} s is too long for {} Hz",
            self.sweep,
            self.rate
        );
        Ok(())
    }

    pub fn scan(&self, name: &str, state: &mut WorldState, random: &mut Random) -> Scan {
        let opening = self.field_of_view.to_radians();
        let mut scan = Scan {
            sensor: name.into(),
            stamp: state.stamp,
            mount: mount(self.mount),
            first_angle: -opening / 2.0,
            // A full circle has no second beam in the first one's direction.
            angle_step: (opening / (self.beams - 1) as f64).min(TAU / self.beams as f64),
            beam_interval: self.sweep / self.beams as f64,
            max_range: self.range,
            ranges: Buf::new(),
        };
        let mut fan = self.fan(&scan, state);
        let (origin, radius) = (fan.start.position(), self.range + fan.travel);
        for solid in state.scenery.iter().filter(|solid| solid.is_near(origin, radius)) {
            fan.cast(solid, None);
        }
        for (index, body) in
            state.bodies.iter().enumerate().filter(|(_, body)| body.solid.is_near(origin, radius))
        {
            // A mover is caught where it is when the sweep passes its middle.
            let beam =
                (fan.bearing(body.solid.centre) - opening / 2.0 + PI).rem_euclid(TAU) - PI + opening / 2.0;
            let mut solid = body.solid;
            solid.centre += body.truth.velocity * (self.sweep * (beam / opening).clamp(0.0, 1.0));
            fan.cast(&solid, Some(index));
        }

        let mut hits = vec![0; state.bodies.len()];
        fan.rays.iter().filter_map(|ray| ray.body).for_each(|body| hits[body] += 1);
        state.bodies.iter_mut().zip(hits).for_each(|(body, hits)| body.truth.visible |= hits >= MIN_HITS);
        scan.ranges = fan.rays.iter().map(|ray| self.reading(ray, random)).collect();
        scan
    }

    fn fan(&self, scan: &Scan, state: &WorldState) -> Fan {
        let first = scan.mount * Pose::new(0.0, 0.0, scan.first_angle);
        let start = state.vehicle * first;
        let end = state.vehicle * state.velocity.over(self.sweep) * first;
        let shift = (end.position() - start.position()) / self.beams as f64;
        let advance =
            Pose::new(0.0, 0.0, scan.angle_step + state.velocity.yaw_rate * scan.beam_interval).transform();
        let mut origin = start.position();
        let mut direction = Point::polar(1.0, start.yaw);
        let mut rays = Vec::with_capacity(self.beams);
        for _ in 0..self.beams {
            rays.push(Ray { origin, direction, range: self.range, penetration: 0.0, body: None });
            origin += shift;
            direction = advance(direction);
        }
        let travel = shift.norm() * self.beams as f64;
        let turn = state.velocity.yaw_rate.abs() * self.sweep;
        Fan { rays, start, step: scan.angle_step, travel, turn }
    }

    fn reading(&self, ray: &Ray, random: &mut Random) -> f32 {
        if ray.range >= self.range || random.random_bool(self.dropouts) {
            return Scan::NO_RETURN;
        }
        let depth = if ray.penetration > 0.0 { ray.penetration * random.sample::<f64, _>(Exp1) } else { 0.0 };
        match ray.range + depth + gaussian(self.noise, random) {
            ..=0.0 => Scan::INVALID,
            range if range < self.range => range as f32,
            _ => Scan::NO_RETURN,
        }
    }
}

impl Fan {
    /// From the first beam, between −π and π.
    fn bearing(&self, point: Point) -> f64 {
        wrap_angle((point - self.start.position()).angle() - self.start.yaw)
    }

    /// The beams that may meet a solid: up to two runs, since the fan may wrap round.
    fn beams_towards(&self, solid: &Solid) -> [Range<usize>; 2] {
        let count = self.rays.len();
        let sine = (solid.bounding_radius + self.travel) / solid.centre.distance(self.start.position());
        if sine >= 1.0 || self.turn > PI / 2.0 {
            return [0..count, 0..0];
        }
        let middle = self.bearing(solid.centre);
        let half = sine.asin() + self.turn;
        let beam = |angle: f64| ((angle / self.step).ceil() as usize).min(count);
        [middle, middle + TAU].map(|middle| beam(middle - half)..beam(middle + half))
    }

    fn cast(&mut self, solid: &Solid, body: Option<usize>) {
        let nearest = solid.centre.distance(self.start.position()) - solid.bounding_radius - self.travel;
        for beams in self.beams_towards(solid) {
            for ray in self.rays[beams].iter_mut().filter(|ray| ray.range > nearest) {
                if let Some(range) = solid.hit(ray.origin, ray.direction).filter(|&range| range < ray.range) {
                    ray.range = range;
                    ray.penetration = solid.penetration;
                    ray.body = body;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use scanloom_types::{Rectangle, Twist};

    use super::*;

    #[test]
    fn a_scan_on_the_move_equals_trying_every_beam_against_everything() {
        let mut random = Random::seed_from_u64(2);
        let mut pose = || Pose::from([30.0, 30.0, 3.0].map(|limit| limit * random.random_range(-1.0..1.0)));
        let scenery: Vec<_> =
            (0..60).map(|_| Solid::new(Rectangle { pose: pose(), length: 4.0, width: 1.0 }, 0.3)).collect();
        for (field_of_view, vehicle) in
            [100.0, 270.0, 360.0].into_iter().cycle().take(30).map(|fan| (fan, pose()))
        {
            let exact = Laser { noise: 0.0, dropouts: 0.0, range: 25.0, ..Laser::default() };
            let laser = Laser { field_of_view, mount: [2.0, 0.5, 140.0], sweep: 0.02, ..exact };
            let velocity = Twist { forward: 20.0, left: 0.0, yaw_rate: 0.5 };
            let mut state =
                WorldState { stamp: 0.0, vehicle, velocity, scenery: &scenery, bodies: Vec::new() };
            let scan = laser.scan("front", &mut state, &mut Random::seed_from_u64(0));
            let wrong = scan.ranges.iter().enumerate().filter(|&(beam, &found)| {
                let then = vehicle * velocity.over(scan.delay(beam));
                let (origin, direction) =
                    (then * scan.mount.position(), Point::polar(1.0, then.yaw + scan.bearing(beam)));
                let range =
                    scenery.iter().filter_map(|solid| solid.hit(origin, direction)).fold(25.0, f64::min);
                (f64::from(found).min(25.0) - range).abs() > 0.02
            });
            // The laser's arc is taken for a straight line, which can tip a grazing beam.
            assert!(wrong.count() <= 1);
        }
    }
}
