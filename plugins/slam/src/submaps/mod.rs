//! Keyframes, and the submaps that they are bundled into.

mod movers;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, propagated};
use scanloom_mapping::matching::SurfelMap;
use scanloom_mapping::placed_scan::PlacedScan;
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, Pose, StampedPose};

use crate::components::LocalPath;
use crate::{Constraint, Extent, Keyframe, Link, MatchedScan, Submap};

/// Drift that matching cannot see, as from a tilted laser, per root metre driven.
const DRIFT: PoseSigma = PoseSigma { metres: 0.005, radians: 0.002 };
/// Doubtful steps do not cut a submap shorter than this.
const MIN_KEYFRAMES: usize = 3;

#[settings]
pub struct Settings {
    /// The number of keyframes in a submap.
    #[param(default = 16, min = 2, max = 200)]
    keyframes: u32,
}

/// The submap that is still growing.
#[component(private)]
#[derive(Default)]
pub struct OpenSubmap {
    /// The numbers of submaps and keyframes so far.
    submaps: u32,
    keyframes: u32,
    #[alias("chain")]
    run: u32,
    /// Its first keyframe in the odom frame.
    local: Pose,
    map: SurfelMap,
    /// Its keyframes, in its own frame.
    members: Buf<PlacedScan>,
    /// Of the latest scan's pose, seen from the last keyframe and from the submap's first.
    since_keyframe: Covariance3,
    since_start: Covariance3,
    /// Whether a step since its first keyframe was doubtful, and whether the last one was.
    doubtful: bool,
    last_was_doubtful: bool,
}

/// Keeps the keyframes, bundles them into submaps without movers, and links each submap to the next.
#[stage(finish)]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn submaps(
    params: Params<Settings>,
    matched: OptionalQuery<&MatchedScan>,
    mut open: State<OpenSubmap>,
    mut path: State<LocalPath>,
    mut keyframes: Owned<Keyframe>,
    mut submaps: Owned<Submap>,
    mut motions: Owned<Constraint>,
    cx: Context,
) -> Result {
    // An entity appears only when the stage returns, but a later scan of this tick may need it.
    let mut started: Vec<Submap> = Vec::new();
    for scan in matched.iter() {
        open.advance(path.poses.last().map_or(scan.local, |last| last.pose).between(scan.local), scan);
        let continues = open.submaps > 0 && open.run == scan.run;
        // A submap is rigid, so doubtful steps must fall between two, or have one of their own.
        let doubt_changes = std::mem::replace(&mut open.last_was_doubtful, scan.doubtful) != scan.doubtful;
        let is_cut = doubt_changes && open.members.len() >= MIN_KEYFRAMES;
        let opens = !continues || is_cut || (scan.key && open.members.len() >= params.keyframes as usize);
        if opens {
            let previous = open.close(submaps.iter_mut().chain(&mut started));
            let (submap, motion) = open.start(scan, previous.filter(|_| continues));
            started.push(submap);
            if let Some(motion) = motion {
                motions.spawn(motion);
            }
        }
        if scan.key || opens {
            keyframes.spawn(open.add(scan, path.poses.len() as u32));
        }
        path.poses.push(StampedPose { stamp: scan.scan.stamp, pose: scan.local });
        path.ticks.push(cx.tick());
    }
    if cx.finishing() {
        open.close(submaps.iter_mut().chain(&mut started));
    }
    for submap in started {
        submaps.spawn(submap);
    }
    Ok(())
}

impl OpenSubmap {
    fn advance(&mut self, step: Pose, scan: &MatchedScan) {
        self.doubtful |= scan.doubtful;
        for covariance in [&mut self.since_keyframe, &mut self.since_start] {
            *covariance =
                (propagated((*covariance).into(), step) + Matrix3::from(scan.step_covariance)).into();
        }
    }

    /// Gives the open submap's entity its surfels, and returns a copy of it.
    fn close<'a>(&self, mut submaps: impl Iterator<Item = &'a mut Submap>) -> Option<Submap> {
        let submap = submaps.find(|submap| submap.index + 1 == self.submaps)?;
        submap.surfels = movers::static_surfels(self.map.surfels(), &self.members).into();
        submap.extent = Extent::of(&submap.surfels);
        Some(submap.clone())
    }

    /// Opens a submap at a scan, linked to the previous one of its mapping run.
    fn start(&mut self, scan: &MatchedScan, previous: Option<Submap>) -> (Submap, Option<Constraint>) {
        let (index, run, local) = (self.submaps, scan.run, scan.local);
        let motion = previous.as_ref().map(|previous| {
            let pose = previous.local.between(local);
            let covariance = Matrix3::from(self.since_start) + DRIFT.covariance() * pose.position().norm();
            Constraint {
                link: Link::Motion,
                from: previous.index,
                to: index,
                pose,
                covariance: covariance.into(),
                doubtful: self.doubtful,
            }
        });
        let (component, pose) =
            previous.map_or((run, local), |previous| (previous.component, previous.odom_to_map() * local));
        let Self { keyframes, since_keyframe, .. } = *self;
        *self = Self {
            submaps: index + 1,
            keyframes,
            run,
            local,
            since_keyframe,
            last_was_doubtful: scan.doubtful,
            ..Self::default()
        };
        (Submap { index, run, component, local, pose, ..Submap::default() }, motion)
    }

    fn add(&mut self, scan: &MatchedScan, scans_before: u32) -> Keyframe {
        let pose = self.local.between(scan.local);
        self.map.fuse(&scan.surfels, pose);
        self.members.push(PlacedScan { scan: scan.scan.clone(), velocity: scan.velocity, pose });
        self.keyframes += 1;
        Keyframe {
            index: self.keyframes - 1,
            submap: self.submaps - 1,
            scans_before,
            scan: scan.scan.clone(),
            velocity: scan.velocity,
            local: scan.local,
            step_covariance: std::mem::take(&mut self.since_keyframe),
        }
    }
}
