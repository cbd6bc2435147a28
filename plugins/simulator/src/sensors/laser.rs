//! Ray casting, solid by solid: each is tried only against the beams that can reach it.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use rand::RngExt;
use rand_distr::Exp1;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Scan, wrap_angle};

use super::{WorldState, gaussian, mount};
use crate::solid::Solid;
use crate::surface::{Entry, Surface, happens};

/// A body counts as visible when this many beams hit it.
const MIN_HITS: u32 = 2;
/// The reflectance for which data sheets state a laser's range.
const RATED_REFLECTANCE: f64 = 0.1;
/// What asphalt scatters back of a beam that grazes it.
const GROUND_BACKSCATTER: f64 = 0.03;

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
    /// Where half the echoes of a 10% reflector, met head-on, are lost. Dark paint and grazing sides
    /// fade sooner. Without it, nothing fades.
    #[param(above = 0.0, max = 1e4, unit = "m")]
    fade_range: Option<f64>,
    /// Above the ground. With it, beams can meet the ground, and pass over things, under cars and
    /// through their windows.
    #[param(above = 0.0, max = 100.0, unit = "m")]
    pub height: Option<f64>,
    /// Makes it a slice of a roof lidar's sweep, which looks over whatever is nearer than this, and
    /// shows what lies behind a faded echo.
    #[param(min = 0.0, max = 100.0, unit = "m")]
    blind_range: Option<f64>,
}

/// One beam, and the nearest thing that it has met so far.
struct Ray {
    origin: Point,
    direction: Point,
    /// How far it rises in a metre.
    slope: f64,
    echo: Echo,
}

#[derive(Clone, Copy, Default)]
struct Echo {
    range: f64,
    penetration: f64,
    /// Too weak to be measured.
    faded: bool,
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
        self.meet_ground(&mut fan, random);
        let (origin, radius) = (fan.start.position(), self.range + fan.travel);
        for solid in state.scenery.iter().filter(|solid| solid.is_near(origin, radius)) {
            fan.cast(solid, |ray, range| self.echo(ray, range, solid, random));
        }
        for (index, body) in
            state.bodies.iter().enumerate().filter(|(_, body)| body.solid.is_near(origin, radius))
        {
            // A mover is caught where it is when the sweep passes its middle.
            let beam =
                (fan.bearing(body.solid.centre) - opening / 2.0 + PI).rem_euclid(TAU) - PI + opening / 2.0;
            for mut solid in body.parts().iter().copied() {
                solid.centre += body.truth.velocity * (self.sweep * (beam / opening).clamp(0.0, 1.0));
                fan.cast(&solid, |ray, range| {
                    Some(Echo { body: Some(index), ..self.echo(ray, range, &solid, random)? })
                });
            }
        }

        let mut hits = vec![0; state.bodies.len()];
        let echoes = fan.rays.iter().map(|ray| ray.echo);
        echoes
            .clone()
            .filter(|echo| !echo.faded)
            .filter_map(|echo| echo.body)
            .for_each(|body| hits[body] += 1);
        state.bodies.iter_mut().zip(hits).for_each(|(body, hits)| body.truth.visible |= hits >= MIN_HITS);
        scan.ranges = echoes.map(|echo| self.reading(echo, random)).collect();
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
            let echo = Echo { range: self.range, ..Echo::default() };
            rays.push(Ray { origin, direction, slope: state.tilt.dot(direction), echo });
            origin += shift;
            direction = advance(direction);
        }
        let travel = shift.norm() * self.beams as f64;
        let turn = state.velocity.yaw_rate.abs() * self.sweep;
        Fan { rays, start, step: scan.angle_step, travel, turn }
    }

    fn meet_ground(&self, fan: &mut Fan, random: &mut Random) {
        let Some(height) = self.height else { return };
        for ray in fan.rays.iter_mut().filter(|ray| height + ray.slope * self.range < 0.0) {
            let range = height / -ray.slope;
            let faded = self.fades(range, || GROUND_BACKSCATTER, random);
            ray.echo = Echo { range, faded, ..Echo::default() };
        }
    }

    /// What comes back from a solid whose outline a ray enters at `range`. `None` if the ray goes on.
    fn echo(&self, ray: &Ray, range: f64, solid: &Solid, random: &mut Random) -> Option<Echo> {
        if self.blind_range.is_some_and(|blind_range| range < blind_range) {
            return None;
        }
        let entry = Entry {
            point: ray.origin + ray.direction * range,
            direction: ray.direction,
            height: self.height.map(|height| height + ray.slope * range),
        };
        let range = range + entry.depth_in(solid, random)?;
        let Surface { reflectance, penetration, .. } = solid.surface;
        // Leaves face every way, so a hedge has no grazing side.
        let incidence = || if penetration > 0.0 { 1.0 } else { solid.incidence(entry.point, ray.direction) };
        let faded = self.fades(range, || reflectance * incidence(), random);
        let shows_what_is_behind = faded && self.blind_range.is_some();
        (!shows_what_is_behind).then_some(Echo { range, penetration, faded, body: None })
    }

    /// An echo's mean power is that of a Lambertian target, backscatter / range². Speckle spreads it
    /// exponentially (Swerling's case I), and what falls below the receiver's threshold is lost.
    fn fades(&self, range: f64, backscatter: impl FnOnce() -> f64, random: &mut Random) -> bool {
        self.fade_range.is_some_and(|fade_range| {
            let relative_power = backscatter() / RATED_REFLECTANCE * (fade_range / range).powi(2);
            happens(1.0 - 0.5_f64.powf(relative_power.recip()), random)
        })
    }

    fn reading(&self, echo: Echo, random: &mut Random) -> f32 {
        if echo.range >= self.range || echo.faded || random.random_bool(self.dropouts) {
            return Scan::NO_RETURN;
        }
        let depth =
            if echo.penetration > 0.0 { echo.penetration * random.sample::<f64, _>(Exp1) } else { 0.0 };
        match echo.range + depth + gaussian(self.noise, random) {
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

    /// `echo` says what comes back to a ray that enters the solid's outline at a range.
    fn cast(&mut self, solid: &Solid, mut echo: impl FnMut(&Ray, f64) -> Option<Echo>) {
        let nearest = solid.centre.distance(self.start.position()) - solid.bounding_radius - self.travel;
        for beams in self.beams_towards(solid) {
            for ray in self.rays[beams].iter_mut().filter(|ray| ray.echo.range > nearest) {
                if let Some(range) = solid.hit(ray.origin, ray.direction)
                    && range < ray.echo.range
                    && let Some(echo) = echo(ray, range)
                    && echo.range < ray.echo.range
                {
                    ray.echo = echo;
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
            let mut state = WorldState {
                stamp: 0.0,
                vehicle,
                velocity,
                tilt: Point::ZERO,
                scenery: &scenery,
                bodies: Vec::new(),
            };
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
