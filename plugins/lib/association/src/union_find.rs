//! Disjoint sets with path halving.

/// Disjoint sets of the numbers below a count. Each set is named by its least member, so the names
/// do not depend on the order of the joins.
///
/// The methods panic for a member that is not below the count.
#[derive(Clone, Debug, Default)]
pub struct UnionFind {
    parents: Vec<usize>,
}

impl UnionFind {
    /// Puts each of `count` members in a set of its own.
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count).collect() }
    }

    /// Starts again as [`new`](Self::new) does, in the same memory.
    pub fn reset(&mut self, count: usize) {
        self.parents.clear();
        self.parents.extend(0..count);
    }

    /// The least member of the set that holds `member`.
    #[inline]
    pub fn root(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    /// Merges the sets of two members.
    #[inline]
    pub fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.root(one), self.root(other));
        self.parents[one.max(other)] = one.min(other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_is_named_by_its_least_member_in_any_order_of_joins() {
        let mut joins = [(5, 4), (4, 3), (0, 2), (3, 1)];
        let mut sets = UnionFind::default();
        for _ in 0..joins.len() {
            joins.rotate_left(1);
            sets.reset(7);
            assert_eq!(sets.root(5), 5);
            joins.iter().for_each(|&(one, other)| sets.join(one, other));
            assert_eq!((0..7).map(|member| sets.root(member)).collect::<Vec<_>>(), [0, 1, 0, 1, 1, 1, 6]);
        }
    }
}
