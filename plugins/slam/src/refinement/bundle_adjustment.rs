//! Bundle adjustment: every keyframe is aligned with the surfaces that all of them see.

use scanloom_estimation::covariance::{PoseSigma, chi_square, inverse};
use scanloom_estimation::least_squares::cauchy_weight;
use scanloom_estimation::pose_graph::PoseEquations;
use scanloom_mapping::matching::{PointToLine, SurfelMap, surfels_of};
use scanloom_sdk::Threads;
use scanloom_types::{Point, Pose};

use crate::{Extent, Keyframe, Submap, Surfel};

/// The first rounds are lenient, to draw doubled walls together.
const ROUNDS: [Round; 3] = [
    Round { merge_radius: 0.2, loss_scale: 5.0 },
    Round { merge_radius: 0.14, loss_scale: 3.0 },
    Round { merge_radius: 0.1, loss_scale: 2.5 },
];
/// How often a round alternates between moving the keyframes and averaging the surfels.
const STEPS: usize = 4;
/// Beyond this χ², a step of scan matching gives way to the surfaces.
const SLIP_CHI_SQUARE: f64 = 9.0;
/// Holds a keyframe that sees nothing.
const DAMPING: PoseSigma = PoseSigma { metres: 1.0, radians: 1.0 };

struct Round {
    /// Sightings within this many metres are one surfel.
    merge_radius: f64,
    /// In standard deviations.
    loss_scale: f64,
}

/// The keyframes' poses in the map frame, starting from where their submaps put them.
pub fn adjust(keyframes: &[(&Keyframe, &Submap)], threads: Threads) -> Vec<Pose> {
    let mut poses: Vec<_> = keyframes.iter().map(|(key, submap)| submap.odom_to_map() * key.local).collect();
    let Some(&first) = poses.first() else { return poses };
    let seen = threads.map(keyframes.len(), |index| {
        let (key, _) = keyframes[index];
        let mut surfels = surfels_of(&key.scan, key.velocity);
        if Extent::of(&surfels).is_one_object() {
            surfels.clear();
        }
        surfels.shrink_to_fit();
        surfels
    });
    for Round { merge_radius, loss_scale } in ROUNDS {
        let (mut surfaces, targets) = associate(&seen, &poses, merge_radius);
        for step in 0..STEPS {
            if step > 0 {
                average(&mut surfaces, &seen, &targets, &poses);
            }
            let terms = threads.map(poses.len(), |index| {
                let mut equations = PointToLine::at(poses[index]);
                let pairs = seen[index].iter().zip(targets[index].iter().map(|&at| &surfaces[at as usize]));
                for (surfel, target) in pairs.filter(|(_, target)| target.sightings > 1) {
                    equations.add(surfel, target, 1.0, loss_scale);
                }
                equations.information_and_gradient()
            });
            let mut system = PoseEquations::new(poses.len());
            for (index, (information, gradient)) in terms.into_iter().enumerate() {
                system.add_single(index, information + DAMPING.information(), gradient);
                if index > 0 && follows(keyframes[index - 1], keyframes[index]) {
                    add_odometry(&mut system, index, [keyframes[index - 1].0, keyframes[index].0], &poses);
                }
            }
            system.apply(&mut poses);
        }
    }
    let back = first * poses[0].inverse();
    poses.into_iter().map(|pose| back * pose).collect()
}

/// The map's surfels, and which of them each sighting is.
fn associate(seen: &[Vec<Surfel>], poses: &[Pose], radius: f64) -> (Vec<Surfel>, Vec<Vec<u32>>) {
    let mut map = SurfelMap::default();
    let targets = seen.iter().zip(poses).map(|(surfels, pose)| {
        surfels.iter().map(Surfel::placed_at(*pose)).map(|surfel| map.add(&surfel, radius) as u32).collect()
    });
    let targets = targets.collect();
    (map.surfels().to_vec(), targets)
}

fn average(surfaces: &mut [Surfel], seen: &[Vec<Surfel>], targets: &[Vec<u32>], poses: &[Pose]) {
    let mut sums = vec![Point::ZERO; surfaces.len()];
    for ((surfels, targets), pose) in seen.iter().zip(targets).zip(poses) {
        let place = pose.transform();
        for (surfel, &at) in surfels.iter().zip(targets) {
            sums[at as usize] += place(surfel.position) * surfel.weight;
        }
    }
    surfaces.iter_mut().zip(sums).for_each(|(surface, sum)| surface.position = sum / surface.weight);
}

/// Whether scan matching led straight from one keyframe to the other.
fn follows((before, its_submap): (&Keyframe, &Submap), (key, submap): (&Keyframe, &Submap)) -> bool {
    its_submap.run == submap.run && before.index + 1 == key.index
}

fn add_odometry(system: &mut PoseEquations, index: usize, [before, key]: [&Keyframe; 2], poses: &[Pose]) {
    let measured = before.local.between(key.local);
    let estimated = poses[index - 1].between(poses[index]);
    let information = inverse(key.step_covariance.into());
    let weight = cauchy_weight(chi_square(measured.between(estimated), &information), SLIP_CHI_SQUARE);
    system.add_relative([index - 1, index], estimated, measured, information * weight);
}
