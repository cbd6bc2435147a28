//! The entities of the map in a fixed order. Pruning leaves gaps in their indices.

use scanloom_sdk::prelude::*;

use crate::{Constraint, Keyframe, Submap};

/// Entities sorted by their index, which no two may share.
fn in_order<'a, T>(entities: impl Iterator<Item = &'a T>, index: fn(&T) -> u32) -> Option<Vec<&'a T>> {
    let mut sorted: Vec<_> = entities.collect();
    sorted.sort_by_key(|entity| index(entity));
    sorted.is_sorted_by(|one, next| index(one) < index(next)).then_some(sorted)
}

/// The submaps by index.
pub fn ordered_submaps<'a>(submaps: impl Iterator<Item = &'a Submap>) -> Result<Buf<Submap>> {
    let sorted = in_order(submaps, |submap| submap.index).context("two submaps have the same index")?;
    Ok(sorted.into_iter().cloned().collect())
}

/// Where the submap with an index stands among ordered ones.
pub fn position(submaps: &[Submap], index: u32) -> Option<usize> {
    submaps.binary_search_by_key(&index, |submap| submap.index).ok()
}

/// The keyframes by index, each with its submap.
pub fn ordered_keyframes<'a>(
    keyframes: impl Iterator<Item = &'a Keyframe>,
    submaps: &'a [Submap],
) -> Result<Vec<(&'a Keyframe, &'a Submap)>> {
    let sorted = in_order(keyframes, |key| key.index).context("two keyframes have the same index")?;
    let with_submap = |key: &'a Keyframe| Some((key, &submaps[position(submaps, key.submap)?]));
    sorted.into_iter().map(with_submap).collect::<Option<_>>().context("a keyframe's submap is missing")
}

/// The constraints in a fixed order.
pub fn ordered_constraints<'a>(constraints: impl Iterator<Item = &'a Constraint>) -> Result<Buf<Constraint>> {
    let mut sorted: Vec<_> = constraints.copied().collect();
    sorted.sort_by_key(|constraint| (constraint.to, constraint.from));
    for Constraint { from, to, .. } in &sorted {
        ensure!(
            from < to,
            "a constraint leads from submap {from} to {to}, but must lead from an older to a newer"
        );
    }
    Ok(sorted.into())
}

/// The constraints between these submaps, with the submaps' positions in place of their indices.
pub fn by_position(constraints: &[Constraint], submaps: &[Submap]) -> Vec<Constraint> {
    let renumbered = |constraint: &Constraint| {
        let [from, to] = [constraint.from, constraint.to].map(|index| position(submaps, index));
        Some(Constraint { from: from? as u32, to: to? as u32, ..*constraint })
    };
    constraints.iter().filter_map(renumbered).collect()
}

/// Undoes [`by_position`].
pub fn by_index(constraint: Constraint, submaps: &[Submap]) -> Constraint {
    let [from, to] = [constraint.from, constraint.to].map(|position| submaps[position as usize].index);
    Constraint { from, to, ..constraint }
}
