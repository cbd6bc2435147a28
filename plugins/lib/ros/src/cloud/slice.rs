//! From points to beams.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;
use scanloom_types::Scan;

use super::band::Band;
use super::polar::Return;
use super::terrain::Terrain;

/// In metres: a stand-in that is less far ahead of a point in the band is on the same thing.
const SAME_OBJECT: f32 = 1.0;
/// In metres: two hits this close across and along the beams are on one surface, unless a ray passes between.
const MAX_GAP_WIDTH: f32 = 0.2;
const MAX_GAP_STEP: f32 = 0.5;
/// Bounds the search, for hits that are very near.
const MAX_GAP_BEAMS: usize = 16;
/// In metres: a beam that finds only ground is a "no return" if it finds it this far away.
const MIN_FREE_RANGE: f32 = 10.0;

/// A full circle of beams, the first of which points straight back.
#[derive(Clone, Copy)]
pub struct Fan {
    beams: usize,
    max_range: f64,
}

impl Fan {
    pub fn new(angle_step: f64, max_range: f64) -> Self {
        Self { beams: (TAU / angle_step).round() as usize, max_range }
    }

    fn angle_step(self) -> f64 {
        TAU / self.beams as f64
    }

    #[inline]
    fn beam_of(self, point: &Return) -> usize {
        let beam = (point.turn * self.beams as f32 + 0.5) as u32 as usize;
        if beam < self.beams { beam } else { 0 }
    }

    fn reading(self, range: f64) -> f32 {
        if range > self.max_range { Scan::NO_RETURN } else { range as f32 }
    }

    fn scan(self, ranges: Vec<f32>) -> Scan {
        let (angle_step, max_range) = (self.angle_step(), self.max_range);
        Scan { first_angle: -PI, angle_step, max_range, ranges: ranges.into(), ..Scan::default() }
    }
}

/// The nearest point in each direction between two heights above the sensor.
pub struct LevelSlice {
    fan: Fan,
    heights: [f64; 2],
    min_range: f64,
    ranges: Vec<f32>,
}

impl LevelSlice {
    pub fn new(fan: Fan, heights: [f64; 2], min_range: f64) -> Self {
        Self { fan, heights, min_range, ranges: vec![Scan::INVALID; fan.beams] }
    }

    pub fn add(&mut self, point: Vector3<f64>) {
        let range = point.xy().norm();
        if (self.heights[0]..=self.heights[1]).contains(&point.z) && range >= self.min_range {
            let beam =
                ((point.y.atan2(point.x) + PI) / self.fan.angle_step()).round() as usize % self.fan.beams;
            self.ranges[beam] = self.ranges[beam].min(self.fan.reading(range));
        }
    }

    pub fn scan(self) -> Scan {
        self.fan.scan(self.ranges)
    }
}

/// What the points in one direction show. A range is infinite where there is no such point.
#[derive(Clone, Copy)]
struct Column {
    has_points: bool,
    in_band: f32,
    /// The nearest range at which something is likely to be in the band, though no point is.
    stand_in: f32,
    /// The ground's z under the nearer of these two.
    ground_z: f32,
    /// The farthest point below the band, or 0.
    ground_range: f32,
}

impl Column {
    const EMPTY: Self = Self {
        has_points: false,
        in_band: f32::INFINITY,
        stand_in: f32::INFINITY,
        ground_z: 0.0,
        ground_range: 0.0,
    };

    /// Notes the ground under what is about to become the nearest.
    fn note_ground(&mut self, range: f32, ground_z: f32) {
        if range < self.in_band.min(self.stand_in) {
            self.ground_z = ground_z;
        }
    }

    fn offer_stand_in(&mut self, range: f32, ground_z: f32) {
        self.note_ground(range, ground_z);
        self.stand_in = self.stand_in.min(range);
    }

    fn nearest(&self) -> f32 {
        if self.stand_in < self.in_band - SAME_OBJECT { self.stand_in } else { self.in_band }
    }
}

/// The nearest point in each direction within a band above the terrain.
///
/// Far off, and close under a high sensor, no ring may cross the band, and a beam would look through a
/// car or a wall. A point just outside the band then stands in, unless a ray shows the band to be free there.
pub fn slice_above(terrain: &Terrain, cloud: &[Return], band: Band, fan: Fan) -> Scan {
    let mut columns = gather(terrain, cloud, band, fan);
    close_gaps(&mut columns, fan);
    drop_refuted_stand_ins(&mut columns, cloud, band, fan);
    let reading = |beam: usize| {
        let column = &columns[beam];
        if column.nearest().is_finite() {
            return fan.reading(column.nearest().into());
        }
        // Where a neighbour hits something beyond this beam's last ground, this one may only lack that ring.
        let hits_beyond = |shift: usize| {
            let range = columns[(beam + shift) % fan.beams].nearest();
            range.is_finite() && range > column.ground_range
        };
        let is_free = column.ground_range >= MIN_FREE_RANGE && !hits_beyond(1) && !hits_beyond(fan.beams - 1);
        if is_free { Scan::NO_RETURN } else { Scan::INVALID }
    };
    fan.scan((0..fan.beams).map(reading).collect())
}

fn gather(terrain: &Terrain, cloud: &[Return], band: Band, fan: Fan) -> Vec<Column> {
    let mut columns = vec![Column::EMPTY; fan.beams];
    for point @ &Return { range, position, .. } in cloud {
        let column = &mut columns[fan.beam_of(point)];
        column.has_points = true;
        let height = terrain.height_of(point);
        let [lower, upper] = band.at(range);
        if (lower..=upper).contains(&height) {
            column.note_ground(range, position.z - height);
            column.in_band = column.in_band.min(range);
        } else if range < column.stand_in && band.may_stand_in(point, height) {
            column.offer_stand_in(range, position.z - height);
        } else if height < lower {
            column.ground_range = column.ground_range.max(range);
        }
    }
    columns
}

/// A cloud that was thinned to voxels leaves beams without a point on a near surface, between beams with one.
fn close_gaps(columns: &mut [Column], fan: Fan) {
    let ranges: Vec<_> = columns.iter().map(Column::nearest).collect();
    for (beam, &range) in ranges.iter().enumerate().filter(|(_, range)| range.is_finite()) {
        let ahead = |steps: usize| (beam + steps) % fan.beams;
        let widest = ((MAX_GAP_WIDTH / (range * fan.angle_step() as f32)) as usize).min(MAX_GAP_BEAMS);
        let chords = (1..=widest + 1).map(|span| (span, ranges[ahead(span)] - range));
        let chords = chords.filter(|(_, step)| step.abs() <= MAX_GAP_STEP);
        // The outermost chord, as in wrapping a convex hull.
        let outermost =
            chords.map(|(span, step)| (span, step / span as f32)).min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((span, slope)) = outermost else { continue };
        let ground_z = columns[beam].ground_z;
        for steps in 1..span {
            let column = &mut columns[ahead(steps)];
            // A direction that the lidar did not sample stays unknown.
            if column.has_points {
                column.offer_stand_in(range + slope * steps as f32, ground_z);
            }
        }
    }
}

/// A ray that passes through the band at a stand-in, and ends well behind it, shows a barrier, a low wall
/// or a real gap.
fn drop_refuted_stand_ins(columns: &mut [Column], cloud: &[Return], band: Band, fan: Fan) {
    for point in cloud {
        let column = &mut columns[fan.beam_of(point)];
        if point.range > column.stand_in + SAME_OBJECT {
            let [lower, upper] = band.at(column.stand_in);
            let passing_height = point.position.z * (column.stand_in / point.range) - column.ground_z;
            if (lower..=upper).contains(&passing_height) {
                column.stand_in = f32::INFINITY;
            }
        }
    }
}
