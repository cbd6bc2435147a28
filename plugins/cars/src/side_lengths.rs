//! Past the paper: the corner of a building (its figure 9) has sides that outrun any car's, and a
//! step in a wall has one too short.

use scanloom_mapping::corner::Corner;
use scanloom_mapping::visibility::returns_in;
use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Rectangle, Scan};

use crate::reasons;

#[settings]
pub struct Settings {
    /// How far a side may run past the outline.
    #[param(default = 0.3, min = 0.0, max = 25.0, unit = "m")]
    overhang: f64,
    /// Returns this close to a side's line continue it.
    #[param(default = 0.2, above = 0.0, max = 2.0, unit = "m")]
    tolerance: f64,
    /// How much of the length and of the width must show.
    #[param(default = 0.45, min = 0.0, max = 1.0)]
    min_share: f64,
    /// How far a return may lie off the long side, unless the front or rear shows whole. The noses of
    /// two cars in neighbouring bays look like one long side with a dent.
    #[param(default = 0.13, above = 0.0, unit = "m")]
    dent: f64,
}

/// The front or rear shows whole if this share of the width does, and beams pass its end.
const WHOLE: f64 = 0.7;
/// With fewer returns, a front or rear is seen too coarsely to tell whether it runs on.
const MIN_RETURNS: u32 = 5;
/// So much of each end of a long side may curve away. In metres.
const CURVED_END: f64 = 0.6;

/// Rejects the hypotheses whose sides carry on past their ends, as walls do, or barely show.
#[stage]
pub fn side_lengths(
    params: Params<Settings>,
    mut hypotheses: Query<&mut Hypothesis>,
    scans: Query<(Id, &Scan)>,
) -> Result {
    crate::examine(&mut hypotheses, &scans, |Hypothesis { outline, .. }, scan| {
        fault(*outline, scan, &params)
    });
    Ok(())
}

fn fault(outline: Rectangle, scan: &Scan, settings: &Settings) -> Option<&'static str> {
    let corner = Corner::facing(outline, scan.mount.position());
    let [long, short] = corner.extents(scan, settings.tolerance);
    if short.seen > outline.width + settings.overhang {
        Some(reasons::SIDE_RUNS_ON)
    } else if short.seen >= WHOLE * outline.width
        && short.open.is_some_and(|open| open.at <= outline.width + settings.overhang)
    {
        // Behind a whole front or rear, the long side may be hidden, or run into the next car in line.
        None
    } else if long.seen > outline.length + settings.overhang {
        Some(reasons::SIDE_RUNS_ON)
    } else if (long.seen / outline.length).min(short.seen / outline.width) < settings.min_share
        || short.returns < MIN_RETURNS
    {
        Some(reasons::SIDE_HIDDEN)
    } else {
        let [along, inward] = corner.axes();
        let returns = returns_in(outline.grown(settings.tolerance), scan);
        let mut arms = returns.map(|point| point - corner.pose.position());
        let flat = CURVED_END..long.seen - CURVED_END;
        arms.any(|arm| flat.contains(&arm.dot(along)) && arm.dot(inward).abs() > settings.dent)
            .then_some(reasons::DENTED)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use scanloom_sdk::TestHost;
    use scanloom_types::Verdict;

    use super::*;
    use crate::fixtures::{block, car, scan_of};

    #[test]
    fn a_building_corner_is_rejected_and_a_car_in_its_place_is_not() -> Result {
        let outline = car(7.1, 3.85, 0.0);
        let mut host = TestHost::new::<side_lengths>(json!({}))?;
        for (there, verdict) in
            [(outline, Verdict::Accepted), (block(10.0, 6.0, 0.0, 10.0, 6.0), Verdict::Rejected)]
        {
            let scan = host.give("scans", scan_of(&[there])).last_id();
            host.give("hypotheses", Hypothesis { scan, outline, ..Hypothesis::default() }).tick(0.0)?;
            assert_eq!(host.inputs::<Hypothesis>()[0].verdict, verdict);
        }
        Ok(())
    }

    #[test]
    fn two_noses_side_by_side_are_not_one_long_side() {
        let (lengthwise, settings) = (car(13.25, 4.85, 0.0), Settings::default());
        let [before, near, far] = [7.5, 12.0, 14.5].map(|x| car(x, 6.1, FRAC_PI_2));
        assert_eq!(fault(lengthwise, &scan_of(&[before, near, far]), &settings), Some("its side is dented"));
        assert_eq!(fault(lengthwise, &scan_of(&[before, lengthwise]), &settings), None);
    }
}
