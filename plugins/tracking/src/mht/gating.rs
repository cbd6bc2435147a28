//! Which objects each branch may take, and how likely each is (section V-A).

use std::f64::consts::PI;
use std::ops::Range;

use scanloom_types::{FieldOfView, Point};

use super::tree::{Branch, Tree};
use super::{Frame, MARGIN, Object, Settings};
use crate::gaussian::Gaussian;

/// The squared Mahalanobis distance within which 99.99% of an object's detections fall.
const GATE: f64 = 18.4;

/// The most objects that one branch considers, which keeps the matrix of a dense crowd sparse.
const MAX_CANDIDATES: usize = 6;

/// The share of the detection probability that is left outside every field of view. Views are
/// nominal, and the edge of an object shows before its centre.
const OUT_OF_VIEW: f64 = 0.3;

/// A branch, as association sees it.
pub struct Leaf {
    pub tree: usize,
    pub branch: usize,
    /// What going undetected adds to its score: the paper's ln P_ND.
    pub miss: f64,
    candidates: Range<usize>,
}

/// An object in a leaf's gate.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub object: usize,
    /// What taking it adds to the score: the paper's ln L(o, t) − ln P_NT.
    pub gain: f64,
}

/// The gates of all branches in one frame.
#[derive(Default)]
pub struct Gates {
    /// Tree by tree.
    pub leaves: Vec<Leaf>,
    first_leaves: Vec<usize>,
    candidates: Vec<Candidate>,
    index: Strips,
}

impl Gates {
    pub fn open(&mut self, trees: &[Tree], frame: &Frame, now: f64, settings: &Settings) {
        self.leaves.clear();
        self.first_leaves.clear();
        self.candidates.clear();
        self.index.fill(&frame.objects);
        let views: Vec<_> = frame.views.iter().map(coverage).collect();
        for (tree, Tree { branches, .. }) in trees.iter().enumerate() {
            self.first_leaves.push(self.leaves.len());
            for (index, branch) in branches.iter().enumerate() {
                let (first, position) = (self.candidates.len(), branch.filter.position());
                let mut chance = 0.0;
                if !branch.has_ended(now, settings) {
                    let in_view = views.iter().any(|covers| covers(position.point()));
                    let view = if in_view { 1.0 } else { OUT_OF_VIEW };
                    chance = settings.detection_probability * branch.visibility * view;
                    self.gate(branch, &position, chance, &frame.objects, settings);
                }
                let (miss, candidates) = ((1.0 - chance).ln(), first..self.candidates.len());
                self.leaves.push(Leaf { tree, branch: index, miss, candidates });
            }
        }
    }

    /// The index in `leaves` of a tree's first branch.
    pub fn first_leaf(&self, tree: usize) -> usize {
        self.first_leaves[tree]
    }

    pub fn candidates(&self, leaf: &Leaf) -> &[Candidate] {
        &self.candidates[leaf.candidates.clone()]
    }

    fn gate(
        &mut self,
        branch: &Branch,
        position: &Gaussian,
        chance: f64,
        objects: &[Object],
        settings: &Settings,
    ) {
        let first = self.candidates.len();
        // Any hypothesis with a worse pair than this is beaten by a miss and a new track, by the margin.
        let mut least = (1.0 - chance) * (-MARGIN).exp();
        self.index.visit_near(position, |index| {
            let Object { position: measured, confidence, .. } = &objects[index];
            let innovation = position.innovation(measured);
            if innovation.distance_squared() > GATE {
                return;
            }
            // Real objects tend to give confident detections, and clutter doubtful ones.
            let likeness = 2.0 * (branch.reality * confidence + (1.0 - branch.reality) * (1.0 - confidence));
            let ratio = chance * innovation.density() * likeness / settings.new_density;
            if ratio > least {
                let gain = ratio.ln();
                let place = first + self.candidates[first..].partition_point(|other| other.gain >= gain);
                self.candidates.insert(place, Candidate { object: index, gain });
                if self.candidates.len() > first + MAX_CANDIDATES {
                    least = self.candidates.pop().map_or(least, |worst| worst.gain.exp());
                }
            }
        });
    }
}

/// [`FieldOfView::covers`], with the trigonometry done once.
fn coverage(view: &FieldOfView) -> impl Fn(Point) -> bool {
    let (facing, edge) = (Point::polar(1.0, view.mount.yaw), (view.angle / 2.0).min(PI).cos());
    move |point| {
        let ray = point - view.mount.position();
        ray.norm() <= view.range && ray.dot(facing) >= edge * ray.norm()
    }
}

/// Objects in strips along x, so that a gate looks only at its neighbourhood.
#[derive(Default)]
struct Strips {
    /// The strip, x and index of each object, sorted.
    entries: Vec<(i64, f64, usize)>,
    height: f64,
    /// The greatest variance of any object along x and along y.
    variance: Point,
}

impl Strips {
    fn fill(&mut self, objects: &[Object]) {
        let greatest = |value: fn(&Gaussian) -> f64| {
            objects.iter().map(|object| value(&object.position)).fold(f64::NEG_INFINITY, f64::max)
        };
        self.variance = Point::new(greatest(|at| at.covariance.m11), greatest(|at| at.covariance.m22));
        let extent = greatest(|at| at.mean.y) + greatest(|at| -at.mean.y);
        self.height = (extent / (objects.len() as f64).sqrt()).max((GATE * self.variance.y).sqrt());
        let entry = |(index, object): (usize, &Object)| {
            ((object.position.mean.y / self.height) as i64, object.position.mean.x, index)
        };
        self.entries.clear();
        self.entries.extend(objects.iter().enumerate().map(entry));
        self.entries.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    }

    /// Visits every object in the box around a gate.
    fn visit_near(&self, position: &Gaussian, mut visit: impl FnMut(usize)) {
        let (Some(first), Some(last)) = (self.entries.first(), self.entries.last()) else { return };
        let reach = Point::new(
            (GATE * (position.covariance.m11 + self.variance.x)).sqrt(),
            (GATE * (position.covariance.m22 + self.variance.y)).sqrt(),
        );
        let (low, high) = (position.point() - reach, position.point() + reach);
        for strip in first.0.max((low.y / self.height) as i64)..=last.0.min((high.y / self.height) as i64) {
            let start = self.entries.partition_point(|entry| (entry.0, entry.1) < (strip, low.x));
            let inside =
                self.entries[start..].iter().take_while(|entry| entry.0 == strip && entry.1 <= high.x);
            inside.for_each(|entry| visit(entry.2));
        }
    }
}
