//! Hokuyo SCIP 2.0.

pub(crate) mod reply;
mod scan;

use scanloom_sdk::prelude::*;
use scanloom_transport::{Device, DeviceStatus, Driver, Line, Link, Medium};
use scanloom_types::Scan;

use self::reply::{Reply, Scip};

/// The rate at power-on, and the others that a scanner may have been left at.
const RATES: [u32; 4] = [19_200, 115_200, 57_600, 38_400];
/// Seconds to wait for an answer that may never come.
const PROBE_TIME: f64 = 0.3;

#[settings(check = Driver::check)]
pub struct Hokuyo {
    /// `hokuyo:///dev/ttyACM0`, `hokuyo://HOST:10940`, or `hokuyo://PATH` to replay a capture.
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
    /// The rate to switch an RS-232 line to. USB and Ethernet have none.
    #[param(default = 115_200, min = 19_200, max = 750_000, unit = "baud")]
    baud: u32,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Driver for Hokuyo {
    type Decoder = Scip;
    const MEDIUM: Medium = Medium::Serial(RATES[0]);
    const EXAMPLE: &str = "hokuyo://HOST:10940 or hokuyo:///dev/ttyACM0";

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> Scip {
        Scip::default()
    }

    fn start(&self, line: &mut Line<Scip>) -> Result {
        line.find_baud(&[&[self.baud][..], &RATES].concat(), |line| {
            // A URG-04LX may boot in SCIP 1.1, whose answer is not understood, and need not be.
            probe(line, "SCIP2.0")?;
            probe(line, "QT")
        })?;
        // A scanner on USB refuses, and works at any rate.
        if line.baud().is_some_and(|baud| baud != self.baud)
            && call(line, &format!("SS{:06}", self.baud))? == "00"
        {
            line.set_baud(self.baud)?;
        }
        call(line, "PP")?;
        let steps = &line.decoder().model.as_ref().context("its parameters make no sense")?.steps;
        // Every step by itself, in every turn, without end. This also switches the laser on.
        let status = call(line, &format!("MD{:04}{:04}01000", steps.start(), steps.end()))?;
        ensure!(status == "00", "it refuses to send scans, with status {status}");
        Ok(())
    }

    fn stop(&self, line: &mut Line<Scip>) -> Result {
        probe(line, "QT").map(drop)
    }
}

fn probe(line: &mut Line<Scip>, request: &str) -> Result<bool> {
    line.send(format!("{request}\n").as_bytes())?;
    Ok(line.expect(PROBE_TIME, |reply| (reply.echo == request).then_some(()))?.is_some())
}

/// The status of the answer.
fn call(line: &mut Line<Scip>, request: &str) -> Result<String> {
    let status = |Reply { echo, status }| (echo == request).then_some(status);
    line.ask(&format!("`{request}`"), format!("{request}\n").as_bytes(), status)
}

/// Scans from a Hokuyo URG, UTM, UST or UXM, on a serial line, USB or Ethernet.
#[stage(opens = "hokuyo", finish)]
pub fn hokuyo(
    cx: Context,
    mut device: Source<Device<Hokuyo>>,
    mut status: State<DeviceStatus>,
    mut scans: Spawn<Scan>,
) -> Result {
    let Hokuyo { mount, upside_down, min_range, .. } = *device.settings();
    let Some(reading) = device.take(&cx, &mut status) else { return Ok(()) };
    scans.spawn(reading.into_scan(mount, upside_down).with_min_range(min_range));
    Ok(())
}
