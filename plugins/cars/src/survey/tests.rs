use std::f64::consts::FRAC_PI_2;

use scanloom_mapping::testing::{Wall, sweep_to};
use scanloom_sdk::TestHost;
use scanloom_types::{Pose, TransformSince, Twist, Verdict};

use super::*;
use crate::fixtures::{block, car, rounded, walls_around};

/// A drive along the x axis at 5 m/s, between two distant house fronts.
struct Drive {
    host: TestHost,
    x: f64,
    stamp: f64,
    transform: MapTransform,
    vetoed: Option<Rectangle>,
}

impl Drive {
    fn new() -> Self {
        let host = TestHost::new::<survey_cars>(json!({})).unwrap();
        Self { host, x: 0.0, stamp: 0.0, transform: MapTransform::default(), vetoed: None }
    }

    fn go(&mut self, seconds: u32, speed: f64, things: &[Vec<Wall>]) -> &mut Self {
        let fronts = [-13.0, 13.0].map(|y| walls_around(block(0.0, y, 0.0, 900.0, 2.0), 0.0));
        let world = [things, &fronts].concat().concat();
        for _ in 0..seconds * 10 {
            (self.x, self.stamp) = (self.x + speed / 10.0, self.stamp + 0.1);
            let (odom, stamp) = (Pose::new(self.x, 0.0, 0.0), self.stamp);
            self.host.give("scans", Scan { stamp, ..sweep_to(40.0, &world, odom, Twist::default()) });
            self.host.give(
                "poses",
                VehiclePose { stamp, pose: self.transform.current * odom, ..Default::default() },
            );
            self.host.give("transform", self.transform.clone());
            if let Some(outline) = self.vetoed {
                let outline = Rectangle { pose: odom.between(outline.pose), ..outline };
                self.host.give(
                    "hypotheses",
                    Hypothesis { outline, verdict: Verdict::Rejected, ..Default::default() },
                );
            }
            self.host.tick(stamp).unwrap();
        }
        self
    }

    /// The likely ones, by rising x.
    fn cars(&self) -> Vec<ParkedCar> {
        let mut cars = self.host.made::<ParkedCar>();
        cars.retain(|car| car.probability > 0.5);
        cars.sort_by(|a, b| a.outline.pose.x.total_cmp(&b.outline.pose.x));
        cars
    }

    #[track_caller]
    fn assert_finds(&self, real: &[Rectangle], metres: f64) {
        let found = self.cars();
        let is_right = |(found, real): (&ParkedCar, &Rectangle)| {
            found.outline.pose.position().distance(real.pose.position()) < metres
                && (found.outline.pose.yaw - real.pose.yaw).sin().abs() < 0.1
        };
        assert!(found.len() == real.len() && found.iter().zip(real).all(is_right), "{found:#?}");
    }
}

#[test]
fn cars_at_the_kerb_get_their_sizes_and_a_building_is_none() {
    let real = [block(12.0, -4.0, 0.0, 3.6, 1.6), block(20.0, -4.0, 0.0, 5.0, 1.9)];
    let building = walls_around(block(18.0, 9.0, 0.0, 9.0, 7.0), 0.0);
    let mut drive = Drive::new();
    drive.go(8, 5.0, &[rounded(real[0]), rounded(real[1]), building]).host.finish().unwrap();
    drive.assert_finds(&real, 0.2);
    for (found, real) in drive.cars().iter().zip(real) {
        assert!((found.outline.length - real.length).abs() < 0.2, "{found:?}");
    }
}

#[test]
fn a_row_is_found_by_its_noses() {
    let real: Vec<_> = (0..6).map(|bay| car(12.0 + 2.5 * f64::from(bay), 6.0, FRAC_PI_2)).collect();
    Drive::new().go(8, 5.0, &real.iter().copied().map(rounded).collect::<Vec<_>>()).assert_finds(&real, 0.5);
}

#[test]
fn a_car_that_drives_on_leaves_and_one_that_comes_to_stay_joins() {
    let (waiting, arriving) = (car(9.0, 4.0, 0.0), car(9.0, -4.0, 0.0));
    let mut drive = Drive::new();
    drive.go(20, 0.0, &[rounded(waiting)]).assert_finds(&[waiting], 0.4);
    drive.go(20, 0.0, &[rounded(arriving)]).assert_finds(&[arriving], 0.4);
}

#[test]
fn a_closed_loop_moves_a_car_that_the_grid_has_left_behind() {
    let real = car(12.0, -4.0, 0.0);
    let mut drive = Drive::new();
    drive.go(20, 5.0, &[rounded(real)]).assert_finds(&[real], 0.2);
    let corrected = TransformSince { tick: 0, transform: Pose::new(1.0, 2.0, 0.0) };
    drive.transform.history = vec![corrected, TransformSince { tick: 100, ..Default::default() }].into();
    drive.transform.revision = 1;
    drive.go(1, 5.0, &[]).assert_finds(&[car(13.0, -2.0, 0.0)], 0.2);
}

#[test]
fn a_second_visit_keeps_the_car_that_stayed_and_drops_the_one_that_left() {
    let [stays, leaves] = [car(12.0, -4.0, 0.0), car(22.0, -4.0, 0.0)];
    let mut drive = Drive::new();
    let id = drive.go(20, 5.0, &[rounded(stays), rounded(leaves)]).cars()[0].id;
    drive.go(20, -5.0, &[rounded(stays)]).assert_finds(&[stays], 0.2);
    assert_eq!(drive.cars()[0].id, id);
}

#[test]
fn a_vetoed_car_and_a_removed_one_stay_off_the_map() {
    let real = [12.0, 19.0, 26.0].map(|x| car(x, -4.0, 0.0));
    let mut drive = Drive { vetoed: Some(real[0]), ..Drive::new() };
    let removed = drive.go(4, 5.0, &real.map(rounded)).cars()[0].id;
    drive.host.remove(|car: &ParkedCar| car.id == removed);
    drive.go(4, 5.0, &real.map(rounded)).assert_finds(&real[2..], 0.2);
}
