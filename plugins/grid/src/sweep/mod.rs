//! De-skewing: a scan with the vehicle's own motion taken out.

mod normals;

use scanloom_mapping::beam_timing::{BeamTiming, retimed};
use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Scan, Twist};

use crate::PredictedMotion;

/// What a return came from.
#[data]
pub enum ReturnClass {
    /// A place that was not seen before.
    Unknown,
    /// Part of the static map.
    Static,
    /// Something that moves.
    Moving,
}

/// Where one beam ended.
#[data]
#[derive(Copy, Default)]
pub struct Return {
    /// In the vehicle frame at the sweep's stamp.
    pub point: Point,
    /// The unit normal of the straight surface that it lies on; zero if it lies on none.
    pub normal: Point,
    /// Its index in the scan.
    pub beam: u32,
    /// What it came from.
    pub class: ReturnClass,
}

/// One scan's returns as if all had been measured at one instant.
#[component]
#[derive(Default)]
pub struct Sweep {
    /// The scan as it was measured, with any beam times that were learned, and its beams in the order of time.
    pub scan: Scan,
    /// That instant, in seconds: the same for all the sweeps of a tick.
    pub stamp: f64,
    /// The vehicle's velocity during the scan.
    pub velocity: Twist,
    /// In the order of their beams.
    pub returns: Buf<Return>,
}

/// No planar laser sees this many metres, so a longer range is a fault.
const MAX_RANGE: f64 = 10_000.0;

impl Sweep {
    fn new(scan: Scan, stamp: f64, velocity: Twist, settings: &Settings) -> Self {
        let usable = settings.min_range..MAX_RANGE;
        let deskewed = Deskewed::new(&scan, velocity).at(stamp).returns();
        let mut returns: Vec<_> = deskewed
            .filter(|&(beam, _)| usable.contains(&scan.ranges[beam].into()))
            .map(|(beam, point)| Return { point, beam: beam as u32, ..Return::default() })
            .collect();
        normals::estimate(&mut returns, settings.surface_span);
        Self { scan, stamp, velocity, returns: returns.into() }
    }

    /// The same sweep, de-skewed for another velocity.
    pub(crate) fn with_velocity(&self, velocity: Twist) -> Self {
        let (scan, view) = (&self.scan, Deskewed::new(&self.scan, velocity).at(self.stamp));
        let turn_rate = velocity.yaw_rate - self.velocity.yaw_rate;
        let moved = |hit: &Return| {
            let beam = hit.beam as usize;
            let measured = scan.mount.position() + Point::polar(scan.ranges[beam].into(), scan.bearing(beam));
            let normal = hit.normal.rotated(turn_rate * scan.delay(beam));
            Return { point: view.point(beam, measured), normal, ..*hit }
        };
        Self { velocity, returns: self.returns.iter().map(moved).collect(), ..self.clone() }
    }

    /// Its scan, de-skewed to its stamp.
    #[inline]
    pub fn view(&self) -> Deskewed<'_> {
        Deskewed::new(&self.scan, self.velocity).at(self.stamp)
    }

    /// De-skews a point in the vehicle frame of a beam's instant.
    pub fn steadied(&self, beam: usize, point: Point) -> Point {
        self.view().point(beam, point)
    }

    /// Where the laser was when it measured a beam.
    pub fn origin(&self, beam: usize) -> Point {
        self.view().origin(beam)
    }

    /// The distance between neighbouring beams at a point.
    pub(crate) fn spacing(&self, point: Point) -> f64 {
        point.distance(self.scan.mount.position()) * self.scan.angle_step.abs()
    }
}

#[settings]
pub struct Settings {
    /// Whether to move each return by what the vehicle drove until its beam was measured.
    #[param(default = true)]
    compensate: bool,
    /// Returns nearer than this to the laser are of the vehicle itself, and are dropped.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// A surface's direction is taken over at least this length to each side of a return.
    #[param(default = 0.4, min = 0.01, max = 10.0, unit = "m")]
    surface_span: f64,
}

/// De-skews each scan into points in the vehicle frame of one instant, with their surface normals.
///
/// The velocity is that of `predict-motion`, or else that of an earlier scan matcher.
#[stage(if_empty = "no laser scan arrived with a velocity: `scanloom info` lists the lasers of a recording")]
pub fn deskew(
    params: Params<Settings>,
    cx: Context,
    scans: Query<&Scan>,
    motion: OptionalQuery<&PredictedMotion>,
    ego_motion: Every<&EgoMotion>,
    timings: OptionalQuery<&BeamTiming>,
    mut sweeps: Spawn<Sweep>,
) -> Result {
    let predicted = motion.first().map(|motion| (motion.stamp, motion.velocity));
    let matched = ego_motion.iter().find(|ego| scans.iter().any(|scan| scan.stamp == ego.stamp));
    let Some((stamp, velocity)) = predicted.or(matched.map(|ego| (ego.stamp, ego.velocity))) else {
        return Ok(());
    };
    let velocity = if params.compensate { velocity } else { Twist::default() };
    for scan in scans.iter() {
        let geometry = [scan.mount.x, scan.mount.y, scan.mount.yaw, scan.first_angle, scan.angle_step];
        if geometry.iter().all(|value| value.abs() < MAX_RANGE) && scan.angle_step != 0.0 {
            sweeps.spawn(Sweep::new(retimed(scan, timings.iter()), stamp, velocity, &params));
        } else {
            cx.log().warn(format!(
                "scans of `{}` are skipped: their mount or angles are not usable",
                scan.sensor
            ));
        }
    }
    Ok(())
}
