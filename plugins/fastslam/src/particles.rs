//! The particles' entities.

use scanloom_sdk::prelude::*;
use scanloom_types::Particle;

use crate::{ParticleMap, ParticlePath};

#[settings]
pub struct Settings {
    /// How many there are. It may change during a run.
    #[param(default = 100, min = 1, max = 100_000)]
    count: u32,
}

/// Keeps FastSLAM's particles, each with its own map and path.
///
/// Lowering the count drops the lightest. Raising it adds weightless ones, for `resample` to fill.
#[stage]
pub fn particles(
    params: Params<Settings>,
    mut particles: Owned<Particle>,
    mut maps: Insert<ParticleMap>,
    mut paths: Insert<ParticlePath>,
) -> Result {
    let (present, wanted) = (particles.len(), params.count as usize);
    for _ in present..wanted {
        let weight = if present == 0 { 1.0 / wanted as f64 } else { 0.0 };
        let id = particles.spawn(Particle { weight, ..Particle::default() });
        maps.insert(id, ParticleMap::default());
        paths.insert(id, ParticlePath::default());
    }
    if present > wanted {
        let mut ranked: Vec<_> = particles.iter_mut().collect();
        ranked.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let kept: f64 = ranked[..wanted].iter().map(|particle| particle.weight).sum();
        ranked[..wanted].iter_mut().for_each(|particle| particle.weight /= kept);
        ranked[wanted..].iter_mut().for_each(|particle| particle.weight = f64::NEG_INFINITY);
        particles.retain(|particle| particle.weight >= 0.0);
    }
    Ok(())
}

/// The heaviest of some particles, with whatever comes with it.
pub fn heaviest<'a, T>(particles: impl Iterator<Item = (&'a Particle, T)>) -> Option<(&'a Particle, T)> {
    particles.max_by(|a, b| a.0.weight.total_cmp(&b.0.weight))
}

/// 1 / Σ w², for weights that add up to 1.
pub fn effective_size(weights: impl Iterator<Item = f64>) -> f64 {
    weights.map(|weight| weight * weight).sum::<f64>().recip()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_effective_size_counts_the_particles_that_matter() {
        assert_eq!(effective_size([0.25; 4].into_iter()), 4.0);
        assert_eq!(effective_size([0.5, 0.5, 0.0, 0.0].into_iter()), 2.0);
    }
}
