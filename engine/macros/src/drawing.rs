use proc_macro2::TokenStream;
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::{Error, Lit, LitStr, Result};

use crate::words;

/// Turns the option `draw(…)` into an expression that makes its `Drawing`.
pub fn drawing(draw: &ParseNestedMeta) -> Result<TokenStream> {
    let module = quote!(::scanloom_sdk::drawing);
    let mut assignments = Vec::new();
    draw.parse_nested_meta(|option| {
        let value = match option.path.get_ident().map(words::plain).unwrap_or_default().as_str() {
            "shape" => {
                let variant = shape_variant(&option.value()?.parse()?)?;
                quote!(#module::Shape::#variant)
            }
            "radius" => {
                let radius = radius_variant(option.value()?.parse()?)?;
                quote!(::std::option::Option::Some(#module::Radius::#radius))
            }
            "at" | "vector" | "label" | "colour" | "layer" => {
                let text: LitStr = option.value()?.parse()?;
                quote!(#text.into())
            }
            "filled" => quote!(true),
            _ => {
                return Err(option.error(
                    "expected `shape`, `at`, `radius`, `vector`, `label`, `colour`, `filled` or `layer`",
                ));
            }
        };
        let field = &option.path;
        assignments.push(quote!(_drawing.#field = #value;));
        Ok(())
    })?;
    Ok(quote!({
        let mut _drawing = #module::Drawing::default();
        #(#assignments)*
        _drawing
    }))
}

fn shape_variant(text: &LitStr) -> Result<TokenStream> {
    match text.value().as_str() {
        "dots" => Ok(quote!(Dots)),
        "circles" => Ok(quote!(Circles)),
        "line" => Ok(quote!(Line)),
        "polygon" => Ok(quote!(Polygon)),
        "arrow" => Ok(quote!(Arrow)),
        "rectangle" => Ok(quote!(Rectangle)),
        "label" => Ok(quote!(Label)),
        _ => {
            Err(Error::new_spanned(text, "expected dots, circles, line, polygon, arrow, rectangle or label"))
        }
    }
}

fn radius_variant(literal: Lit) -> Result<TokenStream> {
    let metres: f64 = match literal {
        Lit::Str(path) => return Ok(quote!(Field(#path.into()))),
        Lit::Float(number) => number.base10_parse()?,
        Lit::Int(number) => number.base10_parse()?,
        other => return Err(Error::new_spanned(other, "expected metres, or the name of a field")),
    };
    Ok(quote!(Fixed(#metres)))
}
