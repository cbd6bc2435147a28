//! Emulated devices, on loopback or a pseudo-terminal, that stream only after the right dialogue.
//! They share no code with the drivers, and the end-to-end tests use them too.

// Each of the two users needs its own part of this.
#![allow(dead_code)]

pub mod lasers;
pub mod rig;
pub mod senders;

/// Seconds between frames.
pub const PERIOD: f64 = 0.025;

/// The corners of a room in which no two places look alike.
const ROOM: [[f64; 2]; 12] = [
    [-2.0, -2.0],
    [1.5, -2.0],
    [1.5, -1.4],
    [2.4, -1.4],
    [2.4, -2.2],
    [4.0, -2.2],
    [4.0, 0.6],
    [3.3, 0.6],
    [3.3, 1.7],
    [2.0, 2.6],
    [0.4, 1.8],
    [-2.0, 1.8],
];

/// The world as one frame sees it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moment {
    /// By the device's clock, in seconds.
    pub time: f64,
    /// Frames since the device was switched on.
    pub count: u32,
    /// The vehicle in the room: x, y and yaw.
    pub pose: [f64; 3],
    /// In metres per second.
    pub speed: f64,
}

impl Moment {
    /// Millimetres to the wall, in a direction counter-clockwise from the vehicle's front.
    pub fn millimetres(&self, degrees: f64) -> u16 {
        let [x, y, yaw] = self.pose;
        let (sin, cos) = (yaw + degrees.to_radians()).sin_cos();
        let crossing = |(a, b): (&[f64; 2], &[f64; 2])| {
            let (to, along) = ([a[0] - x, a[1] - y], [b[0] - a[0], b[1] - a[1]]);
            let cross = cos * along[1] - sin * along[0];
            let (range, fraction) =
                ((to[0] * along[1] - to[1] * along[0]) / cross, (to[0] * sin - to[1] * cos) / cross);
            (range > 0.0 && (-1e-9..=1.0 + 1e-9).contains(&fraction)).then_some(range)
        };
        let walls = ROOM.iter().zip(ROOM.iter().cycle().skip(1));
        (walls.filter_map(crossing).fold(f64::INFINITY, f64::min) * 1000.0).round() as u16
    }
}

/// The device's side of a protocol.
pub trait Model: Send {
    /// Takes one request from the front of `input`, and gives it in words with the bytes of the answer.
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)>;

    fn is_streaming(&self) -> bool;

    fn frame(&mut self, moment: &Moment) -> Vec<u8>;

    /// On a serial line, the only rate that it understands.
    fn baud(&self) -> u32 {
        115_200
    }
}

/// All that a device sends if it is given these requests and then streams from one place.
pub fn session(mut model: impl Model, requests: &[u8], frames: u32) -> Vec<u8> {
    let mut input = requests.to_vec();
    let mut bytes: Vec<u8> =
        std::iter::from_fn(|| model.hear(&mut input)).flat_map(|(_, answer)| answer).collect();
    for count in 0..frames {
        bytes.extend(model.frame(&Moment {
            time: f64::from(count) * PERIOD,
            count,
            speed: 2.0,
            ..Moment::default()
        }));
    }
    bytes
}

fn take_line(input: &mut Vec<u8>) -> Option<String> {
    let end = input.iter().position(|&byte| byte == b'\n')?;
    Some(String::from_utf8_lossy(input.drain(..=end).as_slice()).trim_end().into())
}

/// Drops what comes before the first `start`.
fn seek(input: &mut Vec<u8>, start: &[u8]) -> Option<()> {
    let at = input.windows(start.len()).position(|window| window == start)?;
    input.drain(..at);
    Some(())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}
