//! The Continental ARS408-21, as in its technical documentation V1.8.

use scanloom_estimation::covariance::ellipse;
use scanloom_sdk::prelude::*;
use scanloom_transport::{CanFrame, Device, DeviceStatus, Driver, Line, Link, Medium};
use scanloom_types::{Detection, FieldOfView, Pose, SensorFrame};

use super::objects::{Object, ObjectList, bus_id};

const CONFIGURATION: u32 = 0x200;
/// Applies output type, quality and sizes, and not "store": objects with both.
const SEND_OBJECTS: [u8; 8] = [0x38, 0, 0, 0, 0x08, 0x0c, 0, 0];
/// Applies the output type alone: none.
const SEND_NOTHING: [u8; 8] = [0x08, 0, 0, 0, 0, 0, 0, 0];

/// The upper bound of the standard deviation for each code, in metres. The code after the last is "invalid".
const SIGMAS: [f64; 31] = [
    0.005, 0.006, 0.008, 0.011, 0.014, 0.018, 0.023, 0.029, 0.038, 0.049, 0.063, 0.081, 0.105, 0.135, 0.174,
    0.224, 0.288, 0.371, 0.478, 0.616, 0.794, 1.023, 1.317, 1.697, 2.187, 2.817, 3.630, 4.676, 6.025, 7.762,
    10.0,
];
/// Positions come in steps of 0.2 m, whose rounding has this standard deviation.
const ROUNDING: f64 = 0.058;
/// Where the radar gives none: in metres, about what it reports for a car at middle range.
const UNKNOWN_SIGMA: f64 = 0.5;
/// The middle of each code's band of probabilities. Code 0 is "invalid".
const EXISTENCE: [f64; 8] = [0.5, 0.125, 0.375, 0.625, 0.825, 0.945, 0.9945, 0.9995];
/// New, measured, and new from a merge. The others are predicted or deleted, and so no measurement.
const MEASURED: [u8; 3] = [1, 2, 5];
/// Stationary, a candidate for it, and crossing but stationary.
const STATIONARY: [u8; 3] = [1, 3, 5];

#[settings(check = Driver::check)]
pub struct Ars408 {
    /// `ars408://can0`, `ars408://PATH` to replay a candump log, or `ars408://HOST:PORT` or `ars408://-` for its lines.
    url: String,
    /// The radar on the vehicle: x and y in metres, and yaw in radians.
    #[param(default, min = -100.0, max = 100.0, unit = "m, m, rad")]
    mount: [f64; 3],
    /// The id that the radar has been given.
    #[param(default = 0, max = 7)]
    sensor_id: u8,
    /// Of a log that holds several interfaces, the one to read.
    bus: Option<String>,
    /// Whether to switch the radar's object list on when connecting and off when leaving. If not, nothing is sent.
    #[param(default = true)]
    configure: bool,
    /// Whether to leave out what the radar calls stationary. It can only tell if the vehicle sends it speed and yaw rate.
    #[param(default)]
    moving_only: bool,
    /// The opening of the sector in which seeing nothing counts against an object.
    #[param(default = 1.4, above = 0.0, max = std::f64::consts::PI, unit = "rad")]
    field_of_view: f64,
    /// The reach of that sector.
    #[param(default = 70.0, above = 0.0, max = 1200.0, unit = "m")]
    max_range: f64,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Ars408 {
    fn send(&self, line: &mut Line<ObjectList>, data: [u8; 8]) -> Result {
        let frame =
            CanFrame { id: bus_id(CONFIGURATION, self.sensor_id), extended: false, data: data.into() };
        if self.configure { line.send(format!("{frame}\n").as_bytes()) } else { Ok(()) }
    }

    fn keeps(&self, object: &Object) -> bool {
        object.quality.is_none_or(|quality| MEASURED.contains(&quality.state))
            && !(self.moving_only && STATIONARY.contains(&object.motion))
    }
}

impl Driver for Ars408 {
    type Decoder = ObjectList;
    const MEDIUM: Medium = Medium::Can;
    const EXAMPLE: &str = "ars408://can0";

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> ObjectList {
        ObjectList::new(self.bus.clone(), self.sensor_id)
    }

    fn start(&self, line: &mut Line<ObjectList>) -> Result {
        self.send(line, SEND_OBJECTS)
    }

    fn stop(&self, line: &mut Line<ObjectList>) -> Result {
        self.send(line, SEND_NOTHING)
    }
}

fn detection(object: &Object, frame: &SensorFrame) -> Detection {
    let sigma = |axis: usize| {
        let reported = object.quality.and_then(|quality| SIGMAS.get(usize::from(quality.sigmas[axis])));
        reported.unwrap_or(&UNKNOWN_SIGMA).hypot(ROUNDING)
    };
    let [length, width] = object.size.unwrap_or_default();
    Detection {
        sensor: frame.sensor.clone(),
        stamp: frame.stamp,
        position: frame.view.mount * object.position,
        covariance: ellipse(frame.view.mount.yaw, sigma(0), sigma(1)),
        confidence: EXISTENCE[object.quality.map_or(0, |quality| quality.existence.into())],
        length: length.max(width),
        width: length.min(width),
        sensors: 1,
    }
}

/// Detections from the object list of a Continental ARS408 or ARS404 radar, on SocketCAN or from a candump log.
#[stage(opens = "ars408", finish)]
pub fn ars408(
    cx: Context,
    mut device: Source<Device<Ars408>>,
    mut status: State<DeviceStatus>,
    mut frames: Spawn<SensorFrame>,
    mut detections: Spawn<Detection>,
) -> Result {
    let Some(cycle) = device.take(&cx, &mut status) else { return Ok(()) };
    let radar = device.settings();
    let view =
        FieldOfView { mount: Pose::from(radar.mount), angle: radar.field_of_view, range: radar.max_range };
    let frame = SensorFrame { sensor: cycle.sensor, stamp: cycle.stamp, view };
    detections.extend(
        cycle.frame.iter().filter(|object| radar.keeps(object)).map(|object| detection(object, &frame)),
    );
    frames.spawn(frame);
    Ok(())
}
