//! What "no return" means. Dark, shiny and grazed surfaces send nothing back from some places, so
//! a beam without a return is no proof of free space where a surface has just been seen.

use scanloom_mapping::deskew::Deskewed;
use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_mapping::visibility::{Clearance, Visibility, of_point};
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose, Scan, Twist};

/// Surfaces are noted this often. What is in the same place both times stands still. Seconds.
const PERIOD: f64 = 0.5;
/// The surfaces are checked this often for whether they are still there. Seconds.
const REVIEW_PERIOD: f64 = 2.0;
/// Places this near to each other give the same view. Metres.
const SAME_VIEWPOINT: f64 = 0.5;
/// One point is kept for each square of this side, and stands for a disc of this radius. Metres.
const CELL: f64 = 0.2;
/// No planar laser stays level beyond this. Metres.
const MAX_RANGE: f64 = 100.0;

/// A place where the laser saw something that stands still.
#[data]
#[derive(Copy, Default)]
struct Surface {
    /// In the odom frame.
    position: Point,
    square: u64,
    /// Where the vehicle last saw it from, and when.
    viewpoint: Point,
    stamp: f64,
}

/// The static surfaces that one laser saw lately.
#[data]
#[derive(Default)]
pub struct RecentSurfaces {
    /// Sorted by their squares.
    surfaces: Buf<Surface>,
    /// When they were last checked.
    reviewed: f64,
    /// The scan that they were last noted from, and the vehicle's pose and velocity then.
    reference: Scan,
    reference_pose: Pose,
    reference_velocity: Twist,
}

impl RecentSurfaces {
    /// Makes the beams without a return invalid if they pass through a surface.
    pub fn invalidate_no_returns(&self, scan: &mut Scan, pose: Pose, velocity: Twist) {
        if self.surfaces.is_empty() || !has_opening(scan) {
            return;
        }
        let measured = scan.clone();
        let view = Deskewed::new(&measured, velocity);
        let to_vehicle = pose.inverse().transform();
        let ranges = scan.ranges.make_mut();
        for surface in &self.surfaces {
            let Some((beam, range)) = view.beam_towards(to_vehicle(surface.position)) else { continue };
            if range > measured.max_range {
                continue;
            }
            let side = ((CELL / (range * measured.angle_step.abs())) as usize).min(ranges.len()) + 1;
            let beams = beam.saturating_sub(side)..(beam + side + 1).min(ranges.len());
            for range in ranges[beams].iter_mut().filter(|range| **range == Scan::NO_RETURN) {
                *range = Scan::INVALID;
            }
        }
    }

    /// Takes in a scan that has been matched, and forgets what is older than `memory` seconds.
    pub fn learn(&mut self, scan: &Scan, ego_motion: &EgoMotion, memory: f64) {
        if memory == 0.0 {
            *self = Self::default();
        }
        if memory == 0.0 || (scan.stamp - self.reference.stamp).abs() < PERIOD {
            return;
        }
        let EgoMotion { pose, velocity, .. } = *ego_motion;
        let view = Deskewed::new(scan, velocity);
        if (scan.stamp - self.reviewed).abs() >= REVIEW_PERIOD {
            self.reviewed = scan.stamp;
            self.forget(view, pose, memory);
        }
        let mut surfaces = self.static_surfaces(view, pose);
        surfaces.extend_from_slice(&self.surfaces);
        // The sort is stable, so each square keeps its newest point.
        surfaces.sort_by_key(|surface| surface.square);
        surfaces.dedup_by_key(|surface| surface.square);
        self.surfaces = surfaces.into();
        self.reference = scan.clone();
        self.reference_pose = pose;
        self.reference_velocity = velocity;
    }

    /// The returns of a scan that the reference scan saw in the same place.
    fn static_surfaces(&self, view: Deskewed, pose: Pose) -> Vec<Surface> {
        let reference = Deskewed::new(&self.reference, self.reference_velocity);
        let to_reference = self.reference_pose.between(pose).transform();
        let to_odom = pose.transform();
        let mut points: Vec<_> = view.returns().map(|(_, point)| point).collect();
        points.dedup_by(|next, kept| next.distance(*kept) < CELL / 2.0);
        points.retain(|point| {
            let seen = of_point(reference, to_reference(*point), Clearance::around(CELL));
            point.norm() < MAX_RANGE && seen == Visibility::Occupied
        });
        let surface = |position: Point| Surface {
            position,
            square: square_of(position),
            viewpoint: pose.position(),
            stamp: view.scan.stamp,
        };
        points.into_iter().map(to_odom).map(surface).collect()
    }

    /// Drops the surfaces that are old, out of range, or gone.
    fn forget(&mut self, view: Deskewed, pose: Pose, memory: f64) {
        let to_vehicle = pose.inverse().transform();
        self.surfaces.retain(|surface| {
            let age = (view.scan.stamp - surface.stamp).abs();
            let place = to_vehicle(surface.position);
            // From where it did send beams back, it would again.
            let should_return =
                age >= REVIEW_PERIOD && surface.viewpoint.distance(pose.position()) < SAME_VIEWPOINT;
            let clearance = Clearance { no_return_is_free: should_return, ..Clearance::behind(CELL) };
            age <= memory && place.norm() < MAX_RANGE && of_point(view, place, clearance) != Visibility::Free
        });
    }
}

fn square_of(position: Point) -> u64 {
    // Shifted to be positive, so that truncating rounds down.
    const SHIFT: f64 = (1_u32 << 31) as f64;
    let [column, row] = [position.x, position.y].map(|metres| u64::from((metres / CELL + SHIFT) as u32));
    row << 32 | column
}

/// Whether three beams in a row have no return. Fewer clear no cell of a local grid.
fn has_opening(scan: &Scan) -> bool {
    scan.ranges.windows(3).any(|beams| beams == [Scan::NO_RETURN; 3])
}
