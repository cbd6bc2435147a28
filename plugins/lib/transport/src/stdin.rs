//! A read of standard input cannot be cancelled, so one thread does it for a stage and its successors.

use std::io::{self, ErrorKind, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{LazyLock, Mutex, MutexGuard, TryLockError};
use std::thread;

use super::port::{READ_BYTES, READ_TIMEOUT};

static CHUNKS: LazyLock<Mutex<Receiver<Vec<u8>>>> = LazyLock::new(|| {
    let (sender, receiver) = mpsc::sync_channel(1);
    thread::spawn(move || pump(&sender));
    Mutex::new(receiver)
});

/// The sole right to standard input. Two readers would each get some of the bytes.
pub struct Stdin(MutexGuard<'static, Receiver<Vec<u8>>>);

impl Stdin {
    pub fn claim() -> io::Result<Self> {
        match CHUNKS.try_lock() {
            Ok(chunks) => Ok(Self(chunks)),
            Err(TryLockError::Poisoned(chunks)) => Ok(Self(chunks.into_inner())),
            Err(TryLockError::WouldBlock) => Err(io::Error::other("another stage is reading standard input")),
        }
    }

    pub fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.recv_timeout(READ_TIMEOUT) {
            Ok(chunk) => chunk.as_slice().read(buffer),
            Err(RecvTimeoutError::Timeout) => Err(ErrorKind::TimedOut.into()),
            Err(RecvTimeoutError::Disconnected) => Ok(0),
        }
    }
}

fn pump(sender: &SyncSender<Vec<u8>>) {
    let mut chunk = vec![0; READ_BYTES];
    loop {
        match io::stdin().read(&mut chunk) {
            Ok(length @ 1..) if sender.send(chunk[..length].to_vec()).is_ok() => {}
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}
