//! Loop closure.

mod detection;

use scanloom_mapping::matching::CorrelativeSearch;
use scanloom_sdk::prelude::*;

use self::detection::SubmapSet;
use crate::background::{Deadline, Job, Worker};
use crate::ordering::{by_index, by_position, ordered_constraints, ordered_submaps};
use crate::{Constraint, Link, Submap};

#[settings]
pub struct Settings {
    /// The least score of a match, from 0 (no overlap) to 1 (every point on a surface).
    #[param(default = 0.3, min = 0.05, max = 1.0)]
    min_score: f64,
    /// A match is refused if a different pose reaches this fraction of its score.
    #[param(default = 0.85, min = 0.1, max = 1.0)]
    ambiguity: f64,
    /// The search follows the uncertainty of the pose, but reaches no farther than this.
    #[param(default = 80.0, min = 0.0, max = 500.0, unit = "m")]
    max_reach: f64,
    /// How long a search runs in the background, by the stamps. Its result takes effect exactly then, or in a live run when it is ready.
    #[param(default = 1.0, min = 0.0, max = 60.0, unit = "s")]
    delay: f64,
}

/// A search of the map as it stood at some tick.
#[data]
#[derive(Default)]
pub struct LoopJob {
    submaps: Buf<Submap>,
    constraints: Buf<Constraint>,
    /// The submaps to find loops for: from the first, up to the second.
    new: [u32; 2],
    search: CorrelativeSearch,
    max_reach: f64,
}

impl Job for LoopJob {
    /// The new constraints, and the candidates that they confirm.
    type Output = Vec<Constraint>;

    fn run(&self) -> Vec<Constraint> {
        let Self { submaps, constraints, new: [first, end], search, max_reach } = self;
        let constraints = &by_position(constraints, submaps);
        let map = SubmapSet { submaps, constraints, search: *search, max_reach: *max_reach };
        let mut matches: Vec<_> =
            constraints.iter().filter(|known| known.link != Link::Motion).copied().collect();
        let known = matches.clone();
        let new = (0..submaps.len()).filter(|&at| (*first..*end).contains(&submaps[at].index));
        for mut found in new.flat_map(|at| map.matches(at)) {
            if map.expects(&found) {
                found.link = Link::Loop;
            }
            for earlier in &mut matches {
                if map.confirms(&found, earlier) {
                    (found.link, earlier.link) = (Link::Loop, Link::Loop);
                }
            }
            matches.push(found);
        }
        matches
            .into_iter()
            .enumerate()
            .filter(|(at, now)| known.get(*at) != Some(now))
            .map(|(_, now)| by_index(now, submaps))
            .collect()
    }
}

/// What `loop-search` remembers.
#[component(private)]
#[derive(Default)]
pub struct LoopSearch {
    deadline: Deadline,
    job: LoopJob,
    /// The number of submaps that have had their turn.
    searched: u32,
    /// The number of loop closures so far. Pruning removes their constraints.
    closures: u64,
}

/// Loop closure: matches each completed submap with the old ones that its uncertainty allows.
///
/// Ambiguous matches are refused. One that would move the vehicle stays a candidate until a later
/// submap's match confirms it.
#[stage(finish)]
pub fn loop_search(
    params: Params<Settings>,
    submaps: Query<&Submap>,
    motions: Query<&Constraint>,
    mut state: State<LoopSearch>,
    mut worker: Cache<Worker<LoopJob>>,
    mut loops: Owned<Constraint>,
    cx: Context,
) -> Result {
    let state = &mut *state;
    let mut added = Vec::new();
    if let Some(changes) = worker.collect(&mut state.job, &mut state.deadline, &cx) {
        let exists = |index: u32| submaps.iter().any(|submap| submap.index == index);
        let changes = changes.into_iter().filter(|change| exists(change.from) && exists(change.to));
        state.closures += record(changes, &mut loops, &mut added);
    }
    let complete = submaps.iter().map(|submap| submap.index + u32::from(cx.finishing())).max().unwrap_or(0);
    if !state.deadline.pending && state.searched < complete {
        let job = LoopJob {
            submaps: ordered_submaps(submaps.iter())?,
            constraints: ordered_constraints(motions.iter().chain(loops.iter()).chain(&added))?,
            new: [std::mem::replace(&mut state.searched, complete), complete],
            search: CorrelativeSearch { min_score: params.min_score, ambiguity: params.ambiguity },
            max_reach: params.max_reach,
        };
        if cx.finishing() {
            state.closures += record(job.run(), &mut loops, &mut added);
        } else {
            state.deadline = worker.start(&job, params.delay, &cx);
            state.job = job;
        }
    }
    if cx.finishing() {
        // A snapshot of the first release has the constraints, but not their count.
        let kept = loops.iter().chain(&added).filter(|constraint| constraint.link == Link::Loop).count();
        cx.log().result("loops", state.closures.max(kept as u64) as f64);
    }
    for constraint in added {
        loops.spawn(constraint);
    }
    Ok(())
}

/// Updates the constraints that are known, and adds the others to `added`. Gives the number of loop closures.
fn record(
    changes: impl IntoIterator<Item = Constraint>,
    loops: &mut Owned<Constraint>,
    added: &mut Vec<Constraint>,
) -> u64 {
    let mut closures = 0;
    for change in changes {
        closures += u64::from(change.link == Link::Loop);
        let same = |known: &&mut Constraint| (known.from, known.to) == (change.from, change.to);
        let known = loops.iter_mut().chain(added.iter_mut()).find(same);
        match known {
            Some(known) => *known = change,
            None => added.push(change),
        }
    }
    closures
}
