//! The things that bytes travel over.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use super::address::Endpoint;
use super::stdin::Stdin;

/// How long a read waits, and so how soon a connection's thread notices that it should stop.
pub const READ_TIMEOUT: Duration = Duration::from_millis(20);
/// For making a connection, and for a write.
pub const IO_TIMEOUT: Duration = Duration::from_secs(1);
/// The most bytes taken in one read.
pub const READ_BYTES: usize = 16 * 1024;

#[cfg(unix)]
type Serial = serialport::TTYPort;
#[cfg(windows)]
type Serial = serialport::COMPort;

pub enum Port {
    Tcp(TcpStream),
    Serial(Serial),
    #[cfg(target_os = "linux")]
    Can(super::socket_can::Bus),
    Stdin(Stdin),
}

impl Port {
    pub fn open(endpoint: &Endpoint) -> io::Result<Self> {
        Ok(match endpoint {
            Endpoint::Tcp(server) => Self::Tcp(connect(server)?),
            Endpoint::Serial { path, baud } => {
                Self::Serial(serialport::new(path, *baud).timeout(READ_TIMEOUT).open_native()?)
            }
            #[cfg(target_os = "linux")]
            Endpoint::Can(interface) => Self::Can(super::socket_can::Bus::open(interface)?),
            Endpoint::Stdin => Self::Stdin(Stdin::claim()?),
        })
    }

    /// Reads into [`READ_BYTES`] bytes. None if nothing came within [`READ_TIMEOUT`], and 0 at the end.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let read = match self {
            Self::Tcp(stream) => stream.read(buffer),
            Self::Serial(line) => line.read(buffer),
            #[cfg(target_os = "linux")]
            Self::Can(bus) => bus.read(buffer),
            Self::Stdin(input) => input.read(buffer),
        };
        match read.as_ref().map_err(io::Error::kind) {
            Err(ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
            _ => read.map(Some),
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Tcp(stream) => stream.write_all(bytes),
            Self::Serial(line) => line.write_all(bytes),
            #[cfg(target_os = "linux")]
            Self::Can(bus) => bus.write(bytes),
            Self::Stdin(_) => Ok(()),
        }
    }
}

/// Clears HUPCL, with which the system drops DTR when the line is closed.
#[cfg(unix)]
pub fn keep_dtr_on_close(line: &mut Serial) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    use nix::sys::termios::{ControlFlags, SetArg, tcgetattr, tcsetattr};
    use serialport::SerialPort;

    let mut settings = tcgetattr(line.as_raw_fd())?;
    if settings.control_flags.contains(ControlFlags::HUPCL) {
        // These settings cannot hold an unusual rate.
        let baud = line.baud_rate()?;
        settings.control_flags.remove(ControlFlags::HUPCL);
        tcsetattr(line.as_raw_fd(), SetArg::TCSANOW, &settings)?;
        line.set_baud_rate(baud)?;
    }
    Ok(())
}

fn connect(server: &str) -> io::Result<TcpStream> {
    let mut failure = io::Error::other("the name has no address");
    for address in server.to_socket_addrs()? {
        match TcpStream::connect_timeout(&address, IO_TIMEOUT) {
            // While nothing listens on a local port, TCP may connect a socket to itself.
            Ok(stream) if stream.local_addr()? == address => failure = ErrorKind::ConnectionRefused.into(),
            Ok(stream) => {
                stream.set_nodelay(true)?;
                stream.set_read_timeout(Some(READ_TIMEOUT))?;
                stream.set_write_timeout(Some(IO_TIMEOUT))?;
                return Ok(stream);
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::os::fd::AsRawFd;

    use nix::sys::termios::{ControlFlags, SetArg, tcgetattr, tcsetattr};
    use serialport::SerialPort;

    use super::*;

    #[test]
    fn hupcl_is_cleared_and_an_unusual_rate_is_kept() {
        let (_near, mut line) = Serial::pair().unwrap();
        let mut settings = tcgetattr(line.as_raw_fd()).unwrap();
        settings.control_flags.insert(ControlFlags::HUPCL);
        tcsetattr(line.as_raw_fd(), SetArg::TCSANOW, &settings).unwrap();
        line.set_baud_rate(256_000).unwrap();
        keep_dtr_on_close(&mut line).unwrap();
        assert!(!tcgetattr(line.as_raw_fd()).unwrap().control_flags.contains(ControlFlags::HUPCL));
        assert_eq!(line.baud_rate().unwrap(), 256_000);
    }
}
