//! The `condition-scans` stage.

use scanloom_mapping::ego_motion::EgoMotion;
use scanloom_sdk::prelude::*;
use scanloom_types::{MeasuredScan, Scan};

use crate::body::Body;
use crate::no_return::RecentSurfaces;

/// Bounds the memory, whatever the lasers' names do. Scans of further lasers are left as they are.
const MAX_LASERS: usize = 64;
/// Scans whose stamps are closer than this were matched together. Seconds.
const SAME_STAMP: f64 = 1e-3;
/// A velocity says nothing about later than this. Seconds.
const MAX_EXTRAPOLATION: f64 = 1.0;

#[settings]
pub struct Settings {
    /// Returns up to this range that stay fixed while the vehicle moves are its own body. 0 drops none.
    #[param(default = 1.5, min = 0.0, max = 30.0, unit = "m")]
    body_range: f64,
    /// For this long after a surface was seen, a beam through its place that has no return is invalid
    /// and not free space, unless the surface is seen to have gone. 0 takes every such beam for free space.
    #[param(default = 60.0, min = 0.0, max = 600.0, unit = "s")]
    surface_memory: f64,
}

/// What is known of one laser.
#[data]
#[derive(Default)]
struct Laser {
    /// Its last scan as it came in.
    last: Scan,
    /// Whether that scan has yet to be learned from, which takes its matched pose.
    pending: bool,
    body: Body,
    surfaces: RecentSurfaces,
}

/// What `condition-scans` has learned.
#[component(private)]
#[derive(Default)]
pub struct Conditioning {
    lasers: Buf<Laser>,
}

/// Cleans the scans of all lasers in place, for every later stage.
///
/// It drops the vehicle's own body, and marks a beam without a return as invalid where a surface was
/// just seen. It learns both from the scan matcher that follows it, and so lags by a scan.
#[stage]
pub fn condition_scans(
    params: Params<Settings>,
    cx: Context,
    mut scans: Query<(Id, &mut Scan)>,
    ego_motion: Every<&EgoMotion>,
    mut state: State<Conditioning>,
    mut measured: Insert<MeasuredScan>,
) -> Result {
    let ego_motion = ego_motion.iter().next().filter(|ego_motion| ego_motion.scans > 0);
    if let Some(ego_motion) = ego_motion {
        state.lasers.make_mut().iter_mut().for_each(|laser| laser.learn(ego_motion, &params, cx.log()));
    }
    for (id, scan) in scans.iter_mut() {
        measured.insert(id, MeasuredScan { scan: scan.clone() });
        if let Some(laser) = state.laser(&scan.sensor) {
            laser.clean(scan, ego_motion, &params);
        }
    }
    Ok(())
}

impl Conditioning {
    fn laser(&mut self, sensor: &Text) -> Option<&mut Laser> {
        let index =
            self.lasers.iter().position(|laser| laser.last.sensor == *sensor).unwrap_or(self.lasers.len());
        if index == self.lasers.len() && index < MAX_LASERS {
            self.lasers.push(Laser::default());
        }
        self.lasers.make_mut().get_mut(index)
    }
}

impl Laser {
    fn learn(&mut self, ego_motion: &EgoMotion, settings: &Settings, log: Log) {
        if ego_motion.scans == 1 {
            // The odom frame has started afresh. The body is still the same.
            self.surfaces = RecentSurfaces::default();
        }
        if !(std::mem::take(&mut self.pending) && (self.last.stamp - ego_motion.stamp).abs() < SAME_STAMP) {
            return;
        }
        self.body.learn(&self.last, ego_motion.dead_reckoned, settings.body_range);
        if let Some(news) = self.body.announcement(&self.last) {
            log.warn(news);
        }
        let mut scan = self.last.clone();
        self.body.drop_from(&mut scan, settings.body_range);
        self.surfaces.learn(&scan, ego_motion, settings.surface_memory);
    }

    fn clean(&mut self, scan: &mut Scan, ego_motion: Option<&EgoMotion>, settings: &Settings) {
        self.last = scan.clone();
        self.pending = true;
        self.body.drop_from(scan, settings.body_range);
        if let Some(&EgoMotion { stamp, pose, velocity, .. }) = ego_motion {
            let predicted = pose * velocity.over((scan.stamp - stamp).clamp(0.0, MAX_EXTRAPOLATION));
            self.surfaces.invalidate_no_returns(scan, predicted, velocity);
        }
    }
}
