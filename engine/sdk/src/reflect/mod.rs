//! Components by their schema, for code that does not know their Rust type: the host, scripts,
//! viewers and network bridges.

mod aliases;
mod codec;
mod layout;
mod read;
mod value;
mod write;

pub use codec::{Decoder, Encoder};
pub use layout::Layout;
pub use read::{ValueRef, View};
pub use value::Value;
pub use write::ValueMut;

use crate::abi::BufferHeader;
use crate::data::raw::Raw;

/// A host's `buffer_new`.
pub extern "C" fn buffer_new(len: usize, item_size: usize) -> *mut BufferHeader {
    Raw::zeroed(len, item_size).0
}

/// A host's `buffer_release`.
///
/// # Safety
/// The caller must hold a reference to the buffer, whose items have that size.
pub unsafe extern "C" fn buffer_release(buffer: *mut BufferHeader, item_size: usize) {
    // SAFETY: as the caller promises.
    unsafe { Raw(buffer).release(item_size, |_, _| {}) }
}

#[cfg(test)]
mod tests;
