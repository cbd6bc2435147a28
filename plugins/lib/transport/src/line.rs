//! One open connection, as a driver's dialogue sees it.

use std::fs::File;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use scanloom_sdk::prelude::*;
use serialport::SerialPort;

use super::clock::now;
use super::port::{Port, READ_BYTES};
use super::{Decoder, Event, Stream};

/// How long a device may take to answer, in seconds.
const REPLY_TIME: f64 = 1.0;
/// A device that is busy may miss a request.
const MAX_ATTEMPTS: usize = 3;

/// An open connection to a device. While a dialogue waits for a reply, frames are stale and are discarded.
pub struct Line<'a, D: Decoder> {
    port: Port,
    stream: Stream<D>,
    chunk: Vec<u8>,
    capture: Option<&'a File>,
    /// While set, cuts every wait short once it is true.
    pub(super) closing: Option<&'a AtomicBool>,
    /// When the last bytes came.
    pub(super) arrival: f64,
    pub(super) failed_starts: u64,
}

impl<'a, D: Decoder> Line<'a, D> {
    pub(super) fn new(port: Port, decoder: D, capture: Option<&'a File>, closing: &'a AtomicBool) -> Self {
        let (stream, chunk) = (Stream::new(decoder), vec![0; READ_BYTES]);
        Self { port, stream, chunk, capture, closing: Some(closing), arrival: now(), failed_starts: 0 }
    }

    /// Sends bytes.
    pub fn send(&mut self, bytes: &[u8]) -> Result {
        self.port.write(bytes).context("cannot send")
    }

    /// Waits up to `seconds` for a reply that `pick` takes.
    pub fn expect<T>(
        &mut self,
        seconds: f64,
        mut pick: impl FnMut(D::Reply) -> Option<T>,
    ) -> Result<Option<T>> {
        let deadline = now() + seconds;
        while let Some(event) = self.next_event(deadline)? {
            if let Event::Reply(reply) = event
                && let Some(picked) = pick(reply)
            {
                return Ok(Some(picked));
            }
        }
        Ok(None)
    }

    /// Sends a request until a reply comes that `pick` takes: three times, a second apart. The error
    /// names the request as `what`.
    pub fn ask<T>(
        &mut self,
        what: &str,
        request: &[u8],
        mut pick: impl FnMut(D::Reply) -> Option<T>,
    ) -> Result<T> {
        for _ in 0..MAX_ATTEMPTS {
            self.send(request)?;
            if let Some(picked) = self.expect(REPLY_TIME, &mut pick)? {
                return Ok(picked);
            }
        }
        bail!("no answer to {what}")
    }

    /// Waits, and discards all that has come by then, including half a frame.
    pub fn settle(&mut self, seconds: f64) -> Result {
        self.expect(seconds, |_| None::<()>)?;
        self.stream.discard_unread();
        Ok(())
    }

    /// The decoder, for what it has learnt about the device.
    pub fn decoder(&self) -> &D {
        self.stream.decoder()
    }

    /// How many earlier connections reached the device and gave no frame. A driver that has to guess
    /// at something can guess otherwise after each.
    pub fn failed_starts(&self) -> u64 {
        self.failed_starts
    }

    /// The rate of a serial line; None for any other connection.
    pub fn baud(&self) -> Option<u32> {
        let Port::Serial(line) = &self.port else { return None };
        line.baud_rate().ok()
    }

    /// Changes the rate of a serial line. Other connections have none.
    pub fn set_baud(&mut self, baud: u32) -> Result {
        if let Port::Serial(line) = &mut self.port {
            line.set_baud_rate(baud).with_context(|| format!("cannot set {baud} baud"))?;
            self.stream.discard_unread();
        }
        Ok(())
    }

    /// Tries each of these rates until the device `answers`, and stays at that one. A connection
    /// without a rate is tried once.
    pub fn find_baud(&mut self, rates: &[u32], mut answers: impl FnMut(&mut Self) -> Result<bool>) -> Result {
        if self.baud().is_none() {
            ensure!(answers(self)?, "no answer");
            return Ok(());
        }
        let mut tried = Vec::new();
        for &baud in rates {
            // An adapter need not be able to do every rate.
            if !tried.contains(&baud) && self.set_baud(baud).is_ok() {
                if answers(self)? {
                    return Ok(());
                }
                tried.push(baud);
            }
        }
        bail!("no answer at any of {tried:?} baud")
    }

    /// Sets or clears DTR, on a connection that has it. On Unix the level outlasts the connection.
    pub fn set_dtr(&mut self, level: bool) {
        if let Port::Serial(line) = &mut self.port {
            #[cfg(unix)]
            super::port::keep_dtr_on_close(line).ok();
            // Pseudo-terminals and three-wire adapters refuse, and then nothing hangs on DTR.
            line.write_data_terminal_ready(level).ok();
        }
    }

    /// The next event, or None at the deadline or when standard input has ended.
    pub(super) fn next_event(&mut self, deadline: f64) -> Result<Option<Event<D::Frame, D::Reply>>> {
        let mut overdue = false;
        loop {
            ensure!(!self.closing.is_some_and(|closing| closing.load(Ordering::Relaxed)), "closing");
            if let Some(event) = self.stream.next() {
                return Ok(Some(event));
            }
            if overdue || self.has_ended() {
                return Ok(None);
            }
            // If this thread was kept from running, what came meanwhile gets one more look.
            overdue = now() >= deadline;
            if overdue && self.arrival >= deadline {
                return Ok(None);
            }
            self.receive()?;
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.stream.has_ended()
    }

    fn receive(&mut self) -> Result {
        match self.port.read(&mut self.chunk).context("the connection broke")? {
            None => {}
            Some(0) if matches!(self.port, Port::Stdin(_)) => self.stream.end(),
            Some(0) => bail!("the device closed the connection"),
            Some(length) => {
                self.arrival = now();
                self.stream.push(&self.chunk[..length]);
                // A full disk must not stop the sensor.
                if self.capture.is_some_and(|mut file| file.write_all(&self.chunk[..length]).is_err()) {
                    self.capture = None;
                    self.stream.warn("cannot write the capture file, which is now incomplete");
                }
            }
        }
        Ok(())
    }
}
