use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::Parser;
use syn::{Error, FnArg, ItemFn, LitStr, Pat, Result};

use crate::words;

pub fn stage(options: TokenStream, function: ItemFn) -> Result<TokenStream> {
    let (ident, visibility, doc) = (&function.sig.ident, &function.vis, words::doc(&function.attrs));
    let (mut name, mut if_empty, mut opens, mut runs) =
        (words::kebab(ident), String::new(), Vec::new(), quote!(Ticks));
    syn::meta::parser(|option| {
        let text = || option.value()?.parse::<LitStr>().map(|text| text.value());
        match option.path.get_ident().map(words::plain).unwrap_or_default().as_str() {
            "name" => name = text()?,
            "if_empty" => if_empty = text()?,
            "opens" => opens.push(text()?),
            "finish" => runs = quote!(TicksAndFinish),
            "finish_only" => runs = quote!(Finish),
            _ => return Err(option.error("expected `name`, `finish`, `finish_only`, `if_empty` or `opens`")),
        }
        Ok(())
    })
    .parse2(options)?;

    let (mut ports, mut types) = (Vec::new(), Vec::new());
    for input in &function.sig.inputs {
        let unnamed =
            || Error::new_spanned(input, "a stage's arguments need plain names, which name its ports");
        let FnArg::Typed(argument) = input else { return Err(unnamed()) };
        let Pat::Ident(pattern) = &*argument.pat else { return Err(unnamed()) };
        ports.push(words::plain(&pattern.ident));
        types.push(&argument.ty);
    }
    let sdk = quote!(::scanloom_sdk::__private);
    // A struct with braces lives in the type namespace only, so it can share the function's name.
    Ok(quote! {
        #[allow(clippy::too_many_arguments, clippy::type_complexity)]
        #function

        #[doc(hidden)]
        #[allow(non_camel_case_types)]
        #visibility struct #ident {}

        #[automatically_derived]
        #[allow(clippy::type_complexity)]
        unsafe impl #sdk::Stage for #ident {
            const NAMES: &'static [&'static str] = &[#name, #(#opens),*];
            fn declare() -> #sdk::Declaration {
                let mut stage = #sdk::Declaration::default();
                stage.info.name = #name.into();
                stage.info.doc = #doc.into();
                stage.info.if_empty = #if_empty.into();
                stage.info.opens = ::std::vec![#(#opens.into()),*];
                stage.info.runs = ::scanloom_sdk::manifest::Runs::#runs;
                #(<#types as #sdk::Arg>::declare(#ports, &mut stage);)*
                stage
            }
            fn check(_setup: &::scanloom_sdk::Setup) -> ::scanloom_sdk::Result {
                #(<#types as #sdk::Arg>::check(_setup)?;)*
                ::std::result::Result::Ok(())
            }
            fn create(_setup: &::scanloom_sdk::Setup, _slots: &mut #sdk::Slots) -> ::scanloom_sdk::Result {
                #(<#types as #sdk::Arg>::create(#ports, _setup, _slots)?;)*
                ::std::result::Result::Ok(())
            }
            fn run(_call: &mut #sdk::Call) -> ::scanloom_sdk::Result {
                #ident(#(unsafe { <#types as #sdk::Arg>::fetch(_call) }),*)
            }
        }
    })
}
