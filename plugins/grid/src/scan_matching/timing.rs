//! Beyond the paper: the beam times of each laser, learned against the grid.

use scanloom_mapping::beam_timing::{self, BeamTiming, Residual};
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, MapTransform, Point, Pose, VehiclePose};

use super::refine::{offset_from_surface, weight};
use crate::frames::odom_pose;
use crate::map::{GridSurface, Map};
use crate::{GridMatch, Outcome, ReturnClass, Sweep};

/// Learns the order and pace of each laser's beams from how its scans bend against the map.
///
/// `deskew` then uses these times in place of those that the scans declare.
#[stage(in_odom = "grid")]
pub fn time_beams(
    sweeps: Query<&Sweep>,
    poses: Query<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    localisation: OptionalQuery<&GridMatch>,
    grid: Query<&Grid>,
    surface: OptionalQuery<&GridSurface>,
    mut timings: Owned<BeamTiming>,
) -> Result {
    let matched = localisation.first().is_none_or(|last| last.outcome == Outcome::Matched);
    let (Some(pose), Some(grid), true) = (odom_pose(&poses, &transform), grid.first(), matched) else {
        return Ok(());
    };
    let map = Map::new(grid, surface.first());
    let mut learned: Vec<_> = timings.iter().cloned().collect();
    for sweep in sweeps.iter() {
        beam_timing::learn(&mut learned, sweep.view(), residuals(map, sweep, pose));
    }
    timings.assign(learned);
    Ok(())
}

/// Those of the returns that lie on straight, static surfaces.
fn residuals(map: Map, sweep: &Sweep, pose: Pose) -> impl Iterator<Item = Residual> {
    let to_map = pose.transform();
    let turn = Pose::new(0.0, 0.0, pose.yaw).transform();
    let weight = weight(map, sweep.returns.len());
    let usable =
        sweep.returns.iter().filter(|hit| hit.normal != Point::ZERO && hit.class != ReturnClass::Moving);
    usable.filter_map(move |hit| {
        let distance = offset_from_surface(map, to_map(hit.point))?.dot(turn(hit.normal));
        Some(Residual {
            beam: hit.beam as usize,
            point: hit.point,
            normal: hit.normal,
            distance,
            weight: weight(distance),
        })
    })
}
