//! Which objects each branch may take, and how likely each is (section V-A).

use std::f64::consts::PI;
use std::ops::Range;

use scanloom_types::{FieldOfView, Point};

use super::tree::{Branch, Tree};
use super::{Frame, Object, PRUNING_MARGIN, Settings};
use crate::gaussian::Gaussian;

/// The squared Mahalanobis distance within which 99.99% of an object's detections fall.
const GATE: f64 = 18.4;

/// The most objects that one branch considers, which keeps the matrix of a dense crowd sparse.
const MAX_CANDIDATES: usize = 6;

/// The fraction of the detection probability that is left outside every field of view. Views are
/// nominal, and the edge of an object shows before its centre.
const OUT_OF_VIEW_FACTOR: f64 = 0.3;

/// A branch, as association sees it.
pub struct Leaf {
    pub tree: usize,
    pub branch: usize,
    /// What going undetected adds to its score: the paper's ln P_ND.
    pub miss_score: f64,
    candidates: Range<usize>,
}

/// An object in a leaf's gate.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub object: usize,
    /// What taking it adds to the score: the paper's ln L(o, t) − ln P_NT.
    pub score: f64,
}

/// The gates of all branches in one frame.
#[derive(Default)]
pub struct Gates {
    /// Tree by tree.
    pub leaves: Vec<Leaf>,
    first_leaves: Vec<usize>,
    candidates: Vec<Candidate>,
    index: StripIndex,
}

impl Gates {
    pub fn compute(&mut self, trees: &[Tree], frame: &Frame, now: f64, settings: &Settings) {
        self.leaves.clear();
        self.first_leaves.clear();
        self.candidates.clear();
        self.index.fill(&frame.objects);
        let views: Vec<_> = frame.views.iter().map(coverage).collect();
        for (tree, Tree { branches, .. }) in trees.iter().enumerate() {
            self.first_leaves.push(self.leaves.len());
            for (index, branch) in branches.iter().enumerate() {
                let first = self.candidates.len();
                let position = branch.filter.position();
                let mut detection_probability = 0.0;
                if !branch.has_ended(now, settings) {
                    let in_view = views.iter().any(|covers| covers(position.point()));
                    let view = if in_view { 1.0 } else { OUT_OF_VIEW_FACTOR };
                    detection_probability = settings.detection_probability * branch.detectability * view;
                    self.gate(branch, &position, detection_probability, &frame.objects, settings);
                }
                let miss_score = (1.0 - detection_probability).ln();
                let candidates = first..self.candidates.len();
                self.leaves.push(Leaf { tree, branch: index, miss_score, candidates });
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
        detection_probability: f64,
        objects: &[Object],
        settings: &Settings,
    ) {
        let first = self.candidates.len();
        // Any hypothesis with a worse pair than this is beaten by a miss and a new track, by the margin.
        let mut min_ratio = (1.0 - detection_probability) * (-PRUNING_MARGIN).exp();
        self.index.visit_near(position, |index| {
            let Object { position: measured, confidence, .. } = &objects[index];
            let innovation = position.innovation(measured);
            if innovation.distance_squared() > GATE {
                return;
            }
            // Real objects tend to give confident detections, and clutter less confident ones.
            let real = branch.existence_probability;
            let confidence_ratio = 2.0 * (real * confidence + (1.0 - real) * (1.0 - confidence));
            let ratio =
                detection_probability * innovation.density() * confidence_ratio / settings.new_density;
            if ratio > min_ratio {
                let score = ratio.ln();
                let place = first + self.candidates[first..].partition_point(|other| other.score >= score);
                self.candidates.insert(place, Candidate { object: index, score });
                if self.candidates.len() > first + MAX_CANDIDATES {
                    min_ratio = self.candidates.pop().map_or(min_ratio, |worst| worst.score.exp());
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
struct StripIndex {
    /// Sorted by strip, and then by x.
    entries: Vec<Entry>,
    height: f64,
    /// The greatest variance of any object along x and along y.
    variance: Point,
}

struct Entry {
    strip: i64,
    x: f64,
    object: usize,
}

impl StripIndex {
    fn fill(&mut self, objects: &[Object]) {
        let greatest = |value: fn(&Gaussian) -> f64| {
            objects.iter().map(|object| value(&object.position)).fold(f64::NEG_INFINITY, f64::max)
        };
        self.variance = Point::new(greatest(|at| at.covariance.m11), greatest(|at| at.covariance.m22));
        let extent = greatest(|at| at.mean.y) + greatest(|at| -at.mean.y);
        self.height = (extent / (objects.len() as f64).sqrt()).max((GATE * self.variance.y).sqrt());
        let entry = |(object, Object { position, .. }): (usize, &Object)| Entry {
            strip: (position.mean.y / self.height) as i64,
            x: position.mean.x,
            object,
        };
        self.entries.clear();
        self.entries.extend(objects.iter().enumerate().map(entry));
        self.entries.sort_by(|a, b| a.strip.cmp(&b.strip).then(a.x.total_cmp(&b.x)));
    }

    /// Visits every object in the box around a gate.
    fn visit_near(&self, position: &Gaussian, mut visit: impl FnMut(usize)) {
        let (Some(first), Some(last)) = (self.entries.first(), self.entries.last()) else { return };
        let half_size = Point::new(
            (GATE * (position.covariance.m11 + self.variance.x)).sqrt(),
            (GATE * (position.covariance.m22 + self.variance.y)).sqrt(),
        );
        let (low, high) = (position.point() - half_size, position.point() + half_size);
        let lowest = first.strip.max((low.y / self.height) as i64);
        let highest = last.strip.min((high.y / self.height) as i64);
        for strip in lowest..=highest {
            let start = self.entries.partition_point(|entry| (entry.strip, entry.x) < (strip, low.x));
            let inside =
                self.entries[start..].iter().take_while(|entry| entry.strip == strip && entry.x <= high.x);
            inside.for_each(|entry| visit(entry.object));
        }
    }
}
