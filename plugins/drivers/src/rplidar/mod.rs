//! The Slamtec RPLIDAR, as in Slamtec's interface protocol and SDK.

pub(crate) mod packet;
pub(crate) mod sample;
mod turn;

use scanloom_sdk::prelude::*;
use scanloom_transport::{Device, DeviceStatus, Driver, Line, Link, Medium};
use scanloom_types::Scan;

use self::packet::{Packets, Reply, request};

/// Those of the A1 and A2M8; the later A2, A3 and S1; the C1; and the S2 and S3.
const RATES: [u32; 4] = [115_200, 256_000, 460_800, 1_000_000];

const SCAN: u8 = 0x20;
const STOP: u8 = 0x25;
const RESET: u8 = 0x40;
const HEALTH: u8 = 0x52;
const SAMPLE_TIME: u8 = 0x59;
const EXPRESS_SCAN: u8 = 0x82;
const MOTOR_PWM: u8 = 0xf0;
const HEALTH_ERROR: u8 = 2;

/// Seconds for the last samples to drain after a stop.
const STOP_TIME: f64 = 0.05;
/// Seconds to wait for an answer that may never come.
const PROBE_TIME: f64 = 0.3;

#[settings]
pub enum Mode {
    /// Five bytes to a sample, without a checksum. Every model has it.
    Standard,
    /// Packed samples with a checksum, and twice as many of them on most models.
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
        let mut health = None;
        line.find_baud(self.baud.as_ref().map_or(&RATES, std::slice::from_ref), |line| {
            line.send(&request(STOP, &[]))?;
            line.settle(STOP_TIME)?;
            line.send(&request(HEALTH, &[]))?;
            health = line.expect(PROBE_TIME, |reply| match reply {
                Reply::Health { state, code } => Some((state, code)),
                _ => None,
            })?;
            Ok(health.is_some())
        })?;
        if let Some((HEALTH_ERROR, code)) = health {
            line.send(&request(RESET, &[]))?;
            bail!("it reports error {code:#06x}, and has been reset");
        }
        // The decoder notes the answer. Firmware before 1.17 gives none.
        line.send(&request(SAMPLE_TIME, &[]))?;
        line.expect(PROBE_TIME, |reply| (reply == Reply::SampleTime).then_some(()))?;
        run_motor(line, self.motor_pwm)?;
        let (what, request) = match self.mode {
            Mode::Standard => ("the request to scan", request(SCAN, &[])),
            Mode::Express => {
                ("the request for express scans (try `mode: standard`)", request(EXPRESS_SCAN, &[0; 5]))
            }
        };
        let understood = line.ask(what, &request, |reply| match reply {
            Reply::Scanning { understood } => Some(understood),
            _ => None,
        })?;
        ensure!(understood, "its express scans are of a kind that is not supported; use `mode: standard`");
        Ok(())
    }

    fn stop(&self, line: &mut Line<Packets>) -> Result {
        line.send(&request(STOP, &[]))?;
        line.settle(STOP_TIME)?;
        run_motor(line, 0)
    }
}

/// An A1's motor runs while DTR is clear, and an A2's or A3's by PWM. Later models start their own.
fn run_motor(line: &mut Line<Packets>, pwm: u16) -> Result {
    line.set_dtr(pwm == 0);
    line.send(&request(MOTOR_PWM, &pwm.to_le_bytes()))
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
