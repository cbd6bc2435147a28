//! Low-variance resampling.

use rand::RngExt;
use scanloom_sdk::prelude::*;
use scanloom_types::Particle;

use crate::particles::effective_size;
use crate::{ParticleMap, ParticlePath};

#[settings]
pub struct Settings {
    /// Resamples when the effective sample size falls below this fraction of the particles.
    #[param(default = 0.5, min = 0.0, max = 1.0)]
    threshold: f64,
}

/// Replaces light particles by copies of heavy ones, which share their maps and paths.
#[stage]
pub fn resample(
    params: Params<Settings>,
    cx: Context,
    mut particles: Query<(&mut Particle, &mut ParticleMap, &mut ParticlePath)>,
) -> Result {
    let weights = particles.iter().map(|(particle, ..)| particle.weight);
    let count = particles.len() as f64;
    // A weightless particle is new, or of no more use.
    if weights.clone().all(|weight| weight > 0.0)
        && effective_size(weights.clone()) >= params.threshold * count
    {
        return Ok(());
    }
    let parents = draw(&weights.collect::<Vec<_>>(), cx.random().random());
    let mut particles: Vec<_> = particles.iter_mut().collect();
    for (child, parent) in parents.into_iter().enumerate() {
        if let Ok([(particle, map, path), (parent, its_map, its_path)]) =
            particles.get_disjoint_mut([child, parent])
        {
            **particle = **parent;
            **map = its_map.clone();
            **path = its_path.clone();
        }
        let (particle, ..) = &mut particles[child];
        particle.weight = 1.0 / count;
    }
    Ok(())
}

/// The parent of each particle, for an offset from 0 to 1. One with offspring is its own parent.
fn draw(weights: &[f64], offset: f64) -> Vec<usize> {
    let scale = weights.len() as f64 / weights.iter().sum::<f64>();
    let mut parents: Vec<_> = (0..weights.len()).collect();
    let (mut childless, mut further_children) = (Vec::new(), Vec::new());
    let mut position = offset;
    for (index, weight) in weights.iter().enumerate() {
        let before = position as usize;
        position += weight * scale;
        match (position as usize).saturating_sub(before) {
            0 => childless.push(index),
            children => further_children.extend(std::iter::repeat_n(index, children - 1)),
        }
    }
    childless.into_iter().zip(further_children).for_each(|(slot, parent)| parents[slot] = parent);
    parents
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn offspring_follow_the_weights_and_survivors_stay_in_place() {
        assert_eq!(draw(&[0.0, 0.75, 0.25, 0.0], 0.5), [1, 1, 2, 1]);
        assert_eq!(draw(&[0.25; 4], 0.9), [0, 1, 2, 3]);
    }

    #[test]
    fn a_new_particle_is_filled_even_while_the_rest_are_healthy() -> Result {
        let mut host = TestHost::new::<resample>(json!({}))?;
        for (x, weight) in [(7.0, 0.5), (7.0, 0.5), (0.0, 0.0)] {
            let particle = Particle { pose: Pose::new(x, 0.0, 0.0), weight };
            host.give("particles", particle).and(ParticleMap::default()).and(ParticlePath::default());
        }
        host.tick(0.0)?;
        assert_eq!(
            host.inputs::<Particle>(),
            [Particle { pose: Pose::new(7.0, 0.0, 0.0), weight: 1.0 / 3.0 }; 3]
        );
        Ok(())
    }
}
