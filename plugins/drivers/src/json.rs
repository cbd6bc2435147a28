//! Odometry and detections as one JSON object to a line, for whatever has no driver of its own.

use scanloom_estimation::covariance::ellipse;
use scanloom_sdk::prelude::*;
use scanloom_transport::{
    Decoder, Device, DeviceStatus, Driver, Event, Events, Link, Medium, Step, TextLines, Timing,
};
use scanloom_types::{Detection, FieldOfView, Odometry, Point, Pose, SensorFrame};
use serde::{Deserialize, Deserializer};

use crate::odometer::{Odometer, check_velocity};

const VERSION: u32 = 1;
/// The confidence that leaves it to the tracker.
const NEUTRAL_CONFIDENCE: f64 = 0.5;
/// In metres from the sensor.
const MAX_DETECTION_RANGE: f64 = 1e4;
/// In metres from the sender's origin, which leaves room for UTM coordinates.
const MAX_COORDINATE: f64 = 1e8;
/// In seconds. Unix time in milliseconds or finer is beyond it.
const MAX_TIME: f64 = 1e11;

#[settings(check = Driver::check)]
pub struct JsonLines {
    /// `json://HOST:PORT`, `json://-` for standard input, `json:///dev/…`, or `json://PATH` to replay a file.
    url: String,
    /// The detecting sensor on the vehicle: x and y in metres, and yaw in radians.
    #[param(default, min = -100.0, max = 100.0, unit = "m, m, rad")]
    mount: [f64; 3],
    /// The opening of the sector in which seeing nothing counts against an object.
    #[param(default = std::f64::consts::TAU, above = 0.0, max = std::f64::consts::TAU, unit = "rad")]
    field_of_view: f64,
    /// The reach of that sector.
    #[param(default = 50.0, above = 0.0, max = 10_000.0, unit = "m")]
    max_range: f64,
    /// The standard deviation of a detection that gives none.
    #[param(default = 0.3, min = 0.001, max = 100.0, unit = "m")]
    sigma: f64,
    /// In a replayed file, the time between lines that have no `time`.
    #[param(default = 0.1, above = 0.0, max = 60.0, unit = "s")]
    period: f64,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Driver for JsonLines {
    type Decoder = Messages;
    const MEDIUM: Medium = Medium::Serial(115_200);
    const EXAMPLE: &str = "json://HOST:PORT or json://-";

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> Messages {
        Messages { lines: TextLines::default(), settings: self.clone() }
    }
}

/// A line as it is written. Other keys are ignored, so that a sender may serve other readers too.
#[derive(Deserialize)]
struct Written {
    version: Option<u32>,
    #[serde(default, deserialize_with = "given_time")]
    time: Option<f64>,
    pose: Option<[f64; 3]>,
    speed: Option<f64>,
    yaw_rate: Option<f64>,
    detections: Option<Vec<Object>>,
}

/// A sender that writes `null` has a clock and failed to read it, so no other time can stand in.
fn given_time<'de, D: Deserializer<'de>>(value: D) -> std::result::Result<Option<f64>, D::Error> {
    let time = Option::deserialize(value)?;
    time.map(Some).ok_or_else(|| serde::de::Error::custom("`time` is null; give a number or leave it out"))
}

#[derive(Deserialize)]
struct Object {
    x: Option<f64>,
    y: Option<f64>,
    range: Option<f64>,
    bearing: Option<f64>,
    /// Along the line of sight, and across it too unless `sigma_across` says otherwise.
    sigma: Option<f64>,
    sigma_across: Option<f64>,
    confidence: Option<f64>,
    #[serde(default)]
    length: f64,
    #[serde(default)]
    width: f64,
}

#[derive(Debug)]
pub struct Message {
    motion: Option<Motion>,
    /// In the vehicle frame, still without sensor and stamp.
    detections: Option<Vec<Detection>>,
}

#[derive(Debug)]
enum Motion {
    Pose(Pose),
    Velocity { speed: f64, yaw_rate: f64 },
}

pub struct Messages {
    lines: TextLines,
    settings: JsonLines,
}

impl Decoder for Messages {
    type Frame = Message;
    type Reply = ();
    const TEXT: bool = true;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        self.lines.decode(bytes, |line| {
            ensure!(line.starts_with('{'), "it is not a JSON object");
            let (message, timing) = self.settings.message(serde_json::from_str(line)?)?;
            events.push_back(Event::Frame(message, timing));
            Ok(())
        })
    }
}

impl JsonLines {
    fn message(&self, line: Written) -> Result<(Message, Timing)> {
        ensure!(line.version.is_none_or(|version| version == VERSION), "only `version` {VERSION} is known");
        ensure!(line.time.is_none_or(|time| time.abs() < MAX_TIME), "`time` must be in seconds");
        let motion = match (line.pose, line.speed, line.yaw_rate) {
            (Some(pose), ..) => {
                ensure!(
                    pose.iter().all(|value| value.abs() <= MAX_COORDINATE),
                    "`pose` is beyond {MAX_COORDINATE:e}"
                );
                Some(Motion::Pose(pose.into()))
            }
            (None, Some(speed), Some(yaw_rate)) => {
                check_velocity(speed, yaw_rate)?;
                Some(Motion::Velocity { speed, yaw_rate })
            }
            (None, None, None) => None,
            _ => bail!("`speed` and `yaw_rate` go together"),
        };
        ensure!(motion.is_some() || line.detections.is_some(), "it has no `pose`, `speed` or `detections`");
        let detections =
            line.detections.map(|objects| objects.iter().map(|object| self.detection(object)).collect());
        let timing = line.time.map_or(Timing::every(self.period), |time| Timing::clock(time, f64::INFINITY));
        Ok((Message { motion, detections: detections.transpose()? }, timing))
    }

    fn detection(&self, object: &Object) -> Result<Detection> {
        let position = match *object {
            Object { x: Some(x), y: Some(y), .. } => Point::new(x, y),
            Object { range: Some(range @ 0.0..), bearing: Some(bearing), .. } => Point::polar(range, bearing),
            _ => bail!("a detection needs `x` and `y`, or a `range` from 0 and a `bearing`"),
        };
        let along = object.sigma.unwrap_or(self.sigma);
        let across = object.sigma_across.unwrap_or(along);
        let confidence = object.confidence.unwrap_or(NEUTRAL_CONFIDENCE);
        for (name, value, limits) in [
            ("distance", position.norm(), 0.0..=MAX_DETECTION_RANGE),
            ("`sigma`", along, 1e-4..=1e3),
            ("`sigma_across`", across, 1e-4..=1e3),
            ("`confidence`", confidence, 0.0..=1.0),
            ("`length`", object.length, 0.0..=1e3),
            ("`width`", object.width, 0.0..=1e3),
        ] {
            ensure!(
                limits.contains(&value),
                "a detection's {name} must be from {} to {}",
                limits.start(),
                limits.end()
            );
        }
        let mount = Pose::from(self.mount);
        Ok(Detection {
            position: mount * position,
            covariance: ellipse(mount.yaw + position.angle(), along, across),
            confidence,
            length: object.length.max(object.width),
            width: object.length.min(object.width),
            sensors: 1,
            ..Detection::default()
        })
    }
}

/// Odometry and detections from JSON lines on a socket, a serial line, standard input or a file.
///
/// A line may have a `time` in seconds; a `pose` as `[x, y, yaw]`, or a `speed` and a `yaw_rate`; and a
/// list of `detections`, each with `x` and `y` or `range` and `bearing`, and optionally `sigma`,
/// `sigma_across`, `confidence`, `length` and `width`.
#[stage(opens = "json", finish)]
pub fn json_lines(
    cx: Context,
    mut device: Source<Device<JsonLines>>,
    mut status: State<DeviceStatus>,
    mut odometer: State<Odometer>,
    mut odometry: Spawn<Odometry>,
    mut frames: Spawn<SensorFrame>,
    mut detections: Spawn<Detection>,
) -> Result {
    let Some(reading) = device.take(&cx, &mut status) else { return Ok(()) };
    let sensor = reading.sensor;
    let stamp = reading.stamp;
    let settings = device.settings();
    if reading.after_break {
        odometer.forget_origin();
    }
    odometry.extend(reading.frame.motion.map(|motion| match motion {
        Motion::Pose(pose) => odometer.follow(stamp, pose),
        Motion::Velocity { speed, yaw_rate } => odometer.drive(stamp, speed, yaw_rate),
    }));
    if let Some(found) = reading.frame.detections {
        detections.extend(found.into_iter().map(|found| Detection {
            sensor: sensor.clone(),
            stamp,
            ..found
        }));
        let (mount, angle) = (settings.mount.into(), settings.field_of_view);
        frames.spawn(SensorFrame {
            sensor,
            stamp,
            view: FieldOfView { mount, angle, range: settings.max_range },
        });
    }
    Ok(())
}
