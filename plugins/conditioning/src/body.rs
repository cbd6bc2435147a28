//! The vehicle's own body: returns that stay fixed while it moves, where no static surface would.

use std::f64::consts::TAU;

use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::visibility::{Clearance, Visibility, of_point};
use scanloom_sdk::prelude::*;
use scanloom_types::{Beam, Point, Pose, Scan, Twist, wrap_angle};

/// The body is learned by direction and not by beam, as some lasers change their beams from scan to scan.
const SECTORS: usize = 720;
/// Two scans are compared once the vehicle has driven this far (metres) or turned this far (radians).
const BASELINE_DISTANCE: f64 = 0.3;
const BASELINE_TURN: f64 = 0.3;
/// Ranges that differ by less are the same. Metres.
const SAME_RANGE: f64 = 0.03;
/// A static surface explains a return if the other scan saw one this near to its place. Metres.
const STATIC_CLEARANCE: f64 = 0.1;
/// Unless this fraction of the returns has changed, the vehicle has not moved, whatever its wheels say.
const MIN_CHANGED: f64 = 0.1;
/// A sector is body after this many comparisons have said so, and none otherwise. Its evidence then grows to `MAX_EVIDENCE`, and
/// each comparison that finds another range there takes `CONTRADICTION` off.
const MIN_EVIDENCE: u8 = 5;
const MAX_EVIDENCE: u8 = 15;
const CONTRADICTION: u8 = 3;
/// Returns this much beyond the body (metres), and this many sectors beside it, are its mixed pixels.
const RANGE_MARGIN: f64 = 0.1;
const SECTOR_MARGIN: usize = 2;

/// What stays fixed in one direction.
#[data]
#[derive(Copy, Default)]
struct Sector {
    range: f32,
    evidence: u8,
    /// Returns up to this range are dropped.
    cut_off: f32,
}

/// What one laser sees of the vehicle.
#[data]
#[derive(Default)]
pub struct Body {
    sectors: Buf<Sector>,
    /// The number of sectors that are body, and what it was when the user was last told.
    size: u32,
    announced_size: u32,
    /// The scan that the next is compared with, and the vehicle then.
    reference: Scan,
    reference_pose: Pose,
}

fn sector_of(scan: &Scan, beam: usize) -> usize {
    (scan.bearing(beam) / TAU * SECTORS as f64).round().rem_euclid(SECTORS as f64) as usize % SECTORS
}

impl Body {
    /// Makes the returns from the body invalid.
    pub fn drop_from(&self, scan: &mut Scan, max_range: f64) {
        if self.size == 0 || max_range == 0.0 {
            return;
        }
        for beam in 0..scan.ranges.len() {
            let sector = self.sectors.get(sector_of(scan, beam));
            if sector.is_some_and(|sector| scan.ranges[beam] <= sector.cut_off) {
                scan.ranges.make_mut()[beam] = Scan::INVALID;
            }
        }
    }

    /// Compares a scan with an earlier one, if the vehicle has moved far enough since.
    pub fn learn(&mut self, scan: &Scan, pose: Pose, max_range: f64) {
        let motion = self.reference_pose.between(pose);
        let has_moved = motion.position().norm() >= BASELINE_DISTANCE || motion.yaw.abs() >= BASELINE_TURN;
        if max_range == 0.0 || !(has_moved || self.reference.ranges.is_empty()) {
            return;
        }
        let reference = std::mem::replace(&mut self.reference, scan.clone());
        self.reference_pose = pose;
        if has_changed(&reference, scan) {
            self.compare(&reference, scan, motion, max_range);
            self.outline();
        }
    }

    fn compare(&mut self, reference: &Scan, scan: &Scan, motion: Pose, max_range: f64) {
        let is_occupied = |scan, point| {
            of_point(Deskewed::new(scan, Twist::default()), point, Clearance::around(STATIC_CLEARANCE))
                == Visibility::Occupied
        };
        // A wall along the way keeps its range too.
        let is_static = |point: Point| {
            is_occupied(reference, motion * point) || is_occupied(scan, motion.to_local(point))
        };

        if self.sectors.len() != SECTORS {
            self.sectors = Buf::filled(SECTORS, Sector::default());
        }
        let mut nearest = [None; SECTORS];
        for beam in (0..scan.ranges.len()).filter(|beam| scan.beam(*beam) != Beam::Invalid) {
            let known: &mut Option<usize> = &mut nearest[sector_of(scan, beam)];
            *known = known.filter(|known| scan.ranges[*known] < scan.ranges[beam]).or(Some(beam));
        }
        for (sector, beam) in self.sectors.make_mut().iter_mut().zip(nearest) {
            let Some(beam) = beam else { continue };
            let range = f64::from(scan.ranges[beam]);
            if range <= max_range && (range - f64::from(sector.range)).abs() <= SAME_RANGE {
                let point = scan.mount.position() + Point::polar(range, scan.bearing(beam));
                sector.evidence =
                    sector.evidence.saturating_add(u8::from(!is_static(point))).min(MAX_EVIDENCE);
            } else {
                let is_body = sector.evidence >= MIN_EVIDENCE;
                sector.evidence = if is_body { sector.evidence - CONTRADICTION } else { 0 };
                if sector.evidence == 0 {
                    sector.range = range.min(2.0 * max_range) as f32;
                }
            }
        }
    }

    /// Works out each sector's cut-off from the evidence.
    fn outline(&mut self) {
        let body: Vec<_> = self.body_sectors().collect();
        self.size = body.len() as u32;
        let sectors = self.sectors.make_mut();
        sectors.iter_mut().for_each(|sector| sector.cut_off = 0.0);
        for (index, range) in body {
            for beside in index + SECTORS - SECTOR_MARGIN..=index + SECTORS + SECTOR_MARGIN {
                let cut_off = &mut sectors[beside % SECTORS].cut_off;
                *cut_off = cut_off.max(range + RANGE_MARGIN as f32);
            }
        }
    }

    /// The index and the range of each.
    fn body_sectors(&self) -> impl Iterator<Item = (usize, f32)> {
        let sectors = self.sectors.iter().enumerate();
        sectors
            .filter(|(_, sector)| sector.evidence >= MIN_EVIDENCE)
            .map(|(index, sector)| (index, sector.range))
    }

    /// What to tell the user, when a body is first found and whenever it has grown to twice the size.
    pub fn announcement(&mut self, scan: &Scan) -> Option<String> {
        if self.size <= 2 * self.announced_size {
            return None;
        }
        self.announced_size = self.size;
        let indices: Vec<_> = self.body_sectors().map(|(index, _)| index).collect();
        let degrees = |index: usize| wrap_angle(index as f64 / SECTORS as f64 * TAU).to_degrees();
        let parts: Vec<_> = indices
            .chunk_by(|one, next| next - one <= 2 * SECTOR_MARGIN + 1)
            .map(|part| format!("{:.0}° to {:.0}°", degrees(part[0]), degrees(part[part.len() - 1])))
            .collect();
        let farthest = self.body_sectors().map(|(_, range)| range).fold(0.0, f32::max);
        Some(format!(
            "the laser `{}` sees the vehicle's own body at {}, up to {farthest:.2} m away; those returns are dropped \
             from {:.1} s on (`body_range: 0` keeps them)",
            scan.sensor,
            parts.join(", "),
            scan.stamp
        ))
    }
}

/// Whether the view has changed enough to show that the vehicle moved.
fn has_changed(reference: &Scan, scan: &Scan) -> bool {
    let before = Deskewed::new(reference, Twist::default());
    let (mut returns, mut changed) = (0.0, 0.0);
    for (beam, point) in scan.hits() {
        let old = before.beam_towards(point).map(|(old, _)| reference.ranges[old]);
        let is_same = old.is_some_and(|old| f64::from(old - scan.ranges[beam]).abs() <= 2.0 * SAME_RANGE);
        returns += 1.0;
        changed += f64::from(!is_same);
    }
    !reference.ranges.is_empty() && changed > MIN_CHANGED * returns
}
