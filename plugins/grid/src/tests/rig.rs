//! The stages of `parts/grid-outdoor.yaml`, wired by hand.

use scanloom_sdk::{Component, Id, Json, TestHost, json};
use scanloom_types::{Detection, Grid, Odometry, Scan, VehiclePose};

use crate::map::{GridSurface, local_grid};
use crate::movers::{
    FollowedBlob, MoverProbability, SweepHistory, classify_returns, cluster_returns, compare_sweeps,
    detect_movers, follow_blobs,
};
use crate::scan_matching::{match_grid, predict_motion, time_beams};
use crate::sweep::deskew;
use crate::{Blob, GridMatch, Outcome, PredictedMotion, Sweep};
use scanloom_mapping::beam_timing::BeamTiming;

pub struct Rig([TestHost; 10]);

/// What one tick made.
pub struct Frame {
    pub vehicle: VehiclePose,
    pub outcome: Outcome,
    pub sweeps: Vec<Sweep>,
    pub detections: Vec<Detection>,
}

fn give<T: Component>(host: &mut TestHost, port: &str, components: &[T]) {
    for component in components {
        host.give(port, component.clone());
    }
}

/// A host's ids of what it was given.
#[derive(Default)]
struct Given {
    sweeps: Vec<Id>,
    blobs: Vec<Id>,
}

/// Gives sweeps and their blobs, which must name the sweeps by this host's ids.
fn give_blobs(host: &mut TestHost, sweeps: &[Sweep], blobs: &[Vec<Blob>]) -> Given {
    let mut given = Given::default();
    for (sweep, blobs) in sweeps.iter().zip(blobs) {
        let sweep = host.give("sweeps", sweep.clone()).last_id();
        given.sweeps.push(sweep);
        given
            .blobs
            .extend(blobs.iter().map(|blob| host.give("blobs", Blob { sweep, ..blob.clone() }).last_id()));
    }
    given
}

fn by_sweep(blobs: &[Blob], ids: &[Id]) -> Vec<Vec<Blob>> {
    ids.iter().map(|id| blobs.iter().filter(|blob| blob.sweep == *id).cloned().collect()).collect()
}

impl Rig {
    /// With settings under the stages' names.
    pub fn new(settings: Json) -> Self {
        let of = |name: &str| settings.get(name).cloned().unwrap_or(json!({}));
        let hosts = [
            TestHost::new::<predict_motion>(of("motion")),
            TestHost::new::<deskew>(of("sweeps")),
            TestHost::new::<match_grid>(of("pose")),
            TestHost::new::<classify_returns>(of("classes")),
            TestHost::new::<compare_sweeps>(of("sight")),
            TestHost::new::<time_beams>(of("timing")),
            TestHost::new::<cluster_returns>(of("blobs")),
            TestHost::new::<follow_blobs>(of("follow")),
            TestHost::new::<detect_movers>(of("movers")),
            TestHost::new::<local_grid>(of("grid")),
        ];
        Self(hosts.map(Result::unwrap))
    }

    pub fn grid(&self) -> Grid {
        self.0[9].made().remove(0)
    }

    pub fn tick(&mut self, scans: &[Scan], odometry: Option<Odometry>) -> Frame {
        let [motion, deskew, pose, classes, sight, timing, cluster, follow, movers, grid] = &mut self.0;
        let run = |host: &mut TestHost| host.tick(scans[0].stamp).unwrap();

        give(motion, "scans", scans);
        give(motion, "odometry", odometry.as_slice());
        give(motion, "localisation", &pose.made::<GridMatch>());
        run(motion);
        give(deskew, "scans", scans);
        give(deskew, "motion", &motion.made::<PredictedMotion>());
        give(deskew, "timings", &timing.made::<BeamTiming>());
        run(deskew);
        let mut sweeps = deskew.made::<Sweep>();

        give(pose, "sweeps", &sweeps);
        give(pose, "motion", &motion.made::<PredictedMotion>());
        give(pose, "grid", &grid.made::<Grid>());
        give(pose, "surface", &grid.made::<GridSurface>());
        give(pose, "followed", &follow.made::<FollowedBlob>());
        run(pose);
        let (poses, localisation) = (pose.made::<VehiclePose>(), pose.made::<GridMatch>());

        give(classes, "grid", &grid.made::<Grid>());
        give(timing, "grid", &grid.made::<Grid>());
        give(timing, "surface", &grid.made::<GridSurface>());
        give(timing, "localisation", &localisation);
        for host in [classes, &mut *sight, timing] {
            give(host, "sweeps", &sweeps);
            give(host, "poses", &poses);
            run(host);
            sweeps = host.inputs();
        }
        let ids: Vec<_> =
            sweeps.iter().map(|sweep| cluster.give("sweeps", sweep.clone()).last_id()).collect();
        run(cluster);
        let followed = give_blobs(follow, &sweeps, &by_sweep(&cluster.made(), &ids));
        give(follow, "poses", &poses);
        give(follow, "localisation", &localisation);
        give(follow, "histories", &sight.made::<SweepHistory>());
        run(follow);
        sweeps = follow.inputs();
        let given = give_blobs(movers, &sweeps, &by_sweep(&follow.inputs(), &followed.sweeps));
        for weighed in follow.made::<MoverProbability>() {
            let place = followed.blobs.iter().position(|id| *id == weighed.blob).unwrap();
            movers.give("probabilities", MoverProbability { blob: given.blobs[place], ..weighed });
        }
        run(movers);

        give(grid, "sweeps", &sweeps);
        give(grid, "poses", &poses);
        give(grid, "localisation", &localisation);
        run(grid);
        Frame { vehicle: poses[0], outcome: localisation[0].outcome, sweeps, detections: movers.made() }
    }
}
