//! Values as portable bytes: little-endian numbers without padding, and each shared buffer once.
//!
//! A buffer starts with a `u64`: twice its length if its items follow, or one more than twice the
//! number of an earlier buffer. Buffers that are not empty are numbered as they end.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::Arc;

use super::layout::{Kind, Layout};
use super::{Value, ValueMut, ValueRef};
use crate::data::raw::Raw;
use crate::{Result, anyhow, ensure};

/// Writes values one after another, for a [`Decoder`].
#[derive(Default)]
pub struct Encoder<'a> {
    bytes: Vec<u8>,
    shared: HashMap<usize, u64>,
    buffers: u64,
    /// The addresses in `shared` mean something only while the values are borrowed.
    values: PhantomData<ValueRef<'a>>,
}

impl<'a> Encoder<'a> {
    /// Adds a number, such as a count of the values that follow.
    pub fn number(&mut self, number: u64) {
        self.bytes.extend(number.to_le_bytes());
    }

    /// Adds a value.
    pub fn value(&mut self, value: ValueRef<'a>) {
        match &value.layout.kind {
            Kind::Struct(_) => value.fields().for_each(|(_, field)| self.value(field)),
            Kind::Array(..) => self.items(value),
            Kind::Text | Kind::Buffer(_) => self.buffer(value),
            _ => self.scalars(value.at, value.layout.size, 1),
        }
    }

    /// Everything that was added.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    fn buffer(&mut self, value: ValueRef<'a>) {
        // SAFETY: the value is a live buffer.
        let (raw, len, shared) = unsafe {
            let raw = *value.at.cast::<Raw>();
            (raw, raw.len(), raw.is_shared())
        };
        if let Some(&earlier) = self.shared.get(&raw.0.addr()) {
            return self.number(earlier * 2 + 1);
        }
        self.number(len as u64 * 2);
        if len > 0 {
            match value.layout.kind {
                Kind::Text => self.scalars(raw.items(), 1, len),
                _ => self.items(value),
            }
            if shared {
                self.shared.insert(raw.0.addr(), self.buffers);
            }
            self.buffers += 1;
        }
    }

    fn items(&mut self, list: ValueRef<'a>) {
        match list.list() {
            (item, first, len) if is_number(item) => self.scalars(first, item.size, len),
            _ => list.items().for_each(|item| self.value(item)),
        }
    }

    fn scalars(&mut self, first: *const u8, size: usize, count: usize) {
        let start = self.bytes.len();
        // SAFETY: the callers pass that many scalars of a live value, and scalars have no padding.
        self.bytes.extend_from_slice(unsafe { std::slice::from_raw_parts(first, size * count) });
        swap_if_big_endian(&mut self.bytes[start..], size);
    }
}

/// Reads what an [`Encoder`] wrote. Damaged bytes give an error, and never take much more memory
/// than their own length.
pub struct Decoder<'a> {
    bytes: &'a [u8],
    /// One reference to each buffer so far.
    buffers: Vec<(Raw, &'a Layout)>,
}

impl<'a> Decoder<'a> {
    /// Starts at the first byte.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, buffers: Vec::new() }
    }

    /// Whether everything has been read.
    pub fn is_done(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Reads a number.
    pub fn number(&mut self) -> Result<u64> {
        Ok(u64::from_le_bytes(self.take(8)?.try_into()?))
    }

    /// Reads a value of a known layout.
    pub fn value(&mut self, layout: &'a Arc<Layout>) -> Result<Value> {
        let mut value = Value::zeroed(layout);
        self.fill(layout, value.get_mut().at)?;
        Ok(value)
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.bytes.split_off(..len).ok_or_else(|| anyhow!("the data ends too early"))
    }

    /// Fills the zeroed value at `at`, which stays valid even if this fails half-way.
    fn fill(&mut self, layout: &'a Layout, at: *mut u8) -> Result {
        match &layout.kind {
            Kind::Struct(members) => members
                .iter()
                .try_for_each(|member| self.fill(&member.layout, at.wrapping_add(member.offset))),
            Kind::Array(item, len) => self.items(item, at, *len),
            Kind::Text | Kind::Buffer(_) => self.buffer(layout, at),
            Kind::Bool => {
                ensure!(self.bytes.first().is_none_or(|byte| *byte <= 1), "a truth value is neither 0 nor 1");
                self.scalars(at, 1, 1)
            }
            Kind::Enum(names) => {
                let index = self.bytes.first_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes));
                ensure!((index as usize) < names.len(), "{index} is not a value of {layout}");
                self.scalars(at, 4, 1)
            }
            Kind::Unsigned | Kind::Signed | Kind::Float => self.scalars(at, layout.size, 1),
        }
    }

    fn buffer(&mut self, layout: &'a Layout, at: *mut u8) -> Result {
        let head = self.number()?;
        let number = usize::try_from(head / 2)?;
        if head % 2 == 1 {
            let (raw, earlier) =
                self.buffers.get(number).ok_or_else(|| anyhow!("a shared buffer is missing"))?;
            ensure!(*earlier == layout, "a shared buffer has another type");
            return ValueMut { layout, at }.set_from(ValueRef { layout, at: std::ptr::from_ref(raw).cast() });
        }
        let item = if let Kind::Buffer(item) = &layout.kind { Some(&**item) } else { None };
        let item_size = item.map_or(1, Layout::size);
        // Padding makes an item at most eight times as large as its bytes.
        ensure!(number.saturating_mul(item_size) / 8 <= self.bytes.len(), "a list is longer than the data");
        let raw = Raw::zeroed(number, item_size);
        // SAFETY: `at` is an empty buffer field, which now owns the new buffer.
        unsafe { at.cast::<Raw>().write(raw) };
        match item {
            Some(item) => self.items(item, raw.items(), number)?,
            None => self.scalars(raw.items(), 1, number)?,
        }
        if number > 0 {
            // SAFETY: the buffer is live; `drop` gives this reference up.
            unsafe { raw.retain() };
            self.buffers.push((raw, layout));
        }
        Ok(())
    }

    fn items(&mut self, item: &'a Layout, first: *mut u8, len: usize) -> Result {
        if is_number(item) {
            return self.scalars(first, item.size, len);
        }
        (0..len).try_for_each(|index| self.fill(item, first.wrapping_add(index * item.size)))
    }

    fn scalars(&mut self, first: *mut u8, size: usize, count: usize) -> Result {
        let bytes = self.take(size * count)?;
        // SAFETY: the callers pass that many zeroed scalars that nothing else uses.
        let target = unsafe { std::slice::from_raw_parts_mut(first, bytes.len()) };
        target.copy_from_slice(bytes);
        swap_if_big_endian(target, size);
        Ok(())
    }
}

impl Drop for Decoder<'_> {
    fn drop(&mut self) {
        for (raw, layout) in &self.buffers {
            // SAFETY: the decoder holds one reference to each of these buffers.
            unsafe { layout.release(std::ptr::from_ref(raw).cast()) };
        }
    }
}

fn is_number(layout: &Layout) -> bool {
    matches!(layout.kind, Kind::Unsigned | Kind::Signed | Kind::Float)
}

fn swap_if_big_endian(bytes: &mut [u8], size: usize) {
    if cfg!(target_endian = "big") {
        bytes.chunks_exact_mut(size).for_each(<[u8]>::reverse);
    }
}
