//! Plugs a model in, and puts it through a script of faults. The script advances only while the
//! driver has the device streaming, so a busy machine changes how long it takes and nothing else.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{Model, Moment, PERIOD};

const POLL: Duration = Duration::from_millis(5);
const UNPLUGGED_TIME: Duration = Duration::from_millis(200);
/// The device's clock when the script begins. A restart sets it to zero.
const UPTIME: f64 = 1000.0;

#[derive(Clone, Copy, Debug)]
pub enum Act {
    /// Sends this many frames while driving ahead at this speed.
    Drive(u32, f64),
    /// Sends a mangled frame, and noise.
    Corrupt,
    /// Pulls the cable for a while, during which the vehicle is pushed this far to the left.
    Unplug(f64),
    /// Switches the device off and on, which the cable does not show.
    Restart,
}

/// Everything goes wrong once, after a drive to [`END`].
pub const FAULTS: [Act; 10] = [
    Act::Drive(8, 0.0),
    Act::Drive(40, 0.5),
    Act::Drive(8, 0.0),
    Act::Corrupt,
    Act::Drive(8, 0.0),
    Act::Unplug(0.1),
    Act::Drive(8, 0.0),
    Act::Restart,
    Act::Drive(8, 0.0),
    Act::Corrupt,
];
/// Where the ordeal leaves the vehicle.
pub const END: [f64; 2] = [0.5, 0.1];
/// Once a pipeline has had this many frames, it is well past the faults.
pub const TICKS_PAST_FAULTS: u32 = 120;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cable {
    Tcp,
    #[cfg(unix)]
    Serial,
}

/// An emulated device. After its script it streams on, standing still.
pub struct Rig {
    /// What follows `scheme://`.
    pub address: String,
    done: Arc<AtomicBool>,
    thread: JoinHandle<Vec<String>>,
}

impl Rig {
    pub fn new<M: Model + 'static>(cable: Cable, boot: fn() -> M, script: &[Act]) -> Self {
        let (socket, done) = (Socket::new(cable), Arc::new(AtomicBool::new(false)));
        let moment = Moment { time: UPTIME, ..Moment::default() };
        let (address, script) = (socket.address(), script.to_vec());
        let mut device = Device {
            socket,
            model: Box::new(boot()),
            moment,
            input: Vec::new(),
            heard: Vec::new(),
            done: done.clone(),
        };
        let thread = thread::spawn(move || {
            for act in script.into_iter().chain([Act::Drive(u32::MAX, 0.0)]) {
                device.perform(act, &|| Box::new(boot()));
            }
            while device.listen() {}
            device.heard
        });
        Self { address, done, thread }
    }

    /// Every request that the device heard.
    pub fn finish(self) -> Vec<String> {
        self.done.store(true, Ordering::Relaxed);
        self.thread.join().unwrap()
    }
}

/// Asserts that a device was started at least `times` with exactly this dialogue, was stopped at the
/// end, and was never sent anything else, such as a permanent setting. Requests may have been repeated.
#[track_caller]
pub fn assert_dialogue(mut heard: Vec<String>, start: &[&str], times: usize, stop: &[&str]) {
    heard.dedup();
    let is_known = |request: &String| start.contains(&request.as_str()) || stop.contains(&request.as_str());
    assert!(heard.iter().all(is_known), "{heard:?}");
    let mut expected = start.iter().cycle().take(times * start.len()).peekable();
    heard.iter().for_each(|request| _ = expected.next_if(|next| *next == request));
    assert!(expected.next().is_none(), "{heard:?}");
    assert_eq!(heard[heard.len().saturating_sub(stop.len())..], *stop, "{heard:?}");
}

struct Device {
    socket: Socket,
    model: Box<dyn Model>,
    moment: Moment,
    input: Vec<u8>,
    heard: Vec<String>,
    done: Arc<AtomicBool>,
}

impl Device {
    fn perform(&mut self, act: Act, boot: &dyn Fn() -> Box<dyn Model>) {
        match act {
            Act::Drive(frames, speed) => {
                for _ in 0..frames {
                    let Some(frame) = self.next_frame(speed) else { return };
                    self.socket.write(&frame);
                }
            }
            Act::Corrupt => {
                let Some(mut frame) = self.next_frame(0.0) else { return };
                let middle = frame.len() / 2;
                frame.splice(middle..middle + 3, [0xff, 0x01]);
                self.socket.write(&[&frame[..], b"\x02\xa5\x00 line noise \xfe\n"].concat());
            }
            Act::Unplug(pushed) => {
                self.moment.pose[1] += pushed;
                self.socket.unplug();
                self.input.clear();
                self.model = boot();
            }
            Act::Restart => (self.model, self.moment.time, self.moment.count) = (boot(), 0.0, 0),
        }
    }

    /// Answers requests until a frame is due. None if the test is over.
    fn next_frame(&mut self, speed: f64) -> Option<Vec<u8>> {
        let began = Instant::now();
        while began.elapsed().as_secs_f64() < PERIOD
            || !(self.model.is_streaming() && self.socket.is_connected())
        {
            if self.done.load(Ordering::Relaxed) {
                return None;
            }
            self.listen();
        }
        self.moment.pose[0] += speed * PERIOD;
        (self.moment.time, self.moment.count) = (self.moment.time + PERIOD, self.moment.count + 1);
        Some(self.model.frame(&Moment { speed, ..self.moment }))
    }

    /// Whether anything came.
    fn listen(&mut self) -> bool {
        let bytes = self.socket.read(self.model.baud());
        self.input.extend(&bytes);
        while let Some((request, answer)) = self.model.hear(&mut self.input) {
            self.heard.push(request);
            self.socket.write(&answer);
        }
        !bytes.is_empty()
    }
}

enum Socket {
    /// The port stays bound throughout, so that the driver can never reach anything else.
    Tcp { listener: TcpListener, client: Option<TcpStream> },
    /// The driver is given a link, as udev makes them. Holding the far end keeps the terminal alive.
    #[cfg(unix)]
    Serial { folder: tempfile::TempDir, ends: Option<(serialport::TTYPort, serialport::TTYPort)> },
}

impl Socket {
    fn new(cable: Cable) -> Self {
        match cable {
            Cable::Tcp => {
                let listener = TcpListener::bind("127.0.0.1:0").unwrap();
                listener.set_nonblocking(true).unwrap();
                Self::Tcp { listener, client: None }
            }
            #[cfg(unix)]
            Cable::Serial => {
                let mut socket = Self::Serial { folder: tempfile::TempDir::new().unwrap(), ends: None };
                socket.set_plugged(true);
                socket
            }
        }
    }

    fn address(&self) -> String {
        match self {
            Self::Tcp { listener, .. } => listener.local_addr().unwrap().to_string(),
            #[cfg(unix)]
            Self::Serial { folder, .. } => folder.path().join("tty").to_string_lossy().into(),
        }
    }

    fn is_connected(&self) -> bool {
        !matches!(self, Self::Tcp { client: None, .. })
    }

    fn unplug(&mut self) {
        self.set_plugged(false);
        thread::sleep(UNPLUGGED_TIME);
        self.set_plugged(true);
    }

    fn set_plugged(&mut self, is_plugged: bool) {
        match self {
            Self::Tcp { listener, client } => {
                *client = None;
                while is_plugged && listener.accept().is_ok() {}
            }
            #[cfg(unix)]
            Self::Serial { folder, ends } => {
                use serialport::SerialPort;
                let mut new = is_plugged.then(|| serialport::TTYPort::pair().unwrap());
                let target = new.as_mut().map_or("absent".into(), |(near, far)| {
                    near.set_timeout(POLL).unwrap();
                    far.name().unwrap()
                });
                std::os::unix::fs::symlink(target, folder.path().join("new")).unwrap();
                std::fs::rename(folder.path().join("new"), folder.path().join("tty")).unwrap();
                *ends = new;
            }
        }
    }

    /// What came within [`POLL`]. Bytes at another rate are lost.
    #[cfg_attr(not(unix), allow(unused_variables))]
    fn read(&mut self, baud: u32) -> Vec<u8> {
        let mut buffer = [0; 256];
        let length = match self {
            Self::Tcp { listener, client: client @ None } => {
                *client = listener.accept().ok().map(|(client, _)| client).inspect(|client| {
                    client.set_nonblocking(false).unwrap();
                    client.set_nodelay(true).unwrap();
                    client.set_read_timeout(Some(POLL)).unwrap();
                });
                if client.is_none() {
                    thread::sleep(POLL);
                    return Vec::new();
                }
                return self.read(baud);
            }
            Self::Tcp { client, .. } => match client.as_ref().unwrap().read(&mut buffer) {
                Ok(length @ 1..) => length,
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => 0,
                _ => {
                    *client = None;
                    0
                }
            },
            #[cfg(unix)]
            Self::Serial { ends, .. } => {
                let (near, far) = ends.as_mut().unwrap();
                let length = near.read(&mut buffer).unwrap_or(0);
                if serialport::SerialPort::baud_rate(far).is_ok_and(|rate| rate == baud) { length } else { 0 }
            }
        };
        buffer[..length].to_vec()
    }

    /// Like a real device, it does not care whether anyone listens.
    fn write(&mut self, bytes: &[u8]) {
        let _ = match self {
            Self::Tcp { client, .. } => client.as_mut().map(|client| client.write_all(bytes)),
            // In small pieces, each of which fits if the terminal has any room.
            #[cfg(unix)]
            Self::Serial { ends, .. } => {
                ends.as_mut().map(|(near, _)| bytes.chunks(128).try_for_each(|piece| near.write_all(piece)))
            }
        };
    }
}
