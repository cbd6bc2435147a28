use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg as Random;

use super::*;

/// The cost of every assignment, in order.
fn brute_force(costs: &Costs) -> Vec<f64> {
    let mut partial = vec![(Vec::new(), 0.0)];
    for row in 0..costs.rows() {
        let extend = |(taken, sum): &(Vec<usize>, f64)| {
            let free = costs.row(row).iter().filter(|(column, _)| !taken.contains(column));
            free.map(|(column, cost)| ([&taken[..], &[*column]].concat(), sum + cost)).collect::<Vec<_>>()
        };
        partial = partial.iter().flat_map(extend).collect();
    }
    let mut sums: Vec<f64> = partial.into_iter().map(|(_, sum)| sum).collect();
    sums.sort_by(f64::total_cmp);
    sums
}

/// With gaps and negative entries. Whole numbers give many ties, and exact sums.
fn random_costs(random: &mut Random) -> Costs {
    let (rows, columns) = (random.random_range(0..6), random.random_range(0..7));
    let (filled, spread) = (random.random_range(0.3..1.0), [2, 1000][random.random_range(0..2)]);
    let mut entry = || {
        if random.random_bool(filled) { f64::from(random.random_range(-spread..spread)) } else { f64::NAN }
    };
    let entries: Vec<f64> = (0..rows * columns).map(|_| entry()).collect();
    Costs::dense(rows, columns, |row, column| entries[row * columns + column])
}

#[test]
fn murty_lists_every_assignment_once_in_the_order_of_brute_force() {
    let mut random = Random::seed_from_u64(1);
    for _ in 0..2000 {
        let costs = random_costs(&mut random);
        let (ranked, expected) = (costs.rank(usize::MAX), brute_force(&costs));
        assert_eq!(ranked.iter().map(|ranked| ranked.cost).collect::<Vec<_>>(), expected, "{costs:?}");
        assert_eq!(ranked.iter().map(|ranked| &ranked.columns).collect::<BTreeSet<_>>().len(), ranked.len());
        assert_eq!(costs.solve().map(|best| best.cost), expected.first().copied());
    }
}

#[test]
fn several_matrices_are_ranked_together_within_a_count_and_a_margin() {
    let (mut random, mut ranking) = (Random::seed_from_u64(2), Ranking::default());
    for _ in 0..500 {
        let (offsets, matrices) = ([0.0, 3.0, -200.0], [(); 3].map(|()| random_costs(&mut random)));
        let each =
            |index: usize| brute_force(&matrices[index]).into_iter().map(move |sum| sum + offsets[index]);
        let mut expected: Vec<f64> = (0..3).flat_map(each).collect();
        expected.sort_by(f64::total_cmp);
        let expected: Vec<f64> =
            expected.iter().copied().filter(|sum| *sum <= expected[0] + 300.0).take(7).collect();
        ranking.rank(&offsets, &matrices, 7, 300.0);
        assert_eq!(ranking.found.iter().map(|found| found.assignment.cost).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn pairing_beats_the_greedy_choice_and_leaves_the_far_ones_single() {
    let (rows, columns) = ([1.0, 0.0, 50.0], [0.6f64, 1.9]);
    let pairs = pair_up(3, 2, 1.5, |row, column| (rows[row] - columns[column]).abs());
    assert_eq!(pairs, [Some(1), Some(0), None]);
}
