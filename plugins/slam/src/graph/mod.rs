//! The pose graph: submaps are its nodes and constraints its edges.

mod optimise;
mod sparse;

use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, VehiclePose};

pub use self::sparse::System;
use crate::background::{Deadline, Job, Worker};
use crate::components::{ordered_constraints, ordered_submaps};
use crate::{Constraint, Link, MatchedScan, Submap};

/// A new loop with a smaller χ² than this is already met, and can wait for the next optimisation.
const WORTHWHILE: f64 = 12.0;

#[settings]
pub struct Settings {
    /// How long an optimisation runs in the background, by the stamps. Its result takes effect exactly then.
    #[param(default = 0.5, min = 0.0, max = 60.0, unit = "s")]
    delay: f64,
}

/// An optimisation of the graph as it stood at some tick.
#[data]
#[derive(Default)]
pub struct Optimisation {
    submaps: Buf<Submap>,
    constraints: Buf<Constraint>,
}

impl Job for Optimisation {
    type Output = Buf<Submap>;

    fn run(&self) -> Buf<Submap> {
        let mut submaps = self.submaps.clone();
        optimise::join_groups(submaps.make_mut(), &self.constraints);
        let poses = optimise::optimise(&submaps, &self.constraints);
        submaps.make_mut().iter_mut().zip(poses).for_each(|(submap, pose)| submap.pose = pose);
        submaps
    }
}

/// What `pose-graph` remembers.
#[component]
#[derive(Default)]
pub struct PoseGraph {
    deadline: Deadline,
    job: Optimisation,
    /// The number of constraints at the last look, and the newest submap that a loop led to.
    constraints: u64,
    looped: u32,
}

/// Moves the submaps to where they fit the constraints best, and reports the vehicle in the map frame.
#[stage(finish)]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn pose_graph(
    params: Params<Settings>,
    matched: Query<&MatchedScan>,
    mut submaps: Query<&mut Submap>,
    constraints: Every<&Constraint>,
    mut graph: State<PoseGraph>,
    mut worker: Cache<Worker<Optimisation>>,
    mut poses: Spawn<VehiclePose>,
    cx: Context,
) -> Result {
    let graph = &mut *graph;
    if let Some(optimised) = worker.collect(&mut graph.job, &mut graph.deadline, &cx) {
        adopt(&optimised, &mut submaps);
    }
    if !graph.deadline.pending && (graph.constraints != constraints.len() as u64 || cx.finishing()) {
        let job = Optimisation {
            submaps: ordered_submaps(submaps.iter())?,
            constraints: ordered_constraints(constraints.iter(), submaps.len())?,
        };
        graph.constraints = constraints.len() as u64;
        if cx.finishing() {
            adopt(&job.run(), &mut submaps);
        } else if graph.take_news(&job) {
            (graph.deadline, graph.job) = (worker.start(&job, params.delay, &cx), job);
        }
    }
    for scan in matched.iter() {
        let latest =
            submaps.iter().filter(|submap| submap.chain == scan.chain).max_by_key(|submap| submap.index);
        poses.spawn(VehiclePose {
            stamp: scan.scan.stamp,
            pose: latest.map_or(scan.local, |submap| submap.correction() * scan.local),
            covariance: Covariance3::default(),
            velocity: scan.velocity,
            quality: scan.quality,
        });
    }
    Ok(())
}

impl PoseGraph {
    /// Whether a loop has come since the last look that the map does not meet yet.
    fn take_news(&mut self, Optimisation { submaps, constraints }: &Optimisation) -> bool {
        let looped = self.looped;
        let news =
            constraints.iter().filter(|constraint| constraint.link == Link::Loop && constraint.to > looped);
        self.looped = news.clone().map(|constraint| constraint.to).max().unwrap_or(looped);
        news.into_iter().any(|constraint| {
            let (from, to) = (&submaps[constraint.from as usize], &submaps[constraint.to as usize]);
            from.group != to.group || constraint.strain(from.pose, to.pose) > WORTHWHILE
        })
    }
}

/// Gives the submaps their optimised poses. Those that came since move with the last of their chain.
fn adopt(optimised: &[Submap], submaps: &mut Query<&mut Submap>) {
    for submap in submaps.iter_mut() {
        let known = optimised.get(submap.index as usize).or(optimised.last());
        if let Some(known) = known.filter(|known| known.chain == submap.chain) {
            (submap.group, submap.pose) = (known.group, known.correction() * submap.local);
        }
    }
}
