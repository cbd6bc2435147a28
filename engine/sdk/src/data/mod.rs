//! The types that may live in the world.

mod buf;
pub(crate) mod raw;
mod text;

pub use buf::Buf;
pub use text::Text;

use crate::annotations::{ComponentAnnotations, FieldAliases};
use crate::manifest::{Field, Schema, Type};
use crate::reflect::{Layout, ValueRef};

/// A type that may be a field of a component: numbers, `bool`, arrays, [`Buf`], [`Text`], [`Id`],
/// and whatever has the `#[data]` or `#[component]` attribute.
///
/// # Safety
/// The type must be laid out exactly as `ty` says.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be part of a component",
    note = "use `Buf<T>` for `Vec<T>`, `Text` for `String`, a sized integer for `usize`, and `#[data]` on your own types"
)]
pub unsafe trait Data: Clone + Send + Sync + 'static {
    /// Describes the type to the host.
    fn ty() -> Type;

    /// The old names of the fields and enum values within the type, from `#[alias("…")]`.
    fn field_aliases() -> FieldAliases {
        FieldAliases::new()
    }
}

/// A struct that entities can carry. The `#[component]` attribute implements this.
///
/// # Safety
/// `schema` must be left as it is: the host trusts it.
pub unsafe trait Component: Data + Default {
    /// The name that pipelines and scripts use.
    const NAME: &'static str;
    /// Raise it when fields change. Older values migrate by field name; newer ones are refused.
    const VERSION: u32;
    /// What it is.
    const DOC: &'static str;

    /// Describes the component to the host.
    fn schema() -> Schema {
        let fields = if let Type::Struct(fields) = Self::ty() { fields } else { Vec::new() };
        let (name, doc) = (Self::NAME.into(), Self::DOC.into());
        Schema { name, version: Self::VERSION, doc, size: size_of::<Self>(), fields }
    }

    /// What the host should know of the component beyond its schema.
    fn annotations() -> ComponentAnnotations {
        ComponentAnnotations::default()
    }
}

/// Names an entity for the whole of a run, across snapshots too. The default names none.
///
/// Ids depend on which other stages a pipeline has, so keep them out of results.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub u64);

macro_rules! primitives {
    ($($rust:ty => $ty:ident),*) => {$(
        // SAFETY: the schema's primitives are defined as these Rust types.
        unsafe impl Data for $rust {
            fn ty() -> Type {
                Type::$ty
            }
        }
    )*};
}
primitives!(bool => Bool, u8 => U8, i8 => I8, u16 => U16, i16 => I16, u32 => U32, i32 => I32);
primitives!(u64 => U64, i64 => I64, f32 => F32, f64 => F64, Id => U64);

// SAFETY: Rust and C lay arrays out alike.
unsafe impl<T: Data, const N: usize> Data for [T; N] {
    fn ty() -> Type {
        Type::Array { of: Box::new(T::ty()), len: N }
    }

    fn field_aliases() -> FieldAliases {
        T::field_aliases()
    }
}

/// Describes one field of a `#[data]` struct.
pub fn record<T: Data>(name: &str, doc: &str, default: &T) -> Field {
    let ty = T::ty();
    let default = Layout::new(&ty).map(|layout| {
        // SAFETY: `Data` promises that `T` is laid out as its type says.
        unsafe { ValueRef::new(&layout, std::ptr::from_ref(default).cast()) }.to_json()
    });
    // A type past the limits is reported by the host when it loads the manifest.
    Field { name: name.into(), ty, doc: doc.into(), default: default.unwrap_or_default() }
}

/// Adds the old names of one field or enum value, and those `within` its type.
pub fn add_aliases(all: &mut FieldAliases, name: &str, own: &[&str], within: FieldAliases) {
    if !own.is_empty() {
        all.insert(name.into(), own.iter().map(|alias| (*alias).into()).collect());
    }
    all.extend(within.into_iter().map(|(path, aliases)| (format!("{name}.{path}"), aliases)));
}
