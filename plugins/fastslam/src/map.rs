use scanloom_sdk::prelude::*;
use scanloom_types::Landmark;

use crate::tiles::Tiles;

/// One particle's landmarks (equation 6). Particles share the parts that they have in common.
#[component]
#[derive(Default)]
pub struct ParticleMap {
    /// The landmarks, by place.
    pub tiles: Tiles,
    /// What this particle made of each observation of the latest frame, in the same order for all particles.
    pub associations: Buf<Association>,
}

/// The landmark that a particle takes an observation for.
#[data]
#[derive(Copy, Default)]
pub struct Association {
    /// After the update, with its tag as the id.
    pub landmark: Landmark,
    /// This particle's term of equation 12, where a perfect fit to a certain landmark is 1.
    pub posterior: f64,
}

impl ParticleMap {
    /// The landmarks, with their tags as ids.
    pub fn landmarks(&self) -> impl Iterator<Item = Landmark> {
        self.tiles.iter().map(|feature| feature.landmark())
    }
}
