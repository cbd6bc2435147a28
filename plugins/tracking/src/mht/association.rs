//! The m best hypotheses of a cluster (section V-B), pruned over several scans.

use scanloom_association::assignment::{Costs, Found, Ranking};

use super::gating::{Candidate, Gates};
use super::tree::{MISSED, Tree};
use super::{PRUNING_MARGIN, Settings};

/// A cluster of n trees keeps at most this ÷ n² hypotheses. Each costs about n² steps to find, so a
/// dense crowd falls back to the single best assignment instead of stalling.
const RANKING_BUDGET: usize = 4096;

/// A child of a leaf: the leaf with a detection, or with a miss.
#[derive(Clone, Copy)]
pub struct Extension {
    pub leaf: usize,
    pub taken: Option<Candidate>,
    /// A bit for each hypothesis that says so.
    pub hypotheses: u32,
}

/// The cluster of a tree or an object.
#[derive(Clone, Copy, Default)]
pub struct Membership {
    pub cluster: u32,
    pub hypotheses: u32,
}

/// What the hypotheses of its cluster make of an object.
#[derive(Clone, Copy, Default)]
pub struct ObjectDecision {
    pub membership: Membership,
    /// A bit for each hypothesis in which it starts a new track.
    pub new_in: u32,
}

/// What the hypotheses of all clusters make of one frame.
#[derive(Default)]
pub struct Decisions {
    pub extensions: Vec<Extension>,
    pub trees: Vec<Membership>,
    pub objects: Vec<ObjectDecision>,
}

/// A global hypothesis: leaves of different trees that share no detection.
#[derive(Clone, Default)]
struct Hypothesis {
    leaves: Vec<usize>,
    score: f64,
}

/// Keeps its memory from one cluster to the next.
#[derive(Default)]
pub struct Association {
    pub decisions: Decisions,
    clusters: u32,
    /// Each object's column in its cluster's matrices.
    columns: Vec<usize>,
    matrices: Vec<Costs>,
    ranking: Ranking,
}

/// What association looks at.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub trees: &'a [Tree],
    pub gates: &'a Gates,
    pub settings: &'a Settings,
}

impl Association {
    pub fn begin(&mut self, trees: usize, objects: usize) {
        self.clusters = 0;
        self.decisions.extensions.clear();
        self.decisions.trees.resize(trees, Membership::default());
        self.decisions.objects.resize(objects, Default::default());
        self.columns.resize(objects, 0);
    }

    /// Adds one cluster's decisions.
    pub fn associate(&mut self, scene: Scene, trees: &[usize], objects: &[usize]) {
        self.clusters += 1;
        // Most clusters are trivial, and need no ranking: a lone object, or a lone track.
        if trees.is_empty() {
            return self.set_membership(trees, objects, 1);
        }
        if let Some(extension) = scene.trivial_extension(trees, objects) {
            self.set_membership(trees, objects, 1);
            return self.record(extension);
        }
        let count = (RANKING_BUDGET / trees.len().pow(2)).clamp(1, scene.settings.hypotheses as usize);
        let parents = scene.parents(trees, count);
        self.rank(scene, &parents, objects, count);

        let mut found = std::mem::take(&mut self.ranking.found);
        scene.prune(&parents, &mut found);
        self.set_membership(trees, objects, found.len() as u32);
        for (rank, child) in found.iter().enumerate() {
            for (&leaf, &column) in parents[child.matrix].leaves.iter().zip(&child.assignment.columns) {
                let mut candidates = scene.gates.candidates(&scene.gates.leaves[leaf]).iter().copied();
                let taken = candidates.find(|candidate| self.columns[candidate.object] == column);
                self.record(Extension { leaf, taken, hypotheses: 1 << rank });
            }
        }
        self.ranking.found = found;
    }

    /// Sorts the extensions by leaf, and merges the equal ones of different hypotheses.
    pub fn finish(&mut self) -> &Decisions {
        let key = |extension: &Extension| (extension.leaf, extension.taken.map(|taken| taken.object));
        self.decisions.extensions.sort_unstable_by_key(key);
        self.decisions.extensions.dedup_by(|next, kept| {
            let equal = key(next) == key(kept);
            kept.hypotheses |= if equal { next.hypotheses } else { 0 };
            equal
        });
        &self.decisions
    }

    /// Forms each parent's association matrix, and ranks the assignments of them all.
    ///
    /// A row is a track. It takes an object's column, or a missed-detection column of its own. An
    /// object that no row takes is a new track: its term is divided out of the object's column,
    /// which ranks as a row of its own for each would, without listing any hypothesis twice.
    fn rank(&mut self, scene: Scene, parents: &[Hypothesis], objects: &[usize], count: usize) {
        objects.iter().enumerate().for_each(|(column, &object)| self.columns[object] = column);
        self.matrices.resize_with(self.matrices.len().max(parents.len()), Costs::default);
        for (parent, matrix) in parents.iter().zip(&mut self.matrices) {
            matrix.clear();
            for (row, leaf) in parent.leaves.iter().map(|&leaf| &scene.gates.leaves[leaf]).enumerate() {
                let pairs =
                    scene.gates.candidates(leaf).iter().map(|pair| (self.columns[pair.object], -pair.score));
                matrix.push_row(pairs.chain([(objects.len() + row, -leaf.miss_score)]));
            }
        }
        let offsets: Vec<f64> = parents.iter().map(|parent| -parent.score).collect();
        self.ranking.rank(&offsets, &self.matrices, count, PRUNING_MARGIN);
    }

    fn set_membership(&mut self, trees: &[usize], objects: &[usize], hypotheses: u32) {
        let membership = Membership { cluster: self.clusters, hypotheses };
        let all = ((1u64 << hypotheses) - 1) as u32;
        trees.iter().for_each(|&tree| self.decisions.trees[tree] = membership);
        objects
            .iter()
            .for_each(|&object| self.decisions.objects[object] = ObjectDecision { membership, new_in: all });
    }

    fn record(&mut self, extension: Extension) {
        extension.taken.inspect(|taken| self.decisions.objects[taken.object].new_in &= !extension.hypotheses);
        self.decisions.extensions.push(extension);
    }
}

impl Scene<'_> {
    /// The only hypothesis of a lone track with nothing in its gate, or with one object that scores
    /// so far above a miss that the miss would be pruned.
    fn trivial_extension(self, trees: &[usize], objects: &[usize]) -> Option<Extension> {
        let &[tree] = trees else { return None };
        if !self.trees[tree].is_resolved() || objects.len() > 1 {
            return None;
        }
        let index = self.gates.first_leaf(tree);
        let leaf = &self.gates.leaves[index];
        let taken = self.gates.candidates(leaf).first().copied();
        let is_certain = taken.is_none_or(|taken| taken.score - leaf.miss_score > PRUNING_MARGIN);
        is_certain.then_some(Extension { leaf: index, taken, hypotheses: 1 })
    }

    /// The best hypotheses about these trees before this frame. Trees from different clusters are
    /// independent, so the hypotheses of those clusters combine freely.
    fn parents(self, trees: &[usize], count: usize) -> Vec<Hypothesis> {
        let (resolved, mut open): (Vec<usize>, Vec<usize>) =
            trees.iter().partition(|&&tree| self.trees[tree].is_resolved());
        open.sort_by_key(|&tree| self.trees[tree].cluster);

        let leaves = resolved.into_iter().map(|tree| self.gates.first_leaf(tree)).collect();
        let mut parents = vec![Hypothesis { leaves, score: 0.0 }];
        for group in open.chunk_by(|&a, &b| self.trees[a].cluster == self.trees[b].cluster) {
            let sub_hypotheses = self.sub_hypotheses(group);
            let mut pairs: Vec<_> =
                parents.iter().flat_map(|a| sub_hypotheses.iter().map(move |b| (a, b))).collect();
            pairs.sort_by(|(a, b), (c, d)| (c.score + d.score).total_cmp(&(a.score + b.score)));
            let join = |(a, b): (&Hypothesis, &Hypothesis)| Hypothesis {
                leaves: [&a.leaves[..], &b.leaves].concat(),
                score: a.score + b.score,
            };
            parents = pairs.into_iter().take(count).map(join).collect();
        }
        parents
    }

    /// What the hypotheses of an earlier cluster say about some of its trees, without repeats.
    fn sub_hypotheses(self, trees: &[usize]) -> Vec<Hypothesis> {
        let mut sub_hypotheses: Vec<Hypothesis> = Vec::new();
        for rank in 0..self.trees[trees[0]].hypotheses {
            let mut hypothesis = Hypothesis::default();
            for &tree in trees {
                let mut branches = self.trees[tree].branches.iter().enumerate();
                if let Some((index, branch)) = branches.find(|(_, branch)| branch.hypotheses >> rank & 1 == 1)
                {
                    hypothesis.leaves.push(self.gates.first_leaf(tree) + index);
                    hypothesis.score += branch.score;
                }
            }
            if sub_hypotheses.iter().all(|known| known.leaves != hypothesis.leaves) {
                sub_hypotheses.push(hypothesis);
            }
        }
        sub_hypotheses
    }

    /// N-scan pruning: drops the hypotheses that differ from the best one `depth` or more frames ago.
    fn prune(self, parents: &[Hypothesis], ranked: &mut Vec<Found>) {
        let Some(depth) = (self.settings.depth as usize).checked_sub(1) else { return ranked.truncate(1) };
        let Some(best) = ranked.first().map(|best| best.matrix) else { return };
        let old_choices = |parent: usize| {
            parents[parent].leaves.iter().filter_map(move |&leaf| {
                let leaf = &self.gates.leaves[leaf];
                let choices = &self.trees[leaf.tree].branches[leaf.branch].choices[depth..];
                choices.iter().any(|serial| *serial != MISSED).then_some((leaf.tree, choices))
            })
        };
        ranked.retain(|child| child.matrix == best || old_choices(child.matrix).eq(old_choices(best)));
    }
}
