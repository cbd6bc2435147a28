//! The tree of tf frames.

use std::collections::BTreeMap;

use crate::messages::Isometry;

const MAX_FRAMES: usize = 10_000;
/// Also ends the walk through a tree that has a loop.
const MAX_DEPTH: usize = 64;
/// A link that changes by more than this (metres, radians) moves.
const MAX_STATIC_CHANGE: f64 = 0.01;

pub fn has_moved(from: &Isometry, to: &Isometry) -> bool {
    let change = from.inv_mul(to);
    change.translation.vector.norm().max(change.rotation.angle()) > MAX_STATIC_CHANGE
}

pub struct Link {
    pub parent: String,
    /// As first seen or, if it is fixed, as last seen.
    pose: Isometry,
    pub fixed: bool,
    pub moves: bool,
}

/// Each frame's link to its parent.
#[derive(Default)]
pub struct Frames(BTreeMap<String, Link>);

impl Frames {
    pub fn add(&mut self, parent: &str, child: &str, pose: Isometry, fixed: bool) {
        let has_room = self.0.len() < MAX_FRAMES;
        match self.0.get_mut(child) {
            Some(link) if !fixed => {
                link.moves |= has_moved(&link.pose, &pose) && !link.fixed && link.parent == parent;
            }
            _ if has_room => {
                _ = self.0.insert(child.into(), Link { parent: parent.into(), pose, fixed, moves: false })
            }
            _ => {}
        }
    }

    pub fn has(&self, frame: &str) -> bool {
        self.0.contains_key(frame) || self.0.values().any(|link| link.parent == frame)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flat_map(|(child, link)| [child.as_str(), &link.parent])
    }

    /// The links from a frame up to its root, each with its child's name.
    pub fn upwards(&self, frame: &str) -> impl Iterator<Item = (&str, &Link)> + use<'_> {
        let up = |(_, link): &(&String, &Link)| self.0.get_key_value(&link.parent);
        std::iter::successors(self.0.get_key_value(frame), up)
            .take(MAX_DEPTH)
            .map(|(child, link)| (child.as_str(), link))
    }

    /// Where `frame` is in `base`, and whether a link between them moves.
    pub fn locate(&self, frame: &str, base: &str) -> Option<(Isometry, bool)> {
        let ancestors = |start: &str| {
            let mut found = vec![(start.to_owned(), Isometry::identity(), false)];
            for (_, link) in self.upwards(start) {
                let (_, pose, moves) = found[found.len() - 1];
                found.push((link.parent.clone(), link.pose * pose, moves || link.moves));
            }
            found
        };
        let above_base = ancestors(base);
        ancestors(frame).into_iter().find_map(|(name, pose, moves)| {
            let (_, base, base_moves) = above_base.iter().find(|(shared, ..)| *shared == name)?;
            Some((base.inv_mul(&pose), moves || *base_moves))
        })
    }
}
