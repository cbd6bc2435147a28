use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::Parser;
use syn::{Attribute, Data, DeriveInput, Error, LitInt, LitStr, Result};

use crate::drawing::drawing;
use crate::words;

pub fn component(options: TokenStream, item: DeriveInput) -> Result<TokenStream> {
    if !matches!(item.data, Data::Struct(_)) {
        return Err(Error::new_spanned(&item.ident, "a component is a struct"));
    }
    let (ident, doc) = (item.ident.clone(), words::doc(&item.attrs));
    let (mut name, mut version) = (words::plain(&ident), 1u32);
    let mut flags = Vec::new();
    let mut aliases = Vec::<LitStr>::new();
    let mut drawings = Vec::new();
    syn::meta::parser(|option| {
        if option.path.is_ident("name") {
            name = option.value()?.parse::<LitStr>()?.value();
        } else if option.path.is_ident("version") {
            version = option.value()?.parse::<LitInt>()?.base10_parse()?;
        } else if option.path.is_ident("alias") {
            aliases.push(option.value()?.parse()?);
        } else if option.path.is_ident("draw") {
            drawings.push(drawing(&option)?);
        } else if ["private", "framed", "relative", "pooled"].iter().any(|flag| option.path.is_ident(flag)) {
            flags.push(option.path);
        } else {
            return Err(option.error(
                "expected `name`, `alias`, `version`, `draw`, `private`, `framed`, `relative` or `pooled`",
            ));
        }
        Ok(())
    })
    .parse2(options)?;
    let data = data(item)?;
    Ok(quote! {
        #data
        #[automatically_derived]
        unsafe impl ::scanloom_sdk::Component for #ident {
            const NAME: &'static str = #name;
            const VERSION: u32 = #version;
            const DOC: &'static str = #doc;
            fn annotations() -> ::scanloom_sdk::annotations::ComponentAnnotations {
                let mut _annotations = ::scanloom_sdk::annotations::ComponentAnnotations::default();
                #(_annotations.#flags = true;)*
                _annotations.aliases = ::std::vec![#(#aliases.into()),*];
                _annotations.draw = ::std::vec![#(#drawings),*];
                _annotations.field_aliases = <Self as ::scanloom_sdk::Data>::field_aliases();
                _annotations
            }
        }
    })
}

pub fn data(mut item: DeriveInput) -> Result<TokenStream> {
    words::check_shape(&item)?;
    if let Some(repr) = item.attrs.iter().find(|attribute| attribute.path().is_ident("repr")) {
        return Err(Error::new_spanned(repr, "the layout is fixed by the plugin ABI"));
    }
    let add_aliases = take_aliases(&mut item)?;
    let ident = &item.ident;
    let (definition, ty) = match &item.data {
        Data::Enum(data) => {
            let names = data.variants.iter().map(|variant| words::kebab(&variant.ident));
            let first = &data.variants[0].ident;
            let definition = quote! {
                #[repr(u32)]
                #[derive(Clone, Copy, Debug, PartialEq, Eq)]
                #item
                #[automatically_derived]
                impl ::std::default::Default for #ident {
                    fn default() -> Self { Self::#first }
                }
            };
            (definition, quote!(::scanloom_sdk::manifest::Type::Enum(::std::vec![#(#names.into()),*])))
        }
        Data::Struct(data) => {
            let fields = data.fields.iter().filter_map(|field| {
                let (ident, doc) = (field.ident.as_ref()?, words::doc(&field.attrs));
                let name = words::plain(ident);
                Some(quote!(::scanloom_sdk::__private::record(#name, #doc, &_default.#ident)))
            });
            let ty = quote! {
                let _default = <Self as ::std::default::Default>::default();
                ::scanloom_sdk::manifest::Type::Struct(::std::vec![#(#fields),*])
            };
            (quote!(#[repr(C)] #[derive(Clone, Debug, PartialEq)] #item), ty)
        }
        Data::Union(_) => unreachable!("the shape was checked"),
    };
    // The `repr` above and the fields' own `Data` give the layout that the type describes.
    Ok(quote! {
        #definition
        #[automatically_derived]
        unsafe impl ::scanloom_sdk::Data for #ident {
            fn ty() -> ::scanloom_sdk::manifest::Type { #ty }
            fn field_aliases() -> ::scanloom_sdk::annotations::FieldAliases {
                let mut _aliases = ::scanloom_sdk::annotations::FieldAliases::new();
                #(#add_aliases)*
                _aliases
            }
        }
    })
}

/// Removes each `#[alias("…")]`, and gives the statements that add them to `_aliases`.
fn take_aliases(item: &mut DeriveInput) -> Result<Vec<TokenStream>> {
    let mut statements = Vec::new();
    let mut add = |name: String, own: Vec<String>, within: TokenStream| {
        statements.push(quote! {
            ::scanloom_sdk::__private::add_aliases(&mut _aliases, #name, &[#(#own),*], #within);
        });
    };
    match &mut item.data {
        Data::Enum(data) => {
            for variant in &mut data.variants {
                let own = old_names(&mut variant.attrs)?.iter().map(|name| words::kebab_of(name)).collect();
                add(words::kebab(&variant.ident), own, quote!(::std::default::Default::default()));
            }
        }
        Data::Struct(data) => {
            for field in &mut data.fields {
                let (Some(ident), ty) = (&field.ident, &field.ty) else { continue };
                let within = quote!(<#ty as ::scanloom_sdk::Data>::field_aliases());
                add(words::plain(ident), old_names(&mut field.attrs)?, within);
            }
        }
        Data::Union(_) => unreachable!("the shape was checked"),
    }
    Ok(statements)
}

fn old_names(attributes: &mut Vec<Attribute>) -> Result<Vec<String>> {
    let aliases = attributes.extract_if(.., |attribute| attribute.path().is_ident("alias"));
    aliases.map(|attribute| Ok(attribute.parse_args::<LitStr>()?.value())).collect()
}
