//! The devices that speak in lines of text.

use super::{Model, Moment, PERIOD, hex, take_line};

/// Where the radar and the stereo box see a car, in their own frame.
pub const CAR: [f64; 2] = [20.0, 3.0];

/// The layout of what [`Chassis`] sends.
pub const CHASSIS_SIGNALS: &str = r#"{
  "speed": { "id": 180, "start_bit": 47, "length": 16, "byte_order": "big-endian", "scale": 0.01 },
  "speed_unit": "kilometres-per-hour",
  "yaw_rate": { "id": 419361024, "start_bit": 4, "length": 12, "byte_order": "little-endian", "signed": true, "scale": 0.1 },
  "yaw_rate_unit": "degrees-per-second"
}"#;

/// An ARS408 that sends nothing until it is configured.
#[derive(Default)]
pub struct Radar {
    is_streaming: bool,
}

impl Model for Radar {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        let request = take_line(input)?;
        let data = u64::from_str_radix(request.strip_prefix("200#")?, 16).ok()?.to_be_bytes();
        assert!(data[0] & 0x80 == 0 && data[5] & 0x80 == 0, "{request} would be stored");
        if data[0] & 0x08 != 0 {
            self.is_streaming = data[4] >> 3 & 3 == 1;
        }
        Some((request, Vec::new()))
    }

    fn is_streaming(&self) -> bool {
        self.is_streaming
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        let (x, y) = (((CAR[0] + 500.0) * 5.0).round() as u64, ((CAR[1] + 204.6) * 5.0).round() as u64);
        let frames = [
            format!("60A#01{:04X}10", (2 * moment.count) as u16),
            format!("60B#07{:06X}80200093", x << 11 | y),
            "60C#078CE33A0220E8".into(),
            "60D#077D0FA170801609".into(),
        ];
        frames.map(|frame| format!("({:.6}) can0 {frame}\n", moment.time)).concat().into()
    }
}

/// A car's bus, with this yaw rate in tenths of a degree per second.
pub struct Chassis(pub i16);

impl Model for Chassis {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        take_line(input).map(|request| (request, Vec::new()))
    }

    fn is_streaming(&self) -> bool {
        true
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        let (yaw_rate, speed) = (hex(&(self.0 << 4).to_le_bytes()), (moment.speed * 360.0).round() as u16);
        format!("({0:.6}) can0 18FEF100#{yaw_rate}\n({0:.6}) can0 0B4#0000000000{speed:04X}00\n", moment.time)
            .into()
    }
}

/// A stereo box whose visual odometry starts from zero when it is switched on.
#[derive(Default)]
pub struct StereoBox {
    travelled: f64,
}

impl Model for StereoBox {
    fn hear(&mut self, input: &mut Vec<u8>) -> Option<(String, Vec<u8>)> {
        take_line(input).map(|request| (request, Vec::new()))
    }

    fn is_streaming(&self) -> bool {
        true
    }

    fn frame(&mut self, moment: &Moment) -> Vec<u8> {
        self.travelled += moment.speed * PERIOD;
        let (time, travelled, [x, y]) = (moment.time, self.travelled, CAR);
        format!("{{\"time\":{time},\"pose\":[{travelled},0,0],\"detections\":[{{\"x\":{x},\"y\":{y}}}]}}\n")
            .into()
    }
}
