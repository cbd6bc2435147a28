//! Clustering (section III-A).

use std::f64::consts::TAU;

use scanloom_sdk::prelude::*;
use scanloom_types::{Cluster, Point, Scan};

#[settings]
pub struct Settings {
    /// Neighbouring returns further apart than this belong to different objects.
    #[param(default = 0.4, above = 0.0, max = 100.0, unit = "m")]
    gap: f64,
    /// The gap widens with range, so that a surface seen at this angle stays whole. 0 keeps it fixed.
    #[param(default = 0.1, min = 0.0, max = 1.57, unit = "rad")]
    grazing_angle: f64,
    /// A cluster carries on past this many beams that miss it.
    #[param(default = 2, max = 100)]
    skip: u32,
    /// Smaller clusters are left out.
    #[param(default = 4, min = 1)]
    min_returns: u32,
    /// Returns from further away are left out.
    #[param(default = 35.0, above = 0.0, max = 300.0, unit = "m")]
    max_range: f64,
}

/// Splits each scan where neighbouring returns lie far apart.
#[stage(
    if_empty = "no scan had returns close together; check the laser's units, or raise `gap` or `max_range`"
)]
pub fn cluster(params: Params<Settings>, scans: Query<(Id, &Scan)>, mut clusters: Spawn<Cluster>) -> Result {
    for (id, scan) in scans.iter() {
        clusters.extend(group(scan, &params).map(|points| Cluster { scan: id, points: points.into() }));
    }
    Ok(())
}

/// A cluster in the making.
struct Run {
    first_beam: usize,
    last_beam: usize,
    points: Vec<Point>,
}

fn group(scan: &Scan, settings: &Settings) -> impl Iterator<Item = Vec<Point>> {
    let (laser, step) = (scan.mount.position(), scan.angle_step.abs());
    let widening = if settings.grazing_angle > 0.0 { step / settings.grazing_angle.sin() } else { 0.0 };
    let skip = settings.skip as usize;
    let continues = |run: &Run, beam: usize, point: Point| {
        let last = run.points[run.points.len() - 1];
        let range = last.distance(laser).min(point.distance(laser));
        beam - run.last_beam <= skip + 1 && last.distance(point) <= settings.gap + range * widening
    };

    let mut runs: Vec<Run> = Vec::new();
    for (beam, point) in scan.hits().filter(|(_, point)| point.distance(laser) <= settings.max_range) {
        match runs.iter_mut().rev().take(skip + 1).find(|run| continues(run, beam, point)) {
            Some(run) => {
                run.last_beam = beam;
                run.points.push(point);
            }
            None => runs.push(Run { first_beam: beam, last_beam: beam, points: vec![point] }),
        }
    }

    // A laser that looks all round cuts whatever lies across its first beam in two.
    let beams_per_turn = ((TAU / step).round() as usize).max(scan.ranges.len());
    if let [first, .., last] = &mut runs[..]
        && continues(last, first.first_beam.saturating_add(beams_per_turn), first.points[0])
    {
        last.points.append(&mut first.points);
    }
    runs.into_iter().map(|run| run.points).filter(|points| points.len() >= settings.min_returns as usize)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::fixtures::{car, scan_of, sweep};

    #[test]
    fn cars_come_apart_but_a_lost_beam_splits_none() {
        let mut scan = scan_of(&[car(8.0, 4.0, 0.0), car(8.0, -4.0, 0.0)]);
        let (beam, _) = scan.hits().nth(5).unwrap();
        scan.ranges.make_mut()[beam] = Scan::NO_RETURN;
        assert_eq!(group(&scan, &Settings::default()).count(), 2);
        assert_eq!(group(&scan, &Settings { skip: 0, ..Settings::default() }).count(), 3);
    }

    #[test]
    fn a_side_seen_at_a_grazing_angle_stays_whole() {
        let scan = scan_of(&[car(18.0, 3.5, 0.0)]);
        let size = |settings| group(&scan, &settings).map(|points| points.len()).sum::<usize>();
        assert_eq!(size(Settings::default()), scan.hits().count());
        assert!(size(Settings { grazing_angle: 0.0, ..Settings::default() }) < scan.hits().count());
    }

    #[test]
    fn a_car_across_the_seam_of_a_full_turn_is_one_cluster() {
        let scan = sweep(&[car(-8.0, 0.0, 1.0)], -PI, 720);
        assert_eq!(group(&scan, &Settings::default()).count(), 1);
    }
}
