use std::collections::BTreeSet;

use nalgebra::Matrix2;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use scanloom_sdk::Random;
use scanloom_types::{Point, Pose};

use super::*;

const INTERVAL: f64 = 0.1;
const NOISE: f64 = 0.2;

#[derive(Default)]
struct Rig {
    forest: TrackForest,
    settings: Settings,
    workspace: Workspace,
    frames: u32,
    range: Option<f64>,
}

impl Rig {
    fn with(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    fn see(&mut self, points: impl IntoIterator<Item = [f64; 2]>) {
        let position =
            |at: [f64; 2]| Gaussian { mean: at.into(), covariance: Matrix2::identity() * NOISE.powi(2) };
        let object = |at| Object { position: position(at), confidence: 0.7, length: 0.0, width: 0.0 };
        let frame = Frame {
            stamp: f64::from(self.frames) * INTERVAL,
            views: vec![FieldOfView { mount: Pose::default(), angle: 7.0, range: self.range.unwrap_or(1e4) }],
            objects: points.into_iter().map(object).collect(),
        };
        self.forest.observe(&frame, &self.settings, &mut self.workspace);
        self.frames += 1;
    }

    fn reported(&self) -> Vec<&Branch> {
        let best = self.forest.trees.iter().filter_map(Tree::best);
        best.filter(|branch| branch.is_reported(self.forest.now, &self.settings)).collect()
    }

    /// No hypothesis holds two branches of a tree or uses a detection twice, and old choices are final.
    fn assert_valid(&self) {
        let mut used = BTreeSet::new();
        for tree in &self.forest.trees {
            let held = tree.branches.iter().fold(0, |held, branch| held | branch.hypotheses);
            assert_eq!(
                held.count_ones(),
                tree.branches.iter().map(|branch| branch.hypotheses.count_ones()).sum::<u32>()
            );
            assert!(held != 0 && u64::from(held) >> tree.hypotheses == 0);
            for branch in &tree.branches {
                let old = self.settings.depth as usize..;
                assert_eq!(branch.choices[old.clone()], tree.branches[0].choices[old]);
                for rank in (0..tree.hypotheses).filter(|rank| branch.hypotheses >> rank & 1 == 1) {
                    let mut serials = branch.choices.iter().filter(|serial| **serial != tree::MISSED);
                    assert!(serials.all(|serial| used.insert((rank, *serial))));
                }
            }
        }
    }
}

/// A car starts to swerve just as a false alarm appears where it would have been. Returns the
/// detection that its track has taken for that frame: at once, and three frames later.
fn swerve_past_a_decoy(depth: u32) -> [u64; 2] {
    let mut rig = Rig::with(Settings { depth, ..Settings::default() });
    (0..20).for_each(|x| rig.see([[f64::from(x), 0.0]]));
    rig.see([[20.0, -0.3], [20.0, 0.4]]);
    let at_once = rig.reported()[0].choices[0];
    for (x, y) in [(21.0, 0.7), (22.0, 1.0), (23.0, 1.3)] {
        rig.see([[x, y]]);
    }
    [at_once, rig.forest.trees[0].best().unwrap().choices[3]]
}

#[test]
fn later_evidence_overturns_an_earlier_choice() {
    let (decoy, car) = (21, 22);
    assert_eq!(swerve_past_a_decoy(4), [decoy, car]);
    assert_eq!(swerve_past_a_decoy(0), [decoy, decoy]);
}

#[test]
fn a_track_is_confirmed_coasts_is_taken_up_again_and_is_deleted() {
    let mut rig = Rig::default();
    let mut run = |frames: u32, visible: bool| -> String {
        let mut frame = |_| {
            rig.see(visible.then_some([f64::from(rig.frames), 0.0]));
            match (rig.reported().first(), rig.forest.trees.len()) {
                (Some(branch), _) if branch.hits > 10 => 'R',
                (Some(_), _) => 'r',
                (None, 0) => ' ',
                (None, _) => '.',
            }
        };
        (0..frames).map(&mut frame).collect()
    };
    assert_eq!(run(10, true), "..rrrrrrrr");
    assert_eq!(run(10, false), "rrrr......");
    assert_eq!(run(2, true), "RR");
    assert_eq!(run(22, false), "RRRR................  ");
}

#[test]
fn clusters_merge_as_objects_meet_and_split_as_they_part() {
    let mut rig = Rig::default();
    let mut together = Vec::new();
    for x in (-20..20).map(f64::from) {
        rig.see([[x, 0.3 * x], [x, -0.3 * x]]);
        together.push(rig.forest.trees[0].cluster == rig.forest.trees[1].cluster);
    }
    assert_eq!([10, 20, 39].map(|frame| together[frame]), [false, true, false]);
    let climbing =
        rig.reported().iter().map(|branch| branch.filter.velocity().mean.y.round()).collect::<Vec<_>>();
    assert_eq!(climbing, [3.0, -3.0]);
}

/// Objects on a square lattice drift along together, with misses and as many false alarms.
fn crowd(rig: &mut Rig, side: u32, spacing: f64, frames: u32) -> Vec<Point> {
    let (mut random, mut truth) = (Random::seed_from_u64(1), Vec::new());
    for frame in 0..frames {
        let shift = Point::new(0.5, 0.2) * f64::from(frame);
        let place = |index| Point::new(f64::from(index % side), f64::from(index / side)) * spacing + shift;
        truth = (0..side * side).map(place).collect();
        let mut points = Vec::new();
        for at in &truth {
            let noise = Point::new(random.sample(StandardNormal), random.sample(StandardNormal)) * NOISE;
            points.extend(random.random_bool(0.9).then_some(*at + noise));
            points.push(Point::new(random.random(), random.random()) * spacing * f64::from(side) + shift);
        }
        rig.see(points.iter().map(|point| [point.x, point.y]));
        rig.assert_valid();
    }
    truth
}

#[test]
fn five_hundred_objects_are_followed_through_clutter() {
    let mut rig = Rig::default();
    let truth = crowd(&mut rig, 23, 30.0, 40);
    let reported: Vec<Point> = rig.reported().iter().map(|branch| branch.filter.position().point()).collect();
    let found = truth.iter().filter(|at| reported.iter().any(|track| track.distance(**at) < 1.0)).count();
    assert!(found >= 524 && reported.len() <= found + 20, "{found} of 529 among {}", reported.len());
}

#[test]
fn a_dense_cluster_keeps_valid_hypotheses_and_a_bounded_number_of_branches() {
    for (side, spacing, hypotheses) in [(2, 1.0, 32), (4, 3.0, 8), (20, 1.5, 8), (20, 0.0, 32)] {
        let mut rig = Rig::with(Settings { hypotheses, ..Settings::default() });
        let objects = crowd(&mut rig, side, spacing, 25).len();
        let branches: usize = rig.forest.trees.iter().map(|tree| tree.branches.len()).sum();
        assert!(branches < 200 + 12 * objects, "{branches} branches for {objects} objects");
        assert!(spacing < NOISE || rig.reported().len() >= objects * 9 / 10, "{}", rig.reported().len());
    }
}

#[test]
fn measuring_clutter_that_is_far_denser_than_the_setting_avoids_most_false_tracks() {
    // In a boundless view, the same false alarms measure as no density at all.
    let [measured, unmeasured] = [Some(40.0), None].map(|range| {
        let (mut rig, mut random) = (Rig { range, ..Rig::default() }, Random::seed_from_u64(2));
        for _ in 0..60 {
            let anywhere =
                |_| Point::polar(40.0 * random.random::<f64>().sqrt(), random.random_range(0.0..TAU));
            rig.see((0..100).map(anywhere).map(|point| [point.x, point.y]));
        }
        rig
    });
    assert!((0.012..0.025).contains(&measured.forest.clutter_density), "{}", measured.forest.clutter_density);
    let (few, many) = (measured.reported().len(), unmeasured.reported().len());
    assert!(5 * few < many, "{few} against {many}");
}
