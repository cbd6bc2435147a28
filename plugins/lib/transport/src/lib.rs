//! What every driver shares: the connection, resynchronising, clocks, counting and replay.
//!
//! Write a [`Decoder`], implement [`Driver`] for the stage's settings, and give the stage a
//! `Source<Device<YourSettings>>`. The `url` then chooses where the bytes come from:
//!
//! | After `scheme://` | Is |
//! |---|---|
//! | `HOST:PORT` | a TCP server |
//! | `/dev/…`, `COM3`, or a link to a terminal | a serial line |
//! | the path of a file | a capture, replayed at full speed and without loss |
//! | `-` | standard input |
//! | `can0` | a SocketCAN interface, for a driver whose [`Medium`] is `Can` |
//!
//! A laser's decoder yields a [`RawScan`]. [`TextLines`] splits a text protocol, and [`Candump`] reads
//! [`CanFrame`]s. A decoder has no I/O in it, so it can be tried on plain bytes:
//!
//! ```
//! use scanloom_transport::{Candump, Step};
//!
//! let mut speed = None;
//! let step = Candump::new(None).decode(b"(1.5) can0 0B4#01F4\n", |_time, frame| {
//!     speed = frame.big_endian(0, 16);
//!     Ok(())
//! });
//! assert!(matches!(step, Step::Used(20)));
//! assert_eq!(speed, Some(500));
//! ```

mod address;
mod can;
mod clock;
mod decoder;
mod device;
mod inbox;
mod line;
mod live;
mod port;
mod raw_scan;
mod replay;
#[cfg(target_os = "linux")]
mod socket_can;
mod status;
mod stdin;
mod text;
mod unicode;

use std::path::PathBuf;

pub use can::{CanFrame, Candump};
pub use clock::Timing;
pub use decoder::{Decoder, Event, Events, MAX_FRAME_BYTES, Step, Stream};
pub use device::{Device, Reading};
pub use line::Line;
pub use raw_scan::RawScan;
use scanloom_sdk::settings::Param;
use scanloom_sdk::{Result, settings};
pub use status::DeviceStatus;
pub use text::TextLines;

/// How to talk to one kind of device. Implement it for the stage's settings.
pub trait Driver: Param + Clone {
    /// Reads what the device sends.
    type Decoder: Decoder;

    /// What the device is plugged into, unless the URL names a TCP server.
    const MEDIUM: Medium;

    /// A URL to show in error messages, such as `toy://HOST:4000`. It is never connected to.
    const EXAMPLE: &'static str;

    /// Seconds that the first frame may take beyond [`Link::timeout`], for a motor to spin up.
    const WARM_UP: f64 = 0.0;

    /// The `url` and `link` settings.
    fn link(&self) -> (&str, &Link);

    /// A decoder that has seen nothing. Each connection gets a new one.
    fn decoder(&self) -> Self::Decoder;

    /// Brings the device from any state to streaming. After an error the layer connects again.
    fn start(&self, _line: &mut Line<Self::Decoder>) -> Result {
        Ok(())
    }

    /// Stops the device when the stage is dropped, which waits up to three seconds for this.
    fn stop(&self, _line: &mut Line<Self::Decoder>) -> Result {
        Ok(())
    }

    /// Refuses a malformed URL at load: write `#[settings(check = Driver::check)]`.
    fn check(&self) -> Result {
        address::check(self.link().0, Self::EXAMPLE).map(drop)
    }
}

/// What a device is plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Medium {
    /// A serial line, 8N1, which opens at this rate until [`Line::set_baud`] changes it.
    Serial(u32),
    /// A CAN bus. Its frames are read as the lines of `candump -L`, and sent as lines `ID#DATA`.
    Can,
}

/// The settings that all live connections have.
#[settings]
pub struct Link {
    /// A device that sends no frame for this long is connected to afresh.
    #[param(default = 2.0, min = 0.05, max = 3600.0, unit = "s")]
    pub timeout: f64,
    /// A frame that has waited this long for the pipeline is dropped, if there is a newer one.
    #[param(default = 0.25, min = 0.0, max = 3600.0, unit = "s")]
    pub max_delay: f64,
    /// A file to append the device's bytes to. Its path in place of the address replays them.
    pub capture: Option<PathBuf>,
}
