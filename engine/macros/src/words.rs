//! Names and doc comments as users see them.

use syn::ext::IdentExt;
use syn::{Attribute, Data, DeriveInput, Error, Expr, ExprLit, Fields, Ident, Lit, Meta, Result};

pub fn doc(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
            _ => None,
        },
        _ => None,
    });
    let lines: Vec<_> = lines.map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned()).collect();
    lines.join("\n")
}

pub fn plain(name: &Ident) -> String {
    name.unraw().to_string()
}

pub fn kebab(name: &Ident) -> String {
    kebab_of(&plain(name))
}

pub fn kebab_of(name: &str) -> String {
    let mut words = String::new();
    for letter in name.replace('_', "-").chars() {
        if letter.is_uppercase() && !words.is_empty() {
            words.push('-');
        }
        words.extend(letter.to_lowercase());
    }
    words
}

/// Refuses the shapes that have no schema.
pub fn check_shape(item: &DeriveInput) -> Result<()> {
    let fits = item.generics.params.is_empty()
        && match &item.data {
            Data::Struct(data) => !matches!(data.fields, Fields::Unnamed(_)),
            Data::Enum(data) => {
                // A variant that `cfg` removes would stay in the schema.
                let bare = |variant: &syn::Variant| {
                    let is_conditional =
                        variant.attrs.iter().any(|attribute| attribute.path().is_ident("cfg"));
                    variant.fields.is_empty() && variant.discriminant.is_none() && !is_conditional
                };
                !data.variants.is_empty() && data.variants.iter().all(bare)
            }
            Data::Union(_) => false,
        };
    let message = "expected a struct with named fields or an enum of bare names, without generics";
    if fits { Ok(()) } else { Err(Error::new_spanned(&item.ident, message)) }
}
