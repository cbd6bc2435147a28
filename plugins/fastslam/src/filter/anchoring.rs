//! Past the paper: FastSLAM on a scan-matched path, which loop closure or localisation may revise.
//!
//! Given the path, landmarks are independent of each other. So when the path changes, each landmark
//! simply moves with the stretch that it was best seen from, and the particles still decide which
//! observation is of which landmark.

use scanloom_sdk::prelude::*;
use scanloom_types::{Anchor, MapTransform, Pose};

use super::Particles;
use crate::feature::Feature;
use crate::particles::heaviest;
use crate::tiles::Tiles;

/// The last frame's place on the path.
#[data]
#[derive(Copy, Default)]
pub struct Anchoring {
    following: bool,
    /// The revision of the path that the particles are up to.
    revision: u64,
    tick: u64,
    odom_pose: Pose,
}

impl Anchoring {
    pub fn is_following(&self) -> bool {
        self.following
    }

    /// Moves the particles and their landmarks onto the path, if that has changed.
    pub fn follow_revision(&mut self, transform: &MapTransform, particles: &mut Particles) {
        let is_revised = std::mem::replace(&mut self.revision, transform.revision) != transform.revision;
        if !(self.following && is_revised) {
            return;
        }
        let onto_path = |feature: &Feature| {
            let anchor = Anchor { transform: transform.at(feature.anchor.tick), ..feature.anchor };
            Feature { anchor, ..feature.moved(transform.correction(feature.anchor)) }
        };
        for (particle, map, path) in particles.iter_mut() {
            particle.pose = self.last_pose(transform);
            path.undrawn = Default::default();
            map.tiles = rebuilt(&map.tiles, onto_path);
        }
    }

    /// The step along the path to this frame. `by_odometry` is that from the last frame's reading.
    pub fn step(
        &self,
        transform: &MapTransform,
        odom_pose: Pose,
        is_first: bool,
        by_odometry: Option<Pose>,
    ) -> Option<Pose> {
        let pose = transform.current * odom_pose;
        if self.following {
            Some(self.last_pose(transform).between(pose))
        } else if is_first {
            Some(pose)
        } else {
            // A scan matcher that has only just started knows nothing of the frame before.
            by_odometry.filter(|_| odom_pose != Pose::default())
        }
    }

    /// Notes where a frame was. If the filter had a map before there was a path, the path joins its frame.
    pub fn advance(
        &mut self,
        tick: u64,
        odom_pose: Pose,
        had_map: bool,
        transform: &mut MapTransform,
        particles: &mut Particles,
    ) {
        let best = heaviest(particles.iter().map(|(particle, ..)| (particle, ())));
        if let Some((best, ())) = best.filter(|_| had_map && !self.following) {
            let anchor = Anchor { tick, transform: best.pose * odom_pose.inverse() };
            if !transform.searching {
                transform.rebase(anchor.transform * transform.current.inverse());
            }
            for (_, map, _) in particles.iter_mut() {
                map.tiles = rebuilt(&map.tiles, |feature| Feature { anchor, ..*feature });
            }
        }
        *self = Self { following: true, tick, odom_pose, ..*self };
    }

    fn last_pose(&self, transform: &MapTransform) -> Pose {
        transform.at(self.tick) * self.odom_pose
    }
}

fn rebuilt(tiles: &Tiles, change: impl Fn(&Feature) -> Feature) -> Tiles {
    let mut changed = Tiles::default();
    tiles.iter().for_each(|feature| changed.insert(change(feature)));
    changed
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::{Detection, Odometry, Particle, Point, SensorFrame, TransformSince, VehiclePose};

    use super::*;
    use crate::filter::fastslam_points;
    use crate::{ParticleMap, ParticlePath};

    /// One particle, carried from tick to tick.
    struct Drive {
        host: TestHost,
        particle: (Particle, ParticleMap, ParticlePath),
    }

    impl Drive {
        fn new() -> Self {
            let settings =
                json!({ "odometry_noise": { "forward": 0, "sideways": 0, "heading": 0, "turn": 0 } });
            let particle = Particle { weight: 1.0, ..Particle::default() };
            let host = TestHost::new::<fastslam_points>(settings).unwrap();
            Self { host, particle: (particle, ParticleMap::default(), ParticlePath::default()) }
        }

        /// A frame at `x` in the odom frame, with a tree 5 m to the left if it is to be seen.
        fn frame(&mut self, stamp: f64, x: f64, sees_tree: bool, transform: Option<&MapTransform>) -> Pose {
            let (particle, map, path) = self.particle.clone();
            self.host.give("particles", particle).and(map).and(path);
            self.host.give("frames", SensorFrame { stamp, ..SensorFrame::default() });
            self.host.give("odometry", Odometry { stamp, pose: Pose::new(x, 0.0, 0.0) });
            if let Some(transform) = transform {
                self.host.give("transform", transform.clone());
            }
            if sees_tree {
                self.host
                    .give("detections", Detection { position: Point::new(0.0, 5.0), ..Detection::default() });
            }
            self.host.tick(stamp).unwrap();
            let host = &self.host;
            self.particle = (host.inputs().remove(0), host.inputs().remove(0), host.inputs().remove(0));
            host.made::<VehiclePose>()[0].pose
        }

        fn trees(&self) -> Vec<[i64; 2]> {
            let (_, map, _) = &self.particle;
            let mut trees: Vec<_> =
                map.landmarks().map(|tree| [tree.outline.pose.x, tree.outline.pose.y]).collect();
            trees.sort_by(|a, b| a[0].total_cmp(&b[0]));
            trees.into_iter().map(|tree| tree.map(|metres| metres.round() as i64)).collect()
        }
    }

    #[test]
    fn a_closed_loop_moves_each_landmark_with_its_own_stretch_of_the_path() {
        let mut drive = Drive::new();
        let mut transform = MapTransform::default();
        drive.frame(0.0, 0.0, true, Some(&transform));
        drive.frame(1.0, 10.0, true, Some(&transform));
        assert_eq!(drive.trees(), [[0, 5], [10, 5]]);

        transform.current = Pose::new(0.0, 20.0, 0.0);
        transform.history =
            vec![TransformSince::default(), TransformSince { tick: 1, transform: transform.current }].into();
        transform.revision = 1;
        let pose = drive.frame(2.0, 11.0, false, Some(&transform));
        assert_eq!(drive.trees(), [[0, 5], [10, 25]]);
        assert!(pose.position().distance(Point::new(11.0, 20.0)) < 1e-6, "{pose:?}");
    }

    #[test]
    fn a_path_that_starts_later_joins_the_frame_of_the_map_so_far() {
        let mut drive = Drive::new();
        for second in 0..20 {
            drive.frame(second.into(), second.into(), second == 0, None);
        }
        let pose = drive.frame(20.0, 0.0, false, Some(&MapTransform::default()));
        let transform = drive.host.inputs::<MapTransform>().remove(0);
        assert!((pose.x - 20.0).abs() < 0.01 && transform.start == pose, "{pose:?}");
        assert!((drive.frame(21.0, 1.0, false, Some(&transform)).x - 21.0).abs() < 0.01);
    }
}
