//! The memory behind buffers, without the item type.
//!
//! It comes from the system allocator, which the host and every library share, so either side may
//! free what the other made and nothing in the world points into a plugin.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicUsize, Ordering, fence};

use crate::abi::BufferHeader;

const ALIGN: usize = 8;
const ITEMS_OFFSET: usize = size_of::<BufferHeader>().next_multiple_of(ALIGN);

fn block(capacity: usize, item_size: usize) -> Layout {
    let bytes = capacity.checked_mul(item_size).and_then(|bytes| bytes.checked_add(ITEMS_OFFSET));
    bytes.and_then(|bytes| Layout::from_size_align(bytes, ALIGN).ok()).expect("a buffer fits in memory")
}

/// A pointer to a buffer, or null for an empty one. Copying it does not count as a reference.
///
/// Every unsafe method needs it to be null or to point at a live buffer.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(crate) struct Raw(pub *mut BufferHeader);

impl Raw {
    pub const EMPTY: Self = Self(ptr::null_mut());

    /// An unshared buffer with room for `capacity` items and none in it.
    pub fn with_capacity(capacity: usize, item_size: usize) -> Self {
        if capacity == 0 {
            return Self::EMPTY;
        }
        let layout = block(capacity, item_size);
        // SAFETY: the layout includes the header, so its size is not zero.
        let header = unsafe { System.alloc(layout) }.cast::<BufferHeader>();
        if header.is_null() {
            handle_alloc_error(layout);
        }
        // SAFETY: the block is fresh, aligned and large enough.
        unsafe { header.write(BufferHeader { references: 1, len: 0, capacity }) };
        Self(header)
    }

    /// An unshared buffer of zeroed items. Zero is a valid value of every `Data` type.
    pub fn zeroed(len: usize, item_size: usize) -> Self {
        let raw = Self::with_capacity(len, item_size);
        // SAFETY: there is room for `len` items, and nobody else has the buffer.
        unsafe {
            raw.items().write_bytes(0, len * item_size);
            raw.set_len(len);
        }
        raw
    }

    #[inline]
    pub unsafe fn len(self) -> usize {
        // SAFETY: live or null, by the type's rule.
        if self.0.is_null() { 0 } else { unsafe { (*self.0).len } }
    }

    #[inline]
    pub unsafe fn capacity(self) -> usize {
        // SAFETY: live or null, by the type's rule.
        if self.0.is_null() { 0 } else { unsafe { (*self.0).capacity } }
    }

    /// The buffer must also be unshared, with its first `len` items initialised.
    #[inline]
    pub unsafe fn set_len(self, len: usize) {
        if !self.0.is_null() {
            // SAFETY: live and unshared.
            unsafe { (*self.0).len = len };
        }
    }

    #[inline]
    pub fn items(self) -> *mut u8 {
        if self.0.is_null() {
            NonNull::<u64>::dangling().as_ptr().cast()
        } else {
            self.0.cast::<u8>().wrapping_add(ITEMS_OFFSET)
        }
    }

    #[inline]
    unsafe fn references<'a>(self) -> Option<&'a AtomicUsize> {
        // SAFETY: live, and the count is only ever touched atomically.
        (!self.0.is_null()).then(|| unsafe { AtomicUsize::from_ptr(&raw mut (*self.0).references) })
    }

    #[inline]
    pub unsafe fn is_shared(self) -> bool {
        // SAFETY: the same rule.
        unsafe { self.references() }.is_some_and(|count| count.load(Ordering::Acquire) > 1)
    }

    #[inline]
    pub unsafe fn retain(self) {
        // SAFETY: the same rule.
        if let Some(count) = unsafe { self.references() } {
            count.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Gives up one reference, which the caller must hold. The last one drops the items and frees
    /// the block.
    #[inline]
    pub unsafe fn release(self, item_size: usize, drop_items: impl FnOnce(*mut u8, usize)) {
        // SAFETY: after the last reference has gone, nobody else can reach the block.
        unsafe {
            if self.references().is_some_and(|count| count.fetch_sub(1, Ordering::Release) == 1) {
                fence(Ordering::Acquire);
                drop_items(self.items(), self.len());
                System.dealloc(self.0.cast(), block(self.capacity(), item_size));
            }
        }
    }
}
