use std::f64::consts::TAU;

use scanloom_sdk::{Json, TestHost};
use scanloom_types::{FieldOfView, Point};

use super::*;
use crate::Outcome;
use crate::field::walled;

/// A vehicle that stands at the origin and looks along x. Nothing is predicted, so obstacles stand still.
struct Watch {
    host: TestHost,
    walls: Vec<[f64; 4]>,
    time: f64,
}

impl Watch {
    fn new(settings: Json) -> Self {
        Self { host: TestHost::new::<associate_obstacles>(settings).unwrap(), walls: Vec::new(), time: 0.0 }
    }

    fn frame(&mut self, seen: &[[f64; 2]]) -> Vec<(u64, Outcome)> {
        let (field, grid) = walled(&self.walls);
        let view = FieldOfView { angle: 2.0, range: 12.0, ..FieldOfView::default() };
        self.host.give("field", field).give("grid", grid).give("poses", VehiclePose::default());
        self.host.give("frames", SensorFrame { view, ..SensorFrame::default() });
        for &position in seen {
            let covariance = [[0.1, 0.0], [0.0, 0.1]];
            self.host.give(
                "detections",
                Detection { position: position.into(), covariance, ..Detection::default() },
            );
        }
        self.time += 0.5;
        self.host.tick(self.time).unwrap();
        self.host.made::<Association>().iter().map(|found| (found.obstacle, found.outcome)).collect()
    }

    fn densities(&self, standing: Standing) -> Vec<Density> {
        self.host.made::<Density>().into_iter().filter(|density| density.standing == standing).collect()
    }
}

#[test]
fn a_false_detection_is_ridden_out_only_if_association_is_deferred() {
    for (sightings, known) in [(1, 1), (2, 0)] {
        let mut watch = Watch::new(json!({ "sightings": sightings }));
        watch.frame(&[[6.0, 1.0]]);
        watch.frame(&[]);
        assert_eq!(watch.densities(Standing::Known).len(), known);
        assert!(watch.densities(Standing::Candidate).is_empty());
        watch.host.finish().unwrap();
        assert_eq!(watch.host.warnings().len(), 1 - known);
        assert_eq!(watch.densities(Standing::Unseen)[0].count, 8.0 - known as f64);
    }
}

#[test]
fn an_obstacle_is_new_then_followed_then_known_again() {
    let mut watch = Watch::new(json!({}));
    let found =
        [true, true, true, false, true, true].map(|seen| watch.frame(if seen { &[[6.0, 1.0]] } else { &[] }));
    let once = |outcome| vec![(1, outcome)];
    assert_eq!(
        found,
        [vec![], once(Outcome::New), once(Outcome::Followed), vec![], vec![], once(Outcome::Returned)]
    );
}

#[test]
fn an_unseen_obstacles_p_is_one_over_the_area_unless_the_papers_is_asked_for() {
    for (settings, p) in [
        (json!({ "sightings": 1 }), 1.0 / 2400.0),
        (json!({ "sightings": 1, "unseen_p": "paper" }), 1.0 / (TAU * 2400.0)),
    ] {
        let mut watch = Watch::new(settings);
        watch.frame(&[[6.0, 1.0]]);
        assert!((watch.host.made::<Association>()[0].p / p - 1.0).abs() < 1e-12);
    }
}

#[test]
fn looking_clears_the_cone_but_not_behind_a_wall() {
    let mut watch = Watch::new(json!({}));
    watch.walls.push([5.0, 0.0, 5.5, 8.0]);
    watch.frame(&[]);
    let unseen = &watch.densities(Standing::Unseen)[0];
    let at = |x, y| unseen.marginal()[unseen.window.index(Point::new(x, y)).unwrap()];
    assert!((at(8.5, -2.5) / at(30.5, 0.5) - 0.05).abs() < 1e-4);
    assert_eq!((at(8.5, 2.5), at(5.5, 2.5)), (at(30.5, 0.5), 0.0));
}

#[test]
fn an_unknown_number_grows_past_the_guess_and_shrinks_again() {
    let mut watch = Watch::new(json!({ "obstacles": 1, "stay": 60.0, "sightings": 1 }));
    assert_eq!(watch.frame(&[[4.0, 0.0], [8.0, 3.0], [8.0, -3.0]]).len(), 3);
    for _ in 0..4 {
        watch.frame(&[[4.0, 0.0]]);
    }
    assert_eq!(watch.densities(Standing::Known).len(), 1);
}
