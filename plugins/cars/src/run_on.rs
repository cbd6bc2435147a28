//! Past the paper: the corner of a building (its figure 9) has sides that outrun any car's.

use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Scan};

use crate::corner::Corner;

#[settings]
pub struct Settings {
    /// How far a side may run past the outline.
    #[param(default = 0.3, min = 0.0, max = 25.0, unit = "m")]
    overhang: f64,
    /// Returns this close to a side's line continue it.
    #[param(default = 0.2, above = 0.0, max = 2.0, unit = "m")]
    tolerance: f64,
}

/// Rejects the hypotheses whose sides carry on past their ends, as walls do.
#[stage]
pub fn run_on(
    params: Params<Settings>,
    mut hypotheses: Query<&mut Hypothesis>,
    scans: Query<(Id, &Scan)>,
) -> Result {
    crate::examine(&mut hypotheses, &scans, |Hypothesis { outline, .. }, scan| {
        let [long, short] = Corner::facing(*outline, scan.mount.position()).extents(scan, params.tolerance);
        let overhang = (long.seen - outline.length).max(short.seen - outline.width);
        (overhang > params.overhang).then_some("a side runs on")
    });
    Ok(())
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::Verdict;

    use super::*;
    use crate::fixtures::{block, car, scan_of};

    #[test]
    fn a_building_corner_is_rejected_and_a_car_in_its_place_is_not() -> Result {
        let outline = car(7.1, 3.85, 0.0);
        let mut host = TestHost::new::<run_on>(json!({}))?;
        for (there, verdict) in
            [(outline, Verdict::Accepted), (block(10.0, 6.0, 0.0, 10.0, 6.0), Verdict::Rejected)]
        {
            let scan = host.give("scans", scan_of(&[there])).last_id();
            host.give("hypotheses", Hypothesis { scan, outline, ..Hypothesis::default() }).tick(0.0)?;
            assert_eq!(host.inputs::<Hypothesis>()[0].verdict, verdict);
        }
        Ok(())
    }
}
