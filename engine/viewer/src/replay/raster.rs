//! Pictures as runs of a few levels. Level 0 is empty, and a higher level wins when cells merge.

use scanloom_sdk::reflect::{Encoder, ValueRef, View};

use super::form::count;
use crate::subject::Raster;

impl Raster {
    /// The length of a row in this component; 0 if it has no such field.
    pub(super) fn width(self, component: ValueRef) -> usize {
        match self.columns.iter().try_fold(component, |value, name| value.field(name)).map(ValueRef::view) {
            Some(View::Integer(columns)) => columns.try_into().unwrap_or(0),
            _ => 0,
        }
    }
}

/// Adds a list of `i8` or `f32`, halving its resolution until it takes at most `max_bytes`.
pub fn write(list: ValueRef, columns: usize, max_bytes: usize, out: &mut Vec<u8>) {
    // The encoder is the one way to get a list's items at the speed of a copy.
    let mut encoder = Encoder::default();
    encoder.value(list);
    let mut bytes = encoder.into_bytes();
    let items = &mut bytes[size_of::<u64>()..];
    if items.len() == list.items().len() {
        items.iter_mut().for_each(|cell| *cell = signed_level(cell.cast_signed()));
        write_levels(items, columns, 1, max_bytes, out);
    } else {
        let levels: Vec<_> =
            items.as_chunks().0.iter().map(|cell| log_level(f32::from_le_bytes(*cell))).collect();
        write_levels(&levels, columns, 1, max_bytes, out);
    }
}

/// 1 to 3 for ever more negative values, and 4 to 6 for ever more positive ones.
fn signed_level(value: i8) -> u8 {
    const MEDIUM: u8 = 16;
    const LARGE: u8 = 40;
    const LEVELS_PER_SIGN: u8 = 3;
    let size = value.unsigned_abs();
    // Sums, unlike branches, let the compiler vectorise the loop over a grid.
    let magnitude = u8::from(size > 0) + u8::from(size >= MEDIUM) + u8::from(size >= LARGE);
    magnitude + LEVELS_PER_SIGN * u8::from(value > 0)
}

/// Four levels for each doubling from 2⁻¹⁶.
fn log_level(value: f32) -> u8 {
    const MIN: f32 = 1.0 / 65536.0;
    // What is left is the exponent and the top two bits of the mantissa.
    const DROPPED_BITS: u32 = 21;
    if value > MIN { ((value.to_bits() - MIN.to_bits()) >> DROPPED_BITS).min(255) as u8 } else { 0 }
}

/// Run-length encodes a picture in which each cell stands for `merged` × `merged` of the original.
fn write_levels(levels: &[u8], columns: usize, merged: usize, max_bytes: usize, out: &mut Vec<u8>) {
    let rows = levels.len().checked_div(columns).unwrap_or(0);
    let levels = &levels[..rows * columns];
    let start = out.len();
    [merged, columns, rows].into_iter().for_each(|number| count(number, out));
    let mut rest = levels;
    while let Some(&level) = rest.first() {
        if out.len() - start > max_bytes && levels.len() > 1 {
            out.truncate(start);
            return write_levels(&halved(levels, columns), columns.div_ceil(2), merged * 2, max_bytes, out);
        }
        let len = run_length(rest, level);
        out.push(level);
        count(len, out);
        rest = &rest[len..];
    }
}

fn run_length(levels: &[u8], level: u8) -> usize {
    const BLOCK: usize = 16;
    let whole = levels.as_chunks().0.iter().take_while(|block| **block == [level; BLOCK]).count() * BLOCK;
    whole + levels[whole..].iter().take_while(|other| **other == level).count()
}

/// Max-pools each 2 × 2 block.
fn halved(levels: &[u8], columns: usize) -> Vec<u8> {
    let mut merged = Vec::new();
    for rows in levels.chunks(2 * columns) {
        let (upper, lower) = (&rows[..columns], &rows[rows.len() - columns..]);
        // Pairs of a fixed size let the compiler vectorise the loop.
        let (upper_pairs, upper_rest) = upper.as_chunks();
        let (lower_pairs, lower_rest) = lower.as_chunks();
        let highest = |(&[a, b], &[c, d]): (&[u8; 2], &[u8; 2])| a.max(b).max(c.max(d));
        merged.extend(upper_pairs.iter().zip(lower_pairs).map(highest));
        merged.extend(upper_rest.iter().chain(lower_rest).max());
    }
    merged
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_keep_sign_and_size() {
        assert_eq!([0, -1, -20, -128, 1, 20, 127].map(signed_level), [0, 1, 2, 3, 4, 5, 6]);
        assert_eq!([-1.0, f32::NAN, 1e-9, 0.5, 1.0].map(log_level), [0, 0, 0, 60, 64]);
    }

    #[test]
    fn a_picture_that_is_too_large_loses_resolution_but_not_its_walls() {
        let written = |max_bytes| {
            let mut out = Vec::new();
            write_levels(&[3, 6, 3, 0, 3, 3, 0, 0, 0], 3, 1, max_bytes, &mut out);
            out
        };
        assert_eq!(written(100), [1, 3, 3, 3, 1, 6, 1, 3, 1, 0, 1, 3, 2, 0, 3]);
        assert_eq!(written(10), [2, 2, 2, 6, 1, 3, 1, 0, 2]);
    }
}
