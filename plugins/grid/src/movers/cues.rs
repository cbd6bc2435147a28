//! What one sighting says about a blob: the cues that tell movers from clutter.

use scanloom_sdk::prelude::*;
use scanloom_types::Point;

use super::occupancy::Counts;
use super::outline::{Seen, extents};

/// How many cues there are.
pub const CUES: usize = 17;

/// A number for each cue. The defaults are weights from `plugins/grid/training/train.py`.
#[settings]
#[derive(Copy)]
pub struct PerCue {
    /// The places that it has left are seen to be empty.
    #[param(default = 0.8, min = -100.0, max = 100.0)]
    departure: f64,
    /// Its place was taken before it came.
    #[param(default = -3.0, min = -100.0, max = 100.0)]
    occupied: f64,
    /// It stands apart from static things.
    #[param(default = 0.6, min = -100.0, max = 100.0)]
    isolation: f64,
    /// It keeps its course from one sighting to the next.
    #[param(default = 2.6, min = -100.0, max = 100.0)]
    straight: f64,
    /// It moves along the line of sight, and so across its own surface.
    #[param(default = 2.4, min = -100.0, max = 100.0)]
    radial: f64,
    /// It goes the vehicle's way.
    #[param(default = 0.2, min = -100.0, max = 100.0)]
    with_view: f64,
    /// It does so, and only beams without a return find its places empty: the glint of a dark wall.
    #[param(default = -5.1, min = -100.0, max = 100.0)]
    glint: f64,
    /// It is a line that slides along itself at the pace of the view: a hedge that a tilted laser cuts.
    #[param(default = -3.6, min = -100.0, max = 100.0)]
    sliding: f64,
    /// The view moves much faster than it does.
    #[param(default = -0.2, min = -100.0, max = 100.0)]
    parallax: f64,
    /// It is slower than a walker.
    #[param(default = -2.0, min = -100.0, max = 100.0)]
    slow: f64,
    /// Its extent changes.
    #[param(default = -2.3, min = -100.0, max = 100.0)]
    growth: f64,
    /// It is wider than any road user: the ground, where the laser dips.
    #[param(default = -1.1, min = -100.0, max = 100.0)]
    wide: f64,
    /// It is thinner than a leg.
    #[param(default = -1.4, min = -100.0, max = 100.0)]
    thin: f64,
    /// It is well resolved, and of a leg's size.
    #[param(default = 3.1, min = -100.0, max = 100.0)]
    leg: f64,
    /// It has few returns.
    #[param(default = -0.5, min = -100.0, max = 100.0)]
    sparse: f64,
    /// It comes and goes.
    #[param(default = -2.1, min = -100.0, max = 100.0)]
    flicker: f64,
    /// Many other blobs show motion and are no movers.
    #[param(default = -2.1, min = -100.0, max = 100.0)]
    clutter: f64,
}

impl PerCue {
    pub fn to_array(self) -> [f64; CUES] {
        [
            self.departure,
            self.occupied,
            self.isolation,
            self.straight,
            self.radial,
            self.with_view,
            self.glint,
            self.sliding,
            self.parallax,
            self.slow,
            self.growth,
            self.wide,
            self.thin,
            self.leg,
            self.sparse,
            self.flicker,
            self.clutter,
        ]
    }
}

/// In metres.
const MAX_VEHICLE_WIDTH: f64 = 2.5;
pub const LEG_WIDTH: std::ops::Range<f64> = 0.1..0.3;
/// In metres per second: a slow walk, and what is lost in the noise.
const STROLLING_SPEED: f64 = 0.8;
const SPEED_RESOLUTION: f64 = 0.3;
/// The extent of a rigid object varies by this many metres and this fraction, besides the beams' spacing.
const EXTENT_NOISE: f64 = 0.15;
const RELATIVE_EXTENT_NOISE: f64 = 0.1;
/// A contour slides at about this fraction of the view's speed along it, give or take the second fraction.
const SLIDING_MEAN: f64 = 0.7;
const SLIDING_SIGMA: f64 = 0.6;
/// No scene is taken to have fewer clutter blobs, since a quiet moment proves little.
const MIN_CLUTTER: usize = 3;

/// One sighting of a followed blob, in the odom frame.
pub struct Sighting<'a> {
    pub seen: Seen<'a>,
    pub centroid: Point,
    /// With this sighting, and before it. Zero until known.
    pub velocity: Point,
    pub previous_velocity: Point,
    /// That of the step from the last sighting to this one.
    pub step_velocity: Point,
    /// That of a point here which is fixed to the vehicle.
    pub view_velocity: Point,
    /// By how many metres its extent has changed since the last sighting.
    pub growth: f64,
    /// How many sweeps have missed it since then.
    pub misses: u32,
    /// What earlier sweeps found in its place.
    pub arrival: Counts,
    /// What this sweep finds in its earlier places.
    pub departure: Counts,
    /// The distance to the nearest static return that is not its own.
    pub gap: f64,
    /// How many followed blobs are no movers.
    pub clutter: usize,
}

impl Sighting<'_> {
    /// Each cue is bounded or logarithmic, so that no one outlier decides. `scale` is the scene's, in metres.
    pub fn cues(&self, scale: f64) -> PerCue {
        let (speed, spacing, returns) = (self.velocity.norm(), self.seen.spacing, self.seen.points.len());
        let [along, across] = extents(self.seen.points, self.velocity.angle()).map(|[low, high]| high - low);
        let extent = along.hypot(across);
        let elongation = ((along - across) / (along + across + scale)).max(0.0);
        let line_of_sight = self.centroid - self.seen.laser;
        let with_view = alignment(self.view_velocity, self.velocity);
        // These need a course, and so say nothing at first.
        let of_motion = |cue: f64| if speed > 0.0 { cue } else { 0.0 };
        PerCue {
            departure: self.departure.log_likelihood_ratio().clamp(-4.0, 4.0),
            occupied: self.arrival.hit_fraction(),
            isolation: (self.gap / (scale + 2.0 * spacing)).clamp(0.5, 6.0).ln(),
            straight: alignment(self.step_velocity, self.previous_velocity),
            radial: line_of_sight.dot(self.velocity).abs() / (line_of_sight.norm() * speed).max(f64::EPSILON),
            with_view,
            glint: (self.arrival + self.departure).lost_fraction() * (1.0 + with_view) / 2.0,
            sliding: of_motion(elongation * self.sliding_likelihood()),
            parallax: of_motion((self.view_velocity.norm() / (speed + SPEED_RESOLUTION)).ln_1p()),
            slow: of_motion((STROLLING_SPEED / speed).ln().clamp(0.0, 2.0)),
            growth: (self.growth.abs() / (EXTENT_NOISE + RELATIVE_EXTENT_NOISE * extent + spacing)).ln_1p(),
            wide: of_motion((across - MAX_VEHICLE_WIDTH).clamp(0.0, 2.0)),
            thin: (LEG_WIDTH.start / (extent + spacing)).ln().clamp(0.0, 2.0),
            leg: f64::from(returns >= 3 && extent < LEG_WIDTH.end),
            sparse: (returns as f64).recip(),
            flicker: f64::from(self.misses).ln_1p(),
            clutter: (self.clutter.max(MIN_CLUTTER) as f64).ln_1p(),
        }
    }

    /// How well its speed fits that of the view along its course, from 0 to 1.
    fn sliding_likelihood(&self) -> f64 {
        let speed = self.velocity.norm();
        let expected = SLIDING_MEAN * self.view_velocity.dot(self.velocity) / speed;
        let sigma = SLIDING_SIGMA * self.view_velocity.norm() + SPEED_RESOLUTION / 3.0;
        (-((speed - expected) / sigma).powi(2) / 2.0).exp()
    }
}

/// The cosine between two velocities, which goes to zero as either is lost in the noise.
fn alignment(one: Point, other: Point) -> f64 {
    one.dot(other) / ((one.norm() + SPEED_RESOLUTION) * (other.norm() + SPEED_RESOLUTION))
}
