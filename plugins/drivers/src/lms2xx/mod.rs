//! The SICK LMS2xx, as in SICK's telegram listing 8007954.

pub(crate) mod telegram;

use std::thread;
use std::time::Duration;

use scanloom_sdk::prelude::*;
use scanloom_transport::{Device, DeviceStatus, Driver, Line, Link, Medium};
use scanloom_types::Scan;

use self::telegram::{MODE, READ_CONFIGURATION, Reply, Telegrams, VARIANT, request};

const POWER_ON_BAUD: u32 = 9600;
/// The line's rates, each with the mode that selects it.
const RATES: [(u32, u8); 4] = [(POWER_ON_BAUD, 0x42), (38_400, 0x40), (19_200, 0x41), (500_000, 0x48)];
const STREAM: u8 = 0x24;
const STOP: u8 = 0x25;
/// The scanner needs this long between the bytes that it is sent.
const BYTE_GAP: Duration = Duration::from_micros(55);
/// In seconds. At 9600 baud an answer may have to wait 0.85 s for a scan to go out.
const PROBE_TIME: f64 = 1.0;
/// A change of mode may take this many seconds.
const MODE_TIME: f64 = 3.0;

#[settings(check = Lms2xx::check_all)]
pub struct Lms2xx {
    /// `lms2xx:///dev/ttyUSB0`, `lms2xx://HOST:PORT` for a serial server, or `lms2xx://PATH` to replay a capture.
    url: String,
    /// The laser on the vehicle: x and y in metres, and yaw in radians.
    #[param(default, min = -100.0, max = 100.0, unit = "m, m, rad")]
    mount: [f64; 3],
    /// Whether the laser hangs upside down.
    #[param(default)]
    upside_down: bool,
    /// Nearer returns are invalid, such as those from the vehicle's own body.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// The rate to switch the line to: 9600, 19200, 38400, or 500000 on RS-422, which alone carries every scan.
    #[param(default = 38_400, min = 9600, max = 500_000, unit = "baud")]
    baud: u32,
    /// The scanner's mode: its field of view, 180 or 100.
    #[param(default = 180, min = 100, max = 180, unit = "°")]
    scan_degrees: u16,
    /// Between beams: 1, 0.5, or 0.25 with a field of view of 100.
    #[param(default = 0.5, min = 0.25, max = 1.0, unit = "°")]
    step_degrees: f64,
    /// The width of a range in a capture that lacks the start-up dialogue: 14 in 16 m modes, and 15 in 32 m modes.
    #[param(default = 13, min = 13, max = 15, unit = "bits")]
    range_bits: u8,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Lms2xx {
    fn check_all(&self) -> Result {
        self.rate_mode()?;
        ensure!(matches!(self.scan_degrees, 100 | 180), "`scan_degrees` must be 100 or 180");
        let is_offered = matches!((self.step_degrees, self.scan_degrees), (1.0 | 0.5, _) | (0.25, 100));
        ensure!(is_offered, "`step_degrees` must be 1 or 0.5, or 0.25 with a `scan_degrees` of 100");
        Driver::check(self)
    }

    fn rate_mode(&self) -> Result<u8> {
        let rate = RATES.iter().find(|(baud, _)| *baud == self.baud);
        rate.map(|(_, mode)| *mode).context("`baud` must be 9600, 19200, 38400 or 500000")
    }
}

impl Driver for Lms2xx {
    type Decoder = Telegrams;
    const MEDIUM: Medium = Medium::Serial(POWER_ON_BAUD);
    const EXAMPLE: &str = "lms2xx:///dev/ttyUSB0";

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> Telegrams {
        Telegrams { baud: self.baud, range_bits: self.range_bits }
    }

    fn start(&self, line: &mut Line<Telegrams>) -> Result {
        // It is at the power-on rate, or where an earlier run left it.
        let rates = [&[POWER_ON_BAUD, self.baud][..], &RATES.map(|(baud, _)| baud)].concat();
        line.find_baud(&rates, |line| Ok(exchange(line, &[MODE, STOP], PROBE_TIME)?.is_some()))?;
        if line.baud().is_some_and(|baud| baud != self.baud) {
            command(line, "to change its baud rate", &[MODE, self.rate_mode()?])?;
            line.set_baud(self.baud)?;
        }
        command(line, "to tell its configuration", &[READ_CONFIGURATION])?;
        let view = self.scan_degrees.to_le_bytes();
        let step = ((self.step_degrees * 100.0) as u16).to_le_bytes();
        command(line, "to use this field of view and resolution", &[&[VARIANT][..], &view, &step].concat())?;
        command(line, "to stream", &[MODE, STREAM])
    }

    fn stop(&self, line: &mut Line<Telegrams>) -> Result {
        if exchange(line, &[MODE, STOP], PROBE_TIME)?.is_none() {
            exchange(line, &[MODE, STOP], PROBE_TIME)?;
        }
        Ok(())
    }
}

/// A request can be missed, so it is sent twice if need be.
fn command(line: &mut Line<Telegrams>, what: &str, payload: &[u8]) -> Result {
    for _ in 0..2 {
        if let Some(accepted) = exchange(line, payload, MODE_TIME)? {
            ensure!(accepted, "it refuses {what}");
            return Ok(());
        }
    }
    bail!("no answer when asked {what}")
}

/// Whether the scanner accepted a request, if it answered.
fn exchange(line: &mut Line<Telegrams>, payload: &[u8], seconds: f64) -> Result<Option<bool>> {
    let request = request(payload);
    // Only at the highest rate does a byte take less time than the gap.
    if line.baud() == Some(500_000) {
        for byte in request {
            line.send(&[byte])?;
            thread::sleep(BYTE_GAP);
        }
    } else {
        line.send(&request)?;
    }
    line.expect(seconds, |reply| match reply {
        Reply::To { command, accepted } => (command == payload[0]).then_some(accepted),
        Reply::NotNow => Some(false),
    })
}

/// Scans from a SICK LMS200, 211, 220, 221 or 291 on a serial line.
#[stage(opens = "lms2xx", finish)]
pub fn lms2xx(
    cx: Context,
    mut device: Source<Device<Lms2xx>>,
    mut status: State<DeviceStatus>,
    mut scans: Spawn<Scan>,
) -> Result {
    let Lms2xx { mount, upside_down, min_range, .. } = *device.settings();
    let Some(reading) = device.take(&cx, &mut status) else { return Ok(()) };
    scans.spawn(reading.into_scan(mount, upside_down).with_min_range(min_range));
    Ok(())
}
