//! SICK CoLa-A and CoLa-B, as in SICK's telegram listing 8014631.

mod scan;
pub(crate) mod telegram;

use scanloom_sdk::prelude::*;
use scanloom_transport::{Device, DeviceStatus, Driver, Line, Link, Medium};
use scanloom_types::Scan;

use self::telegram::{Argument, Cola, Dialect, Reply};

/// The user level "authorised client" with its factory password, which starting the motor needs.
const LOG_IN: [Argument; 2] = [Argument::U8(3), Argument::U32(0xf472_4744)];
/// Seconds to wait for an answer in a dialect that the scanner may not speak.
const PROBE_TIME: f64 = 0.5;

#[settings(check = Driver::check)]
pub struct Sick {
    /// `sick://HOST:PORT` (the port is usually 2112 or 2111), or `sick://PATH` to replay a capture.
    url: String,
    /// The laser on the vehicle: x and y in metres, and yaw in radians.
    #[param(default, min = -100.0, max = 100.0, unit = "m, m, rad")]
    mount: [f64; 3],
    /// Whether the laser hangs upside down, or is a model that turns clockwise.
    #[param(default)]
    upside_down: bool,
    /// Nearer returns are invalid, such as those from the vehicle's own body.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// How far a beam without an echo counts as free. The scanner does not say.
    #[param(default = 20.0, above = 0.0, max = 1000.0, unit = "m")]
    max_range: f64,
    /// Of a scanner with several layers, the one to use, by its elevation as the scanner reports it.
    #[param(default = 0, min = -9000, max = 9000, unit = "0.01°")]
    layer: i32,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Driver for Sick {
    type Decoder = Cola;
    const MEDIUM: Medium = Medium::Serial(57_600);
    const EXAMPLE: &str = "sick://HOST:2112";

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> Cola {
        Cola::new(self.layer, self.max_range)
    }

    fn start(&self, line: &mut Line<Cola>) -> Result {
        // A relay passes scans on and answers nothing.
        subscribe(line).or_else(|error| if line.decoder().has_scans() { Ok(()) } else { Err(error) })
    }

    /// The mirror keeps turning: other clients, and the scanner's own switching outputs, may need it.
    fn stop(&self, line: &mut Line<Cola>) -> Result {
        line.send(&line.decoder().dialect.request("sEN LMDscandata", &[Argument::U8(0)]))
    }
}

fn subscribe(line: &mut Line<Cola>) -> Result {
    unsubscribe_in_any_dialect(line)?;
    // Scanners that measure from power-on may refuse these, and then stream all the same.
    if call(line, "sMN SetAccessMode", &LOG_IN)? == Some(1) {
        call(line, "sMN LMCstartmeas", &[])?;
        call(line, "sMN Run", &[])?;
    }
    ensure!(call(line, "sEN LMDscandata", &[Argument::U8(1)])? == Some(1), "it refuses to send scans");
    Ok(())
}

/// The port does not tell the dialect, and switching it would change a setting, so both are tried.
/// After a request in the wrong one a TiM240 answers nothing, so connections take turns to start with each.
fn unsubscribe_in_any_dialect(line: &mut Line<Cola>) -> Result {
    let mut dialects = [Dialect::Binary, Dialect::Ascii, Dialect::Binary, Dialect::Ascii];
    if line.failed_starts() % 2 == 1 {
        dialects.reverse();
    }
    for dialect in dialects {
        line.send(&dialect.request("sEN LMDscandata", &[Argument::U8(0)]))?;
        if line.expect(PROBE_TIME, Some)?.is_some() {
            return Ok(());
        }
    }
    bail!("no answer in CoLa-A or CoLa-B")
}

/// The first value of the answer, or None if the scanner refuses.
fn call(line: &mut Line<Cola>, command: &str, arguments: &[Argument]) -> Result<Option<u32>> {
    let request = line.decoder().dialect.request(command, arguments);
    line.ask(&format!("`{command}`"), &request, |reply| match reply {
        Reply::Answer { name, value } => command.ends_with(&name).then_some(value),
        Reply::Refusal => Some(None),
    })
}

/// Scans from a SICK LMS1xx, LMS5xx, TiM or MRS1000, in whichever of CoLa-A and CoLa-B it speaks.
#[stage(opens = "sick", finish)]
pub fn sick(
    cx: Context,
    mut device: Source<Device<Sick>>,
    mut status: State<DeviceStatus>,
    mut scans: Spawn<Scan>,
) -> Result {
    let Sick { mount, upside_down, min_range, .. } = *device.settings();
    let Some(reading) = device.take(&cx, &mut status) else { return Ok(()) };
    scans.spawn(reading.into_scan(mount, upside_down).with_min_range(min_range));
    Ok(())
}
