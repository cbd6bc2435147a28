//! Bundle adjustment: every keyframe is aligned with the surfaces that all of them see.

use scanloom_sdk::Threads;
use scanloom_types::{Point, Pose};

use crate::graph::System;
use crate::matching::{Equations, SurfelMap, surfels_of};
use crate::uncertainty::{chi_square, deviations, inverse};
use crate::{Keyframe, Submap, Surfel};

/// For each round: the radius within which sightings are one surfel (metres), and the loss's scale
/// (standard deviations). The first rounds are lenient, to draw doubled walls together.
const ROUNDS: [(f64, f64); 3] = [(0.2, 5.0), (0.14, 3.0), (0.1, 2.5)];
/// How often a round alternates between moving the keyframes and averaging the surfels.
const STEPS: usize = 4;
/// Beyond this χ², a step of laser odometry gives way to the surfaces.
const SLIP: f64 = 9.0;

/// The keyframes' poses in the map frame, starting from where their submaps put them.
pub fn adjust(keyframes: &[&Keyframe], submaps: &[Submap], threads: Threads) -> Vec<Pose> {
    let submap = |key: &Keyframe| &submaps[key.submap as usize];
    let mut poses: Vec<_> = keyframes.iter().map(|key| submap(key).correction() * key.local).collect();
    let Some(&first) = poses.first() else { return poses };
    let seen =
        threads.map(keyframes.len(), |index| surfels_of(&keyframes[index].scan, keyframes[index].velocity));
    for (radius, scale) in ROUNDS {
        let (mut surfaces, partners) = associate(&seen, &poses, radius);
        for step in 0..STEPS {
            if step > 0 {
                average(&mut surfaces, &seen, &partners, &poses);
            }
            let pulls = threads.map(poses.len(), |index| {
                let mut equations = Equations::at(poses[index]);
                let pairs = seen[index].iter().zip(partners[index].iter().map(|&at| &surfaces[at as usize]));
                for (surfel, partner) in pairs.filter(|(_, partner)| partner.sightings > 1) {
                    equations.add(surfel, partner, 1.0, scale);
                }
                equations.trusted()
            });
            let mut system = System::new(poses.len());
            for (index, (information, gradient)) in pulls.into_iter().enumerate() {
                // The damping holds a keyframe that sees nothing.
                system.add_single(index, information + inverse(deviations(1.0, 1.0)), gradient);
                if index > 0 && submap(keyframes[index - 1]).chain == submap(keyframes[index]).chain {
                    add_odometry(&mut system, index, keyframes, &poses);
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
    let partners = seen.iter().zip(poses).map(|(surfels, pose)| {
        surfels.iter().map(Surfel::placed_at(*pose)).map(|surfel| map.add(&surfel, radius) as u32).collect()
    });
    let partners = partners.collect();
    (map.surfels().to_vec(), partners)
}

fn average(surfaces: &mut [Surfel], seen: &[Vec<Surfel>], partners: &[Vec<u32>], poses: &[Pose]) {
    let mut sums = vec![Point::ZERO; surfaces.len()];
    for ((surfels, partners), pose) in seen.iter().zip(partners).zip(poses) {
        let place = pose.transform();
        for (surfel, &at) in surfels.iter().zip(partners) {
            sums[at as usize] += place(surfel.position) * surfel.weight;
        }
    }
    surfaces.iter_mut().zip(sums).for_each(|(surface, sum)| surface.position = sum / surface.weight);
}

fn add_odometry(system: &mut System, index: usize, keyframes: &[&Keyframe], poses: &[Pose]) {
    let measured = keyframes[index - 1].local.between(keyframes[index].local);
    let estimated = poses[index - 1].between(poses[index]);
    let information = inverse(keyframes[index].step_covariance.into());
    let weight = (1.0 + chi_square(measured.between(estimated), &information) / SLIP).recip();
    system.add_relative([index - 1, index], estimated, measured, information * weight);
}
