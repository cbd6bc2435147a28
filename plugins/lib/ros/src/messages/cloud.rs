//! `PointCloud2`.

use nalgebra::Vector3;
use scanloom_sdk::prelude::*;

use super::Decoder;
use crate::cloud::Points;

const FLOAT32: u8 = 7;
const FLOAT64: u8 = 8;

/// A message's points, still in its bytes.
#[derive(Default)]
pub(crate) struct PointCloud<'a> {
    data: &'a [u8],
    /// Where x, y and z start and end within a point.
    fields: [Option<(usize, usize)>; 3],
    big_endian: bool,
    height: usize,
    width: usize,
    point_step: usize,
    row_step: usize,
}

impl<'a> PointCloud<'a> {
    /// `message` starts behind the header.
    pub fn decode(mut message: Decoder<'a>) -> Result<Self> {
        let height = message.u32()? as usize;
        let width = message.u32()? as usize;
        let mut fields = [None; 3];
        for _ in 0..message.count(13)? {
            let name = message.text()?;
            let offset = message.u32()? as usize;
            let datatype = message.u8()?;
            let _count = message.u32()?;
            if let Some(axis) = ["x", "y", "z"].iter().position(|axis| *axis == name) {
                ensure!(matches!(datatype, FLOAT32 | FLOAT64), "its `{name}` is not a floating-point field");
                fields[axis] = Some((offset, offset + if datatype == FLOAT32 { 4 } else { 8 }));
            }
        }
        let big_endian = message.u8()? != 0;
        let point_step = message.u32()? as usize;
        let row_step = message.u32()? as usize;
        let data = message.count(1).and_then(|count| message.bytes(count))?;
        if height == 0 || width == 0 {
            return Ok(Self::default());
        }
        ensure!(fields[0].is_some() && fields[1].is_some(), "it has no `x` and `y` fields");
        ensure!(fields.iter().flatten().all(|(_, end)| *end <= point_step), "a field lies outside its point");
        // Some drivers leave the row step at 0, or wrong for a cloud of one row.
        let row_bytes = width.saturating_mul(point_step);
        let row_step = row_step.max(row_bytes);
        let needed = row_step.saturating_mul(height - 1).saturating_add(row_bytes);
        ensure!(
            needed <= data.len(),
            "it claims {height} × {width} points, but has only {} bytes",
            data.len()
        );
        Ok(Self { data: &data[..needed], fields, big_endian, height, width, point_step, row_step })
    }

    fn each_record(&self, mut visit: impl FnMut(&[u8])) {
        for row in 0..self.height {
            let row = &self.data[row * self.row_step..][..self.width * self.point_step];
            for record in row.chunks_exact(self.point_step) {
                visit(record);
            }
        }
    }

    /// The offsets of x, y and z if they are little-endian `f32`s, as nearly every driver has them.
    fn plain_offsets(&self) -> Option<[usize; 3]> {
        let [x, y, z] =
            self.fields.map(|field| field.filter(|(start, end)| end - start == 4 && !self.big_endian));
        Some([x?.0, y?.0, z?.0])
    }
}

impl Points for PointCloud<'_> {
    fn count(&self) -> usize {
        self.height * self.width
    }

    fn for_each(&self, mut visit: impl FnMut(Vector3<f64>)) {
        if let Some([x, y, z]) = self.plain_offsets() {
            return self.each_record(|record| {
                let at = |start: usize| number(&record[start..start + 4], false);
                visit(Vector3::new(at(x), at(y), at(z)));
            });
        }
        self.each_record(|record| {
            let at = |(start, end)| number(&record[start..end], self.big_endian);
            visit(self.fields.map(|field| field.map_or(0.0, at)).into());
        });
    }
}

#[inline]
fn number(bytes: &[u8], big_endian: bool) -> f64 {
    match (bytes.first_chunk(), bytes.first_chunk(), big_endian) {
        (Some(long), _, false) => f64::from_le_bytes(*long),
        (Some(long), _, true) => f64::from_be_bytes(*long),
        (_, Some(short), false) => f32::from_le_bytes(*short).into(),
        (_, Some(short), true) => f32::from_be_bytes(*short).into(),
        _ => f64::NAN,
    }
}
