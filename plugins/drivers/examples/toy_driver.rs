//! A third party's driver, for a made-up laser. It answers `START` with `OK`, and then sends lines of
//! `SCAN MILLISECONDS RANGE RANGE …` until `STOP`. Its ranges are centimetres, over the half circle ahead.

use std::f64::consts::{FRAC_PI_2, PI};

use scanloom_sdk::prelude::*;
use scanloom_transport::{
    Decoder, Device, DeviceStatus, Driver, Event, Events, Line, Link, Medium, RawScan, Step, TextLines,
    Timing,
};
use scanloom_types::Scan;

#[derive(Default)]
struct ToyDecoder(TextLines);

impl Decoder for ToyDecoder {
    type Frame = RawScan;
    type Reply = String;
    const TEXT: bool = true;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        self.0.decode(bytes, |line| {
            events.push_back(match line.strip_prefix("SCAN ") {
                Some(numbers) => scan(numbers)?,
                None => Event::Reply(line.into()),
            });
            Ok(())
        })
    }
}

fn scan(numbers: &str) -> Result<Event<RawScan, String>> {
    let numbers = numbers.split(' ').map(|word| Ok(word.parse()?)).collect::<Result<Vec<u16>>>()?;
    ensure!(numbers.len() > 2, "a scan needs a time and two ranges");
    let metres = |&range: &u16| if range == 0 { Scan::NO_RETURN } else { f32::from(range) / 100.0 };
    let ranges: Vec<_> = numbers[1..].iter().map(metres).collect();
    let angle_step = PI / (ranges.len() - 1) as f64;
    let sweep = RawScan { first_angle: -FRAC_PI_2, angle_step, beam_interval: 0.0, max_range: 10.0, ranges };
    Ok(Event::Frame(sweep, Timing::clock(f64::from(numbers[0]) / 1000.0, 65.536)))
}

#[settings(check = Driver::check)]
struct Toy {
    /// `toy://HOST:PORT`, `toy:///dev/ttyUSB0`, or `toy://PATH` to replay a capture.
    url: String,
    /// The laser on the vehicle: x and y in metres, and yaw in radians.
    #[param(default)]
    mount: [f64; 3],
    /// Nearer returns are invalid, such as those from the vehicle's own body.
    #[param(default = 0.0, min = 0.0, max = 100.0, unit = "m")]
    min_range: f64,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Driver for Toy {
    type Decoder = ToyDecoder;
    const MEDIUM: Medium = Medium::Serial(115_200);
    const EXAMPLE: &str = "toy://HOST:4000";

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> ToyDecoder {
        ToyDecoder::default()
    }

    fn start(&self, line: &mut Line<ToyDecoder>) -> Result {
        line.ask("`START`", b"START\n", |reply| (reply == "OK").then_some(()))
    }

    fn stop(&self, line: &mut Line<ToyDecoder>) -> Result {
        line.send(b"STOP\n")
    }
}

/// Scans from the toy laser.
#[stage(opens = "toy", finish)]
fn toy(
    cx: Context,
    mut device: Source<Device<Toy>>,
    mut status: State<DeviceStatus>,
    mut scans: Spawn<Scan>,
) -> Result {
    let Toy { mount, min_range, .. } = *device.settings();
    let Some(reading) = device.take(&cx, &mut status) else { return Ok(()) };
    scans.spawn(reading.into_scan(mount, false).with_min_range(min_range));
    Ok(())
}

plugin!("toy", [toy]);
export!(plugin);

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;
    use std::thread;
    use std::time::{Duration, Instant};

    use scanloom_sdk::TestHost;

    use super::*;

    #[test]
    fn it_starts_the_laser_reads_a_scan_and_stops_it() -> Result {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let url = format!("toy://{}", listener.local_addr()?);
        let laser = thread::spawn(move || -> Result<Vec<String>> {
            let (socket, mut heard) = (listener.accept()?.0, Vec::new());
            for request in BufReader::new(&socket).lines() {
                heard.push(request?);
                if heard.len() == 1 {
                    (&socket).write_all(b"OK\nSCAN 4 x\nSCAN 5 100 0 250 20\n")?;
                }
            }
            Ok(heard)
        });

        let mut host =
            TestHost::new::<toy>(json!({ "url": url, "min_range": 0.5, "link": { "timeout": 60 } }))?;
        let began = Instant::now();
        while host.peek()? == Next::Idle {
            ensure!(began.elapsed().as_secs() < 60, "no scan came: {:?}", host.warnings());
            thread::sleep(Duration::from_millis(5));
        }
        host.tick(0.0)?;
        let ranges = &host.made::<Scan>()[0].ranges;
        assert_eq!(ranges[..3], [1.0, Scan::NO_RETURN, 2.5]);
        assert!(ranges[3].is_nan());
        assert_eq!(host.made::<DeviceStatus>()[0].corrupt, 1);

        drop(host);
        let mut heard = laser.join().unwrap()?;
        heard.dedup();
        assert_eq!(heard, ["START", "STOP"]);
        Ok(())
    }
}
