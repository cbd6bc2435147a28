//! A height band of a `PointCloud2` as a planar scan.

use std::f64::consts::{PI, TAU};

use nalgebra::{UnitQuaternion, Vector3};
use scanloom_sdk::prelude::*;
use scanloom_types::Scan;

use super::Decoder;
use crate::CloudBand;

const FLOAT32: u8 = 7;
const FLOAT64: u8 = 8;

/// Takes the nearest point in each direction. `message` starts behind the header; `turn` is the
/// sensor's rotation in the vehicle, so the scan is level and its angles are the vehicle's.
pub(crate) fn slice_cloud(message: Decoder, turn: UnitQuaternion<f64>, band: &CloudBand) -> Result<Scan> {
    let beams = (TAU / band.angle_step).round() as usize;
    let angle_step = TAU / beams as f64;
    let turn = turn.to_rotation_matrix();
    let mut ranges = vec![Scan::INVALID; beams];
    each_point(message, |point| {
        let point = turn * point;
        let range = point.xy().norm();
        if (band.min_height..=band.max_height).contains(&point.z) && range >= band.min_range {
            let beam = ((point.y.atan2(point.x) + PI) / angle_step).round() as usize % beams;
            ranges[beam] =
                ranges[beam].min(if range > band.max_range { Scan::NO_RETURN } else { range as f32 });
        }
    })?;
    Ok(Scan {
        first_angle: -PI,
        angle_step,
        max_range: band.max_range,
        ranges: ranges.into(),
        ..Scan::default()
    })
}

fn each_point(mut message: Decoder, mut visit: impl FnMut(Vector3<f64>)) -> Result {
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
        return Ok(());
    }
    ensure!(fields[0].is_some() && fields[1].is_some(), "it has no `x` and `y` fields");
    ensure!(fields.iter().flatten().all(|(_, end)| *end <= point_step), "a field lies outside its point");
    // Some drivers leave the row step at 0, or wrong for a cloud of one row.
    let row_bytes = width.saturating_mul(point_step);
    let row_step = row_step.max(row_bytes);
    let needed = row_step.saturating_mul(height - 1).saturating_add(row_bytes);
    ensure!(needed <= data.len(), "it claims {height} × {width} points, but has only {} bytes", data.len());
    let number = |bytes: &[u8]| match (bytes.first_chunk(), bytes.first_chunk(), big_endian) {
        (Some(long), _, false) => f64::from_le_bytes(*long),
        (Some(long), _, true) => f64::from_be_bytes(*long),
        (_, Some(short), false) => f32::from_le_bytes(*short).into(),
        (_, Some(short), true) => f32::from_be_bytes(*short).into(),
        _ => f64::NAN,
    };
    for point in data[..needed].chunks(row_step).flat_map(|row| row[..row_bytes].chunks_exact(point_step)) {
        visit(fields.map(|field| field.map_or(0.0, |(start, end)| number(&point[start..end]))).into());
    }
    Ok(())
}
