//! The pose graph: submaps are its nodes and constraints its edges.

mod components;
mod relative_covariance;
mod transform;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::{PoseSigma, inverse, propagated, rotated};
use scanloom_estimation::pose_graph::{Edge, EdgeKind, OUTLIER_CHI_SQUARE, optimise};
use scanloom_sdk::prelude::*;
use scanloom_types::{Covariance3, MapTransform, Pose, VehiclePose};

pub use self::relative_covariance::{covariances_from, uncertainty};
use crate::background::{Deadline, Job, Worker};
use crate::components::LocalPath;
use crate::ordering::{by_position, ordered_constraints, ordered_submaps, position};
use crate::{Constraint, Link, MatchedScan, Submap};

/// No pose is surer than the surfaces that it was matched with.
const MAP_ERROR: PoseSigma = PoseSigma { metres: 0.01, radians: 0.002 };
/// The user is warned if at least this many loop closures, and this share of all, contradict the final map.
const MIN_CONTRADICTED: usize = 4;
const MIN_CONTRADICTED_SHARE: f64 = 0.1;
/// A new loop closure with a smaller χ² than this is already met, and can wait for the next optimisation.
const MIN_CHI_SQUARE: f64 = 12.0;

#[settings]
pub struct Settings {
    /// How long an optimisation runs in the background, by the stamps. Its result takes effect exactly then, or in a live run when it is ready.
    #[param(default = 0.5, min = 0.0, max = 60.0, unit = "s")]
    delay: f64,
}

impl Constraint {
    fn edge(&self) -> Edge {
        Edge {
            from: self.from as usize,
            to: self.to as usize,
            pose: self.pose,
            information: inverse(self.covariance.into()),
            kind: match self.link {
                Link::Motion if self.doubtful => EdgeKind::DoubtfulOdometry,
                Link::Motion => EdgeKind::Odometry,
                Link::Candidate | Link::Loop => EdgeKind::Loop,
            },
        }
    }

    /// Its χ² error between its two submaps as they stand; infinite if nothing connects them yet.
    fn chi_square(&self, from: &Submap, to: &Submap) -> f64 {
        if from.component == to.component {
            self.edge().chi_square(from.pose, to.pose)
        } else {
            f64::INFINITY
        }
    }

    /// Whether the map as it stands rests on it.
    pub(crate) fn is_inlier(&self, from: &Submap, to: &Submap) -> bool {
        match self.link {
            Link::Motion if !self.doubtful => true,
            Link::Candidate => false,
            Link::Motion | Link::Loop => self.chi_square(from, to) < OUTLIER_CHI_SQUARE,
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
        let constraints = by_position(&self.constraints, &submaps);
        components::join(submaps.make_mut(), &constraints);
        let confirmed = constraints.iter().filter(|constraint| constraint.link != Link::Candidate);
        let edges: Vec<_> = confirmed.map(Constraint::edge).collect();
        let mut poses: Vec<_> = submaps.iter().map(|submap| submap.pose).collect();
        optimise(&mut poses, &edges, &components::first_submaps(&submaps));
        submaps.make_mut().iter_mut().zip(poses).for_each(|(submap, pose)| submap.pose = pose);
        submaps
    }
}

impl Optimisation {
    /// The loop closures, each with its χ² error among some submaps.
    fn loops(&self, submaps: &[Submap]) -> impl Iterator<Item = (&Constraint, f64)> {
        let loops = self.constraints.iter().filter(|constraint| constraint.link == Link::Loop);
        loops.filter_map(move |constraint| {
            let [from, to] = [constraint.from, constraint.to].map(|index| position(submaps, index));
            Some((constraint, constraint.chi_square(&submaps[from?], &submaps[to?])))
        })
    }

    fn warn_of_contradictions(&self, optimised: &[Submap], log: Log) {
        let all = self.loops(optimised).count();
        let contradicted = self.loops(optimised).filter(|(_, error)| *error > OUTLIER_CHI_SQUARE).count();
        if contradicted >= MIN_CONTRADICTED && contradicted as f64 >= MIN_CONTRADICTED_SHARE * all as f64 {
            log.warn(format!(
                "{contradicted} of {all} loop closures contradict the map and were left out. Either places look \
                 alike, or the map is bent: look for doubled walls in map.png"
            ));
        }
    }
}

/// What `pose-graph` remembers.
#[component(private)]
#[derive(Default)]
pub struct PoseGraph {
    deadline: Deadline,
    job: Optimisation,
    /// The number of constraints at the last look, and the newest submap that one led to.
    constraints: u64,
    last_linked: u32,
    /// The newest submap that a loop closure led to.
    #[alias("looped")]
    last_closed: u32,
    /// The `MapTransform::start` that the submaps stand on.
    start: Pose,
    /// The covariance of the newest submap in the map frame, and of the last scan seen from that submap.
    submap_covariance: Covariance3,
    scan_covariance: Covariance3,
    /// That submap and that scan in the odom frame.
    submap_local: Pose,
    scan_local: Pose,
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
    path: OptionalQuery<&LocalPath>,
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
    let last_linked = constraints.iter().map(|constraint| constraint.to).max().unwrap_or(0);
    let has_changed = (graph.constraints, graph.last_linked) != (constraints.len() as u64, last_linked);
    let is_due = !graph.deadline.pending && (has_changed || cx.finishing());
    if is_due {
        let job = Optimisation {
            submaps: ordered_submaps(submaps.iter())?,
            constraints: ordered_constraints(constraints.iter())?,
        };
        (graph.constraints, graph.last_linked) = (constraints.len() as u64, last_linked);
        if cx.finishing() {
            let result = optimised.insert(job.run());
            job.warn_of_contradictions(result, cx.log());
            adopt(result, &mut submaps);
        } else if graph.has_unmet_loop(&job) {
            graph.deadline = worker.start(&job, params.delay, &cx);
            graph.job = job;
        }
    }
    let opened = submaps.iter().map(|submap| submap.index as usize + 1).max().unwrap_or(0);
    let has_opened = transform.history.len() != opened;
    if optimised.is_some() || has_opened || is_due {
        let submaps = ordered_submaps(submaps.iter())?;
        let pruned = path.first().filter(|_| optimised.is_some()).map_or(&[][..], |path| &path.pruned);
        transform::publish(&submaps, pruned, &mut transform, cx.tick());
        graph.project_covariance(&submaps, &ordered_constraints(constraints.iter())?);
    }
    poses.extend(matched.iter().map(|scan| {
        let pose = if scan.run == transform.run { transform.current * scan.local } else { scan.local };
        VehiclePose {
            stamp: scan.scan.stamp,
            pose,
            covariance: rotated(graph.advance(scan, has_opened), pose.yaw).into(),
            velocity: scan.velocity,
            quality: scan.quality,
        }
    }));
    Ok(())
}

impl PoseGraph {
    /// Whether a loop closure has come since the last look that the map does not meet yet.
    fn has_unmet_loop(&mut self, job: &Optimisation) -> bool {
        let new: Vec<_> =
            job.loops(&job.submaps).filter(|(closure, _)| closure.to > self.last_closed).collect();
        self.last_closed = new.iter().map(|(closure, _)| closure.to).max().unwrap_or(self.last_closed);
        new.iter().any(|(_, error)| *error > MIN_CHI_SQUARE)
    }

    /// Works out the newest submap's covariance, along the surest path to the first of its component.
    fn project_covariance(&mut self, submaps: &[Submap], constraints: &[Constraint]) {
        let Some(newest) = submaps.last() else { return };
        let constraints = by_position(constraints, submaps);
        let covariances = covariances_from(submaps.len() - 1, submaps, &constraints, Matrix3::zeros());
        self.submap_covariance = covariances.into_iter().flatten().next().unwrap_or_default().into();
        self.submap_local = newest.local;
    }

    /// Moves on to a scan, and gives its covariance in its own frame.
    fn advance(&mut self, scan: &MatchedScan, opens_submap: bool) -> Matrix3<f64> {
        let step = std::mem::replace(&mut self.scan_local, scan.local).between(scan.local);
        let within = match opens_submap {
            true => Matrix3::zeros(),
            false => propagated(self.scan_covariance.into(), step) + Matrix3::from(scan.step_covariance),
        };
        self.scan_covariance = within.into();
        let of_submap = propagated(self.submap_covariance.into(), self.submap_local.between(scan.local));
        of_submap + within + MAP_ERROR.covariance()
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
        let known = position(optimised, submap.index).map(|at| &optimised[at]).or(optimised.last());
        if let Some(known) = known.filter(|known| known.run == submap.run) {
            submap.component = known.component;
            submap.pose = known.odom_to_map() * submap.local;
        }
    }
}
