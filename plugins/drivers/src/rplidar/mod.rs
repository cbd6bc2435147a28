//! The Slamtec RPLIDAR, as in Slamtec's interface protocol and SDK.

mod dialogue;
pub(crate) mod packet;
pub(crate) mod sample;
mod turn;

use scanloom_sdk::prelude::*;
use scanloom_transport::{Device, DeviceStatus, Driver, Line, Link, Medium};
use scanloom_types::Scan;

use self::packet::Packets;

/// Those of the A1 and A2M8; the later A2, A3 and S1; the C1; and the S2 and S3.
const RATES: [u32; 4] = [115_200, 256_000, 460_800, 1_000_000];

#[settings]
pub enum Mode {
    /// Five bytes to a sample, without a checksum. Every model has it.
    Standard,
    /// Packed samples with a checksum, and twice as many of them on most models. A device that has
    /// none that can be read gives standard scans instead.
    Express,
}

#[settings(check = Driver::check)]
pub struct Rplidar {
    /// `rplidar:///dev/ttyUSB0`, `rplidar://HOST:PORT`, or `rplidar://PATH` to replay a capture.
    url: String,
    /// The laser on the vehicle: x and y in metres, and yaw in radians, of the device's own 0°.
    #[param(default, min = -100.0, max = 100.0, unit = "m, m, rad")]
    mount: [f64; 3],
    /// Whether the laser hangs upside down.
    #[param(default)]
    upside_down: bool,
    /// Nearer returns are invalid, such as those from the vehicle's own body.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// The kind of scan to ask for, and to expect in a capture that lacks the start-up dialogue.
    #[param(default = Mode::Express)]
    mode: Mode,
    /// The line's rate. Without it, those of all models are tried.
    #[param(min = 9600, max = 4_000_000, unit = "baud")]
    baud: Option<u32>,
    /// The motor's duty cycle out of 1023, on models that take one.
    #[param(default = 600, min = 1, max = 1023)]
    motor_pwm: u16,
    /// How far a beam without an echo counts as free.
    #[param(default = 6.0, above = 0.0, max = 100.0, unit = "m")]
    max_range: f64,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Driver for Rplidar {
    type Decoder = Packets;
    const MEDIUM: Medium = Medium::Serial(RATES[0]);
    const EXAMPLE: &str = "rplidar:///dev/ttyUSB0";
    const WARM_UP: f64 = 3.0;

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> Packets {
        Packets::new(self.mode, self.max_range)
    }

    fn start(&self, line: &mut Line<Packets>) -> Result {
        dialogue::find_device(line, self.baud.as_ref().map_or(&RATES, std::slice::from_ref))?;
        dialogue::start_motor(line, self.motor_pwm)?;
        dialogue::start_scanning(line, self.mode)
    }

    fn stop(&self, line: &mut Line<Packets>) -> Result {
        dialogue::stop_scanning(line)?;
        dialogue::run_motor(line, 0)
    }
}

/// Scans from a Slamtec RPLIDAR, one to a turn, resampled to evenly spaced beams.
#[stage(opens = "rplidar", finish)]
pub fn rplidar(
    cx: Context,
    mut device: Source<Device<Rplidar>>,
    mut status: State<DeviceStatus>,
    mut scans: Spawn<Scan>,
) -> Result {
    let Rplidar { mount, upside_down, min_range, .. } = *device.settings();
    let Some(reading) = device.take(&cx, &mut status) else { return Ok(()) };
    scans.spawn(reading.into_scan(mount, upside_down).with_min_range(min_range));
    Ok(())
}
