use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::Parser;
use syn::{Data, DataEnum, DeriveInput, Expr, ExprLit, Field, Lit, Path, Result, Token, Type};

use crate::words;

pub fn settings(options: TokenStream, mut item: DeriveInput) -> Result<TokenStream> {
    words::check_shape(&item)?;
    let mut check = None;
    syn::meta::parser(|option| {
        if !option.path.is_ident("check") {
            return Err(option.error("expected `check`"));
        }
        check = Some(option.value()?.parse::<Path>()?);
        Ok(())
    })
    .parse2(options)?;
    let fields = match &mut item.data {
        Data::Struct(data) => data.fields.iter_mut().map(Setting::take).collect::<Result<Vec<_>>>()?,
        _ => Vec::new(),
    };
    Ok(match &item.data {
        Data::Enum(data) => choice(&item, data),
        _ => record(&item, &fields, check.as_ref()),
    })
}

struct Setting {
    field: Field,
    default: Option<TokenStream>,
    keywords: Vec<TokenStream>,
}

impl Setting {
    /// Reads a field's `#[param]` attributes and removes them.
    fn take(field: &mut Field) -> Result<Self> {
        let is_option = matches!(&field.ty, Type::Path(ty) if ty.path.segments.last().is_some_and(|last| last.ident == "Option"));
        let mut default = is_option.then(|| quote!(::std::option::Option::None));
        let mut keywords = Vec::new();
        for attribute in field.attrs.extract_if(.., |attribute| attribute.path().is_ident("param")) {
            attribute.parse_nested_meta(|option| {
                let name = option.path.get_ident().map(words::plain).unwrap_or_default();
                let keyword = match name.as_str() {
                    "default" if !option.input.peek(Token![=]) => {
                        default = Some(quote!(::std::default::Default::default()));
                        return Ok(());
                    }
                    "default" => {
                        default = Some(match option.value()?.parse()? {
                            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => quote!(#text.into()),
                            value => quote!(#value),
                        });
                        return Ok(());
                    }
                    "output" => {
                        keywords.push(quote!(("format", ::scanloom_sdk::Json::from("output"))));
                        return Ok(());
                    }
                    "min" => "minimum",
                    "above" => "exclusiveMinimum",
                    "max" => "maximum",
                    "unit" => "unit",
                    _ => {
                        return Err(
                            option.error("expected `default`, `min`, `above`, `max`, `unit` or `output`")
                        );
                    }
                };
                let value: Expr = option.value()?.parse()?;
                keywords.push(quote!((#keyword, ::scanloom_sdk::Json::from(#value))));
                Ok(())
            })?;
        }
        Ok(Self { field: field.clone(), default, keywords })
    }
}

fn record(item: &DeriveInput, settings: &[Setting], check: Option<&Path>) -> TokenStream {
    let ident = &item.ident;
    let idents: Vec<_> = settings.iter().filter_map(|setting| setting.field.ident.as_ref()).collect();
    let names: Vec<_> = idents.iter().map(|ident| words::plain(ident)).collect();
    let optional = |setting: &Setting| match &setting.default {
        Some(default) => quote!(::std::option::Option::Some(#default)),
        None => quote!(::std::option::Option::None),
    };
    let defaults: Vec<_> = settings.iter().map(optional).collect();
    let schemas = settings.iter().zip(&defaults).map(|(Setting { field, keywords, .. }, default)| {
        let (ty, doc) = (&field.ty, words::doc(&field.attrs));
        quote!(::scanloom_sdk::__private::describe_field::<#ty>(#doc, #default, &[#(#keywords),*]))
    });
    let all_defaults: Option<Vec<_>> = settings.iter().map(|setting| setting.default.as_ref()).collect();
    let default = all_defaults.map(|values| {
        quote! {
            #[automatically_derived]
            impl ::std::default::Default for #ident {
                fn default() -> Self { Self { #(#idents: #values),* } }
            }
        }
    });
    let check = check.map(|check| quote!(#check(&settings)?;));
    quote! {
        #[derive(Clone, Debug, PartialEq)]
        #item
        #default
        #[automatically_derived]
        impl ::scanloom_sdk::settings::Param for #ident {
            fn schema() -> ::scanloom_sdk::Json {
                ::scanloom_sdk::__private::describe_record(::std::vec![#((#names, #schemas)),*])
            }
            fn read(json: &::scanloom_sdk::Json) -> ::scanloom_sdk::Result<Self> {
                let _fields = ::scanloom_sdk::__private::Fields(json);
                let settings = Self { #(#idents: _fields.read(#names, #defaults)?),* };
                #check
                ::std::result::Result::Ok(settings)
            }
            fn to_json(&self) -> ::scanloom_sdk::Json {
                ::scanloom_sdk::Json::Object(::std::iter::FromIterator::from_iter([
                    #((#names.into(), ::scanloom_sdk::settings::Param::to_json(&self.#idents))),*
                ]))
            }
        }
    }
}

fn choice(item: &DeriveInput, data: &DataEnum) -> TokenStream {
    let ident = &item.ident;
    let variants: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    let names: Vec<_> = variants.iter().map(|variant| words::kebab(variant)).collect();
    let docs = data.variants.iter().map(|variant| words::doc(&variant.attrs));
    quote! {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #item
        #[automatically_derived]
        impl ::scanloom_sdk::settings::Param for #ident {
            fn schema() -> ::scanloom_sdk::Json {
                ::scanloom_sdk::__private::describe_variants(&[#((#names, #docs)),*])
            }
            fn read(json: &::scanloom_sdk::Json) -> ::scanloom_sdk::Result<Self> {
                ::scanloom_sdk::__private::read_variant(json, &[#((#names, Self::#variants)),*])
            }
            fn to_json(&self) -> ::scanloom_sdk::Json {
                ::scanloom_sdk::Json::from(match self { #(Self::#variants => #names),* })
            }
        }
    }
}
