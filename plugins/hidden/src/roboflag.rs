//! The simulated RoboFlag field of section 5.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use scanloom_sdk::prelude::*;
use scanloom_types::{
    Detection, FieldOfView, Grid, Point, Pose, Rectangle, SensorFrame, TrueObject, TruePose, Twist,
    VehiclePose, wrap_angle,
};

use crate::field::StaticMap;
use crate::update::view::Cone;
use crate::{Field, Heading};

const SENSOR: &str = "cone";
/// Obstacles are checked against walls at steps of this many metres.
const STRIDE: f64 = 0.2;

/// A simulated obstacle.
#[data]
#[derive(Copy, Default)]
pub(crate) struct Obstacle {
    /// In the map frame.
    pub position: Point,
    /// Where it is going. It waits there if it arrives before its next switch.
    pub target: Point,
    /// The direction in which it last set out.
    pub heading: f64,
}

/// The true state of the `roboflag` stage.
#[component(private)]
#[derive(Default)]
pub struct RoboFlagGame {
    /// In the order of their ids, from 1.
    obstacles: Buf<Obstacle>,
}

impl Obstacle {
    fn placed(field: Field, static_map: StaticMap, random: &mut Random) -> Result<Self> {
        let position =
            (0..1000).map(|_| uniform_point(field, random)).find(|point| !static_map.is_wall(*point));
        let mut obstacle =
            Self { position: position.context("walls fill the whole field")?, ..Self::default() };
        obstacle.switch(field, random);
        Ok(obstacle)
    }

    fn switch(&mut self, field: Field, random: &mut Random) {
        self.target = uniform_point(field, random);
        self.heading = (self.target - self.position).angle();
    }

    /// Moves on for some seconds, with a new target at each event of a Poisson process.
    pub fn wander(
        &mut self,
        seconds: f64,
        speed: f64,
        rate: f64,
        field: Field,
        static_map: StaticMap,
        random: &mut Random,
    ) {
        let mut left = seconds;
        loop {
            let wait = random.sample::<f64, _>(Exp1) / rate;
            self.approach(speed * wait.min(left), static_map);
            if wait >= left {
                return;
            }
            left -= wait;
            self.switch(field, random);
        }
    }

    /// Goes towards the target, sliding along any wall in the way.
    fn approach(&mut self, distance: f64, static_map: StaticMap) {
        let way = self.target - self.position;
        let strides = if static_map.grid.is_some() { (distance / STRIDE).ceil() } else { 1.0 };
        let stride = way * ((distance / way.norm()).min(1.0) / strides);
        for _ in 0..strides as u32 {
            for step in [Point::new(stride.x, 0.0), Point::new(0.0, stride.y)] {
                if !static_map.is_wall(self.position + step) {
                    self.position += step;
                }
            }
        }
    }
}

fn uniform_point(Field { least, most }: Field, random: &mut Random) -> Point {
    least
        + Point::new((most.x - least.x) * random.random::<f64>(), (most.y - least.y) * random.random::<f64>())
}

/// The conic sensor.
#[settings]
struct Sensor {
    /// The cone's radius: the paper's Rs.
    #[param(default = 12.0, above = 0.0, max = 1000.0, unit = "m")]
    max_range: f64,
    /// The cone's whole opening: the paper's Ω.
    #[param(default = 2.0, above = 0.0, max = 6.3, unit = "rad")]
    field_of_view: f64,
    /// The standard deviation of a detection's position.
    #[param(default = 0.3, min = 0.0, max = 10.0, unit = "m")]
    position_noise: f64,
    /// The standard deviation of its heading.
    #[param(default = 0.1, min = 0.0, max = 6.3, unit = "rad")]
    heading_noise: f64,
    /// The probability that an obstacle in view is detected.
    #[param(default = 0.95, min = 0.0, max = 1.0)]
    detection_probability: f64,
    /// The probability that a frame has a false detection.
    #[param(default = 0.02, min = 0.0, max = 1.0)]
    false_detections: f64,
}

#[settings]
pub struct Settings {
    /// How many obstacles there are.
    #[param(default = 8, max = 100)]
    obstacles: u32,
    /// Their speed: the paper's vm.
    #[param(default = 5.0, min = 0.0, max = 100.0, unit = "m/s")]
    speed: f64,
    /// How often each takes a new target: the paper's λ.
    #[param(default = 1.6, min = 0.0, max = 100.0, unit = "1/s")]
    turn_rate: f64,
    /// From one frame to the next: the paper's Δt.
    #[param(default = 0.5, min = 0.01, max = 10.0, unit = "s")]
    interval: f64,
    /// How far the vehicle drives along x before it turns back.
    #[param(default = 50.0, min = 1.0, max = 500.0, unit = "m")]
    distance: f64,
    /// The vehicle's speed.
    #[param(default = 2.5, min = 0.1, max = 100.0, unit = "m/s")]
    vehicle_speed: f64,
    /// How often it drives out and back.
    #[param(default = 1, min = 1, max = 10000)]
    trips: u32,
    /// What it sees with.
    #[param(default)]
    sensor: Sensor,
}

impl Settings {
    fn duration(&self) -> f64 {
        f64::from(self.trips) * 2.0 * self.distance / self.vehicle_speed
    }

    fn vehicle_at(&self, time: f64) -> Pose {
        let driven = (self.vehicle_speed * time) % (2.0 * self.distance);
        if driven <= self.distance {
            Pose::new(driven, 0.0, 0.0)
        } else {
            Pose::new(2.0 * self.distance - driven, 0.0, PI)
        }
    }
}

pub struct Clock {
    settings: Settings,
    /// The next frame's stamp.
    time: f64,
}

impl Resource for Clock {
    type Settings = Settings;

    fn create(settings: Settings, _: &Setup) -> Result<Self> {
        Ok(Self { settings, time: 0.0 })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok([&[1], &self.time.to_le_bytes()[..]].concat())
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        let [1, time @ ..] = saved else { bail!("the saved game has an unknown version") };
        self.time = f64::from_le_bytes(time.try_into()?);
        Ok(())
    }
}

impl Feed for Clock {
    fn peek(&mut self, _: Log) -> Result<Next> {
        Ok(if self.time <= self.settings.duration() { Next::At(self.time) } else { Next::End })
    }

    fn progress(&self) -> Option<f64> {
        Some((self.time / self.settings.duration()).min(1.0))
    }
}

/// What the sensor reports of the obstacles in view, with any false one, in the vehicle frame.
fn sense(sensor: &Sensor, in_view: impl Iterator<Item = Pose>, random: &mut Random) -> Vec<Pose> {
    let mut found: Vec<_> = in_view.filter(|_| random.random_bool(sensor.detection_probability)).collect();
    if random.random_bool(sensor.false_detections) {
        let (range, bearing) = (
            sensor.max_range * random.random::<f64>().sqrt(),
            sensor.field_of_view * random.random_range(-0.5..0.5),
        );
        found.push(Pose::at(Point::polar(range, bearing), random.random_range(-PI..PI)));
    }
    let mut noise = |sigma: f64| sigma * random.sample::<f64, _>(StandardNormal);
    for Pose { x, y, yaw } in &mut found {
        (*x, *y) = (*x + noise(sensor.position_noise), *y + noise(sensor.position_noise));
        *yaw = wrap_angle(*yaw + noise(sensor.heading_noise));
    }
    // The order must not give their identities away.
    found.sort_by(|a, b| a.y.total_cmp(&b.y));
    found
}

/// Simulates a vehicle with a conic sensor that drives out and back among obstacles which head for random targets.
#[stage]
pub fn roboflag(
    mut clock: Source<Clock>,
    cx: Context,
    field: Query<&Field>,
    grid: OptionalQuery<&Grid>,
    mut game: State<RoboFlagGame>,
    mut poses: Spawn<VehiclePose>,
    mut frames: Spawn<SensorFrame>,
    mut detections: Spawn<Detection>,
    mut headings: Insert<Heading>,
    mut true_poses: Spawn<TruePose>,
    mut true_objects: Spawn<TrueObject>,
) -> Result {
    let stamp = clock.time;
    clock.time += clock.settings.interval;
    let (settings, sensor) = (&clock.settings, &clock.settings.sensor);
    let field = *field.first().context("there is no field to play on; put a `playing-field` stage first")?;
    let static_map = StaticMap { field: Some(field), grid: grid.first() };
    let mut random = cx.random();
    for obstacle in game.obstacles.make_mut() {
        obstacle.wander(
            settings.interval,
            settings.speed,
            settings.turn_rate,
            field,
            static_map,
            &mut random,
        );
    }
    game.obstacles.truncate(settings.obstacles as usize);
    while game.obstacles.len() < settings.obstacles as usize {
        game.obstacles.push(Obstacle::placed(field, static_map, &mut random)?);
    }

    let pose = settings.vehicle_at(stamp);
    let velocity = Twist { forward: settings.vehicle_speed, ..Twist::default() };
    let view = FieldOfView { mount: Pose::default(), angle: sensor.field_of_view, range: sensor.max_range };
    poses.spawn(VehiclePose { stamp, pose, velocity, quality: 1.0, ..VehiclePose::default() });
    true_poses.spawn(TruePose { stamp, pose });
    frames.spawn(SensorFrame { sensor: SENSOR.into(), stamp, view });

    let cone = Cone::of(pose, view);
    let mut in_view = Vec::new();
    for (id, &Obstacle { position, target, heading }) in (1..).zip(&game.obstacles) {
        let outline = Rectangle { pose: Pose::at(position, heading), length: 0.0, width: 0.0 };
        let velocity =
            Point::polar(if position.distance(target) < 1e-9 { 0.0 } else { settings.speed }, heading);
        let visible = cone.covers(position) && static_map.has_line_of_sight(cone.apex, position);
        true_objects.spawn(TrueObject { id, outline, velocity, visible, ..TrueObject::default() });
        in_view.extend(visible.then(|| pose.between(outline.pose)));
    }
    let variance = sensor.position_noise.powi(2);
    for found in sense(sensor, in_view.into_iter(), &mut cx.random()) {
        let detection = Detection {
            sensor: SENSOR.into(),
            stamp,
            position: found.position(),
            covariance: [[variance, 0.0], [0.0, variance]],
            confidence: 1.0,
            sensors: 1,
            ..Detection::default()
        };
        headings.insert(
            detections.spawn(detection),
            Heading { angle: found.yaw, deviation: sensor.heading_noise },
        );
    }
    Ok(())
}
