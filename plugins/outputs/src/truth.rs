//! A simulator's truth, as the reference files that `scanloom eval` takes.

use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Point, Rectangle, Scan, StampedPose, TrueObject, TruePose};

use crate::tracks::class_name;
use crate::trajectory::tum_line;

const PATH: &str = "truth.tum";
const RELATIONS: &str = "truth.relations";
const GPS: &str = "gps.truth.csv";
const CARS: &str = "cars.truth.csv";
const MOVING: &str = "moving.truth.csv";
const PARKED: &str = "parked.truth.csv";

/// Seconds between the poses that relations and fixes are made of.
const KEY_INTERVAL: f64 = 1.0;
/// A key pose is also related to the first one within this many metres, which measures loop closing.
const REVISIT_DISTANCE: f64 = 3.0;
/// Of key poses this close, in metres, only the first is remembered, so that laps take no memory.
const SAME_PLACE: f64 = 0.25;

/// What the references need to know of earlier frames.
#[component(private, alias = "TruthSoFar")]
#[derive(Default)]
pub struct TruthHistory {
    keys: Buf<StampedPose>,
    /// The objects that were ever visible, in order.
    seen: Buf<u64>,
    /// The objects that ever moved, in order.
    moved: Buf<u64>,
}

/// Writes a simulated run's references for `scanloom eval`. Without a simulator it writes nothing.
#[stage(finish, writes = "truth.tum", subject = "poses", may_idle)]
pub fn truth_files(
    poses: OptionalQuery<&TruePose>,
    objects: OptionalQuery<&TrueObject>,
    scans: Every<&Scan>,
    mut so_far: State<TruthHistory>,
    cx: Context,
) -> Result {
    let mut objects: Vec<_> = objects.iter().collect();
    objects.sort_by_key(|object| object.id);
    if let Some(&now) = poses.first() {
        cx.header(RELATIONS, "");
        cx.header(GPS, "time,x,y\n");
        cx.header(CARS, "time,x,y,yaw,length,width,ignore\n");
        cx.header(MOVING, "time,id,x,y,ignore,class\n");
        so_far.note(&objects);
        so_far.write_path(now, &cx);
        so_far.write_moving(now, &objects, &cx);
        if !scans.is_empty() {
            let hits: Vec<_> = scans.iter().flat_map(Scan::hits).map(|(_, point)| point).collect();
            write_cars(now, &objects, &hits, &cx);
        }
    }
    if cx.finishing() && !so_far.keys.is_empty() {
        so_far.write_parked(&objects, &cx);
    }
    Ok(())
}

impl TruthHistory {
    fn note(&mut self, objects: &[&TrueObject]) {
        for object in objects {
            for (ids, belongs) in [(&mut self.seen, object.visible), (&mut self.moved, !stands(object))] {
                if let (true, Err(place)) = (belongs, ids.binary_search(&object.id)) {
                    ids.push(object.id);
                    ids.make_mut()[place..].rotate_right(1);
                }
            }
        }
    }

    fn write_path(&mut self, TruePose { stamp, pose }: TruePose, cx: &Context) {
        let mut rows = Rows::spaced();
        tum_line(&mut rows, stamp, pose);
        rows.append_to(PATH, cx);
        // To the microsecond, or rounding would now and then skip to the next frame.
        if self.keys.last().is_some_and(|last| stamp - last.stamp < KEY_INTERVAL - 1e-6) {
            return;
        }
        let (mut fix, mut relations) = (Rows::csv(), Rows::spaced());
        fix.time(stamp).point(pose.position()).end();
        fix.append_to(GPS, cx);
        if let Some((last, earlier)) = self.keys.split_last() {
            let near = |key: &&StampedPose| key.pose.position().distance(pose.position()) < REVISIT_DISTANCE;
            for key in [last].into_iter().chain(earlier.iter().find(near)) {
                let step = key.pose.between(pose);
                relations.time(key.stamp).time(stamp).point(step.position());
                relations.integer(0).integer(0).integer(0).fixed::<6>(step.yaw).end();
            }
        }
        relations.append_to(RELATIONS, cx);
        if let Some((last, earlier)) = self.keys.split_last()
            && earlier.iter().any(|key| key.pose.position().distance(last.pose.position()) < SAME_PLACE)
        {
            self.keys.truncate(self.keys.len() - 1);
        }
        self.keys.push(StampedPose { stamp, pose });
    }

    /// A mover that is hidden or has stopped may be tracked, but need not be.
    fn write_moving(&self, now: TruePose, objects: &[&TrueObject], cx: &Context) {
        let (mut rows, to_vehicle) = (Rows::csv(), now.pose.inverse().transform());
        for object in objects.iter().filter(|object| self.moved.binary_search(&object.id).is_ok()) {
            rows.time(now.stamp).integer(object.id).point(to_vehicle(object.outline.pose.position()));
            rows.integer((!object.visible || stands(object)).into()).text(class_name(object.class)).end();
        }
        rows.append_to(MOVING, cx);
    }

    fn write_parked(&self, objects: &[&TrueObject], cx: &Context) {
        let mut rows = Rows::csv();
        let person = |class| matches!(class, ObjectClass::Pedestrian | ObjectClass::TwoWheeler);
        for object in objects.iter().filter(|object| stands(object) && !person(object.class)) {
            let unseen = self.seen.binary_search(&object.id).is_err();
            rows.integer(object.id).rectangle(object.outline).integer(unseen.into()).end();
        }
        rows.write_to(PARKED, "id,x,y,yaw,length,width,ignore", cx);
    }
}

fn stands(object: &TrueObject) -> bool {
    object.velocity == Point::ZERO
}

fn write_cars(now: TruePose, objects: &[&TrueObject], hits: &[Point], cx: &Context) {
    let mut rows = Rows::csv();
    let vehicle = |class| matches!(class, ObjectClass::Car | ObjectClass::Truck);
    for car in objects.iter().filter(|object| object.visible && vehicle(object.class)) {
        let outline = Rectangle { pose: now.pose.between(car.outline.pose), ..car.outline };
        let counts = car.class == ObjectClass::Car && shows_two_sides(outline, hits);
        rows.time(now.stamp).rectangle(outline).integer((!counts).into()).end();
    }
    rows.append_to(CARS, cx);
}

/// Whether a flank and an end each have a few returns, clear of the corners.
fn shows_two_sides(car: Rectangle, hits: &[Point]) -> bool {
    const NOISE: f64 = 0.15;
    const CORNER: f64 = 0.4;
    const MIN_RETURNS: usize = 3;
    let (to_car, half) = (car.pose.inverse().transform(), Point::new(car.length, car.width) / 2.0);
    let (mut flank, mut end) = (0, 0);
    let radius = half.norm() + NOISE;
    for local in hits.iter().filter(|hit| (hit.x - car.pose.x).abs() < radius).map(|&hit| to_car(hit)) {
        let (past_end, past_flank) = (local.x.abs() - half.x, local.y.abs() - half.y);
        flank += usize::from(past_flank.abs() < NOISE && past_end < -CORNER);
        end += usize::from(past_end.abs() < NOISE && past_flank < -CORNER);
    }
    flank.min(end) >= MIN_RETURNS
}

#[cfg(test)]
mod tests {
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn a_car_counts_once_a_flank_shows_beside_its_end() {
        let car = Rectangle { pose: Pose::new(8.0, 3.0, 1.0), length: 4.0, width: 2.0 };
        let end = [-0.5, 0.0, 0.5].map(|y| car.pose * Point::new(-2.0, y));
        let with_flank = |xs: [f64; 3]| [end, xs.map(|x| car.pose * Point::new(x, 1.0))].concat();
        assert!(shows_two_sides(car, &with_flank([-1.5, -1.0, 0.0])));
        assert!(!shows_two_sides(car, &with_flank([-1.9, -1.8, -1.7])));
    }
}
