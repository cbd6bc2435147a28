//! Groups of trees and objects that can be associated apart from all others (section V-A).

use scanloom_association::UnionFind;

use super::gating::Gates;
use super::tree::{MISSED, Tree};

/// Trees belong together if they gate the same object, or still compete for an earlier one.
///
/// Clusters are formed anew in each frame, so they merge and split as the objects do.
#[derive(Default)]
pub struct Clusters {
    /// Over the trees, followed by the objects.
    sets: UnionFind,
    /// The root and index of each, sorted.
    members: Vec<(usize, usize)>,
    /// The serial number of each disputed detection, with a tree that claims it.
    claims: Vec<(u64, usize)>,
    trees: Vec<usize>,
    objects: Vec<usize>,
}

impl Clusters {
    /// Calls `visit` with the trees and the objects of each cluster, both in ascending order.
    pub fn for_each(
        &mut self,
        trees: &[Tree],
        objects: usize,
        gates: &Gates,
        mut visit: impl FnMut(&[usize], &[usize]),
    ) {
        self.link(trees, objects, gates);
        self.members.clear();
        self.members.extend((0..trees.len() + objects).map(|member| (self.sets.root(member), member)));
        self.members.sort_unstable();
        for cluster in self.members.chunk_by(|(root, _), (next_root, _)| root == next_root) {
            self.trees.clear();
            self.objects.clear();
            for &(_, member) in cluster {
                match member.checked_sub(trees.len()) {
                    Some(object) => self.objects.push(object),
                    None => self.trees.push(member),
                }
            }
            visit(&self.trees, &self.objects);
        }
    }

    fn link(&mut self, trees: &[Tree], objects: usize, gates: &Gates) {
        self.sets.reset(trees.len() + objects);
        for leaf in &gates.leaves {
            for candidate in gates.candidates(leaf) {
                self.sets.join(leaf.tree, trees.len() + candidate.object);
            }
        }
        self.claims.clear();
        for (index, tree) in trees.iter().enumerate().filter(|(_, tree)| !tree.is_resolved()) {
            let choices = tree.branches.iter().flat_map(|branch| branch.choices);
            self.claims.extend(choices.filter(|serial| *serial != MISSED).map(|serial| (serial, index)));
        }
        self.claims.sort_unstable_by_key(|(serial, _)| *serial);
        for &[(serial, tree), (next_serial, rival)] in self.claims.array_windows() {
            if serial == next_serial {
                self.sets.join(tree, rival);
            }
        }
    }
}
