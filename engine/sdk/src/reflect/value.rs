use std::sync::Arc;

use super::{Layout, ValueMut, ValueRef};
use crate::Result;

/// An owned value of any type.
pub struct Value {
    layout: Arc<Layout>,
    /// Words, so that any field is aligned.
    words: Vec<u64>,
}

impl Value {
    pub(super) fn zeroed(layout: &Arc<Layout>) -> Self {
        Self { layout: layout.clone(), words: vec![0; layout.size.div_ceil(8)] }
    }

    /// A value with its type's defaults.
    pub fn new(layout: &Arc<Layout>) -> Result<Self> {
        let mut value = Self::zeroed(layout);
        value.get_mut().set_defaults()?;
        Ok(value)
    }

    /// Takes over the value at `from`, with its buffers.
    ///
    /// # Safety
    /// `from` must point at a valid value of that layout, which its owner then forgets.
    pub unsafe fn take(layout: &Arc<Layout>, from: *const u8) -> Self {
        let mut value = Self::zeroed(layout);
        // SAFETY: the words are large enough, and the zeros that they replace own nothing.
        unsafe { value.words.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(from, layout.size) };
        value
    }

    /// Lends the value's bytes to `take`, which becomes the owner of its buffers.
    pub fn give<R>(mut self, take: impl FnOnce(*mut u8) -> R) -> R {
        take(std::mem::take(&mut self.words).as_mut_ptr().cast())
    }

    /// The value, for reading.
    pub fn get(&self) -> ValueRef<'_> {
        ValueRef { layout: &self.layout, at: self.words.as_ptr().cast() }
    }

    /// The value, for changing.
    pub fn get_mut(&mut self) -> ValueMut<'_> {
        ValueMut { layout: &self.layout, at: self.words.as_mut_ptr().cast() }
    }
}

impl Clone for Value {
    fn clone(&self) -> Self {
        let at = self.words.as_ptr().cast();
        // SAFETY: the value is valid, and the copy is counted as a holder of its buffers.
        unsafe {
            self.layout.retain(at);
            Self::take(&self.layout, at)
        }
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        if !self.words.is_empty() {
            // SAFETY: the value is valid and has not been given away.
            unsafe { self.layout.release(self.words.as_ptr().cast()) };
        }
    }
}
