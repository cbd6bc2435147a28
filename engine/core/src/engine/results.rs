//! The figures that sum up a run, such as the distance driven.

use std::fmt;

use scanloom_sdk::Json;
use serde::{Deserialize, Serialize};
use serde_json::Map;

pub const MAX_RESULTS: usize = 256;
/// Endings of names, and how each is shown after the number.
const UNITS: [(&str, &str); 5] =
    [("_m", " m"), ("_m2", " m²"), ("_s", " s"), ("_rad", " rad"), ("_hz", " Hz")];
/// The ending of a fraction, which is shown as a percentage.
const FRACTION: &str = "_share";

/// The latest value of each figure, in the order in which they were first reported.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Results(Map<String, Json>);

impl Results {
    /// Says whether there was room for it.
    pub(super) fn set(&mut self, name: String, value: f64) -> bool {
        let has_room = self.0.len() < MAX_RESULTS || self.0.contains_key(&name);
        if has_room {
            let is_integer = value as i64 as f64 == value;
            self.0.insert(name, if is_integer { (value as i64).into() } else { value.into() });
        }
        has_room
    }

    /// Whether no stage has reported any.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// For people, as in `distance 12.5 m, loops 3, poor matches 0.4%`.
impl fmt::Display for Results {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let figures = self.0.iter().filter_map(|(name, value)| Some(describe(name, value.as_f64()?)));
        out.write_str(&figures.collect::<Vec<_>>().join(", "))
    }
}

fn describe(name: &str, value: f64) -> String {
    let with_unit = UNITS.iter().find_map(|(ending, unit)| Some((name.strip_suffix(ending)?, value, *unit)));
    let as_percentage = name.strip_suffix(FRACTION).map(|label| (label, 100.0 * value, "%"));
    let (label, value, unit) = with_unit.or(as_percentage).unwrap_or((name, value, ""));
    format!("{} {}{unit}", label.replace('_', " "), rounded(value))
}

/// To three significant digits, but no coarser than to a whole number.
fn rounded(value: f64) -> String {
    let decimals = if value.fract() == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.clamp(0.0, 9.0) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_shown_with_their_units() {
        let mut results = Results::default();
        for (name, value) in
            [("distance_m", 1.0), ("loops", 3.0), ("poor_matches_share", 0.004_26), ("distance_m", 1234.56)]
        {
            assert!(results.set(name.into(), value));
        }
        assert_eq!(results.to_string(), "distance 1235 m, loops 3, poor matches 0.426%");
    }
}
