//! The time and the random seed of a call.

/// The tick as one stage sees it.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub tick: u64,
    pub time: f64,
    pub seed: u64,
    pub finishing: bool,
    pub live: bool,
}

/// Stirs two numbers into a seed, with the SplitMix64 finaliser. Results depend on it for good.
pub fn mix(seed: u64, value: u64) -> u64 {
    let mut bits = seed.wrapping_add(value.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}
