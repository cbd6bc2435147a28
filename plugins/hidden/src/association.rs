//! Which obstacle a detection is, and how likely that is to be wrong (section 4).
//!
//! Detections of one frame are assigned jointly. For a single one, this is Algorithm 1 with the
//! error probabilities of equations 10 and 11.

use scanloom_frames::Transformable;
use scanloom_sdk::prelude::*;
use scanloom_types::{Point, Pose};

/// The most detections that are assigned jointly; the work doubles with each.
const MAX_JOINT: usize = 10;
/// The weight of a detection that no obstacle is left to explain.
const UNEXPLAINED_WEIGHT: f64 = 1e-15;

/// What a detection was taken for.
#[data]
pub enum Outcome {
    /// An obstacle that was never detected before.
    New,
    /// An obstacle that had been out of sight.
    Returned,
    /// An obstacle that was in the previous frame too.
    Followed,
}

/// The decision which obstacle a detection is, in the tick in which it is made.
#[component(framed)]
#[derive(Copy, Default)]
pub struct Association {
    /// In seconds.
    pub stamp: f64,
    /// The detection, in the map frame.
    pub position: Point,
    /// The id of the obstacle that it was taken for.
    pub obstacle: u64,
    /// Whether that obstacle was known.
    pub outcome: Outcome,
    /// Seconds since that obstacle was last detected; 0 for a new one.
    pub hidden_for: f64,
    /// That obstacle's p of equation 7, per square metre.
    pub p: f64,
    /// The probability that the decision is wrong (equations 10 and 11).
    pub error: f64,
    /// Equation 9's lower bound on the error; 0 where the equation does not apply.
    pub lower_bound: f64,
    /// Equation 9's upper bound on the error; 1 where the equation does not apply.
    pub upper_bound: f64,
    /// Whether the lower bound is one: it is only if no known obstacle's p is below an unseen one's.
    pub lower_bound_holds: bool,
}

impl Transformable for Association {
    fn transform_by(&mut self, motion: Pose) {
        self.position.transform_by(motion);
    }
}

/// One detection's p for each known obstacle, and for one that was never detected.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub known: Vec<f64>,
    pub unseen: f64,
}

/// The number of obstacles that were never detected.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Unseen {
    /// The paper's l − m.
    Exactly(usize),
    /// The mean of a Poisson distribution.
    About(f64),
}

/// Who a detection is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Choice {
    /// The index of a known obstacle, or none for a new one.
    pub known: Option<usize>,
    /// With its `p`, `error` and bounds filled in.
    pub association: Association,
}

/// The likeliest joint assignment. A detection gets no choice if there are too few obstacles.
pub(crate) fn associate(rows: &[Row], mut unseen: Unseen) -> Vec<Option<Choice>> {
    let mut choices: Vec<Option<Choice>> = Vec::new();
    for group in rows.chunks(MAX_JOINT) {
        let mut table = Table::new(group, unseen);
        for taken in choices.iter().flatten().filter_map(|choice| choice.known) {
            table.columns[taken].fill(0.0);
        }
        for (index, column) in table.likeliest().into_iter().enumerate() {
            let choice = table.choice(&group[index], index, column, unseen);
            choices.push(choice);
        }
        if let Unseen::Exactly(left) = &mut unseen {
            let of_group = &choices[choices.len() - group.len()..];
            *left -= of_group.iter().flatten().filter(|choice| choice.known.is_none()).count();
        }
    }
    if let ([row], [Some(choice)], Unseen::Exactly(left)) = (rows, &mut choices[..], unseen) {
        bound(row, left, choice);
    }
    choices
}

/// Proposition 1, with the unseen obstacles' p in place of 1/(2πR).
fn bound(row: &Row, unseen: usize, Choice { known, association }: &mut Choice) {
    if known.is_some() && association.p > row.unseen {
        let others = (row.known.len() + unseen - 1) as f64;
        association.lower_bound = others / (association.p / row.unseen + others);
        association.upper_bound = others / (others + 1.0);
        association.lower_bound_holds = row.known.iter().all(|p| *p >= row.unseen);
    }
}

/// The weights of an assignment. Sets of detections are bit masks.
struct Table {
    /// For each obstacle, the known ones first, the weight of each detection.
    columns: Vec<Vec<f64>>,
    /// For each detection, its weight if no column takes it.
    unassigned_weights: Vec<f64>,
}

impl Table {
    fn new(rows: &[Row], unseen: Unseen) -> Self {
        let (copies, expected) = match unseen {
            Unseen::Exactly(count) => (count, 0.0),
            Unseen::About(count) => (0, count),
        };
        let known = (0..rows[0].known.len()).map(|known| rows.iter().map(|row| row.known[known]).collect());
        let new = std::iter::repeat_n(rows.iter().map(|row| row.unseen).collect(), copies);
        let unassigned_weights = rows.iter().map(|row| expected * row.unseen + UNEXPLAINED_WEIGHT).collect();
        Self { columns: known.chain(new).collect(), unassigned_weights }
    }

    fn all(&self) -> usize {
        (1 << self.unassigned_weights.len()) - 1
    }

    /// For each set of detections, its weight if no column takes any of them.
    fn unassigned(&self) -> Vec<f64> {
        (0..=self.all()).map(|set| members(set).map(|row| self.unassigned_weights[row]).product()).collect()
    }

    /// For each detection of a set, the set's weight if this column takes it and earlier ones the rest.
    fn options(weights: &[f64], column: &[f64], set: usize) -> impl Iterator<Item = (usize, f64)> {
        members(set).map(move |row| (row, column[row] * weights[without(set, row)]))
    }

    /// For each set of detections, the weight of all its assignments that leave out one column.
    fn totals(&self, left_out: Option<usize>) -> Vec<f64> {
        let mut weights = self.unassigned();
        for (_, column) in self.columns.iter().enumerate().filter(|(index, _)| Some(*index) != left_out) {
            let total = |set| {
                Self::options(&weights, column, set).fold(weights[set], |sum, (_, weight)| sum + weight)
            };
            weights = (0..weights.len()).map(total).collect();
        }
        weights
    }

    /// Each detection's column in the assignment of most weight, by dynamic programming over the sets.
    fn likeliest(&self) -> Vec<Option<usize>> {
        let mut best = self.unassigned();
        // For each column and set, the detection that the column takes in the set's best assignment.
        let mut back_pointers = Vec::new();
        for column in &self.columns {
            let before = best.clone();
            let mut taken = vec![None; best.len()];
            for set in 0..best.len() {
                for (row, weight) in Self::options(&before, column, set) {
                    if weight > best[set] {
                        best[set] = weight;
                        taken[set] = Some(row);
                    }
                }
            }
            back_pointers.push(taken);
        }

        let mut set = self.all();
        let mut chosen = vec![None; self.unassigned_weights.len()];
        for (column, taken) in back_pointers.iter().enumerate().rev() {
            if let Some(row) = taken[set] {
                chosen[row] = Some(column);
                set = without(set, row);
            }
        }
        chosen
    }

    /// Equation 8, summed over the assignments of the other detections.
    fn choice(&self, row: &Row, index: usize, column: Option<usize>, unseen: Unseen) -> Option<Choice> {
        let known = column.filter(|column| *column < row.known.len());
        let p = known.map_or(row.unseen, |known| row.known[known]);
        // It is right to call it new if it is any one of the unseen obstacles.
        let multiplicity = match (known, column, unseen) {
            (Some(_), ..) => 1.0,
            (None, None, Unseen::Exactly(_)) => return None,
            (None, _, Unseen::Exactly(count)) => count as f64,
            (None, _, Unseen::About(count)) => count,
        };
        let of_others = self.totals(column)[without(self.all(), index)];
        let right = multiplicity * p * of_others / self.totals(None)[self.all()];
        let error = (1.0 - right).clamp(0.0, 1.0);
        let association =
            Association { p, error, upper_bound: 1.0, lower_bound_holds: true, ..Association::default() };
        Some(Choice { known, association })
    }
}

fn without(set: usize, row: usize) -> usize {
    set & !(1 << row)
}

fn members(set: usize) -> impl Iterator<Item = usize> {
    (0..MAX_JOINT).filter(move |row| set >> row & 1 == 1)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    const UNSEEN: f64 = 1.0 / 2400.0;

    fn row(known: &[f64]) -> Row {
        Row { known: known.iter().map(|p| p * UNSEEN).collect(), unseen: UNSEEN }
    }

    fn alone(known: &[f64], unseen: usize) -> Choice {
        associate(&[row(known)], Unseen::Exactly(unseen))[0].unwrap()
    }

    #[test]
    fn one_detection_follows_algorithm_1_and_equations_10_and_11() {
        let (known, new) = (alone(&[3.0, 20.0], 6), alone(&[0.9, 0.3], 6));
        assert_eq!((known.known, new.known), (Some(1), None));
        assert!((known.association.error - (1.0 - 20.0 / 29.0)).abs() < 1e-9);
        assert!((new.association.error - 1.2 / 7.2).abs() < 1e-9);
        assert_eq!(alone(&[0.9, 0.3], 0).known, Some(0));
    }

    #[test]
    fn the_lower_bound_holds_only_if_no_known_p_is_below_the_unseen_one() {
        let mut random = Random::seed_from_u64(1);
        for _ in 0..500 {
            let known: Vec<f64> =
                (0..random.random_range(1..8)).map(|_| random.random_range(0.0..6.0)).collect();
            let Association { error, lower_bound, upper_bound, lower_bound_holds, .. } =
                alone(&known, 8 - known.len()).association;
            assert!(error <= upper_bound + 1e-9 && (error >= lower_bound - 1e-9 || !lower_bound_holds));
        }
        let broken = alone(&[10.0, 0.0, 0.0], 5).association;
        assert!(!broken.lower_bound_holds && broken.error < broken.lower_bound - 0.05);
        assert!((broken.lower_bound - 7.0 / 17.0).abs() < 1e-12 && broken.upper_bound == 7.0 / 8.0);
    }

    #[test]
    fn two_detections_do_not_take_the_same_obstacle() {
        let choices = associate(&[row(&[50.0, 40.0]), row(&[60.0, 1.0])], Unseen::Exactly(0));
        assert_eq!(
            choices.iter().map(|choice| choice.unwrap().known).collect::<Vec<_>>(),
            [Some(1), Some(0)]
        );
        assert!((choices[0].unwrap().association.error - 50.0 / 2450.0).abs() < 1e-9);
    }

    #[test]
    fn a_crowd_uses_each_obstacle_once_and_no_more_than_there_are() {
        let choices = associate(&vec![row(&[5.0; 4]); 25], Unseen::Exactly(9));
        let mut known: Vec<_> = choices.iter().flatten().filter_map(|choice| choice.known).collect();
        known.sort_unstable();
        assert_eq!((known, choices.iter().flatten().count()), (vec![0, 1, 2, 3], 13));
    }

    #[test]
    fn an_unknown_number_weighs_a_new_obstacle_by_the_number_expected() {
        let choice = associate(&[row(&[2.0])], Unseen::About(6.0))[0].unwrap();
        assert!(choice.known.is_none() && (choice.association.error - 0.25).abs() < 1e-9);
    }
}
