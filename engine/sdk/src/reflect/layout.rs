use std::fmt;

use crate::data::raw::Raw;
use crate::manifest::{Schema, Type};
use crate::{Json, Result, ensure};

const MAX_DEPTH: usize = 16;
const MAX_SIZE: usize = 1 << 20;
/// Of numbers of 8 bytes: 8 on most systems, but 4 on 32-bit x86.
const WIDE_ALIGN: usize = align_of::<f64>();

const _: () = assert!(
    align_of::<u64>() == WIDE_ALIGN
        && align_of::<u32>() == 4
        && align_of::<f32>() == 4
        && align_of::<u16>() == 2,
    "this system aligns numbers in a way that `Layout` does not know"
);

/// Where everything lies in a value of some [`Type`]. It displays as the type's full signature.
#[derive(Debug)]
pub struct Layout {
    pub(super) kind: Kind,
    pub(super) size: usize,
    align: usize,
    /// Whether it holds buffers, so that copying and dropping must count references.
    pub(super) counted: bool,
    /// Of a struct's own fields or an enum's values.
    pub(super) aliases: Vec<Alias>,
}

/// An old name of the field or enum value at `index`.
#[derive(Debug)]
pub(super) struct Alias {
    pub name: String,
    pub index: usize,
}

#[derive(Debug)]
pub(super) enum Kind {
    Bool,
    Unsigned,
    Signed,
    Float,
    Text,
    Enum(Vec<String>),
    Array(Box<Layout>, usize),
    Buffer(Box<Layout>),
    Struct(Vec<Member>),
}

#[derive(Debug)]
pub(super) struct Member {
    pub name: String,
    pub offset: usize,
    pub layout: Layout,
    pub default: Json,
}

impl Layout {
    /// Lays a type out as C would. It may be 16 levels deep and 1 MiB large, not counting buffers.
    pub fn new(ty: &Type) -> Result<Self> {
        Self::nested(ty, 0, WIDE_ALIGN)
    }

    /// Lays a component out, and checks that the plugin's compiler agreed.
    pub fn of(schema: &Schema) -> Result<Self> {
        let layout = Self::new(&Type::Struct(schema.fields.clone()))?;
        let (stated, found) = (schema.size, layout.size);
        ensure!(stated == found, "its size is given as {stated} bytes, but its fields take {found}");
        Ok(layout)
    }

    pub(super) fn nested(ty: &Type, depth: usize, wide_align: usize) -> Result<Self> {
        ensure!(depth <= MAX_DEPTH, "its type is nested more than {MAX_DEPTH} levels deep");
        let scalar = |kind, size: usize| Self {
            kind,
            size,
            align: size.min(wide_align),
            counted: false,
            aliases: Vec::new(),
        };
        let pointer =
            |kind| Self { align: align_of::<Raw>(), counted: true, ..scalar(kind, size_of::<Raw>()) };
        let item = |ty| -> Result<Box<Self>> {
            let item = Self::nested(ty, depth + 1, wide_align)?;
            ensure!(item.size > 0, "it has a list of items without size");
            Ok(Box::new(item))
        };
        let layout = match ty {
            Type::Bool => scalar(Kind::Bool, 1),
            Type::U8 => scalar(Kind::Unsigned, 1),
            Type::U16 => scalar(Kind::Unsigned, 2),
            Type::U32 => scalar(Kind::Unsigned, 4),
            Type::U64 => scalar(Kind::Unsigned, 8),
            Type::I8 => scalar(Kind::Signed, 1),
            Type::I16 => scalar(Kind::Signed, 2),
            Type::I32 => scalar(Kind::Signed, 4),
            Type::I64 => scalar(Kind::Signed, 8),
            Type::F32 => scalar(Kind::Float, 4),
            Type::F64 => scalar(Kind::Float, 8),
            Type::Text => pointer(Kind::Text),
            Type::Buffer(of) => pointer(Kind::Buffer(item(of)?)),
            Type::Enum(names) => {
                ensure!(!names.is_empty(), "it has an enum without values");
                scalar(Kind::Enum(names.clone()), 4)
            }
            Type::Array { of, len } => {
                let of = item(of)?;
                let (size, align, counted) = (of.size.saturating_mul(*len), of.align, of.counted);
                Self { kind: Kind::Array(of, *len), size, align, counted, aliases: Vec::new() }
            }
            Type::Struct(fields) => {
                let (mut members, mut size, mut align) = (Vec::<Member>::new(), 0usize, 1);
                for field in fields {
                    let name = field.name.clone();
                    ensure!(members.iter().all(|member| member.name != name), "it has two fields `{name}`");
                    let layout = Self::nested(&field.ty, depth + 1, wide_align)?;
                    let offset = size.next_multiple_of(layout.align);
                    (size, align) = (offset + layout.size, align.max(layout.align));
                    members.push(Member { name, offset, layout, default: field.default.clone() });
                }
                let counted = members.iter().any(|member| member.layout.counted);
                let size = size.next_multiple_of(align);
                Self { kind: Kind::Struct(members), size, align, counted, aliases: Vec::new() }
            }
        };
        ensure!(layout.size <= MAX_SIZE, "it is larger than 1 MiB; put long lists in a buffer");
        Ok(layout)
    }

    /// The size of a value in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The alignment of a value in bytes, at most 8.
    pub fn align(&self) -> usize {
        self.align
    }

    /// A struct's fields; none for anything else.
    pub(super) fn members(&self) -> &[Member] {
        if let Kind::Struct(members) = &self.kind { members } else { &[] }
    }

    /// The current names of a struct's fields or an enum's values.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let values = if let Kind::Enum(names) = &self.kind { &names[..] } else { &[] };
        self.members().iter().map(|member| &*member.name).chain(values.iter().map(String::as_str))
    }

    /// Whether both have the same types in the same places, and `same_names` holds for each pair
    /// of structs or enums within them.
    pub(super) fn matches(&self, other: &Self, same_names: fn(&Self, &Self) -> bool) -> bool {
        if std::ptr::eq(self, other) {
            return true;
        }
        self.size == other.size
            && match (&self.kind, &other.kind) {
                (Kind::Enum(ours), Kind::Enum(theirs)) => {
                    ours.len() == theirs.len() && same_names(self, other)
                }
                (Kind::Array(ours, _), Kind::Array(theirs, _))
                | (Kind::Buffer(ours), Kind::Buffer(theirs)) => ours.matches(theirs, same_names),
                (Kind::Struct(ours), Kind::Struct(theirs)) => {
                    let same_type = |(a, b): (&Member, &Member)| a.layout.matches(&b.layout, same_names);
                    ours.len() == theirs.len()
                        && same_names(self, other)
                        && ours.iter().zip(theirs).all(same_type)
                }
                (ours, theirs) => std::mem::discriminant(ours) == std::mem::discriminant(theirs),
            }
    }

    /// Counts a bitwise copy of the value at `value` as a holder of its buffers.
    ///
    /// # Safety
    /// `value` must point at a valid value of this layout.
    pub(super) unsafe fn retain(&self, value: *const u8) {
        // SAFETY: the walk stays within the value, and its buffers are live.
        unsafe { self.for_each_buffer(value, &mut |raw, _| raw.retain()) }
    }

    /// Drops the value at `value`, which must not be used again.
    ///
    /// # Safety
    /// `value` must point at a valid value of this layout, which the caller owns.
    pub unsafe fn release(&self, value: *const u8) {
        // SAFETY: the value holds one reference to each of its buffers, and the last holder of a
        // buffer owns its items.
        unsafe {
            self.for_each_buffer(value, &mut |raw, item| {
                raw.release(item.map_or(1, Self::size), |items, len| {
                    if let Some(item) = item.filter(|item| item.counted) {
                        (0..len).for_each(|index| item.release(items.add(index * item.size)));
                    }
                });
            });
        }
    }

    /// Visits the buffers that the value holds directly, with their item layout unless they are text.
    unsafe fn for_each_buffer(&self, value: *const u8, visit: &mut dyn FnMut(Raw, Option<&Self>)) {
        if !self.counted {
            return;
        }
        // SAFETY: the offsets are those of a valid value of this layout.
        unsafe {
            match &self.kind {
                Kind::Text => visit(*value.cast(), None),
                Kind::Buffer(item) => visit(*value.cast(), Some(item)),
                Kind::Array(item, len) => {
                    (0..*len).for_each(|index| item.for_each_buffer(value.add(index * item.size), visit));
                }
                Kind::Struct(members) => {
                    members.iter().for_each(|at| at.layout.for_each_buffer(value.add(at.offset), visit));
                }
                _ => {}
            }
        }
    }
}

/// Two layouts are equal if values of one are values of the other; defaults and aliases do not count.
impl PartialEq for Layout {
    fn eq(&self, other: &Self) -> bool {
        self.matches(other, |ours, theirs| ours.names().eq(theirs.names()))
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let bits = self.size * 8;
        match &self.kind {
            Kind::Bool => write!(formatter, "bool"),
            Kind::Unsigned => write!(formatter, "u{bits}"),
            Kind::Signed => write!(formatter, "i{bits}"),
            Kind::Float => write!(formatter, "f{bits}"),
            Kind::Text => write!(formatter, "text"),
            Kind::Enum(names) => write!(formatter, "({})", names.join(" | ")),
            Kind::Array(item, len) => write!(formatter, "[{item}; {len}]"),
            Kind::Buffer(item) => write!(formatter, "[{item}]"),
            Kind::Struct(members) => {
                let members: Vec<_> =
                    members.iter().map(|at| format!("{}: {}", at.name, at.layout)).collect();
                write!(formatter, "{{{}}}", members.join(", "))
            }
        }
    }
}
