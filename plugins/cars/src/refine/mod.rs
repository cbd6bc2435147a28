//! Past the paper: moves a hypothesis off the histogram's grid and onto the returns.

mod fit;

use scanloom_mapping::corner::{Extent, Opening};
use scanloom_mapping::visibility::returns_in;
use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Point, Scan};

use crate::reasons;

#[settings]
pub struct Settings {
    /// Returns this close to the outline are fitted.
    #[param(default = 0.35, above = 0.0, max = 2.0, unit = "m")]
    margin: f64,
    /// The radius of a vehicle's corners.
    #[param(default = 0.35, min = 0.0, max = 2.0, unit = "m")]
    corner_radius: f64,
    /// The most that the returns may lie off the fitted sides, on average. Hedges are rougher.
    #[param(default = 0.07, above = 0.0, unit = "m")]
    roughness: f64,
    /// How much sizes vary within a class, as a deviation over the size. 0 keeps the class's size.
    #[param(default = 0.09, min = 0.0, max = 0.3)]
    size_spread: f64,
}

/// No vehicle is more deviations than this longer or wider than its class.
const MAX_EXCESS: f64 = 2.0;
/// Nor more than this shorter or narrower.
const MAX_SHORTFALL: f64 = 3.0;
/// Returns this close to a fitted side belong to it. In metres.
const SIDE_TOLERANCE: f64 = 0.2;
/// How well a side's end can be known at best, given that corners differ. In metres.
const END_SIGMA: f64 = 0.1;
/// How well a side's line is known at its far end. In metres.
const LINE_SIGMA: f64 = 0.03;

/// Fits each hypothesis's near corner, heading and size to the returns, and rejects rough outlines.
#[stage]
pub fn refine_pose(
    params: Params<Settings>,
    mut hypotheses: Query<&mut Hypothesis>,
    scans: Query<(Id, &Scan)>,
) -> Result {
    let mut returns = Vec::new();
    crate::examine(&mut hypotheses, &scans, |hypothesis, scan| {
        refine(hypothesis, scan, &params, &mut returns).err()
    });
    Ok(())
}

fn refine(
    hypothesis: &mut Hypothesis,
    scan: &Scan,
    settings: &Settings,
    returns: &mut Vec<Point>,
) -> std::result::Result<(), &'static str> {
    let rough = hypothesis.outline;
    returns.clear();
    returns.extend(returns_in(rough.grown(settings.margin), scan));
    let fit = fit::corner(rough, scan.mount.position(), returns, settings.corner_radius)
        .ok_or(reasons::FEW_RETURNS)?;

    if fit.roughness > settings.roughness {
        return Err(reasons::ROUGH);
    }
    let [long, short] = fit.corner.extents(scan, SIDE_TOLERANCE);
    let (length, length_deviation) = size(rough.length, long, settings);
    let (width, width_deviation) = size(rough.width, short, settings);
    hypothesis.outline = fit.corner.outline(length, width);
    hypothesis.anchor = fit.corner.anchor;
    hypothesis.covariance = fit.covariance;
    hypothesis.size_deviation = [length_deviation, width_deviation];
    Ok(())
}

/// A side's size and its deviation, from the class's and from what was seen.
fn size(usual: f64, extent: Extent, settings: &Settings) -> (f64, f64) {
    let spread = usual * settings.size_spread;
    let (least, most) = (usual - MAX_SHORTFALL * spread, usual + MAX_EXCESS * spread);
    let (mut size, mut deviation) = (usual, spread);
    if let Some(Opening { at, incidence }) = extent.open {
        // A slanting beam clears a rounded corner before the side's end.
        let end = at + settings.corner_radius * (1.0 - (incidence.asin() / 2.0).tan());
        let variance =
            (end - extent.seen).powi(2) / 12.0 + END_SIGMA.powi(2) + (LINE_SIGMA / incidence).powi(2);
        // An end where no vehicle has one is a hole in the side, or another object's.
        if end >= least && extent.seen <= most {
            let gain = spread * spread / (spread * spread + variance);
            (size, deviation) =
                (usual + gain * ((extent.seen + end) / 2.0 - usual), spread * (1.0 - gain).sqrt());
        }
    }
    if extent.seen <= most {
        size = size.max(extent.seen);
    }
    (size.clamp(least, most), deviation)
}

#[cfg(test)]
mod tests {
    use scanloom_types::Point;

    use super::*;
    use crate::fixtures::{block, car, scan_of};

    const SQUARE: fn() -> Settings = || Settings { corner_radius: 0.0, ..Settings::default() };

    #[test]
    fn the_pose_leaves_the_grid_and_the_size_is_measured() {
        let real = block(6.0, -5.0, 0.3, 3.7, 1.6);
        let mut hypothesis = Hypothesis { outline: car(6.25, -4.75, 0.35), ..Hypothesis::default() };
        refine(&mut hypothesis, &scan_of(&[real]), &SQUARE(), &mut Vec::new()).unwrap();
        let found = hypothesis.outline;
        assert!(found.pose.position().distance(real.pose.position()) < 0.06, "{found:?}");
        assert!((found.pose.yaw - 0.3).abs() < 0.005 && (found.length - 3.7).abs() < 0.12, "{found:?}");
        assert_eq!(hypothesis.anchor, Point::new(-0.5, 0.5));
        assert!(hypothesis.size_deviation[0] < 0.15);
    }

    #[test]
    fn a_hedge_is_too_rough() {
        let outline = car(6.0, -5.0, 0.0);
        let mut scan = scan_of(&[outline]);
        for (beam, range) in scan.ranges.make_mut().iter_mut().enumerate() {
            *range += 0.3 * (beam as f32 * 2.4).sin();
        }
        assert_eq!(
            refine(&mut Hypothesis { outline, ..Hypothesis::default() }, &scan, &SQUARE(), &mut Vec::new()),
            Err("too rough")
        );
    }
}
