//! The pose graph: submaps are its nodes and constraints its edges.

mod components;

use scanloom_estimation::pose_graph::{Edge, OUTLIER_CHI_SQUARE, optimise};
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, MapTransform, Pose, TransformSince, VehiclePose};

use crate::background::{Deadline, Job, Worker};
use crate::components::{ordered_constraints, ordered_submaps};
use crate::{Constraint, Link, MatchedScan, Submap};

/// A new loop closure with a smaller χ² than this is already met, and can wait for the next optimisation.
const MIN_CHI_SQUARE: f64 = 12.0;

#[settings]
pub struct Settings {
    /// How long an optimisation runs in the background, by the stamps. Its result takes effect exactly then.
    #[param(default = 0.5, min = 0.0, max = 60.0, unit = "s")]
    delay: f64,
}

impl Constraint {
    fn edge(&self) -> Edge {
        Edge {
            from: self.from as usize,
            to: self.to as usize,
            pose: self.pose,
            information: scanloom_estimation::covariance::inverse(self.covariance.into()),
            is_loop: self.link != Link::Motion,
        }
    }

    /// Its χ² error in the map as it stands; infinite between submaps that nothing connects yet.
    fn chi_square(&self, submaps: &[Submap]) -> f64 {
        let (from, to) = (&submaps[self.from as usize], &submaps[self.to as usize]);
        if from.component == to.component {
            self.edge().chi_square(from.pose, to.pose)
        } else {
            f64::INFINITY
        }
    }

    /// Whether the map as it stands rests on it.
    pub(crate) fn is_inlier(&self, submaps: &[Submap]) -> bool {
        match self.link {
            Link::Motion => true,
            Link::Candidate => false,
            Link::Loop => self.chi_square(submaps) < OUTLIER_CHI_SQUARE,
        }
    }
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
        components::join(submaps.make_mut(), &self.constraints);
        let confirmed = self.constraints.iter().filter(|constraint| constraint.link != Link::Candidate);
        let edges: Vec<_> = confirmed.map(Constraint::edge).collect();
        let mut poses: Vec<_> = submaps.iter().map(|submap| submap.pose).collect();
        optimise(&mut poses, &edges, &components::first_submaps(&submaps));
        submaps.make_mut().iter_mut().zip(poses).for_each(|(submap, pose)| submap.pose = pose);
        submaps
    }
}

/// What `pose-graph` remembers.
#[component(private)]
#[derive(Default)]
pub struct PoseGraph {
    deadline: Deadline,
    job: Optimisation,
    /// The number of constraints at the last look.
    constraints: u64,
    /// The newest submap that a loop closure led to.
    #[alias("looped")]
    last_closed: u32,
    /// The `MapTransform::start` that the submaps stand on.
    start: Pose,
}

/// Pose graph optimisation: moves the submaps to where they fit the constraints best.
///
/// It gives the transform from the odom frame to the map frame, and the vehicle in the map frame.
#[stage(finish, frame = "map", in_odom = "matched")]
#[allow(clippy::too_many_arguments, reason = "each is a port")]
pub fn pose_graph(
    params: Params<Settings>,
    matched: Query<&MatchedScan>,
    mut submaps: Query<&mut Submap>,
    constraints: Every<&Constraint>,
    mut graph: State<PoseGraph>,
    mut transform: State<MapTransform>,
    mut worker: Cache<Worker<Optimisation>>,
    mut poses: Spawn<VehiclePose>,
    cx: Context,
) -> Result {
    let graph = &mut *graph;
    let mut optimised = worker.collect(&mut graph.job, &mut graph.deadline, &cx);
    optimised.iter().for_each(|optimised| adopt(optimised, &mut submaps));
    if !graph.deadline.pending {
        graph.follow_rebase(transform.start, &mut submaps);
    }
    if !graph.deadline.pending && (graph.constraints != constraints.len() as u64 || cx.finishing()) {
        let job = Optimisation {
            submaps: ordered_submaps(submaps.iter())?,
            constraints: ordered_constraints(constraints.iter(), submaps.len())?,
        };
        graph.constraints = constraints.len() as u64;
        if cx.finishing() {
            adopt(optimised.insert(job.run()), &mut submaps);
        } else if graph.has_unmet_loop(&job) {
            graph.deadline = worker.start(&job, params.delay, &cx);
            graph.job = job;
        }
    }
    if optimised.is_some() || transform.history.len() != submaps.len() {
        publish(&ordered_submaps(submaps.iter())?, &mut transform, cx.tick());
    }
    poses.extend(matched.iter().map(|scan| VehiclePose {
        stamp: scan.scan.stamp,
        pose: if scan.run == transform.run { transform.current * scan.local } else { scan.local },
        covariance: Covariance3::default(),
        velocity: scan.velocity,
        quality: scan.quality,
    }));
    Ok(())
}

impl PoseGraph {
    /// Whether a loop closure has come since the last look that the map does not meet yet.
    fn has_unmet_loop(&mut self, Optimisation { submaps, constraints }: &Optimisation) -> bool {
        let last_closed = self.last_closed;
        let mut new = constraints
            .iter()
            .filter(|constraint| constraint.link == Link::Loop && constraint.to > last_closed);
        self.last_closed = new.clone().map(|constraint| constraint.to).max().unwrap_or(last_closed);
        new.any(|constraint| constraint.chi_square(submaps) > MIN_CHI_SQUARE)
    }

    /// Moves the submaps with the map frame, if a later stage has moved that.
    fn follow_rebase(&mut self, start: Pose, submaps: &mut Query<&mut Submap>) {
        if start != self.start {
            let motion = start * self.start.inverse();
            submaps.iter_mut().for_each(|submap| submap.pose = motion * submap.pose);
            self.start = start;
        }
    }
}

/// Gives the submaps their optimised poses. Those that came since move with the last of their mapping run.
fn adopt(optimised: &[Submap], submaps: &mut Query<&mut Submap>) {
    for submap in submaps.iter_mut() {
        let known = optimised.get(submap.index as usize).or(optimised.last());
        if let Some(known) = known.filter(|known| known.run == submap.run) {
            submap.component = known.component;
            submap.pose = known.odom_to_map() * submap.local;
        }
    }
}

/// Makes the transform's history that of the submaps: an entry for each, from the tick that opened it.
fn publish(submaps: &[Submap], transform: &mut MapTransform, tick: u64) {
    /// A transform that changes by less, in metres, has only been rounded.
    const ROUNDING: f64 = 1e-9;
    let mut has_moved = false;
    let entry = |(index, submap): (usize, &Submap)| {
        let (old, new) = (transform.history.get(index), submap.odom_to_map());
        has_moved |= old.is_some_and(|old| old.transform.between(new).position().norm() > ROUNDING);
        TransformSince { tick: old.map_or(tick, |old| old.tick), transform: new }
    };
    transform.history = submaps.iter().enumerate().map(entry).collect();
    transform.revision += u64::from(has_moved);
    if let Some(latest) = submaps.last() {
        transform.current = latest.odom_to_map();
        transform.run = latest.run;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_submap_keeps_its_tick_and_only_a_move_is_a_revision() {
        let submap = |index, y| Submap { index, pose: Pose::new(0.0, y, 0.0), ..Submap::default() };
        let mut transform = MapTransform::default();
        publish(&[submap(0, 0.0)], &mut transform, 0);
        publish(&[submap(0, 0.0), submap(1, 0.0)], &mut transform, 40);
        assert_eq!(transform.revision, 0);
        publish(&[submap(0, 0.0), submap(1, 2.0)], &mut transform, 70);
        assert_eq!([transform.at(39).y, transform.at(40).y, transform.current.y], [0.0, 2.0, 2.0]);
        assert_eq!(transform.revision, 1);
    }
}
