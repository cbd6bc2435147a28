//! Odometry from a vehicle's speed and yaw rate.

use scanloom_sdk::prelude::*;
use scanloom_transport::{
    CanFrame, Candump, Decoder, Device, DeviceStatus, Driver, Event, Events, Link, Medium, Step, Timing,
};
use scanloom_types::Odometry;

use crate::odometer::{Odometer, check_velocity};

/// A yaw rate older than this many seconds no longer goes with a speed.
const MAX_YAW_RATE_AGE: f64 = 0.5;
/// Higher ids are extended ones.
const LAST_STANDARD_ID: u32 = 0x7ff;

#[settings]
pub enum ByteOrder {
    /// Motorola, `@0` in a DBC file: `start_bit` is the most significant.
    BigEndian,
    /// Intel, `@1` in a DBC file: `start_bit` is the least significant.
    LittleEndian,
}

/// A number in a CAN frame, described as in a DBC file.
#[settings(check = Signal::check)]
pub struct Signal {
    /// The frame's id. One above 0x7FF is an extended id.
    #[param(max = 0x1fff_ffff)]
    id: u32,
    /// Counted from the lowest bit of byte 0.
    #[param(max = 511)]
    start_bit: usize,
    /// Its width.
    #[param(min = 1, max = 64, unit = "bits")]
    length: usize,
    /// Which end comes first.
    byte_order: ByteOrder,
    /// Whether it is two's complement.
    #[param(default)]
    signed: bool,
    /// The value is the number times this, plus the offset. Negate both to turn a sign round.
    #[param(default = 1.0, min = -1e6, max = 1e6)]
    scale: f64,
    /// Added after scaling.
    #[param(default = 0.0, min = -1e9, max = 1e9)]
    offset: f64,
}

impl Signal {
    fn check(&self) -> Result {
        let longest = CanFrame {
            id: self.id,
            extended: self.id > LAST_STANDARD_ID,
            data: vec![0; CanFrame::MAX_DATA_BYTES],
        };
        ensure!(self.read(&longest).is_ok(), "the signal runs past the end of the longest CAN frame");
        ensure!(self.scale != 0.0, "`scale` must not be 0");
        Ok(())
    }

    /// None if the frame is another one.
    fn read(&self, frame: &CanFrame) -> Result<Option<f64>> {
        if frame.id != self.id || frame.extended != (self.id > LAST_STANDARD_ID) {
            return Ok(None);
        }
        let bits = match self.byte_order {
            // Within a byte, DBC files count from the other end.
            ByteOrder::BigEndian => frame.big_endian(self.start_bit ^ 7, self.length),
            ByteOrder::LittleEndian => frame.little_endian(self.start_bit, self.length),
        };
        let bits = bits.with_context(|| format!("{frame} is too short for its signal"))?;
        let unused = 64 - self.length;
        let number =
            if self.signed { ((bits << unused).cast_signed() >> unused) as f64 } else { bits as f64 };
        Ok(Some(number * self.scale + self.offset))
    }
}

#[settings]
pub enum SpeedUnit {
    /// m/s.
    MetresPerSecond,
    /// km/h.
    KilometresPerHour,
    /// mph.
    MilesPerHour,
}

#[settings]
pub enum YawRateUnit {
    /// rad/s.
    RadiansPerSecond,
    /// °/s.
    DegreesPerSecond,
}

/// Where a vehicle puts its motion on the bus.
#[settings]
pub struct Signals {
    /// The speed of the point that the vehicle frame is fixed to. Each of its frames gives one reading.
    speed: Signal,
    /// What the speed is in, after scaling.
    speed_unit: SpeedUnit,
    /// The yaw rate, positive to the left.
    yaw_rate: Signal,
    /// What the yaw rate is in, after scaling.
    yaw_rate_unit: YawRateUnit,
    /// For a speed without a sign, the gear or direction.
    direction: Option<Signal>,
    /// The value of `direction` that means backwards.
    #[param(default = 1.0)]
    reverse: f64,
}

#[settings(check = Driver::check)]
pub struct CanOdometry {
    /// `can://can0`, `can://PATH` to replay a candump log, or `can://HOST:PORT` or `can://-` for its lines.
    url: String,
    /// The signals' layout, or the name of a YAML file that holds it.
    signals: Signals,
    /// Of a log that holds several interfaces, the one to read.
    bus: Option<String>,
    /// The connection.
    #[param(default)]
    link: Link,
}

impl Driver for CanOdometry {
    type Decoder = Velocities;
    const MEDIUM: Medium = Medium::Can;
    const EXAMPLE: &str = "can://can0";

    fn link(&self) -> (&str, &Link) {
        (&self.url, &self.link)
    }

    fn decoder(&self) -> Velocities {
        let candump = Candump::new(self.bus.clone());
        let signals = self.signals.clone();
        Velocities { candump, signals, yaw_rate: None, is_reversing: false }
    }
}

pub struct Velocities {
    candump: Candump,
    signals: Signals,
    /// The last one, after its time.
    yaw_rate: Option<(f64, f64)>,
    is_reversing: bool,
}

impl Decoder for Velocities {
    /// Metres and radians per second.
    type Frame = (f64, f64);
    type Reply = ();
    const TEXT: bool = true;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        let Signals { speed, speed_unit, yaw_rate, yaw_rate_unit, direction, reverse } = &self.signals;
        self.candump.decode(bytes, |time, frame| {
            if let Some(rate) = yaw_rate.read(&frame)? {
                let is_degrees = *yaw_rate_unit == YawRateUnit::DegreesPerSecond;
                self.yaw_rate = Some((time, if is_degrees { rate.to_radians() } else { rate }));
            }
            if let Some(signal) = direction
                && let Some(direction) = signal.read(&frame)?
            {
                self.is_reversing = direction == *reverse;
            }
            let (Some(speed), Some((then, yaw_rate))) = (speed.read(&frame)?, self.yaw_rate) else {
                return Ok(());
            };
            ensure!(
                (time - then).abs() <= MAX_YAW_RATE_AGE,
                "the last yaw rate is more than {MAX_YAW_RATE_AGE} s old"
            );
            let speed = match speed_unit {
                SpeedUnit::MetresPerSecond => speed,
                SpeedUnit::KilometresPerHour => speed / 3.6,
                SpeedUnit::MilesPerHour => speed * 0.447_04,
            };
            check_velocity(speed, yaw_rate)?;
            let speed = if self.is_reversing { -speed.abs() } else { speed };
            events.push_back(Event::Frame((speed, yaw_rate), Timing::clock(time, f64::INFINITY)));
            Ok(())
        })
    }
}

/// Odometry from a vehicle's speed and yaw rate, on SocketCAN or from a candump log. It sends nothing.
#[stage(opens = "can", finish)]
pub fn can_odometry(
    cx: Context,
    mut device: Source<Device<CanOdometry>>,
    mut status: State<DeviceStatus>,
    mut odometer: State<Odometer>,
    mut odometry: Spawn<Odometry>,
) -> Result {
    if let Some(reading) = device.take(&cx, &mut status) {
        let (speed, yaw_rate) = reading.frame;
        odometry.spawn(odometer.drive(reading.stamp, speed, yaw_rate));
    }
    Ok(())
}
