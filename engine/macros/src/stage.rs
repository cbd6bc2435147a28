use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::Parser;
use syn::{Error, FnArg, ItemFn, Lit, LitStr, Pat, Result};

use crate::words;

/// What stands between the parentheses of `#[stage(…)]`.
#[derive(Default)]
struct Options {
    name: Option<String>,
    if_empty: String,
    opens: Vec<String>,
    /// A variant of `Runs`.
    runs: Option<TokenStream>,
    /// A variant of `StageFrame`.
    frame: Option<TokenStream>,
    in_odom: Vec<String>,
    in_results: Vec<String>,
    magic: Vec<String>,
    extensions: Vec<String>,
    folder_with: Vec<String>,
    writes: Vec<String>,
    subject: Vec<String>,
    may_idle: bool,
}

impl Options {
    fn parse(tokens: TokenStream, arguments: &[String]) -> Result<Self> {
        let mut options = Self::default();
        syn::meta::parser(|option| {
            let text = || option.value()?.parse::<LitStr>();
            match option.path.get_ident().map(words::plain).unwrap_or_default().as_str() {
                "name" => options.name = Some(text()?.value()),
                "if_empty" => options.if_empty = text()?.value(),
                "opens" => options.opens.push(text()?.value()),
                "finish" => options.runs = Some(quote!(TicksAndFinish)),
                "finish_only" => options.runs = Some(quote!(Finish)),
                "frame" => options.frame = Some(frame_variant(&text()?)?),
                "in_odom" => options.in_odom.extend(port_list(&text()?, arguments)?),
                "in_results" => options.in_results.extend(port_list(&text()?, arguments)?),
                "magic" => options.magic.push(byte_text(&option.value()?.parse()?)?),
                "extension" => options.extensions.push(text()?.value()),
                "folder_with" => options.folder_with.push(text()?.value()),
                "writes" => options.writes.push(text()?.value()),
                "subject" => options.subject.extend(port_list(&text()?, arguments)?),
                "may_idle" => options.may_idle = true,
                _ => {
                    return Err(option.error(
                        "expected `name`, `finish`, `finish_only`, `if_empty`, `opens`, `magic`, `extension`, \
                         `folder_with`, `writes`, `subject`, `may_idle`, `frame`, `in_odom` or `in_results`",
                    ));
                }
            }
            Ok(())
        })
        .parse2(tokens)?;
        Ok(options)
    }
}

fn frame_variant(text: &LitStr) -> Result<TokenStream> {
    match text.value().as_str() {
        "odom" => Ok(quote!(Odom)),
        "map" => Ok(quote!(Map)),
        "results" => Ok(quote!(Results)),
        _ => Err(Error::new_spanned(text, r#"expected "odom", "map" or "results""#)),
    }
}

/// The bytes of a literal, with one character for each, as the manifest has them.
fn byte_text(literal: &Lit) -> Result<String> {
    let bytes = match literal {
        Lit::Str(text) => text.value().into_bytes(),
        Lit::ByteStr(bytes) => bytes.value(),
        _ => return Err(Error::new_spanned(literal, r#"expected "text" or b"bytes""#)),
    };
    Ok(bytes.into_iter().map(char::from).collect())
}

/// Reads argument names that are separated by commas.
fn port_list(text: &LitStr, arguments: &[String]) -> Result<Vec<String>> {
    let names: Vec<_> = text.value().split(',').map(|name| name.trim().to_owned()).collect();
    match names.iter().find(|name| !arguments.contains(name)) {
        Some(unknown) => {
            let message = format!("the stage has no argument `{unknown}`; it has {}", arguments.join(", "));
            Err(Error::new_spanned(text, message))
        }
        None => Ok(names),
    }
}

pub fn stage(options: TokenStream, function: ItemFn) -> Result<TokenStream> {
    let (ident, visibility, doc) = (&function.sig.ident, &function.vis, words::doc(&function.attrs));
    let (mut ports, mut types) = (Vec::new(), Vec::new());
    for input in &function.sig.inputs {
        let unnamed =
            || Error::new_spanned(input, "a stage's arguments need plain names, which name its ports");
        let FnArg::Typed(argument) = input else { return Err(unnamed()) };
        let Pat::Ident(pattern) = &*argument.pat else { return Err(unnamed()) };
        ports.push(words::plain(&pattern.ident));
        types.push(&argument.ty);
    }
    let options = Options::parse(options, &ports)?;
    let Options { name, if_empty, opens, runs, frame, in_odom, in_results, .. } = options;
    let Options { magic, extensions, folder_with, writes, subject, may_idle, .. } = options;
    let has_claims = !(magic.is_empty() && extensions.is_empty() && folder_with.is_empty());
    let schemes = opens.iter().map(String::as_str).chain(has_claims.then_some("file"));
    let name = name.unwrap_or_else(|| words::kebab(ident));
    let runs = runs.unwrap_or(quote!(Ticks));
    let frame = frame.unwrap_or(quote!(Inherited));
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
            const NAMES: &'static [&'static str] = &[#name, #(#schemes),*];
            fn declare() -> #sdk::Declaration {
                let mut stage = #sdk::Declaration::default();
                stage.info.name = #name.into();
                stage.info.doc = #doc.into();
                stage.info.if_empty = #if_empty.into();
                stage.info.opens = ::std::vec![#(#opens.into()),*];
                stage.info.runs = ::scanloom_sdk::manifest::Runs::#runs;
                stage.annotations.frame = ::scanloom_sdk::annotations::StageFrame::#frame;
                stage.annotations.in_odom = ::std::vec![#(#in_odom.into()),*];
                stage.annotations.in_results = ::std::vec![#(#in_results.into()),*];
                stage.annotations.claims.magic = ::std::vec![#(#magic.into()),*];
                stage.annotations.claims.extensions = ::std::vec![#(#extensions.into()),*];
                stage.annotations.claims.folder_with = ::std::vec![#(#folder_with.into()),*];
                stage.annotations.writes = ::std::vec![#(#writes.into()),*];
                stage.annotations.subject = ::std::vec![#(#subject.into()),*];
                stage.annotations.may_idle = #may_idle;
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
