//! From bytes to frames, with no I/O.

use std::collections::VecDeque;

use super::Timing;
use super::unicode::Transcoder;

/// The longest frame. A decoder is never shown more, so nothing that a device sends can fill memory.
pub const MAX_FRAME_BYTES: usize = 128 * 1024;

/// One protocol, as a function of the bytes that a device has sent.
pub trait Decoder: Sized + Send + 'static {
    /// One measurement, which becomes one tick.
    type Frame: Send;

    /// An answer to a request, for the driver's dialogue.
    type Reply: Send;

    /// Whether frames are lines of text, of which a file's last one may lack its line feed.
    /// The decoder is shown UTF-16 as UTF-8.
    const TEXT: bool = false;

    /// Looks at the front of the unread bytes, of which there is at least one. The answer, unless it
    /// is [`Step::More`], must be the same however many more have arrived.
    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step;

    /// Gives up what it still holds, at the end of a capture.
    fn finish(&mut self, _events: &mut Events<Self>) {}
}

/// What the front of the unread bytes turned out to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Too short to tell.
    More,
    /// This many were understood.
    Used(usize),
    /// This many start no frame. A run of noise counts as one corrupt frame.
    Noise(usize),
    /// A frame that is damaged, for this reason. Skip only one byte if its length is in doubt.
    Corrupt(usize, String),
}

/// What a decoder found.
#[derive(Debug)]
pub enum Event<Frame, Reply> {
    /// A measurement.
    Frame(Frame, Timing),
    /// An answer to a request.
    Reply(Reply),
    /// A frame that is damaged, for this reason.
    Corrupt(String),
    /// The device's counter skipped this many frames.
    Missed(u32),
    /// Something for the user, such as a dirty window.
    Warning(String),
    /// The device has to be started again, for this reason.
    Fault(String),
}

/// Where a decoder puts what it finds.
pub type Events<D> = VecDeque<Event<<D as Decoder>::Frame, <D as Decoder>::Reply>>;

/// A decoder with its unread bytes: [`push`](Self::push) what arrives, then iterate over the events.
pub struct Stream<D: Decoder> {
    decoder: D,
    events: Events<D>,
    transcoder: Transcoder,
    buffer: Vec<u8>,
    /// Of the buffer's bytes, those that are done with.
    used: usize,
    /// The bytes that came before the buffer.
    before: u64,
    /// Whether the current run of noise has been counted.
    lost: bool,
    ended: bool,
    finished: bool,
}

impl<D: Decoder> Stream<D> {
    /// A stream with nothing in it.
    pub fn new(decoder: D) -> Self {
        let (events, buffer) = Default::default();
        let transcoder = if D::TEXT { Transcoder::Undecided(Vec::new()) } else { Transcoder::Unchanged };
        Self {
            decoder,
            events,
            transcoder,
            buffer,
            used: 0,
            before: 0,
            lost: false,
            ended: false,
            finished: false,
        }
    }

    /// Adds bytes that have arrived.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..self.used);
        self.before += std::mem::take(&mut self.used) as u64;
        self.transcoder.push(bytes, false, &mut self.buffer);
    }

    /// Says that no more bytes will come.
    pub fn end(&mut self) {
        if D::TEXT && !self.ended {
            self.transcoder.push(&[], true, &mut self.buffer);
            self.transcoder = Transcoder::Unchanged;
            self.buffer.push(b'\n');
        }
        self.ended = true;
    }

    /// How many bytes wait for the rest of their frame.
    pub fn unread(&self) -> usize {
        self.buffer.len() - self.used
    }

    pub(super) fn decoder(&self) -> &D {
        &self.decoder
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }

    fn offset(&self) -> u64 {
        self.before + self.used as u64
    }

    pub(super) fn warn(&mut self, text: &str) {
        self.events.push_back(Event::Warning(text.into()));
    }

    pub(super) fn discard_unread(&mut self) {
        self.used = self.buffer.len();
    }

    /// Runs the decoder once, or says that there is nothing for it to do.
    fn step(&mut self) -> bool {
        let window = &self.buffer[self.used..][..self.unread().min(MAX_FRAME_BYTES)];
        if window.is_empty() {
            let finishes = self.ended && !std::mem::replace(&mut self.finished, true);
            if finishes {
                self.decoder.finish(&mut self.events);
            }
            return finishes;
        }
        let unless_counted = |why: &str| (!self.lost).then(|| why.to_owned());
        let (length, damage) = match self.decoder.decode(window, &mut self.events) {
            Step::More if window.len() == MAX_FRAME_BYTES => {
                (window.len(), Some(format!("it is longer than {MAX_FRAME_BYTES} bytes")))
            }
            Step::More if self.ended => (1, unless_counted("it is cut off")),
            Step::More => return false,
            Step::Used(length) => (length, None),
            Step::Noise(length) => (length, unless_counted("these bytes are no frame of this protocol")),
            Step::Corrupt(length, why) => (length, Some(why)),
        };
        let at = self.offset();
        self.events.extend(
            damage.map(|why| Event::Corrupt(if D::TEXT { why } else { format!("byte {at}: {why}") })),
        );
        // Always moving on means that no decoder can hang the stream.
        self.used += length.clamp(1, window.len());
        true
    }
}

impl<D: Decoder> Iterator for Stream<D> {
    type Item = Event<D::Frame, D::Reply>;

    /// The next event in the bytes so far. More may follow the next `push`.
    fn next(&mut self) -> Option<Self::Item> {
        while self.events.is_empty() && self.step() {}
        let event = self.events.pop_front()?;
        match event {
            Event::Frame(..) | Event::Reply(_) => self.lost = false,
            Event::Corrupt(_) => self.lost = true,
            _ => {}
        }
        Some(event)
    }
}
