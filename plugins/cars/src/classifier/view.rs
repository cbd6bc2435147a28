//! What one scan says of the places around the vehicle.

use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::visibility::BeamCounts;
use scanloom_types::{Beam, Point, Pose};

use super::{FreeSpace, Passes, SurfacePoint};

/// Evidence is gathered in square cells of this side, in metres.
pub const CELL: f64 = 0.15;
/// Beyond this, pitch and the spacing of beams leave little to learn of a car. In metres.
pub const MAX_RANGE: f64 = 32.0;
/// A beam frees only what lies this far from every return, so that grazing beams erode no surface. In metres.
const CLEARANCE: f64 = 0.15;
/// The most beams to either side that one return shades, which bounds the cost of very near ones.
const MAX_SHADED_BEAMS: usize = 48;
/// Evidence from this range counts half. In metres.
const HALF_WEIGHT_RANGE: f32 = 18.0;
/// A lidar on a roof looks over what is nearer than about this, so a pass there counts for little. In metres.
const BLIND_RANGE: f32 = 4.0;
const BLIND_WEIGHT: f32 = 0.15;
/// What is nearer than this is where the vehicle stands. In metres.
const OWN_RADIUS: f32 = 0.7;
const OWN_WEIGHT: f32 = 4.0;

/// How much a pass counts at some range.
#[inline]
pub fn pass_weight(range: f32) -> f32 {
    match range {
        ..OWN_RADIUS => OWN_WEIGHT,
        ..BLIND_RANGE => BLIND_WEIGHT,
        _ => range_weight(range),
    }
}

/// How much a hit counts at some range.
#[inline]
fn range_weight(range: f32) -> f32 {
    1.0 / (1.0 + (range / HALF_WEIGHT_RANGE).powi(2))
}

/// A scan, with how far each beam shows free space.
pub struct View<'a> {
    pub deskewed: Deskewed<'a>,
    free_ranges: Vec<f64>,
}

impl<'a> View<'a> {
    pub fn new(deskewed: Deskewed<'a>) -> Self {
        let scan = deskewed.scan;
        let count = scan.ranges.len();
        let mut free_ranges = vec![MAX_RANGE.min(scan.max_range); count];
        for beam in 0..count {
            match scan.beam(beam) {
                Beam::Hit(range) => {
                    let beams = CLEARANCE / (range * scan.angle_step.abs());
                    let shaded = (beams as usize).min(MAX_SHADED_BEAMS) + 1;
                    let neighbours = beam.saturating_sub(shaded)..count.min(beam + shaded + 1);
                    for free in &mut free_ranges[neighbours] {
                        *free = free.min(range - CLEARANCE);
                    }
                }
                Beam::Invalid => free_ranges[beam] = 0.0,
                Beam::NoReturn => {}
            }
        }
        Self { deskewed, free_ranges }
    }

    /// Each return within range, for a vehicle at some pose.
    pub fn returns(&self, vehicle: Pose) -> impl Iterator<Item = SurfacePoint> {
        let (scan, place) = (self.deskewed.scan, vehicle.transform());
        let laser = place(scan.mount.position());
        let returns = self.deskewed.returns().map(move |(beam, point)| (place(point), scan.ranges[beam]));
        returns.filter(|(_, range)| f64::from(*range) <= MAX_RANGE).map(move |(position, range)| {
            SurfacePoint {
                position,
                facing: (laser - position) / f64::from(range),
                hits: range_weight(range),
                passes: 0.0,
                sightings: 1,
                hit_at: 0,
                nearest_range: range,
            }
        })
    }

    /// One return for each cell, as a grid would have after this view alone.
    pub fn surface_points(&self) -> Vec<SurfacePoint> {
        let mut returns: Vec<_> = self.returns(Pose::default()).collect();
        let cell =
            |hit: &SurfacePoint| [hit.position.x, hit.position.y].map(|value| (value / CELL).floor() as i32);
        returns.sort_by_key(cell);
        returns.dedup_by_key(|hit| cell(hit));
        returns
    }

    /// How far a beam shows free space, and how much that counts.
    #[inline]
    pub fn free_along(&self, beam: usize) -> (f64, f32) {
        let is_lost = self.deskewed.scan.beam(beam) == Beam::NoReturn;
        (self.free_ranges[beam], if is_lost { BeamCounts::LOST_WEIGHT as f32 } else { 1.0 })
    }

    /// The median and the ninth decile of the ranges, which tell a room from a street.
    pub fn range_quantiles(&self) -> Option<[f32; 2]> {
        let valid = self.deskewed.scan.ranges.iter().step_by(4).filter(|range| **range > 0.0);
        let mut ranges: Vec<f32> = valid.map(|range| range.min(MAX_RANGE as f32)).collect();
        let count = ranges.len();
        let quantile = |index| *ranges.select_nth_unstable_by(index, f32::total_cmp).1;
        (count > 0).then(|| [count / 2, count * 9 / 10].map(quantile))
    }
}

impl FreeSpace for View<'_> {
    fn passes(&self, point: Point) -> Passes {
        let Some((beam, range)) = self.deskewed.beam_towards(point) else { return Passes::default() };
        let (free_range, weight) = self.free_along(beam);
        Passes {
            weight: if range < free_range { weight * pass_weight(range as f32) } else { 0.0 },
            last_at: 0,
        }
    }
}
