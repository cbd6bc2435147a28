//! Values as compact bytes. `web/decode.js` reads them, and `docs/viewer.md` has the format.

use scanloom_sdk::manifest::{Field, Type};
use scanloom_sdk::reflect::{ValueRef, View};
use serde::Serialize;

use super::raster;
use crate::subject::Raster;

/// A longer array is stored like a list, so that it can be cut.
const MAX_ARRAY_LEN: usize = 16;
const TEXT_BYTES: usize = 400;

/// How a value of some type is stored.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Form {
    Bool,
    Integer,
    Float,
    Text,
    Enum { names: Vec<String> },
    Array { of: Box<Form>, len: usize },
    List { of: Box<Form> },
    Raster,
    Struct { fields: Vec<Member> },
}

#[derive(Serialize)]
pub struct Member {
    name: String,
    doc: String,
    form: Form,
    /// How many fields just before it are left out.
    #[serde(skip)]
    skipped: usize,
    #[serde(skip)]
    raster: Option<Raster>,
}

/// How much of a value to keep.
#[derive(Clone, Copy)]
pub struct Budget {
    /// The items of a list, which those of its nested lists count against.
    pub items: usize,
    /// Whether a list that is too long keeps items from all over, or its first.
    pub spread: bool,
    pub raster_bytes: usize,
}

impl Form {
    /// The form of a struct, without the fields whose names `omits` picks at any depth.
    pub fn of_struct(fields: &[Field], omits: &dyn Fn(&str) -> bool, raster: Option<Raster>) -> Self {
        let mut members = Vec::new();
        let mut skipped = 0;
        for field in fields {
            if omits(&field.name) {
                skipped += 1;
                continue;
            }
            let is_picture =
                matches!(&field.ty, Type::Buffer(item) if matches!(**item, Type::I8 | Type::F32));
            let raster = raster.filter(|raster| raster.field == field.name && is_picture);
            let form = if raster.is_some() { Self::Raster } else { Self::of(&field.ty, omits) };
            members.push(Member { name: field.name.clone(), doc: field.doc.clone(), form, skipped, raster });
            skipped = 0;
        }
        Self::Struct { fields: members }
    }

    fn of(ty: &Type, omits: &dyn Fn(&str) -> bool) -> Self {
        match ty {
            Type::Bool => Self::Bool,
            Type::U8 | Type::U16 | Type::U32 | Type::U64 => Self::Integer,
            Type::I8 | Type::I16 | Type::I32 | Type::I64 => Self::Integer,
            Type::F32 | Type::F64 => Self::Float,
            Type::Text => Self::Text,
            Type::Enum(names) => Self::Enum { names: names.clone() },
            Type::Array { of, len } if *len <= MAX_ARRAY_LEN => {
                Self::Array { of: Self::of(of, omits).into(), len: *len }
            }
            Type::Array { of, .. } | Type::Buffer(of) => Self::List { of: Self::of(of, omits).into() },
            Type::Struct(fields) => Self::of_struct(fields, omits, None),
        }
    }

    /// Adds a value of the type that this form was made from.
    #[inline(always)]
    pub fn write(&self, value: ValueRef, budget: &Budget, out: &mut Vec<u8>) {
        match self {
            Self::Struct { fields } => write_fields(fields, value, budget, out),
            Self::Array { of, .. } => of.write_array(value, budget, out),
            Self::List { of } => of.write_list(value, budget, out),
            _ => match value.view() {
                View::Float(number) => float(number, out),
                View::Integer(number) => signed(number, out),
                View::Bool(truth) => out.push(truth.into()),
                View::Text(text) => self.write_text(text, out),
                View::List(_) | View::Struct => unreachable!("a form is made from its value's type"),
            },
        }
    }

    fn write_text(&self, text: &str, out: &mut Vec<u8>) {
        if let Self::Enum { names } = self {
            return count(names.iter().position(|name| name == text).unwrap_or(names.len()), out);
        }
        let kept = &text[..text.floor_char_boundary(TEXT_BYTES)];
        let ellipsis = if kept.len() < text.len() { "…" } else { "" };
        count(kept.len() + ellipsis.len(), out);
        out.extend(kept.bytes().chain(ellipsis.bytes()));
    }

    fn write_array(&self, array: ValueRef, budget: &Budget, out: &mut Vec<u8>) {
        array.items().for_each(|item| self.write(item, budget, out));
    }

    fn write_list(&self, list: ValueRef, budget: &Budget, out: &mut Vec<u8>) {
        let len = list.items().len();
        let step = if budget.spread { len.div_ceil(budget.items.max(1)).max(1) } else { 1 };
        let kept = len.div_ceil(step).min(budget.items);
        count(len * 2 + usize::from(kept < len), out);
        if kept < len {
            count(kept, out);
            count(step, out);
        }
        let inner = Budget { items: budget.items / kept.max(1), ..*budget };
        (0..kept).filter_map(|index| list.item(index * step)).for_each(|item| self.write(item, &inner, out));
    }
}

fn write_fields(members: &[Member], value: ValueRef, budget: &Budget, out: &mut Vec<u8>) {
    let mut fields = value.fields();
    for member in members {
        let Some((_, field)) = fields.nth(member.skipped) else { return };
        match member.raster {
            Some(raster) => raster::write(field, raster.width(value), budget.raster_bytes, out),
            None => member.form.write(field, budget, out),
        }
    }
}

/// LEB128: seven bits to a byte, the lowest first.
pub fn count(number: usize, out: &mut Vec<u8>) {
    varint(number as u128, out);
}

/// LEB128, with the sign in the lowest bit.
pub fn signed(number: i128, out: &mut Vec<u8>) {
    varint(number.unsigned_abs() << 1 | u128::from(number < 0), out);
}

fn varint(mut number: u128, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// The top three bytes of an `f32`, which are good to 2 mm below 256 m. First bytes that such a
/// number never has stand for the rest.
#[inline]
fn float(number: f64, out: &mut Vec<u8>) {
    const ZERO: u8 = 0x00;
    const FULL_PRECISION: u8 = 0x7f;
    const NOT_A_NUMBER: u8 = 0x80;
    const INFINITE: u8 = 0xff;
    if (1e-30..256.0).contains(&number.abs()) {
        // Adding half of the dropped byte's range rounds to the nearest.
        let [high, middle, low, _] = ((number as f32).to_bits() + 0x80).to_be_bytes();
        out.extend_from_slice(&[high, middle, low]);
    } else if number == 0.0 {
        out.push(ZERO);
    } else if number.is_nan() {
        out.push(NOT_A_NUMBER);
    } else if number == f64::INFINITY {
        out.push(INFINITE);
    } else {
        out.push(FULL_PRECISION);
        out.extend_from_slice(&number.to_le_bytes());
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use scanloom_sdk::json;
    use scanloom_sdk::reflect::{Layout, Value};

    use super::*;

    fn stored(ty: Type, content: scanloom_sdk::Json, items: usize, spread: bool) -> Vec<u8> {
        let fields = vec![Field { name: "it".into(), ty, doc: String::new(), default: content }];
        let value = Value::new(&Arc::new(Layout::new(&Type::Struct(fields.clone())).unwrap())).unwrap();
        let (budget, mut out) = (Budget { items, spread, raster_bytes: 0 }, Vec::new());
        Form::of_struct(&fields, &|_| false, None).write(value.get(), &budget, &mut out);
        out
    }

    #[test]
    fn long_lists_keep_their_length_and_some_items() {
        let list =
            |items, spread| stored(Type::Buffer(Type::U8.into()), json!([1, 2, 3, 4, 5]), items, spread);
        assert_eq!(list(5, false), [10, 2, 4, 6, 8, 10]);
        assert_eq!(list(2, false), [11, 2, 1, 2, 4]);
        assert_eq!(list(3, true), [11, 3, 2, 2, 6, 10]);
        assert_eq!(list(0, true), [11, 0, 5]);
    }

    #[test]
    fn small_numbers_are_short_and_stamps_stay_whole() {
        let number = |value: f64| stored(Type::F64, json!(value), 0, false);
        assert_eq!((number(0.0), number(-1.5)), (vec![0], vec![0xbf, 0xc0, 0]));
        assert_eq!(number(1.7e9 + 0.001)[1..], (1.7e9_f64 + 0.001).to_le_bytes());
    }
}
