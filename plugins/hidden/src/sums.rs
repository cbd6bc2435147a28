//! Sums over planes of cells, in a form that compiles to vector instructions.

/// Mass below this counts as none, long before it would become a slow subnormal number.
const VANISHING: f32 = 1e-15;

#[inline]
pub(crate) fn add_scaled(sum: &mut [f32], part: &[f32], weight: f32) {
    sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += weight * part);
}

pub(crate) fn sum_of_planes(mass: &[f32], cells: usize) -> Vec<f32> {
    let mut sum = vec![0.0; cells];
    mass.chunks_exact(cells).for_each(|plane| add_scaled(&mut sum, plane, 1.0));
    sum
}

/// Adds up in several lanes, which is faster and rounds less than adding in order.
pub(crate) fn total(values: &[f32]) -> f32 {
    let (blocks, rest) = values.as_chunks::<16>();
    let mut lanes = [0.0; 16];
    blocks.iter().for_each(|block| add_scaled(&mut lanes, block, 1.0));
    lanes.iter().chain(rest).sum()
}

/// Scales the masses to a total of 1, and returns the total that they had.
pub(crate) fn normalise(mass: &mut [f32]) -> f64 {
    let before = total(mass);
    let (scale, least) = (1.0 / before, VANISHING * before);
    mass.iter_mut().for_each(|mass| *mass = if *mass > least { *mass * scale } else { 0.0 });
    before.into()
}
