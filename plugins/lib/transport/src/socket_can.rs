//! A SocketCAN interface as a stream of `candump -L` lines, so that a bus and its logs share decoders.

use std::io::{self, Read};

use socketcan::{CanAnyFrame, CanDataFrame, CanFdSocket, EmbeddedFrame, Frame, Socket};

use super::clock::now;
use super::port::{IO_TIMEOUT, READ_TIMEOUT};
use crate::can::CanFrame;

pub struct Bus {
    socket: CanFdSocket,
    name: String,
}

impl Bus {
    pub fn open(name: &str) -> io::Result<Self> {
        let socket = CanFdSocket::open(name)?;
        socket.set_read_timeout(READ_TIMEOUT)?;
        socket.set_write_timeout(IO_TIMEOUT)?;
        Ok(Self { socket, name: name.into() })
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let frame = self.socket.read_frame()?;
        to_line(now(), &self.name, &frame).as_bytes().read(buffer)
    }

    pub fn write(&mut self, lines: &[u8]) -> io::Result<()> {
        String::from_utf8_lossy(lines).lines().try_for_each(|line| self.socket.write_frame(&from_line(line)?))
    }
}

/// Remote and error frames carry no measurement, and become blank lines.
fn to_line(time: f64, bus: &str, frame: &CanAnyFrame) -> String {
    if matches!(frame, CanAnyFrame::Remote(_) | CanAnyFrame::Error(_)) {
        return "\n".into();
    }
    let frame = CanFrame { id: frame.raw_id(), extended: frame.is_extended(), data: frame.data().into() };
    format!("({time:.6}) {bus} {frame}\n")
}

fn from_line(line: &str) -> io::Result<CanDataFrame> {
    let frame = CanFrame::parse(line).and_then(|frame| CanDataFrame::from_raw_id(frame.id, &frame.data));
    frame.ok_or_else(|| io::Error::other(format!("`{line}` is not a CAN frame")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_frames_convert_to_lines_and_back() {
        for text in ["200#38000000080C0000", "18FEF100#01"] {
            let frame = from_line(text).unwrap();
            assert_eq!(frame.is_extended(), text.starts_with("18"));
            assert_eq!(to_line(1.5, "can0", &frame.into()), format!("(1.500000) can0 {text}\n"));
        }
        assert!(from_line("200#0").is_err());
    }
}
