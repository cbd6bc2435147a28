//! A plugin as a user of the first release wrote it: the template, and stages that use most of the SDK
//! and every struct of `scanloom-types`.

use scanloom_sdk::manifest::{Field, Schema, Type};
use scanloom_sdk::prelude::*;
use scanloom_sdk::reflect::{Layout, Value, View};
use scanloom_sdk::{AnyQuery, AnySpawn, Component, TestHost};
use scanloom_types::{
    Beam, Cluster, Covariance2, Covariance3, Detection, FieldOfView, Grid, Hypothesis, Landmark, ObjectClass,
    Odometry, Particle, Point, Pose, Rectangle, Scan, Segment, SensorFrame, Shape, ShapeFrame, ShapeKind,
    StampedPose, Track, Trajectory, TrueObject, TruePose, Twist, VehiclePose, Verdict, wrap_angle, wrap_axis,
};

/// The return of a scan that is nearest to the vehicle.
#[component]
#[derive(Default)]
pub struct Nearest {
    /// In the vehicle frame.
    pub point: Point,
}

#[settings]
struct Settings {
    /// Returns beyond this are ignored.
    #[param(default = 10.0, above = 0.0, unit = "m")]
    reach: f64,
}

/// Finds the nearest return in each scan, and lists them in nearest.csv.
#[stage(if_empty = "no return came within `reach`")]
fn nearest(params: Params<Settings>, scans: Query<&Scan>, mut found: Spawn<Nearest>, cx: Context) -> Result {
    cx.header("nearest.csv", "time,x,y\n");
    for scan in scans.iter() {
        let points = scan.hits().map(|(_, point)| point).filter(|point| point.norm() <= params.reach);
        if let Some(point) = points.min_by(|a, b| a.norm().total_cmp(&b.norm())) {
            cx.append("nearest.csv", format!("{:.3},{:.3},{:.3}\n", scan.stamp, point.x, point.y));
            found.spawn(Nearest { point });
        }
    }
    Ok(())
}

const PLANE: Covariance2 = [[0.1, 0.0], [0.0, 0.1]];
const POSE: Covariance3 = [[0.1, 0.0, 0.0], [0.0, 0.1, 0.0], [0.0, 0.0, 0.01]];

#[settings]
struct Drive {
    /// The number of frames.
    #[param(default = 3, min = 1, max = 100)]
    frames: u32,
}

/// A vehicle that drives 1 m a second.
struct Clock {
    frame: u32,
    frames: u32,
}

impl Resource for Clock {
    type Settings = Drive;

    fn create(settings: Drive, setup: &Setup) -> Result<Self> {
        ensure!(setup.schema("Scan")?.name == Scan::NAME, "{} has no scans", setup.name());
        Ok(Self { frame: 0, frames: settings.frames })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(self.frame.to_le_bytes().into())
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        self.frame = u32::from_le_bytes(saved.try_into().context("the state is cut off")?);
        Ok(())
    }
}

impl Feed for Clock {
    fn peek(&mut self, _: Log) -> Result<Next> {
        Ok(if self.frame < self.frames { Next::At(self.frame.into()) } else { Next::End })
    }
}

/// Makes what a sensor would.
#[stage]
fn own_sensors(
    mut clock: Source<Clock>,
    mut scans: Spawn<Scan>,
    mut odometry: Spawn<Odometry>,
    mut detections: Spawn<Detection>,
    mut frames: Spawn<SensorFrame>,
    mut true_poses: Spawn<TruePose>,
    mut true_objects: Owned<TrueObject>,
) -> Result {
    let stamp = f64::from(clock.frame);
    clock.frame += 1;
    let pose = Pose { x: stamp, y: 0.0, yaw: 0.0 };
    scans.spawn(Scan {
        sensor: "front".into(),
        stamp,
        mount: Pose::from([0.5, 0.0, 0.0]),
        first_angle: 0.0,
        angle_step: 0.1,
        beam_interval: 0.0,
        max_range: 20.0,
        ranges: vec![2.0, Scan::NO_RETURN, Scan::INVALID, 4.0].into(),
    });
    odometry.spawn(Odometry { stamp, pose });
    let position = Point { x: 9.0, y: 1.0 };
    detections.spawn(Detection {
        sensor: "camera".into(),
        stamp,
        position,
        covariance: PLANE,
        confidence: 0.9,
        length: 4.0,
        width: 2.0,
        sensors: 1,
    });
    let view = FieldOfView { mount: Pose::default(), angle: 1.0, range: 50.0 };
    ensure!(view.covers(position));
    frames.spawn(SensorFrame { sensor: "camera".into(), stamp, view });
    true_poses.spawn(TruePose { stamp, pose });
    true_objects.assign([TrueObject {
        id: 1,
        outline: Rectangle { pose: Pose::at(pose * position, 0.0), length: 4.0, width: 2.0 },
        velocity: Point::ZERO,
        class: ObjectClass::Car,
        visible: true,
    }]);
    Ok(())
}

/// Makes what the detection of cars would.
#[stage]
fn own_outlines(
    scans: Query<(Id, &Scan)>,
    mut clusters: Spawn<Cluster>,
    mut segments: Spawn<Segment>,
    mut hypotheses: Spawn<Hypothesis>,
    mut shapes: Spawn<Shape>,
) -> Result {
    for (scan, beams) in scans.iter() {
        let points: Buf<Point> = beams.hits().map(|(_, point)| point).collect();
        let (start, end) = (points[0], points[points.len() - 1]);
        let cluster = clusters.spawn(Cluster { scan, points: points.clone() });
        segments.spawn(Segment { scan, cluster, start, end, returns: 2 });
        let subject = hypotheses.spawn(Hypothesis {
            scan,
            outline: Rectangle { pose: Pose::at(end, 0.0), length: 4.0, width: 2.0 },
            anchor: start,
            covariance: POSE,
            size_deviation: [0.2, 0.1],
            class: "car".into(),
            score: 1.0,
            support: 3.0,
            verdict: Verdict::Accepted,
            reason: Text::default(),
        });
        shapes.spawn(Shape {
            layer: "own".into(),
            kind: ShapeKind::Line,
            frame: ShapeFrame::Vehicle,
            points,
            radius: 0.0,
            colour: "#ff0000".into(),
            filled: false,
            label: Text::default(),
            subject,
        });
    }
    Ok(())
}

/// Makes what the estimators would.
#[stage(finish)]
fn own_estimates(
    odometry: Query<&Odometry>,
    mut poses: Spawn<VehiclePose>,
    mut path: State<Trajectory>,
    mut particles: Owned<Particle>,
    mut tracks: Owned<Track>,
    mut grids: Owned<Grid>,
    mut landmarks: Owned<Landmark>,
) -> Result {
    let Some(&Odometry { stamp, pose }) = odometry.first() else { return Ok(()) };
    let velocity = Twist { forward: 1.0, left: 0.0, yaw_rate: 0.0 };
    poses.spawn(VehiclePose { stamp, pose, covariance: POSE, velocity, quality: 1.0 });
    let mut so_far = path.poses.clone();
    so_far.push(StampedPose { stamp, pose });
    *path = Trajectory { poses: so_far };
    particles.assign([Particle { pose, weight: 1.0 }]);
    let track = Track {
        id: 7,
        stamp,
        position: Point::new(9.0 + stamp, 1.0),
        velocity: Point::new(1.0, 0.0),
        covariance: PLANE,
        velocity_covariance: PLANE,
        length: 4.0,
        width: 2.0,
        class: ObjectClass::Car,
        confirmed: true,
        age: stamp,
        unseen: 0.0,
        path: Buf::new(),
        path_interval: 0.5,
    };
    tracks.assign_by_key([track], |track| track.id);
    let log_odds = Buf::filled(6, 32);
    grids.assign([Grid { origin: Point::new(-1.0, -1.0), resolution: 1.0, columns: 3, rows: 2, log_odds }]);
    landmarks.assign([Landmark {
        id: 3,
        outline: Rectangle { pose: Pose::new(5.0, -4.0, 0.0), length: 4.0, width: 2.0 },
        oriented: true,
        covariance: POSE,
        sightings: 5,
        agreement: 1.0,
        disputed: false,
    }]);
    Ok(())
}

#[data]
enum Side {
    Left,
    Right,
}

#[data]
#[derive(Default)]
struct Sighting {
    side: Side,
    range: f32,
}

/// What `survey` has seen.
#[component(name = "SurveyLog", version = 2)]
#[derive(Default)]
struct Seen {
    sightings: Buf<Sighting>,
}

/// Marks a scan.
#[component]
#[derive(Default)]
struct Surveyed {
    hits: u32,
}

/// Lists in survey.csv what the other stages made.
#[stage(name = "survey")]
fn take_survey(
    scans: Query<(Id, &Scan, Without<Surveyed>)>,
    poses: Query<&VehiclePose>,
    tracks: Every<&Track>,
    grids: OptionalQuery<&Grid>,
    landmarks: OptionalQuery<&Landmark>,
    mut seen: State<Seen>,
    mut marks: Insert<Surveyed>,
    mut ranges: Cache<Vec<f64>>,
    cx: Context,
) -> Result {
    cx.header("survey.csv", "time,x,hits,track_x,occupied,landmark_y\n");
    let Some(vehicle) = poses.first() else { return Ok(()) };
    for (id, scan, _) in scans.iter() {
        let beams = cx.threads().map(scan.ranges.len(), |index| scan.beam(index));
        ranges.clear();
        ranges.extend(beams.into_iter().filter_map(|beam| match beam {
            Beam::Hit(range) => Some(range),
            Beam::NoReturn | Beam::Invalid => None,
        }));
        marks.insert(id, Surveyed { hits: ranges.len() as u32 });
    }
    for track in tracks.iter() {
        let local = vehicle.pose.to_local(track.position);
        let side = if local.y > 0.0 { Side::Left } else { Side::Right };
        seen.sightings.push(Sighting { side, range: local.norm() as f32 });
    }
    let cars = tracks.iter().filter(|track| match track.class {
        ObjectClass::Car | ObjectClass::Truck => true,
        ObjectClass::Unknown | ObjectClass::Pedestrian | ObjectClass::TwoWheeler => false,
    });
    let track_x: f64 = cars.map(|track| track.position.x).sum();
    let occupied = grids.first().map_or(0.0, |grid| Grid::probability(grid.at(grid.centre(0, 0))));
    let landmark_y: f64 = landmarks.iter().map(|landmark| landmark.outline.pose.y).sum();
    let (x, hits) = (vehicle.pose.x, ranges.len());
    cx.append("survey.csv", format!("{},{x},{hits},{track_x},{occupied},{landmark_y}\n", cx.time()));
    Ok(())
}

#[settings]
struct Copied {
    /// What to read.
    originals: Vec<String>,
    /// What to make of each, by field name.
    copies: Vec<String>,
}

struct Layouts(Vec<std::sync::Arc<Layout>>);

impl Resource for Layouts {
    type Settings = Copied;

    fn create(settings: Copied, setup: &Setup) -> Result<Self> {
        let layout = |name: &String| Ok(Layout::of(&setup.schema(name)?)?.into());
        Ok(Self(settings.copies.iter().map(layout).collect::<Result<_>>()?))
    }
}

/// Copies components that it knows only by their schema.
#[stage]
fn copy_fields(layouts: Local<Layouts>, originals: AnyQuery, mut copies: AnySpawn) -> Result {
    for (index, layout) in layouts.0.iter().enumerate() {
        for original in originals.iter(index) {
            let mut copy = Value::new(layout)?;
            copy.get_mut().set_from(original)?;
            copies.spawn(index, copy)?;
        }
    }
    Ok(())
}

/// Fails unless the geometry, reflection and the test host give the first release's answers.
#[stage(finish_only)]
fn self_check(cx: Context) -> Result {
    use std::f64::consts::{FRAC_PI_2, PI};
    let near = |a: Point, b: [f64; 2]| a.distance(b.into()) < 1e-9;
    let (pose, point) = (Pose::new(1.0, 2.0, FRAC_PI_2), Point::new(3.0, 4.0));
    ensure!(near(pose * point, [-3.0, 5.0]) && near(pose.transform()(point), [-3.0, 5.0]));
    ensure!(near((pose * pose.inverse()).position(), [0.0, 0.0]));
    ensure!(near(pose.between(Pose::at(point, 0.0)).position(), [2.0, -2.0]));
    ensure!(near(Pose::default().interpolate(Pose::at(point, 0.0), 0.5).position(), [1.5, 2.0]));
    ensure!(near(point.rotated(FRAC_PI_2), [-4.0, 3.0]) && near(point.perpendicular(), [-4.0, 3.0]));
    ensure!(near(Point::polar(point.norm(), point.angle()), [3.0, 4.0]));
    ensure!(near(-(point + point - point * 4.0) / 2.0, [3.0, 4.0]));
    ensure!(point.dot(point) == 25.0 && point.cross(Point::new(1.0, 0.0)) == -4.0);
    ensure!((wrap_angle(2.0 * PI + 1.0) - 1.0).abs() < 1e-9 && (wrap_axis(PI + 1.0) - 1.0).abs() < 1e-9);
    ensure!(near(Twist::reaching(pose, 2.0).over(2.0).position(), [1.0, 2.0]));
    let car = Rectangle { pose: Pose::new(5.0, 0.0, 0.0), length: 4.0, width: 2.0 };
    ensure!(car.corners().into_iter().all(|corner| car.grown(0.1).contains(corner)));
    ensure!(car.crossing(Point::ZERO, Point::new(1.0, 0.0)) == Some((3.0, 7.0)));
    ensure!(Grid::unknown(Point::ZERO, 1.0, 4, 5).index(point) == Some(19) && Grid::STEPS_PER_NAT == 16.0);
    let scan =
        Scan { angle_step: 0.5, beam_interval: 0.25, ranges: vec![4.0, 2.0].into(), ..Scan::default() };
    ensure!(scan.bearing(1) == 0.5 && scan.delay(1) == 0.25 && scan.ranges.len() < Scan::MAX_BEAMS);
    ensure!(scan.beam_towards(Point::polar(1.0, 0.5)) == Some(1));

    let field = Field { name: "count".into(), ty: Type::U32, doc: String::new(), default: json!(4) };
    let schema =
        Schema { name: "Count".into(), version: 1, doc: String::new(), size: 4, fields: vec![field] };
    let value = Value::new(&Layout::of(&schema)?.into())?;
    ensure!(value.get().field("count").map(|count| count.view()) == Some(View::Integer(4)));

    let mut host = TestHost::new::<nearest>(json!({ "reach": 5.0 }))?;
    host.give("scans", scan);
    host.tick(0.0)?;
    ensure!(near(host.made::<Nearest>()[0].point, [2.0 * 0.5f64.cos(), 2.0 * 0.5f64.sin()]));
    cx.write("self-check.txt", "passed");
    Ok(())
}

/// A stage that needs one supplier of a component, and writes how many entities it saw.
macro_rules! readers {
    ($($stage:ident: $component:ty,)*) => {$(
        /// Reads one component.
        #[stage(finish)]
        fn $stage(input: Query<&$component>, cx: Context) -> Result {
            cx.append(concat!(stringify!($stage), ".txt"), format!("{}\n", input.len()));
            Ok(())
        }
    )*};
}

readers! {
    read_scans: Scan,
    read_odometry: Odometry,
    read_poses: VehiclePose,
    read_trajectory: Trajectory,
    read_grids: Grid,
    read_tracks: Track,
    read_landmarks: Landmark,
    read_particles: Particle,
    read_detections: Detection,
    read_hypotheses: Hypothesis,
}

plugin!(
    "released",
    [
        nearest,
        own_sensors,
        own_outlines,
        own_estimates,
        take_survey,
        copy_fields,
        self_check,
        read_scans,
        read_odometry,
        read_poses,
        read_trajectory,
        read_grids,
        read_tracks,
        read_landmarks,
        read_particles,
        read_detections,
        read_hypotheses,
    ]
);
export!(plugin);
