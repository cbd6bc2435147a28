use rand::SeedableRng;
use scanloom_types::{Point, Pose};

use super::motion::Motion;
use super::*;

const TREES: [Point; 3] = [Point::new(10.0, 0.0), Point::new(12.0, 6.0), Point::new(14.0, -7.0)];

/// One particle among the trees, on a straight road.
#[derive(Default)]
struct Drive {
    pose: Pose,
    map: ParticleMap,
    path: ParticlePath,
    frames: u64,
}

impl Drive {
    /// A frame at `x`, after the odometry has counted `step`. Returns the importance factor's logarithm.
    fn frame(&mut self, settings: &Settings, step: f64, x: f64, trees: &[Point]) -> f64 {
        let see = |tree: &Point| {
            let (position, covariance) = (*tree - Point::new(x, 0.0), [[1e-4, 0.0], [0.0, 1e-4]]);
            observe::point(&Detection { position, covariance, ..Detection::default() })
        };
        let observations: Vec<_> = trees.iter().map(see).collect();
        let motion = Motion { step: Some(Pose::new(step, 0.0, 0.0)), seconds: 0.1 };
        let frame = Frame {
            settings,
            number: self.frames,
            motion,
            observations: &observations,
            first_tag: 10 * self.frames,
            tick: self.frames,
            odom_pose: None,
        };
        self.frames += 1;
        let mut random = Random::seed_from_u64(self.frames);
        frame.update(&mut self.pose, &mut self.map, &mut self.path, &mut Vec::new(), &mut random)
    }

    fn tags(&self) -> Vec<u64> {
        self.map.associations.iter().map(|association| association.landmark.id).collect()
    }
}

/// The pose's error after odometry that was 0.15 m out.
fn error_after_slip(settings: Settings) -> f64 {
    let mut drive = Drive::default();
    drive.frame(&settings, 0.0, 0.0, &TREES);
    drive.frame(&settings, 1.15, 1.0, &TREES);
    (drive.pose.x - 1.0).abs()
}

#[test]
fn only_fastslam_two_with_trusted_landmarks_corrects_a_single_particle() {
    assert!(error_after_slip(Settings::default()) < 0.02);
    assert!(error_after_slip(Settings { version: Version::One, ..Settings::default() }) > 0.05);
    assert!(error_after_slip(Settings { probation: 3, ..Settings::default() }) > 0.1);
}

#[test]
fn a_known_tree_keeps_its_tag_and_a_new_one_gets_that_of_its_observation() {
    let (mut drive, settings) = (Drive::default(), Settings::default());
    drive.frame(&settings, 0.0, 0.0, &TREES[..2]);
    let with_a_new_one = drive.frame(&settings, 1.0, 1.0, &[TREES[1], TREES[2], TREES[0]]);
    assert_eq!(drive.tags(), [1, 11, 0]);
    assert!(drive.frame(&settings, 1.0, 2.0, &TREES) > with_a_new_one + 4.0);
}

#[test]
fn a_tree_that_was_seen_once_is_forgotten() {
    let (mut drive, settings) = (Drive::default(), Settings { patience: 2, ..Settings::default() });
    for seen in [1, 0, 0, 1] {
        drive.frame(&settings, 0.0, 0.0, &TREES[..seen]);
    }
    assert_eq!((drive.tags(), drive.map.landmarks().count()), (vec![30], 1));
}
