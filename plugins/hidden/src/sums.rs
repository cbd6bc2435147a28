//! Sums over planes of cells, in a form that compiles to vector instructions.

/// Mass below this counts as none, long before it would become a slow subnormal number.
const MIN_MASS: f32 = 1e-15;

/// Runs a loop with AVX2 if the processor has it. The operations, and so the results, are the same.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has just been found to have AVX2.
        return unsafe { wide(work) };
    }
    work()
}

/// Changes each value, given the one beside it in `other`.
#[inline(always)]
pub(crate) fn combine(values: &mut [f32], other: &[f32], change: impl Fn(f32, f32) -> f32) {
    vectorised(
        #[inline(always)]
        move || values.iter_mut().zip(other).for_each(|(value, other)| *value = change(*value, *other)),
    );
}

pub(crate) fn add_scaled(sum: &mut [f32], part: &[f32], weight: f32) {
    combine(sum, part, move |sum, part| sum + weight * part);
}

/// A scaled mass, or none if next to nothing is left.
#[inline(always)]
pub(crate) fn scaled(mass: f32, scale: f32) -> f32 {
    if mass * scale > MIN_MASS { mass * scale } else { 0.0 }
}

pub(crate) fn sum_of_planes(mass: &[f32], cells: usize) -> Vec<f32> {
    let mut sum = vec![0.0; cells];
    mass.chunks_exact(cells).for_each(|plane| combine(&mut sum, plane, |sum, mass| sum + mass));
    sum
}

/// Adds up in several lanes, which is faster and rounds less than adding in order.
pub(crate) fn total(values: &[f32]) -> f32 {
    let (blocks, rest) = values.as_chunks::<16>();
    let lanes =
        blocks.iter().fold([0.0; 16], |lanes, block| std::array::from_fn(|lane| lanes[lane] + block[lane]));
    lanes.iter().chain(rest).sum()
}
