//! The stage: a clock for the sensors, and the hand-over of what they measure.

use scanloom_sdk::prelude::*;
use scanloom_types::{Detection, Odometry, Pose, Rectangle, Scan, SensorFrame, TrueObject, TruePose};

use crate::TrueBay;
use crate::scene::{MAX_TIME, Scene};
use crate::sensors::WorldState;
use crate::world::World;

const SAVE_VERSION: u32 = 1;
/// Time counts in whole microseconds, so that sensors whose rates divide each other share frames.
const PER_SECOND: f64 = 1e6;

#[settings]
pub struct Settings {
    /// The scene, or the name of a YAML file that holds it.
    scene: Scene,
    /// Nearer returns are invalid, such as those from the vehicle's own body.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// What the detections say of themselves where the scene does not state it; 0.5 is no opinion.
    #[param(default = 0.5, min = 0.0, max = 1.0)]
    confidence: f64,
}

pub struct Simulation {
    scene: Scene,
    min_range: f64,
    world: World,
    /// The time of the frame that was last handed over.
    last: Option<u64>,
    odometry: Pose,
}

impl Simulation {
    /// The time of the next frame of a sensor with this rate.
    fn due(&self, rate: f64) -> u64 {
        let Some(last) = self.last else { return 0 };
        let frame = ((last as f64 + 0.5) * rate / PER_SECOND).floor() + 1.0;
        ((frame * PER_SECOND / rate).round() as u64).max(last + 1)
    }

    fn next_frame(&self) -> u64 {
        let lasers = self.scene.lasers.values().map(|laser| laser.rate);
        let rates = lasers.chain(self.scene.detectors.values().map(|detector| detector.rate));
        rates.map(|rate| self.due(rate)).min().unwrap_or(u64::MAX)
    }
}

fn seconds(time: u64) -> f64 {
    time as f64 / PER_SECOND
}

impl Resource for Simulation {
    type Settings = Settings;

    fn create(Settings { mut scene, min_range, confidence }: Settings, setup: &Setup) -> Result<Self> {
        for detector in scene.detectors.values_mut() {
            detector.confidence.get_or_insert(confidence);
        }
        let world = World::new(&scene, setup.seed(), &|path| setup.read(path)).context("`scene`")?;
        world.warning.iter().for_each(|warning| setup.log().warn(warning));
        Ok(Self { scene, min_range, world, last: None, odometry: Pose::default() })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let Pose { x, y, yaw } = self.odometry;
        Ok(serde_json::to_vec(&(SAVE_VERSION, self.last, [x, y, yaw]))?)
    }

    fn restore(&mut self, saved: &[u8]) -> Result {
        let Ok((SAVE_VERSION, last, odometry)) =
            serde_json::from_slice::<(u32, Option<u64>, [f64; 3])>(saved)
        else {
            bail!("the saved state is not that of this version of the simulator");
        };
        ensure!(seconds(last.unwrap_or(0)) <= MAX_TIME, "the saved time is past the end of any scene");
        (self.last, self.odometry) = (last, odometry.into());
        Ok(())
    }
}

impl Feed for Simulation {
    fn peek(&mut self, _: Log) -> Result<Next> {
        let stamp = seconds(self.next_frame());
        Ok(if stamp <= self.world.duration { Next::At(stamp) } else { Next::End })
    }

    fn progress(&self) -> Option<f64> {
        Some((seconds(self.last.unwrap_or(0)) / self.world.duration).min(1.0))
    }
}

/// Drives a vehicle through a scene, and gives its scans, detections and odometry with the truth.
#[stage]
pub fn simulator(
    mut simulation: Source<Simulation>,
    mut scans: Spawn<Scan>,
    mut odometry: Spawn<Odometry>,
    mut detections: Spawn<Detection>,
    mut frames: Spawn<SensorFrame>,
    mut true_poses: Spawn<TruePose>,
    mut true_objects: Owned<TrueObject>,
    mut true_bays: Owned<TrueBay>,
    cx: Context,
) -> Result {
    let Simulation { scene, min_range, world, last, .. } = &*simulation;
    let now = simulation.next_frame();
    let stamp = seconds(now);
    let (vehicle, velocity) = world.vehicle.at(stamp);

    let step = world.vehicle.at(seconds(last.unwrap_or(0))).0.between(vehicle);
    let odometry_pose = simulation.odometry * scene.odometry.measure(step, &mut cx.random());
    odometry.extend(scene.odometry.enabled.then_some(Odometry { stamp, pose: odometry_pose }));

    let tilt = scene.suspension.tilt(&world.vehicle, stamp);
    let mut state =
        WorldState { stamp, vehicle, velocity, tilt, scenery: &world.scenery, bodies: world.bodies(stamp) };
    for (name, laser) in scene.lasers.iter().filter(|(_, laser)| simulation.due(laser.rate) == now) {
        scans.spawn(laser.scan(name, &mut state, &mut cx.random()).with_min_range(*min_range));
    }
    for (name, detector) in
        scene.detectors.iter().filter(|(_, detector)| simulation.due(detector.rate) == now)
    {
        let (frame, found) = detector.detect(name, &mut state, &mut cx.random());
        frames.spawn(frame);
        detections.extend(found);
    }

    let origin = world.vehicle.at(0.0).0;
    let in_map = |outline: Rectangle| Rectangle { pose: origin.between(outline.pose), ..outline };
    true_poses.spawn(TruePose { stamp, pose: origin.between(vehicle) });
    let objects = state.bodies.iter().map(|body| TrueObject {
        outline: in_map(body.truth.outline),
        velocity: body.truth.velocity.rotated(-origin.yaw),
        ..body.truth
    });
    true_objects.assign_by_key(objects, |object| object.id);
    true_bays.assign(world.bays.iter().zip(1..).map(|(bay, id)| TrueBay { id, outline: in_map(*bay) }));

    (simulation.last, simulation.odometry) = (Some(now), odometry_pose);
    Ok(())
}
