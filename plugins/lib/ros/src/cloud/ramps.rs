//! Ramps, which begin too abruptly for the terrain's gate, but show by how evenly they go on.

use super::polar::{Lowest, SECTORS};

/// A gentler grade passes the gate anyway, and no car drives up a steeper one.
const GRADES: std::ops::RangeInclusive<f64> = 0.04..=0.25;
/// The most by which the grade changes from one point of a ramp to the next.
const MAX_GRADE_CHANGE: f64 = 0.05;

/// For each cell, whether it is one of three in its sector that rise evenly from the one before them.
pub fn on_ramps(cells: &[Option<Lowest>]) -> Vec<bool> {
    let mut is_on_ramp = vec![false; cells.len()];
    let mut outwards = Vec::new();
    for sector in 0..SECTORS {
        let indices = (sector..cells.len()).step_by(SECTORS);
        outwards.clear();
        outwards.extend(indices.filter_map(|index| Some((index, cells[index].as_ref()?))));
        for run in outwards.windows(4) {
            if is_ramp(std::array::from_fn(|place| run[place].1)) {
                run[1..].iter().for_each(|(index, _)| is_on_ramp[*index] = true);
            }
        }
    }
    is_on_ramp
}

fn is_ramp(run @ [foot, first, second, third]: [&Lowest; 4]) -> bool {
    let grade = |from: &Lowest, to: &Lowest| (to.position.z - from.position.z) / (to.range - from.range);
    let [approach, lower, upper] = [grade(foot, first), grade(first, second), grade(second, third)];
    run.iter().all(|cell| !cell.is_upright)
        && GRADES.contains(&lower)
        && (upper - lower).abs() <= MAX_GRADE_CHANGE
        && approach <= lower + MAX_GRADE_CHANGE
}
