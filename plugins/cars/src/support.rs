//! Vehicle support (section III-D).

use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Segment};

use crate::{Edges, reasons};

#[settings]
pub struct Settings {
    /// The least support. Two whole sides give the length times the width.
    #[param(default = 1.0, min = 0.0, unit = "m²")]
    threshold: f64,
}

/// Rejects the hypotheses that show too little of two adjacent sides.
#[stage]
pub fn vehicle_support(params: Params<Settings>, mut hypotheses: Query<(&mut Hypothesis, &Edges)>) -> Result {
    for (hypothesis, edges) in hypotheses.iter_mut().filter(|(hypothesis, _)| crate::stands(hypothesis)) {
        hypothesis.support = support(&edges.segments);
        if hypothesis.support < params.threshold {
            crate::reject(hypothesis, reasons::LITTLE_SUPPORT);
        }
    }
    Ok(())
}

/// Equation 1, counting each pair once.
fn support(edges: &[Segment]) -> f64 {
    let pairs = edges.iter().enumerate().flat_map(|(index, a)| edges[..index].iter().map(move |b| (a, b)));
    pairs.fold(0.0, |sum, (a, b)| sum + (a.end - a.start).cross(b.end - b.start).abs())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::segment;

    #[test]
    fn two_whole_sides_give_the_area_and_one_side_nothing() {
        let side = [segment([0.0, 0.0], [1.0, 0.0]), segment([1.0, 0.0], [4.0, 0.0])];
        assert_eq!(support(&side), 0.0);
        assert_eq!(support(&[side[0], side[1], segment([0.0, 0.0], [0.0, 2.0])]), 8.0);
    }
}
