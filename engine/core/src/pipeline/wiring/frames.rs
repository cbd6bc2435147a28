//! Coordinate frames, and how they hang together.
//!
//! A map frame's parent is the odom frame that it corrects. (ROS draws that tree the other way up.)

use std::collections::BTreeMap;

/// A coordinate frame, known by the index of the stage that starts it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Frame(usize);

impl Frame {
    pub fn started_by(stage: usize) -> Self {
        Self(stage)
    }

    pub fn starter(self) -> usize {
        self.0
    }
}

/// Each frame's parent, if it has one.
#[derive(Default)]
pub struct Forest {
    parents: BTreeMap<Frame, Frame>,
}

impl Forest {
    /// A frame keeps its first parent, and never becomes its own ancestor.
    pub fn set_parent(&mut self, map: Frame, odom: Frame) {
        if map != odom && !self.descends(odom, map) {
            self.parents.entry(map).or_insert(odom);
        }
    }

    /// The frame's parent, or the frame itself if it has none.
    pub fn odom_of(&self, frame: Frame) -> Frame {
        self.parents.get(&frame).copied().unwrap_or(frame)
    }

    pub fn children(&self, frame: Frame) -> impl Iterator<Item = Frame> {
        self.parents.iter().filter(move |(_, parent)| **parent == frame).map(|(child, _)| *child)
    }

    pub fn descends(&self, frame: Frame, ancestor: Frame) -> bool {
        let mut ancestors = std::iter::successors(self.parents.get(&frame), |frame| self.parents.get(frame));
        ancestors.any(|frame| *frame == ancestor)
    }

    /// Whether they are the same, or one descends from the other.
    pub fn are_related(&self, first: Frame, second: Frame) -> bool {
        first == second || self.descends(first, second) || self.descends(second, first)
    }
}
