use super::*;

fn seen_at(x: f64, sigma: f64) -> Measurement {
    Measurement { position: Point::new(x, 0.0), sigma, heading: None }
}

fn mean_x(density: &Density) -> f64 {
    density.window.centres().zip(density.marginal()).map(|(at, mass)| at.x * f64::from(mass)).sum()
}

#[test]
fn two_measurements_combine_as_normal_distributions_do() {
    let prior = Density::measured(&seen_at(0.0, 1.0), None, 0.25);
    let posterior = Density::measured(&seen_at(1.0, 0.5), Some(&prior), 0.25);
    assert!((mean_x(&posterior) - 0.8).abs() < 0.01, "{}", mean_x(&posterior));
    let p: f64 = prior.overlap(Point::new(1.0, 0.0), 0.5, 0.0).iter().sum();
    assert!((p / ((-0.5f64 / 1.25).exp() / (TAU * 1.25)) - 1.0).abs() < 0.01, "{p}");
}

#[test]
fn a_uniform_density_has_a_p_of_one_over_the_area() {
    let field = Window::between(Point::ZERO, Point::new(60.0, 40.0), 1.0);
    let p: f64 = Density::uniform(field, &[1.0; 2400]).overlap(Point::new(20.3, 7.9), 0.3, 0.0).iter().sum();
    assert!((p * 2400.0 - 1.0).abs() < 1e-3);
}

#[test]
fn a_miss_moves_mass_out_of_view_and_lowers_the_existence_probability() {
    let window = Window::between(Point::ZERO, Point::new(2.0, 1.0), 1.0);
    let mut density = Density { count: 0.5, ..Density::uniform(window, &[1.0, 1.0]) };
    let miss_probability = density.update_for_miss(&[0.9, 0.0]);
    density.update_existence(miss_probability);
    assert!((density.marginal()[1] - 1.0 / 1.1).abs() < 1e-6 && (density.count - 0.55 / 1.55).abs() < 1e-6);
}

#[test]
fn an_exact_or_impossible_measurement_still_has_a_posterior() {
    let prior = Density::measured(&seen_at(0.0, 0.0), None, 1.0);
    let posterior = Density::measured(&seen_at(50.25, 0.0), Some(&prior), 1.0);
    assert!(prior.check_masses().is_ok() && posterior.check_masses().is_ok());
    assert!((mean_x(&posterior) - 50.25).abs() < 1e-3);
}

#[test]
fn a_spoilt_density_is_refused() {
    let sound = Density::measured(&seen_at(0.0, 1.0), None, 1.0);
    let refusal = |density: Density| density.check().and(density.check_masses()).unwrap_err().to_string();
    assert!(refusal(Density { mass: Buf::filled(3, 0.1), ..sound.clone() }).contains("has 3 masses"));
    assert!(
        refusal(Density { mass: Buf::filled(sound.mass.len(), f32::NAN), ..sound.clone() })
            .contains("finite")
    );
    assert!(refusal(Density { window: Window::default(), ..sound }).contains("needs a window"));
}
