//! Turns a stream of text into UTF-8, if it starts as UTF-16.

use encoding_rs::{UTF_16BE, UTF_16LE};

/// So many bytes tell the encoding.
const SIGNATURE_BYTES: usize = 4;

pub enum Transcoder {
    /// With the bytes so far.
    Undecided(Vec<u8>),
    Unchanged,
    Utf16(Box<encoding_rs::Decoder>),
}

impl Transcoder {
    /// Appends to `out` what these bytes complete.
    pub fn push(&mut self, bytes: &[u8], is_last: bool, out: &mut Vec<u8>) {
        match self {
            Self::Undecided(start) => {
                start.extend_from_slice(bytes);
                if start.len() >= SIGNATURE_BYTES || is_last {
                    let start = std::mem::take(start);
                    *self = Self::for_start(&start);
                    self.push(&start, is_last, out);
                }
            }
            Self::Unchanged => out.extend_from_slice(bytes),
            Self::Utf16(decoder) => {
                let mut text =
                    String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0));
                // There is room for all of it, and what is no UTF-16 becomes U+FFFD.
                _ = decoder.decode_to_string(bytes, &mut text, is_last);
                out.extend_from_slice(text.as_bytes());
            }
        }
    }

    /// By its byte-order mark, or by two ASCII characters.
    fn for_start(start: &[u8]) -> Self {
        let encoding = match start {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => UTF_16LE,
            [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => UTF_16BE,
            _ => return Self::Unchanged,
        };
        Self::Utf16(Box::new(encoding.new_decoder_with_bom_removal()))
    }
}
