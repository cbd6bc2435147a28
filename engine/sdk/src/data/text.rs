use std::fmt;
use std::ops::Deref;

use super::{Buf, Data};
use crate::manifest::Type;

/// The `String` of components. Cloning it shares the bytes.
#[repr(transparent)]
#[derive(Clone, Default, PartialEq)]
pub struct Text(Buf<u8>);

// SAFETY: text is defined as a buffer of bytes.
unsafe impl Data for Text {
    fn ty() -> Type {
        Type::Text
    }
}

impl Text {
    /// Bytes from a plugin in another language may not be UTF-8; those read as U+FFFD.
    pub(crate) fn decode(bytes: &[u8]) -> &str {
        std::str::from_utf8(bytes).unwrap_or("\u{fffd}")
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        Self::decode(&self.0)
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self(text.as_bytes().into())
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl Eq for Text {}

impl PartialEq<&str> for Text {
    fn eq(&self, other: &&str) -> bool {
        *self.0 == *other.as_bytes()
    }
}

impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&**self, formatter)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(&**self, formatter)
    }
}
