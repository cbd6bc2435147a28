use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::*;
use crate::density::{Direction, Measurement};
use crate::field::walled;
use crate::roboflag::Obstacle;
use crate::sums::total;

fn paper_model() -> MotionModel {
    MotionModel { speed: 5.0, turn_rate: 1.6, ..MotionModel::default() }
}

fn lost_at(x: f64, y: f64, heading: f64) -> Density {
    let measurement = Measurement {
        position: Point::new(x, y),
        sigma: 0.3,
        heading: Some(Direction { angle: heading, sigma: 0.1 }),
    };
    Density { speed: 5.0, ..Density::measured(&measurement, None, 1.0) }
}

fn mass_where(density: &Density, inside: impl Fn(Point) -> bool) -> f32 {
    density.window.centres().zip(density.marginal()).filter(|(at, _)| inside(*at)).map(|(_, mass)| mass).sum()
}

/// The total variation from 200,000 simulated obstacles, every 0.5 s from loss until 4 s after.
fn distances_from_monte_carlo(x: f64, y: f64, heading: f64) -> [f64; 8] {
    const SAMPLES: u32 = 200_000;
    let (field, _) = walled(&[]);
    let (static_map, cells) = (StaticMap { field: Some(field), grid: None }, field.window(1.0));
    let (mut density, mut random) = (lost_at(x, y, heading), Random::seed_from_u64(1));
    let mut lost = |_| {
        let [along, across, turn] = [(); 3].map(|()| random.sample::<f64, _>(StandardNormal));
        let (position, direction) =
            (Point::new(x, y) + Point::new(along, across) * 0.3, Point::polar(1.0, heading + 0.1 * turn));
        // Its target is uniform over the part of the field that lies this way.
        let outside = |far: &f64| !field.contains(position + direction * *far);
        let room = (1..).map(|step| f64::from(step) / 2.0).find(outside).unwrap() - 0.25;
        Obstacle { position, target: position + direction * (room * random.random::<f64>().sqrt()), heading }
    };
    let mut obstacles: Vec<_> = (0..SAMPLES).map(&mut lost).collect();
    [(); 8].map(|()| {
        predict(&mut density, &paper_model(), static_map, 0.5);
        let mut difference = vec![0.0; cells.cells()];
        for obstacle in &mut obstacles {
            obstacle.wander(0.5, 5.0, 1.6, field, static_map, &mut random);
            cells.index(obstacle.position).inspect(|cell| difference[*cell] += 1.0 / f64::from(SAMPLES));
        }
        for (centre, mass) in density.window.centres().zip(density.marginal()) {
            difference[cells.index(centre).unwrap()] -= f64::from(mass);
        }
        difference.iter().map(|difference| difference.abs()).sum::<f64>() / 2.0
    })
}

#[test]
fn prediction_lies_within_a_tenth_of_monte_carlo() {
    // The middle, off the middle, along an edge and out of a corner.
    for (x, y, heading) in [
        (27.2, 0.4, 0.0),
        (27.0, 0.0, 0.0),
        (27.5, 0.5, 0.8),
        (15.5, 8.5, 2.3),
        (40.0, -17.3, 0.2),
        (0.7, 16.1, -0.9),
    ] {
        let distances = distances_from_monte_carlo(x, y, heading);
        println!("total variation from ({x}, {y}): {distances:.3?}");
        assert!(distances.iter().all(|distance| *distance < 0.1), "({x}, {y}): {distances:?}");
    }
}

#[test]
fn a_step_conserves_mass_at_edges_and_walls_before_any_normalising() {
    let (field, grid) = walled(&[[2.0, -20.0, 2.5, 18.0]]);
    let static_map = StaticMap { field: Some(field), grid: Some(&grid) };
    let veering = MotionModel { turns: vec![3.0, 1.0, 0.0].into(), diffusion: 0.5, ..paper_model() };
    for model in [paper_model(), veering] {
        let mut density = lost_at(-1.0, 17.0, 1.0);
        for _ in 0..10 {
            let (frame, mass) = step(&density, &model, static_map, 0.5);
            assert!((total(&mass) - 1.0).abs() < 1e-5 && mass.iter().all(|mass| *mass >= 0.0));
            density.store(frame, &mass);
        }
        assert!(mass_where(&density, |at| !field.contains(at)) < 1e-6);
    }
}

#[test]
fn mass_passes_a_wall_only_through_its_door() {
    let beyond = |walls: &[[f64; 4]]| {
        let (field, grid) = walled(walls);
        let mut density = lost_at(27.0, 0.0, 0.0);
        predict(&mut density, &paper_model(), StaticMap { field: Some(field), grid: Some(&grid) }, 2.0);
        mass_where(&density, |at| at.x > 30.0)
    };
    assert_eq!(beyond(&[[30.0, -20.0, 30.1, 20.0]]), 0.0);
    assert!(beyond(&[[30.0, -20.0, 30.1, -1.0], [30.0, 1.0, 30.1, 20.0]]) > 0.2);
}

#[test]
fn the_cells_worked_on_follow_the_density_and_not_the_field() {
    let cells_in = |half: f64| {
        let field = Field { least: Point::new(-half, -half), most: Point::new(half, half) };
        step(&lost_at(0.0, 0.0, 0.0), &paper_model(), StaticMap { field: Some(field), grid: None }, 0.5)
            .0
            .cells()
    };
    assert!(cells_in(25.0) == cells_in(250.0) && cells_in(250.0) < 900);
}

#[test]
fn a_supplied_model_outranks_the_general_one() -> Result {
    let turns_left = MotionModel {
        obstacle: 2,
        speed: 2.0,
        turn_rate: 1.0,
        turns: vec![0.0, 1.0, 0.0, 0.0].into(),
        diffusion: 0.0,
    };
    let mut host = scanloom_sdk::TestHost::new::<predict_densities>(json!({}))?;
    host.give("models", turns_left).give("models", MotionModel { speed: 4.0, ..MotionModel::default() });
    for id in [1, 2] {
        host.give("densities", Density { id, ..lost_at(0.0, 0.0, 0.0) });
    }
    host.tick(1.5)?;
    let [straight, turned] = &host.inputs::<Density>()[..] else { panic!("two densities went in") };
    assert!(mass_where(straight, |at| at.x > 4.0) > 0.95);
    assert!(mass_where(turned, |at| at.y > 1.0) > 10.0 * mass_where(turned, |at| at.y < -1.0));

    host.give("densities", lost_at(0.0, 0.0, 0.0))
        .give("models", MotionModel { speed: f64::NAN, ..paper_model() });
    assert!(host.tick(1.0).unwrap_err().to_string().contains("`speed` must be from 0 to 1000"));
    Ok(())
}
