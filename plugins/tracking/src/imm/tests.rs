use nalgebra::{Matrix6, Vector6};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use scanloom_sdk::Random;

use super::models::Transition;
use super::*;

const INTERVAL: f64 = 0.1;
const NOISE: f64 = 0.3;

/// The position and velocity of a car that cruises, turns both ways, brakes and speeds up. The
/// rates are not those of the models.
fn drive() -> Vec<(Point, Point)> {
    let (mut position, mut speed, mut heading) = (Point::ZERO, 14.0, 0.0);
    let manoeuvres = [(0.0, 0.4), (-3.0, 0.0), (0.0, -0.55), (2.5, 0.0)];
    let legs =
        manoeuvres.into_iter().flat_map(|manoeuvre| [[(0.0, 0.0); 60].to_vec(), [manoeuvre; 30].to_vec()]);
    let step = |(acceleration, yaw_rate): (f64, f64)| {
        let before = Point::polar(speed, heading);
        speed += acceleration * INTERVAL;
        heading += yaw_rate * INTERVAL;
        position += (before + Point::polar(speed, heading)) * (INTERVAL / 2.0);
        (position, Point::polar(speed, heading))
    };
    legs.flatten().map(step).collect()
}

fn measure(truth: Point, noise: f64, random: &mut Random) -> Gaussian {
    let error = Point::new(random.sample(StandardNormal), random.sample(StandardNormal)) * noise;
    Gaussian { mean: (truth + error).into(), covariance: Matrix2::identity() * noise.powi(2) }
}

/// For the position and the velocity over many drives: the RMS error, and the mean normalised
/// squared error, which is 2 for a consistent filter.
fn errors<F>(
    new: impl Fn(&Gaussian) -> F,
    cycle: impl Fn(&mut F, &Gaussian) -> [Gaussian; 2],
) -> [(f64, f64); 2] {
    let (mut random, drive, mut sums, mut count) = (Random::seed_from_u64(1), drive(), [(0.0, 0.0); 2], 0.0);
    for _ in 0..30 {
        let mut filter = new(&measure(Point::ZERO, NOISE, &mut random));
        for (index, &(position, velocity)) in drive.iter().enumerate() {
            let estimates = cycle(&mut filter, &measure(position, NOISE, &mut random));
            if index < 10 {
                continue;
            }
            for ((sum, estimate), truth) in sums.iter_mut().zip(estimates).zip([position, velocity]) {
                let error = Gaussian { mean: (estimate.point() - truth).into(), ..estimate };
                *sum = (sum.0 + error.mean.norm_squared(), sum.1 + error.distance_squared());
            }
            count += 1.0;
        }
    }
    sums.map(|(squared, normalised)| ((squared / count).sqrt(), normalised / count))
}

#[test]
fn it_beats_the_best_single_kalman_filter_through_manoeuvres_with_consistent_errors() {
    let prior = MotionPrior::default();
    let step = Step::new(prior, INTERVAL);
    let imm = errors(
        |first| Imm::new(first, prior),
        |imm, measured| {
            imm.predict(&step);
            imm.update(measured);
            [imm.position(), imm.velocity()]
        },
    );
    for acceleration in [0.5, 1.0, 1.5, 2.0, 3.0, 5.0] {
        let transition = Transition::coordinated_turn(0.0, acceleration, 1.0, INTERVAL);
        let single = errors(
            |first| Kalman::new(first, prior),
            |filter, measured| {
                filter.predict(&transition);
                filter.update(measured);
                [filter.derivative(0), filter.derivative(1)]
            },
        );
        println!("IMM {imm:.3?}, one filter at {acceleration} m/s² {single:.3?}");
        assert!(imm[0].0 < 0.92 * single[0].0 && imm[1].0 < 0.8 * single[1].0);
    }
    assert!(imm.iter().all(|(_, normalised)| (1.0..3.0).contains(normalised)), "{imm:?}");
}

#[test]
fn the_likeliest_model_names_the_manoeuvre_and_bends_the_prediction() {
    let (prior, drive, mut random) = (MotionPrior::default(), drive(), Random::seed_from_u64(2));
    let mut imm = Imm::new(&measure(Point::ZERO, 0.05, &mut random), prior);
    let mut likeliest = Vec::new();
    for (index, (position, _)) in drive.iter().enumerate() {
        imm.predict(&Step::new(prior, INTERVAL));
        imm.update(&measure(*position, 0.05, &mut random));
        likeliest.extend((0..MODELS).max_by(|&a, &b| imm.weights[a].total_cmp(&imm.weights[b])));
        if index == 75 {
            let (straight, truth) = (imm.position().point() + imm.velocity().point(), drive[85].0);
            assert!(
                imm.predicted_position(&Step::new(prior, 1.0)).distance(truth)
                    < straight.distance(truth) / 3.0
            );
        }
    }
    assert_eq!([55, 85, 175, 265].map(|index| likeliest[index]), [0, 2, 1, 3]);
}

#[test]
fn mixing_in_two_parts_equals_the_full_sum_over_all_models() {
    let (prior, mut random) = (MotionPrior::default(), Random::seed_from_u64(3));
    let step = Step::new(prior, 0.5);
    let mut imm = Imm::new(&measure(Point::ZERO, 1.0, &mut random), prior);
    for (position, _) in drive().into_iter().step_by(5).take(15) {
        imm.predict(&step);
        imm.update(&measure(position, 1.0, &mut random));
    }
    let before = imm.clone();
    imm.predict(&step);
    for to in 0..MODELS {
        let switch = |from| step.switching / 4.0 + if from == to { 1.0 - step.switching } else { 0.0 };
        let parts = (0..MODELS)
            .map(|from| (before.filters[from], switch(from) * before.weights[from] / imm.weights[to]));
        let mean: Vector6<f64> = parts.clone().map(|(part, weight)| Vector6::from(part.mean) * weight).sum();
        let spread = |(part, weight): (Kalman, f64)| {
            let difference = Vector6::from(part.mean) - mean;
            (Matrix6::from(part.covariance) + difference * difference.transpose()) * weight
        };
        let mut mixed =
            Kalman { mean: mean.into(), covariance: parts.map(spread).sum::<Matrix6<f64>>().into() };
        mixed.predict(&step.transitions[to]);
        assert!((Vector6::from(mixed.mean) - Vector6::from(imm.filters[to].mean)).norm() < 1e-9);
        assert!((Matrix6::from(mixed.covariance) - Matrix6::from(imm.filters[to].covariance)).norm() < 1e-9);
    }
}

#[test]
fn covariances_stay_positive_definite_under_wild_intervals_noises_and_outliers() {
    let (prior, mut random) = (MotionPrior::default(), Random::seed_from_u64(4));
    let mut imm = Imm::new(&measure(Point::ZERO, 1.0, &mut random), prior);
    for _ in 0..50_000 {
        imm.predict(&Step::new(prior, 10f64.powf(random.random_range(-6.0..0.5))));
        if random.random_bool(0.7) {
            let outlier = Point::new(if random.random_bool(0.01) { 5.0 } else { 0.0 }, 0.0);
            let noise = 10f64.powf(random.random_range(-3.0..2.0));
            imm.update(&measure(imm.position().point() + outlier, noise, &mut random));
        }
        for covariance in imm.filters.map(|filter| Matrix6::from(filter.covariance)) {
            assert!((covariance - covariance.transpose()).norm() <= 1e-9 * covariance.norm());
            assert!(covariance.cholesky().is_some(), "{covariance}");
        }
        assert!((imm.weights.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    }
}
