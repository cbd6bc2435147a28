use anyhow::Context;

use super::layout::{Kind, Layout};
use super::{ValueRef, View};
use crate::data::raw::Raw;
use crate::settings::suggest;
use crate::{Json, Result, Text, anyhow, bail, ensure};

/// A value of any type, borrowed for changing. Every change is checked against the type.
pub struct ValueMut<'a> {
    pub(super) layout: &'a Layout,
    pub(super) at: *mut u8,
}

impl<'a> ValueMut<'a> {
    /// # Safety
    /// `at` must point at a valid value of that layout, which nothing else uses for `'a`.
    pub unsafe fn new(layout: &'a Layout, at: *mut u8) -> Self {
        Self { layout, at }
    }

    /// The value, for reading.
    pub fn get(&self) -> ValueRef<'_> {
        ValueRef { layout: self.layout, at: self.at }
    }

    pub(crate) fn as_ptr(&self) -> *mut u8 {
        self.at
    }

    /// Borrows the value again, for a shorter time.
    pub fn reborrow(&mut self) -> ValueMut<'_> {
        ValueMut { layout: self.layout, at: self.at }
    }

    /// Sets a number, truth value, text or enum, or the length of a list.
    pub fn set(&mut self, value: View) -> Result {
        let layout = self.layout;
        match (&layout.kind, value) {
            (Kind::Bool, View::Bool(value)) => self.store(value),
            (Kind::Float, View::Float(value)) if layout.size == 4 => self.store(value as f32),
            (Kind::Float, View::Float(value)) => self.store(value),
            (Kind::Float, View::Integer(value)) => self.set(View::Float(value as f64))?,
            (Kind::Float, View::Text(text @ ("NaN" | "inf" | "-inf"))) => {
                self.set(View::Float(text.parse()?))?
            }
            (Kind::Signed | Kind::Unsigned, View::Integer(value)) => self.set_integer(value)?,
            (Kind::Signed | Kind::Unsigned, View::Float(value)) if value.fract() == 0.0 => {
                self.set_integer(value as i128)?;
            }
            (Kind::Text, View::Text(text)) => self.store(Text::from(text)),
            (Kind::Enum(names), View::Text(name)) => match layout.index_of(name) {
                Some(index) => self.store(index as u32),
                None => bail!("`{name}` is not one of {}", names.join(", ")),
            },
            (Kind::Array(_, len), View::List(given)) => {
                ensure!(*len == given, "expected {len} items, not {given}")
            }
            (Kind::Buffer(item), View::List(len)) => self.resize(item, len)?,
            (Kind::Struct(_), View::Struct) => {}
            (Kind::Struct(_), found) => bail!("expected a map of fields, not {}", describe(found)),
            (_, found) => bail!("expected {layout}, not {}", describe(found)),
        }
        Ok(())
    }

    /// Only for the `T` that the layout describes.
    fn store<T>(&mut self, value: T) {
        // SAFETY: the callers have matched `T` to the layout, and the old value is valid.
        unsafe { *self.at.cast::<T>() = value };
    }

    fn set_integer(&mut self, value: i128) -> Result {
        let span = 1i128 << (self.layout.size * 8);
        let lowest = if matches!(self.layout.kind, Kind::Signed) { -span / 2 } else { 0 };
        ensure!((lowest..lowest + span).contains(&value), "{value} does not fit in {}", self.layout);
        match self.layout.size {
            1 => self.store(value as u8),
            2 => self.store(value as u16),
            4 => self.store(value as u32),
            _ => self.store(value as u64),
        }
        Ok(())
    }

    /// Leaves a buffer unshared with `len` items: its old ones, then defaults.
    fn resize(&mut self, item: &Layout, len: usize) -> Result {
        let (_, old_items, old_len) = self.get().list();
        // SAFETY: the value is a live buffer.
        if old_len == len && !unsafe { (*self.at.cast::<Raw>()).is_shared() } {
            return Ok(());
        }
        let (new, kept) = (Raw::zeroed(len, item.size), old_len.min(len));
        // SAFETY: both buffers hold `kept` items; the copies are counted before the old one goes.
        unsafe {
            new.items().copy_from_nonoverlapping(old_items, kept * item.size);
            if item.counted {
                (0..kept).for_each(|index| item.retain(new.items().add(index * item.size)));
            }
            self.layout.release(self.at);
        }
        self.store(new);
        (kept..len).try_for_each(|index| {
            ValueMut { layout: item, at: new.items().wrapping_add(index * item.size) }.set_defaults()
        })
    }

    pub(super) fn set_defaults(&mut self) -> Result {
        let Kind::Struct(members) = &self.layout.kind else { return Ok(()) };
        members.iter().try_for_each(|member| {
            let mut field = ValueMut { layout: &member.layout, at: self.at.wrapping_add(member.offset) };
            if member.default.is_null() { field.set_defaults() } else { field.set_json(&member.default) }
        })
    }

    /// One item of a list. A shared buffer is copied first.
    pub fn item(mut self, index: usize) -> Result<Self> {
        let View::List(len) = self.get().view() else { bail!("{} is not a list", self.layout) };
        ensure!(index < len, "there is no item {index} in a list of {len}");
        self.set(View::List(len))?;
        let (layout, first, _) = ValueRef { layout: self.layout, at: self.at }.list();
        Ok(Self { layout, at: first.cast_mut().wrapping_add(index * layout.size) })
    }

    /// One field of a struct, by its name or an alias.
    pub fn field(self, name: &str) -> Result<Self> {
        let whole = ValueRef { layout: self.layout, at: self.at };
        let missing =
            || anyhow!("there is no field `{name}`{}", suggest(name, whole.fields().map(|(name, _)| name)));
        whole
            .field(name)
            .map(|field| Self { layout: field.layout, at: field.at.cast_mut() })
            .ok_or_else(missing)
    }

    /// Sets the value from JSON. Fields that the JSON leaves out stay as they are.
    pub fn set_json(&mut self, json: &Json) -> Result {
        match json {
            Json::Null => bail!("expected {}, not null", self.layout),
            Json::Bool(value) => self.set(View::Bool(*value)),
            Json::Number(number) => {
                let float = || View::Float(number.as_f64().unwrap_or(f64::NAN));
                self.set(number.as_i128().map_or_else(float, View::Integer))
            }
            Json::String(text) => self.set(View::Text(text)),
            Json::Array(items) => {
                self.set(View::List(items.len()))?;
                items.iter().enumerate().try_for_each(|(index, item)| {
                    self.reborrow().item(index)?.set_json(item).with_context(|| format!("item {index}"))
                })
            }
            Json::Object(fields) => {
                self.set(View::Struct)?;
                fields.iter().try_for_each(|(name, value)| {
                    self.reborrow().field(name)?.set_json(value).with_context(|| format!("`{name}`"))
                })
            }
        }
    }

    /// Copies a value whose type may differ: fields go by name or alias, new ones stay as they are,
    /// and unchanged buffers stay shared.
    pub fn set_from(&mut self, old: ValueRef) -> Result {
        if self.layout.accepts(old.layout) {
            // SAFETY: both have the same types in the same places, and `&mut self` rules out overlap.
            unsafe {
                old.layout.retain(old.at);
                self.layout.release(self.at);
                self.at.copy_from_nonoverlapping(old.at, self.layout.size);
            }
            return Ok(());
        }
        match old.view() {
            View::Text(name) => {
                self.set(View::Text(self.layout.successor(old.layout, name).unwrap_or(name)))?
            }
            view => self.set(view)?,
        }
        for (index, item) in old.items().enumerate() {
            self.reborrow().item(index)?.set_from(item)?;
        }
        for (name, value) in old.fields() {
            if let Some(successor) = self.layout.successor(old.layout, name) {
                self.reborrow().field(successor)?.set_from(value).with_context(|| format!("`{name}`"))?;
            }
        }
        Ok(())
    }
}

fn describe(view: View) -> String {
    match view {
        View::Bool(value) => value.to_string(),
        View::Integer(value) => value.to_string(),
        View::Float(value) => value.to_string(),
        View::Text(text) => format!("the text {text:?}"),
        View::List(_) => "a list".into(),
        View::Struct => "a map".into(),
    }
}
