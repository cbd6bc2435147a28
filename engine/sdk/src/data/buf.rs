use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr;

use super::Data;
use super::raw::Raw;
use crate::annotations::FieldAliases;
use crate::manifest::Type;

/// The `Vec` of components: cloning it shares the items, and the first change copies them.
///
/// Nest buffers to share most of a large structure, as particles do with their maps.
///
/// ```
/// # use scanloom_sdk::Buf;
/// let first: Buf<u32> = (1..=3).collect();
/// let mut second = first.clone();
/// assert!(second.shares_with(&first));
/// second.make_mut()[0] = 9;
/// assert_eq!((&first[..], &second[..]), (&[1, 2, 3][..], &[9, 2, 3][..]));
/// ```
#[repr(transparent)]
pub struct Buf<T: Data> {
    raw: Raw,
    items: PhantomData<T>,
}

// SAFETY: the count is atomic, shared items are never changed, and `T` is `Send + Sync`.
unsafe impl<T: Data> Send for Buf<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Data> Sync for Buf<T> {}

// SAFETY: one pointer to a header that is followed by the items.
unsafe impl<T: Data> Data for Buf<T> {
    fn ty() -> Type {
        Type::Buffer(Box::new(T::ty()))
    }

    fn field_aliases() -> FieldAliases {
        T::field_aliases()
    }
}

impl<T: Data> Buf<T> {
    /// An empty buffer, which takes no memory.
    pub const fn new() -> Self {
        Self { raw: Raw::EMPTY, items: PhantomData }
    }

    /// An empty buffer with room for `capacity` items.
    pub fn with_capacity(capacity: usize) -> Self {
        Self { raw: Raw::with_capacity(capacity, size_of::<T>()), items: PhantomData }
    }

    /// `len` copies of `value`.
    pub fn filled(len: usize, value: T) -> Self {
        Self::from_exact(len, len, std::iter::repeat(value))
    }

    fn from_exact(len: usize, capacity: usize, items: impl Iterator<Item = T>) -> Self {
        let buffer = Self::with_capacity(capacity.max(len));
        let mut written = 0;
        for item in items.take(len) {
            // SAFETY: the buffer is fresh, with room for `len` items.
            unsafe { buffer.start().add(written).write(item) };
            written += 1;
        }
        // SAFETY: that many items were just written.
        unsafe { buffer.raw.set_len(written) };
        buffer
    }

    #[inline]
    fn start(&self) -> *mut T {
        self.raw.items().cast()
    }

    /// Whether both are the same memory, so that neither has changed since one was cloned.
    pub fn shares_with(&self, other: &Self) -> bool {
        self.raw.0 == other.raw.0
    }

    /// Leaves the buffer unshared, with room for `extra` more items.
    #[inline]
    fn own(&mut self, extra: usize) {
        let needed = self.len() + extra;
        // SAFETY: this buffer holds a reference.
        if unsafe { self.raw.is_shared() || self.raw.capacity() < needed } {
            self.reallocate(if extra == 0 { needed } else { needed.max(4).max(self.len() * 2) });
        }
    }

    #[cold]
    fn reallocate(&mut self, capacity: usize) {
        *self = Self::from_exact(self.len(), capacity, self.iter().cloned());
    }

    /// The items, for changing. They are copied first if they are shared.
    #[inline]
    pub fn make_mut(&mut self) -> &mut [T] {
        self.own(0);
        // SAFETY: the buffer is unshared and borrowed mutably.
        unsafe { std::slice::from_raw_parts_mut(self.start(), self.len()) }
    }

    /// Adds an item at the end.
    #[inline]
    pub fn push(&mut self, item: T) {
        self.own(1);
        let len = self.len();
        // SAFETY: the buffer is unshared, with room for one more.
        unsafe {
            self.start().add(len).write(item);
            self.raw.set_len(len + 1);
        }
    }

    /// Keeps the first `len` items.
    pub fn truncate(&mut self, len: usize) {
        if len < self.len() {
            let tail = ptr::from_mut(&mut self.make_mut()[len..]);
            // SAFETY: the buffer is unshared, and the tail is out of reach before it is dropped.
            unsafe {
                self.raw.set_len(len);
                tail.drop_in_place();
            }
        }
    }

    /// Keeps the items that `keep` accepts, in order. Nothing is copied if it accepts all.
    pub fn retain(&mut self, mut keep: impl FnMut(&T) -> bool) {
        let Some(mut kept) = self.iter().position(|item| !keep(item)) else { return };
        let items = self.make_mut();
        for index in kept + 1..items.len() {
            if keep(&items[index]) {
                items.swap(kept, index);
                kept += 1;
            }
        }
        self.truncate(kept);
    }
}

impl<T: Data> Deref for Buf<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: this buffer holds a reference, and shared items never change.
        unsafe { std::slice::from_raw_parts(self.start(), self.raw.len()) }
    }
}

impl<T: Data> Clone for Buf<T> {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: this buffer holds a reference.
        unsafe { self.raw.retain() };
        Self { raw: self.raw, items: PhantomData }
    }
}

impl<T: Data> Drop for Buf<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this buffer holds a reference, and its items are `T`s.
        unsafe {
            self.raw.release(size_of::<T>(), |items, len| {
                ptr::slice_from_raw_parts_mut(items.cast::<T>(), len).drop_in_place();
            });
        }
    }
}

impl<T: Data> Default for Buf<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Data> Extend<T> for Buf<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        items.into_iter().for_each(|item| self.push(item));
    }
}

impl<T: Data> FromIterator<T> for Buf<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut items = items.into_iter();
        let known = items.size_hint().0;
        let mut buffer = Self::from_exact(known, known, items.by_ref());
        buffer.extend(items);
        buffer
    }
}

impl<T: Data> From<Vec<T>> for Buf<T> {
    fn from(items: Vec<T>) -> Self {
        Self::from_exact(items.len(), 0, items.into_iter())
    }
}

impl<T: Data> From<&[T]> for Buf<T> {
    fn from(items: &[T]) -> Self {
        Self::from_exact(items.len(), 0, items.iter().cloned())
    }
}

impl<'a, T: Data> IntoIterator for &'a Buf<T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<T: Data + PartialEq> PartialEq for Buf<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Data + fmt::Debug> fmt::Debug for Buf<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        (**self).fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changing_a_nested_buffer_copies_only_the_path_to_it() {
        let tiles: Buf<Buf<u8>> = (0..3).map(|value| Buf::filled(4, value)).collect();
        let mut changed = tiles.clone();
        changed.make_mut()[1].push(7);
        assert_eq!(*tiles[1], [1; 4]);
        assert_eq!(*changed[1], [1, 1, 1, 1, 7]);
        assert!(changed[0].shares_with(&tiles[0]) && changed[2].shares_with(&tiles[2]));
    }

    #[test]
    fn retain_keeps_order_and_spares_other_holders() {
        let all: Buf<u32> = (0..100).filter(|_| true).collect();
        let mut some = all.clone();
        some.retain(|_| true);
        assert!(some.shares_with(&all));
        some.retain(|value| value % 40 == 1);
        assert_eq!((&some[..], all.len()), (&[1, 41, 81][..], 100));
    }
}
