//! Graph pruning: the map grows with the area, and not with the time.
//!
//! Each place keeps its first visit, which holds the map frame still, and its latest ones, which show
//! what has changed. The visits between them go.

mod redundancy;

use nalgebra::Matrix3;
use scanloom_estimation::covariance::propagated;
use scanloom_sdk::prelude::*;

use self::redundancy::Neighbourhood;
use crate::components::{LocalPath, PrunedSubmap};
use crate::graph::uncertainty;
use crate::ordering::{ordered_keyframes, ordered_submaps, position};
use crate::{Constraint, Keyframe, Link, Submap};

/// The newest submaps are not complete, or still wait for their loop closures.
const UNSETTLED_SUBMAPS: usize = 3;
/// The most submaps that go for each one that comes.
const MAX_REMOVALS: u32 = 3;

#[settings]
pub struct Settings {
    /// How many of the latest visits to a place are kept, besides the first.
    #[param(default = 3, min = 1, max = 1000)]
    visits: usize,
}

/// What `prune-map` remembers.
#[component(private)]
#[derive(Default)]
pub struct Pruning {
    /// The newest submap at the last look, and how many have gone since it came.
    newest: u32,
    removals: u32,
}

/// Graph pruning: removes the submaps and keyframes of places that have been visited before and since.
///
/// Their constraints and their stretch of the path pass to a submap that stays.
#[stage(may_idle)]
pub fn prune_map(
    params: Params<Settings>,
    submaps: OptionalQuery<(Id, &Submap)>,
    keyframes: OptionalQuery<(Id, &Keyframe)>,
    mut constraints: Every<(Id, &mut Constraint)>,
    mut path: OptionalQuery<&mut LocalPath>,
    mut state: State<Pruning>,
) -> Result {
    let newest = submaps.iter().map(|(_, submap)| submap.index).max().unwrap_or(0);
    if newest != state.newest {
        *state = Pruning { newest, removals: 0 };
    }
    if state.removals >= MAX_REMOVALS {
        return Ok(());
    }
    // Entities go when the stage returns, so it takes one submap a tick.
    let ordered = ordered_submaps(submaps.iter().map(|(_, submap)| submap))?;
    let settled = &ordered[..ordered.len().saturating_sub(UNSETTLED_SUBMAPS)];
    let keys = ordered_keyframes(keyframes.iter().map(|(_, key)| key), &ordered)?;
    let removal = Neighbourhood::of_newest(settled, &keys).redundant(params.visits).find_map(|submap| {
        let inliers = constraints.iter().map(|(_, link)| link).filter(|link| holds(link, &ordered));
        Some((submap, surest_link(submap.index, inliers)?))
    });
    let (Some((submap, to_parent)), Some(path)) = (removal, path.iter_mut().next()) else {
        state.removals = MAX_REMOVALS;
        return Ok(());
    };
    state.removals += 1;

    let parent = &ordered[position(&ordered, to_parent.from).context("a constraint's submap is missing")?];
    let own_keys = keyframes.iter().filter(|(_, key)| key.submap == submap.index);
    let scans_before = own_keys.clone().map(|(_, key)| key.scans_before).min().unwrap_or(0);
    hand_over_path(path, submap, parent, scans_before);
    hand_over_constraints(&mut constraints, to_parent, &ordered);
    own_keys.for_each(|(id, _)| keyframes.despawn(id));
    submaps.iter().filter(|(_, other)| other.index == submap.index).for_each(|(id, _)| submaps.despawn(id));
    Ok(())
}

/// Whether the map as it stands rests on a constraint.
fn holds(constraint: &Constraint, submaps: &[Submap]) -> bool {
    let [from, to] = [constraint.from, constraint.to].map(|index| position(submaps, index));
    from.zip(to).is_some_and(|(from, to)| constraint.is_inlier(&submaps[from], &submaps[to]))
}

/// The surest constraint that ties a submap to another, turned so that it leads to the submap.
fn surest_link<'a>(index: u32, constraints: impl Iterator<Item = &'a Constraint>) -> Option<Constraint> {
    let size = |link: &Constraint| uncertainty(&link.covariance.into());
    let links = constraints.filter_map(|link| link.leading_to(index));
    links.min_by(|a, b| size(a).total_cmp(&size(b)).then(a.from.cmp(&b.from)))
}

fn hand_over_path(path: &mut LocalPath, submap: &Submap, parent: &Submap, scans_before: u32) {
    let offset = parent.pose.between(submap.pose);
    for child in path.pruned.make_mut().iter_mut().filter(|child| child.parent == submap.index) {
        child.parent = parent.index;
        child.offset = offset * child.offset;
    }
    let Submap { index, run, local, .. } = *submap;
    path.pruned.push(PrunedSubmap { index, run, scans_before, local, parent: parent.index, offset });
}

/// Edge contraction: what was tied to the submap is tied to its parent, unless it is so already.
fn hand_over_constraints(
    constraints: &mut Every<(Id, &mut Constraint)>,
    to_parent: Constraint,
    submaps: &[Submap],
) {
    let Constraint { from: parent, to: removed, .. } = to_parent;
    let of_parent = constraints.iter().filter(|(_, link)| holds(link, submaps));
    let mut tied: Vec<_> =
        of_parent.filter_map(|(_, link)| Some(link.leading_to(parent)?.from)).chain([parent]).collect();
    let mut own: Vec<_> =
        constraints.iter_mut().filter(|(_, link)| link.leading_to(removed).is_some()).collect();
    own.sort_by_key(|(_, link)| (link.to, link.from, link.link == Link::Motion));

    let mut spent = Vec::new();
    for (id, link) in own {
        let onward = link.leading_to(removed).map(Constraint::reversed).filter(|_| holds(link, submaps));
        match onward.filter(|onward| !tied.contains(&onward.to)) {
            Some(onward) => {
                tied.push(onward.to);
                *link = to_parent.followed_by(onward);
            }
            None => spent.push(id),
        }
    }
    spent.into_iter().for_each(|id| constraints.despawn(id));
}

impl Constraint {
    /// The same measurement, leading to the submap with this index, if that is one of its ends.
    fn leading_to(&self, index: u32) -> Option<Self> {
        (self.to == index).then_some(*self).or_else(|| (self.from == index).then(|| self.reversed()))
    }

    fn reversed(self) -> Self {
        let covariance = propagated(self.covariance.into(), self.pose.inverse()).into();
        Self { from: self.to, to: self.from, pose: self.pose.inverse(), covariance, ..self }
    }

    /// The two in a row, from the older end to the newer.
    fn followed_by(self, next: Self) -> Self {
        let covariance = propagated(self.covariance.into(), next.pose) + Matrix3::from(next.covariance);
        let both = Self {
            from: self.from,
            pose: self.pose * next.pose,
            covariance: covariance.into(),
            doubtful: self.doubtful || next.doubtful,
            ..next
        };
        if both.from < both.to { both } else { both.reversed() }
    }
}

#[cfg(test)]
mod tests {
    use scanloom_estimation::covariance::diagonal;
    use scanloom_mapping::testing::assert_near;
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn a_contracted_constraint_measures_what_the_two_did_and_is_less_sure() {
        let poses = [Pose::new(1.0, 2.0, 0.3), Pose::new(4.0, -1.0, 2.0), Pose::new(-2.0, 5.0, -1.0)];
        let link = |from: usize, to: usize| Constraint {
            from: from as u32,
            to: to as u32,
            pose: poses[from].between(poses[to]),
            covariance: diagonal(0.1, 0.01).into(),
            ..Constraint::default()
        };
        let both = link(1, 2).leading_to(1).unwrap().followed_by(link(0, 1).reversed());
        assert_eq!((both.from, both.to), (0, 2));
        assert_near(both.pose, link(0, 2).pose, 1e-9);
        assert!(both.covariance[0][0] > 0.02 && (both.covariance[2][2] - 2e-4).abs() < 1e-12);
    }
}
