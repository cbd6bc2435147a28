//! Multiple hypothesis tracking (section V).
//!
//! Each detection that may be a new object roots a *tree*, whose *branches* are the ways in which
//! later detections may continue it. A *hypothesis* picks branches that share no detection.

mod association;
mod clusters;
mod gating;
mod settings;
#[cfg(test)]
mod tests;
mod tree;

use std::f64::consts::TAU;

use association::{Association, Decisions, Extension, ObjectDecision, Scene};
use clusters::Clusters;
use gating::Gates;
use scanloom_sdk::{Buf, component};
use scanloom_types::FieldOfView;
pub use settings::Settings;
pub use tree::{Branch, Tree};

use crate::gaussian::Gaussian;
use crate::imm::Step;

/// Hypotheses are dropped when their score is this far below the best: at odds of 1 to 100.
const PRUNING_MARGIN: f64 = 4.6;

/// The frames over which the density of clutter is averaged.
const CLUTTER_FRAMES: f64 = 10.0;

/// Beyond this many trees, no new ones are started.
pub const MAX_TREES: usize = 20_000;

/// A detection in the odom frame.
pub struct Object {
    pub position: Gaussian,
    pub confidence: f64,
    pub length: f64,
    pub width: f64,
}

/// What one sensor saw at one time. Each object in the world gave at most one detection.
pub struct Frame {
    pub stamp: f64,
    /// Mounted in the odom frame.
    pub views: Vec<FieldOfView>,
    pub objects: Vec<Object>,
}

/// All of a tracker's track trees, in the odom frame.
#[component(private)]
#[derive(Default)]
pub struct TrackForest {
    /// The latest stamp so far, which the filters are predicted to.
    pub now: f64,
    /// How many detections there have been, which gives them serial numbers from 1.
    pub detections: u64,
    /// How many track ids have been given out.
    pub ids: u64,
    /// The detections per frame and square metre that no track has explained of late.
    #[alias("unexplained")]
    pub clutter_density: f64,
    /// Oldest first.
    pub trees: Buf<Tree>,
}

/// Memory that is reused from frame to frame.
#[derive(Default)]
pub struct Workspace {
    gates: Gates,
    clusters: Clusters,
    association: Association,
}

impl TrackForest {
    /// One cycle of the paper's second level.
    pub fn observe(&mut self, frame: &Frame, settings: &Settings, workspace: &mut Workspace) {
        let Workspace { gates, clusters, association } = workspace;
        let settings = &Settings { new_density: settings.new_density.max(self.clutter_density), ..*settings };
        self.predict(frame.stamp, settings);
        gates.compute(&self.trees, frame, self.now, settings);

        let scene = Scene { trees: &self.trees, gates, settings };
        association.begin(self.trees.len(), frame.objects.len());
        clusters.for_each(&self.trees, frame.objects.len(), gates, |trees, objects| {
            association.associate(scene, trees, objects);
        });
        let decisions = association.finish();

        self.grow(decisions, gates, frame, settings);
        self.delete_tracks(settings);
        self.initiate_tracks(decisions, frame, settings);
        self.measure_clutter(decisions, frame);
    }

    /// Follows the density of detections that are new in the best hypothesis. Taking it for less than
    /// it is would confirm chains of false alarms.
    fn measure_clutter(&mut self, decisions: &Decisions, frame: &Frame) {
        let area: f64 = frame.views.iter().map(|view| view.angle.min(TAU) * view.range.powi(2) / 2.0).sum();
        let new = decisions.objects.iter().filter(|object| object.new_in & 1 == 1).count();
        if area > 0.0 {
            self.clutter_density += (new as f64 / area - self.clutter_density) / CLUTTER_FRAMES;
        }
    }

    /// A late frame counts as current, unless the clock has jumped too far for any track to last.
    fn predict(&mut self, stamp: f64, settings: &Settings) {
        let seconds = stamp - self.now;
        if self.trees.is_empty() || seconds.abs() > settings.forget {
            self.trees.truncate(0);
            self.now = stamp;
        } else if seconds > 0.0 {
            let step = Step::new(settings.motion, seconds);
            let branches = self.trees.make_mut().iter_mut().flat_map(|tree| tree.branches.make_mut());
            branches.for_each(|branch| branch.predict(&step, settings));
            self.now = stamp;
        }
    }

    /// Replaces each tree's branches by their continuations.
    fn grow(&mut self, decisions: &Decisions, gates: &Gates, frame: &Frame, settings: &Settings) {
        let leaf = |extension: &Extension| &gates.leaves[extension.leaf];
        let mut extensions = decisions.extensions.chunk_by(|a, b| leaf(a).tree == leaf(b).tree).peekable();
        for (index, tree) in self.trees.make_mut().iter_mut().enumerate() {
            let extensions =
                extensions.next_if(|extensions| leaf(&extensions[0]).tree == index).unwrap_or_default();
            if extensions.iter().map(|extension| leaf(extension).branch).eq(0..extensions.len()) {
                tree.branches.truncate(extensions.len());
            } else {
                tree.branches = extensions
                    .iter()
                    .map(|extension| tree.branches[leaf(extension).branch].clone())
                    .collect();
            }
            tree.cluster = decisions.trees[index].cluster;
            tree.hypotheses = decisions.trees[index].hypotheses;
            for (branch, extension) in tree.branches.make_mut().iter_mut().zip(extensions) {
                branch.hypotheses = extension.hypotheses;
                branch.score += extension.taken.map_or(leaf(extension).miss_score, |taken| taken.score);
                match extension.taken.map(|taken| taken.object) {
                    Some(object) => {
                        branch.detect(
                            &frame.objects[object],
                            serial(self.detections, object),
                            self.now,
                            settings,
                        );
                    }
                    None => branch.miss(),
                }
            }
        }
    }

    /// Track deletion: removes the trees that no hypothesis holds, and those that have ended in all.
    fn delete_tracks(&mut self, settings: &Settings) {
        let ended = |tree: &Tree| tree.is_resolved() && tree.branches[0].has_ended(self.now, settings);
        self.trees.retain(|tree| !tree.branches.is_empty() && !ended(tree));
    }

    /// Track initiation: starts a tree for each object that is new in some hypothesis.
    fn initiate_tracks(&mut self, decisions: &Decisions, frame: &Frame, settings: &Settings) {
        let new = decisions.objects.iter().enumerate().filter(|(_, decision)| decision.new_in != 0);
        for (object, &ObjectDecision { membership, new_in }) in
            new.take(MAX_TREES.saturating_sub(self.trees.len()))
        {
            let root =
                Branch::new(&frame.objects[object], serial(self.detections, object), self.now, settings);
            self.trees.push(Tree {
                id: 0,
                published: false,
                born: self.now,
                cluster: membership.cluster,
                hypotheses: membership.hypotheses,
                branches: [Branch { hypotheses: new_in, ..root }].into_iter().collect(),
            });
        }
        self.detections += frame.objects.len() as u64;
    }
}

fn serial(earlier: u64, object: usize) -> u64 {
    earlier + object as u64 + 1
}
