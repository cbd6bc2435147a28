use super::layout::{Kind, Layout};
use crate::data::raw::Raw;
use crate::{Component, Json, Result, Text, ensure};

/// A borrowed value of any type.
#[derive(Clone, Copy)]
pub struct ValueRef<'a> {
    pub(super) layout: &'a Layout,
    pub(super) at: *const u8,
}

/// What a value is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum View<'a> {
    /// A truth value.
    Bool(bool),
    /// Any whole number.
    Integer(i128),
    /// Any floating-point number.
    Float(f64),
    /// Text, or the name of an enum's value.
    Text(&'a str),
    /// An array or buffer of this length; see [`ValueRef::items`].
    List(usize),
    /// A struct; see [`ValueRef::fields`].
    Struct,
}

impl<'a> ValueRef<'a> {
    /// # Safety
    /// `at` must point at a valid value of that layout, which stays unchanged for `'a`.
    pub unsafe fn new(layout: &'a Layout, at: *const u8) -> Self {
        Self { layout, at }
    }

    /// The value's layout.
    pub fn layout(self) -> &'a Layout {
        self.layout
    }

    /// What the value is.
    pub fn view(self) -> View<'a> {
        // SAFETY: the value is valid, and each arm reads the type that the layout names.
        unsafe {
            match (&self.layout.kind, self.layout.size) {
                (Kind::Bool, _) => View::Bool(*self.at != 0),
                (Kind::Unsigned, 1) => View::Integer((*self.at).into()),
                (Kind::Unsigned, 2) => View::Integer((*self.at.cast::<u16>()).into()),
                (Kind::Unsigned, 4) => View::Integer((*self.at.cast::<u32>()).into()),
                (Kind::Unsigned, _) => View::Integer((*self.at.cast::<u64>()).into()),
                (Kind::Signed, 1) => View::Integer((*self.at.cast::<i8>()).into()),
                (Kind::Signed, 2) => View::Integer((*self.at.cast::<i16>()).into()),
                (Kind::Signed, 4) => View::Integer((*self.at.cast::<i32>()).into()),
                (Kind::Signed, _) => View::Integer((*self.at.cast::<i64>()).into()),
                (Kind::Float, 4) => View::Float((*self.at.cast::<f32>()).into()),
                (Kind::Float, _) => View::Float(*self.at.cast()),
                (Kind::Text, _) => {
                    let raw = *self.at.cast::<Raw>();
                    View::Text(Text::decode(std::slice::from_raw_parts(raw.items(), raw.len())))
                }
                (Kind::Enum(names), _) => {
                    View::Text(names.get(*self.at.cast::<u32>() as usize).map_or("?", |n| n))
                }
                (Kind::Array(..) | Kind::Buffer(_), _) => View::List(self.list().2),
                (Kind::Struct(_), _) => View::Struct,
            }
        }
    }

    /// The item layout, first item and length; a length of 0 if this is no list.
    pub(super) fn list(self) -> (&'a Layout, *const u8, usize) {
        match &self.layout.kind {
            Kind::Array(item, len) => (item, self.at, *len),
            // SAFETY: the value is a live buffer.
            Kind::Buffer(item) => unsafe {
                let raw = *self.at.cast::<Raw>();
                (item, raw.items(), raw.len())
            },
            _ => (self.layout, self.at, 0),
        }
    }

    /// The items of a list; none for anything else.
    pub fn items(self) -> impl ExactSizeIterator<Item = ValueRef<'a>> {
        let (layout, first, len) = self.list();
        (0..len).map(move |index| Self { layout, at: first.wrapping_add(index * layout.size) })
    }

    /// One item of a list.
    pub fn item(self, index: usize) -> Option<Self> {
        let (layout, first, len) = self.list();
        (index < len).then(|| Self { layout, at: first.wrapping_add(index * layout.size) })
    }

    /// The names and values of a struct's fields; none for anything else.
    pub fn fields(self) -> impl Iterator<Item = (&'a str, ValueRef<'a>)> {
        self.layout
            .members()
            .iter()
            .map(move |at| (&*at.name, Self { layout: &at.layout, at: self.at.wrapping_add(at.offset) }))
    }

    /// One field of a struct, by its name or an alias.
    pub fn field(self, name: &str) -> Option<Self> {
        let member = self.layout.members().get(self.layout.index_of(name)?)?;
        Some(Self { layout: &member.layout, at: self.at.wrapping_add(member.offset) })
    }

    /// A copy of the value as a component, if it has exactly that component's type.
    pub fn to_component<T: Component>(self) -> Result<T> {
        ensure!(*self.layout == Layout::of(&T::schema())?, "this value is no `{}`", T::NAME);
        // SAFETY: `at` points at a valid value of the layout, which is that of `T`.
        Ok(unsafe { &*self.at.cast::<T>() }.clone())
    }

    /// The value as JSON, with `"NaN"`, `"inf"` and `"-inf"` for the numbers that JSON lacks.
    pub fn to_json(self) -> Json {
        match self.view() {
            View::Bool(value) => value.into(),
            View::Integer(value) => i64::try_from(value).map_or((value as u64).into(), Json::from),
            View::Float(value) if value.is_finite() => value.into(),
            View::Float(value) => value.to_string().into(),
            View::Text(text) => text.into(),
            View::List(_) => self.items().map(Self::to_json).collect(),
            View::Struct => {
                Json::Object(self.fields().map(|(name, at)| (name.into(), at.to_json())).collect())
            }
        }
    }
}
