//! The kernels on eight endpoints, or thirty-two cells, at a time.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Instructions, MAX_LOG_ODDS, Projection, VOTES, portable};

/// Proof that the processor has AVX2.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect(wanted: Instructions) -> Option<Self> {
        (wanted == Instructions::Fastest && is_x86_feature_detected!("avx2")).then_some(Self(()))
    }

    pub fn vote(self, cells: &[i8], to: Projection, x: &[f32], y: &[f32]) -> u32 {
        // SAFETY: `self` exists only where AVX2 does.
        unsafe { vote(cells, to, x, y) }
    }

    pub fn accumulate(self, cells: &mut [i8], changes: &mut [i8]) {
        // SAFETY: `self` exists only where AVX2 does.
        unsafe { accumulate(cells, changes) }
    }
}

#[target_feature(enable = "avx2")]
fn vote(cells: &[i8], to: Projection, x: &[f32], y: &[f32]) -> u32 {
    let whole = cells.len() as u64 == u64::from(to.columns) * u64::from(to.rows);
    let Some(last_word) = i32::try_from(cells.len()).ok().filter(|&len| whole && len >= 4).map(|len| len - 4)
    else {
        return portable::vote(cells, to, x, y);
    };
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let (cos, sin, zero) = (_mm256_set1_ps(to.cos), _mm256_set1_ps(to.sin), _mm256_setzero_si256());
    let within = |value, end: u32| {
        let from_start = _mm256_cmp_ps::<_CMP_GE_OQ>(value, _mm256_setzero_ps());
        _mm256_castps_si256(_mm256_and_ps(
            from_start,
            _mm256_cmp_ps::<_CMP_LT_OQ>(value, _mm256_set1_ps(end as f32)),
        ))
    };
    // SAFETY: the table has sixteen bytes.
    let table = _mm256_broadcastsi128_si256(unsafe { _mm_loadu_si128(VOTES.as_ptr().cast()) });
    let mut sums = zero;
    for (x, y) in x.iter().zip(y) {
        // SAFETY: each chunk has eight numbers.
        let (x, y) = unsafe { (_mm256_loadu_ps(x.as_ptr()), _mm256_loadu_ps(y.as_ptr())) };
        let column =
            _mm256_add_ps(_mm256_sub_ps(_mm256_mul_ps(x, cos), _mm256_mul_ps(y, sin)), _mm256_set1_ps(to.x));
        let row =
            _mm256_add_ps(_mm256_add_ps(_mm256_mul_ps(x, sin), _mm256_mul_ps(y, cos)), _mm256_set1_ps(to.y));
        let inside = _mm256_and_si256(within(column, to.columns), within(row, to.rows));
        let row_start = _mm256_mullo_epi32(_mm256_cvttps_epi32(row), _mm256_set1_epi32(to.columns as i32));
        let index = _mm256_add_epi32(row_start, _mm256_cvttps_epi32(column));

        // A gather loads four bytes, so the last cells are taken from the last whole word.
        let start = _mm256_min_epu32(index, _mm256_set1_epi32(last_word));
        // SAFETY: each start is at most `last_word`, so its four bytes are within `cells`.
        let words = unsafe { _mm256_i32gather_epi32::<1>(cells.as_ptr().cast(), start) };
        let lowest = _mm256_srlv_epi32(words, _mm256_slli_epi32::<3>(_mm256_sub_epi32(index, start)));
        let log_odds = _mm256_srai_epi32::<24>(_mm256_slli_epi32::<24>(_mm256_and_si256(lowest, inside)));

        let quarters = _mm256_srai_epi32::<2>(_mm256_add_epi32(log_odds, _mm256_set1_epi32(3)));
        let entry = _mm256_min_epi32(_mm256_max_epi32(quarters, zero), _mm256_set1_epi32(15));
        // Each lane's upper three bytes look up entry 0, which is 0.
        sums = _mm256_add_epi32(sums, _mm256_shuffle_epi8(table, entry));
    }
    let mut lanes = [0u32; 8];
    // SAFETY: the array has thirty-two bytes.
    unsafe { _mm256_storeu_si256(lanes.as_mut_ptr().cast(), sums) };
    lanes.iter().sum::<u32>() + portable::vote(cells, to, x_rest, y_rest)
}

#[target_feature(enable = "avx2")]
fn accumulate(cells: &mut [i8], changes: &mut [i8]) {
    let ((cells, cells_rest), (changes, changes_rest)) =
        (cells.as_chunks_mut::<32>(), changes.as_chunks_mut::<32>());
    let (least, most) = (_mm256_set1_epi8(-MAX_LOG_ODDS), _mm256_set1_epi8(MAX_LOG_ODDS));
    for (cells, changes) in cells.iter_mut().zip(changes) {
        // SAFETY: each chunk has thirty-two bytes.
        unsafe {
            let sum = _mm256_adds_epi8(
                _mm256_loadu_si256(cells.as_ptr().cast()),
                _mm256_loadu_si256(changes.as_ptr().cast()),
            );
            _mm256_storeu_si256(
                cells.as_mut_ptr().cast(),
                _mm256_min_epi8(_mm256_max_epi8(sum, least), most),
            );
        }
        *changes = [0; 32];
    }
    portable::accumulate(cells_rest, changes_rest);
}
