//! Reading a message's fields. ROS 1 packs them; CDR aligns each to its size, and has two byte orders.

use std::borrow::Cow;

use scanloom_sdk::prelude::*;

const MAX_NAME_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Encoding {
    Ros1,
    Cdr,
}

pub(crate) struct Header<'a> {
    pub stamp: f64,
    pub frame: Cow<'a, str>,
}

#[derive(Clone)]
pub(crate) struct Decoder<'a> {
    bytes: &'a [u8],
    at: usize,
    encoding: Encoding,
    big_endian: bool,
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8], encoding: Encoding) -> Result<Self> {
        let (bytes, big_endian) = match (encoding, bytes) {
            (Encoding::Ros1, _) => (bytes, false),
            (Encoding::Cdr, [0, order @ (0 | 1), _, _, rest @ ..]) => (rest, *order == 0),
            (Encoding::Cdr, _) => bail!("it is not in plain CDR"),
        };
        Ok(Self { bytes, at: 0, encoding, big_endian })
    }

    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        let bytes =
            self.bytes.get(self.at..).and_then(|rest| rest.get(..count)).context("it ends too soon")?;
        self.at += count;
        Ok(bytes)
    }

    /// A number's bytes, the least significant first.
    fn number<const N: usize>(&mut self) -> Result<[u8; N]> {
        if self.encoding == Encoding::Cdr {
            self.at = self.at.next_multiple_of(N);
        }
        let mut bytes: [u8; N] = self.bytes(N)?.try_into()?;
        if self.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.number().map(u8::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.number().map(u32::from_le_bytes)
    }

    pub fn f64(&mut self) -> Result<f64> {
        self.number().map(f64::from_le_bytes)
    }

    pub fn f32s<const N: usize>(&mut self) -> Result<[f32; N]> {
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = f32::from_bits(self.u32()?);
        }
        Ok(numbers)
    }

    pub fn f64s<const N: usize>(&mut self) -> Result<[f64; N]> {
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = self.f64()?;
        }
        Ok(numbers)
    }

    /// The length of a list whose items take at least `item_bytes` each.
    pub fn count(&mut self, item_bytes: usize) -> Result<usize> {
        let (count, left) = (self.u32()? as usize, self.bytes.len() - self.at);
        ensure!(count <= left / item_bytes, "a list claims {count} items, but only {left} bytes are left");
        Ok(count)
    }

    pub fn f32_list(&mut self) -> Result<impl ExactSizeIterator<Item = f32> + use<'a>> {
        let (count, big_endian) = (self.count(4)?, self.big_endian);
        let number = move |bytes: &[u8; 4]| {
            if big_endian { f32::from_be_bytes(*bytes) } else { f32::from_le_bytes(*bytes) }
        };
        Ok(self.bytes(4 * count)?.as_chunks().0.iter().map(number))
    }

    pub fn text(&mut self) -> Result<Cow<'a, str>> {
        let count = self.count(1)?;
        ensure!(count <= MAX_NAME_BYTES, "a name of {count} bytes is over the limit of {MAX_NAME_BYTES}");
        let bytes = self.bytes(count)?;
        let text = String::from_utf8_lossy(bytes.strip_suffix(b"\0").unwrap_or(bytes));
        Ok(if text.contains(char::is_control) { text.replace(char::is_control, "").into() } else { text })
    }

    /// A frame's name, without the leading slash that old tf wanted and tf2 forbids.
    pub fn frame(&mut self) -> Result<Cow<'a, str>> {
        Ok(match self.text()? {
            Cow::Borrowed(name) => name.trim_start_matches('/').into(),
            Cow::Owned(name) => name.trim_start_matches('/').to_owned().into(),
        })
    }

    pub fn time(&mut self) -> Result<f64> {
        let seconds = match self.encoding {
            Encoding::Ros1 => f64::from(self.u32()?),
            Encoding::Cdr => f64::from(self.u32()? as i32),
        };
        Ok(seconds + f64::from(self.u32()?) / 1e9)
    }

    pub fn header(&mut self) -> Result<Header<'a>> {
        if self.encoding == Encoding::Ros1 {
            let _sequence = self.u32()?;
        }
        Ok(Header { stamp: self.time()?, frame: self.frame()? })
    }
}
