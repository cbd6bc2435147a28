//! `LaserScan` and `MultiEchoLaserScan`.

use std::f64::consts::TAU;

use scanloom_sdk::prelude::*;
use scanloom_types::Scan;

use super::{Decoder, Kind};

/// For a driver that declares no maximum range, or an infinite one. In metres.
const ASSUMED_MAX_RANGE: f32 = 1000.0;

/// A message's fields, behind its header.
pub(crate) struct LaserScan<'a> {
    angle_min: f32,
    angle_max: f32,
    angle_increment: f32,
    time_increment: f32,
    range_min: f32,
    range_max: f32,
    ranges: Decoder<'a>,
}

impl<'a> LaserScan<'a> {
    pub fn decode(mut message: Decoder<'a>) -> Result<Self> {
        let [angle_min, angle_max, angle_increment, time_increment, _scan_time, range_min, range_max] =
            message.f32s()?;
        let beams = message.clone().count(4)?;
        ensure!(beams <= Scan::MAX_BEAMS, "it has {beams} beams, over the limit of {}", Scan::MAX_BEAMS);
        let range_max = if range_max > 0.0 { range_max.min(ASSUMED_MAX_RANGE) } else { ASSUMED_MAX_RANGE };
        // The least positive number, because drivers write 0 for a failed reading whatever their minimum.
        let range_min = range_min.max(f32::MIN_POSITIVE);
        Ok(Self {
            angle_min,
            angle_max,
            angle_increment,
            time_increment,
            range_min,
            range_max,
            ranges: message,
        })
    }

    pub fn raw_ranges(mut self) -> Result<Buf<f32>> {
        Ok(self.ranges.f32_list()?.collect())
    }

    /// The scan in the laser's own frame, and by how many beams the count and the angles disagree.
    pub fn scan(mut self, kind: Kind) -> Result<(Scan, f64)> {
        let (least, most) = (self.range_min, self.range_max);
        // As in REP 117, NaN and anything too close say nothing. The limit itself is no return, as in
        // laser_geometry: Stage and Gazebo write it for a beam that meets nothing.
        let classify = move |range: f32| {
            let beyond = if range >= most { Scan::NO_RETURN } else { range };
            if range >= least { beyond } else { Scan::INVALID }
        };
        let ranges = if kind == Kind::MultiEcho {
            // The nearest echo, as a single-echo laser would report.
            let nearest = |ranges: &mut Decoder| {
                Ok(ranges.f32_list()?.map(classify).reduce(f32::min).unwrap_or(Scan::NO_RETURN))
            };
            (0..self.ranges.count(4)?).map(|_| nearest(&mut self.ranges)).collect::<Result<Buf<_>>>()?
        } else {
            let list = self.ranges.f32_list()?;
            let mut ranges = Buf::filled(list.len(), 0.0);
            ranges.make_mut().iter_mut().zip(list).for_each(|(slot, range)| *slot = classify(range));
            ranges
        };

        let first_angle = f64::from(self.angle_min);
        let gaps = ranges.len().saturating_sub(1) as f64;
        let span = f64::from(self.angle_max) - first_angle;
        // The increment decides, as it does in ROS. The last angle only stands in for a useless one.
        let fits = |step: &f64| *step != 0.0 && (step * gaps).abs() <= 1.1 * TAU;
        let step = [self.angle_increment.into(), span / gaps, 1.0]
            .into_iter()
            .take(if gaps > 0.0 { 2 } else { 3 })
            .find(fits);
        let Some(angle_step) = step.filter(|_| first_angle.abs() <= 2.0 * TAU) else {
            bail!(
                "{} beams cannot start at {first_angle} rad and step by {} rad",
                ranges.len(),
                self.angle_increment
            );
        };
        let beam_interval = self.time_increment.into();
        let max_range = most.into();
        let scan = Scan { first_angle, angle_step, beam_interval, max_range, ranges, ..Scan::default() };
        Ok((scan, if gaps > 0.0 { (span / angle_step - gaps).abs() } else { 0.0 }))
    }
}
