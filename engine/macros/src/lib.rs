//! The attribute macros of `scanloom-sdk`, which re-exports them.

mod data;
mod drawing;
mod settings;
mod stage;
mod words;

use proc_macro::TokenStream;
use syn::parse_macro_input;

/// Makes a struct a component. It must implement `Default`, which also fills in new fields when
/// older values are migrated.
///
/// Adds `#[repr(C)]`, `Clone`, `Debug` and `PartialEq`.
///
/// | Option | Meaning |
/// |---|---|
/// | `name = "…"` | another name than the struct's |
/// | `alias = "…"` | an old name, which keeps working; may repeat |
/// | `version = N` | its version, by default 1 |
/// | `private` | it is a stage's own state: saved and readable, but not in the reference, and free to change |
/// | `framed` | its coordinates are in a fixed world frame (odom or map), not in the vehicle's |
/// | `relative` | with `framed`: only differences between its values matter, so a stage may read it beside inputs in any frame |
/// | `pooled` | an input with several suppliers takes them all, instead of being ambiguous |
/// | `draw(shape = "…", at = "…", …)` | how the viewer draws it, with the fields of `drawing::Drawing`; may repeat |
///
/// `#[alias("…")]` on a field gives its old name, and may repeat. Old names work in snapshots,
/// reloads, scripts, pipelines and plugins that were built before the renaming. Renaming needs no
/// new `version`. An alias that is also the name of something else is refused when the plugin loads.
#[proc_macro_attribute]
pub fn component(options: TokenStream, item: TokenStream) -> TokenStream {
    finish(data::component(options.into(), parse_macro_input!(item)))
}

/// Lets a struct, or an enum without fields, be part of a component.
///
/// A struct must implement `Default`, and gets `#[repr(C)]`, `Clone`, `Debug` and `PartialEq`. An
/// enum also gets `Copy`, `Eq` and `Default` (its first value); scripts see its values in kebab case.
///
/// `#[alias("…")]` on a field or a variant gives its old name, as in a [component](macro@component).
#[proc_macro_attribute]
pub fn data(_: TokenStream, item: TokenStream) -> TokenStream {
    finish(data::data(parse_macro_input!(item)))
}

/// Makes a struct, or an enum without fields, a stage's settings or a part of them.
///
/// Doc comments become the help text. A field is required unless it is an `Option` or has a
/// default. `#[param(…)]` takes `default` (the type's own), `default = EXPR`, `min`, `above`, `max`,
/// `unit` (for an array, one or one for each item: `"m, m, rad"`), and `output` for the name of a file
/// in the output folder. `#[settings(check = FUNCTION)]` names a `fn(&Self) -> Result` for rules
/// between fields.
///
/// Adds `Clone`, `Debug` and `PartialEq`, and `Default` if no field is required. An enum also gets
/// `Copy` and `Eq`, and is written in kebab case. In a pipeline, a nested struct may be given as the
/// name of a YAML file.
#[proc_macro_attribute]
pub fn settings(options: TokenStream, item: TokenStream) -> TokenStream {
    finish(settings::settings(options.into(), parse_macro_input!(item)))
}

/// Makes a function a stage, named as the function in kebab case, with its doc comment as help.
///
/// | Option | Meaning |
/// |---|---|
/// | `name = "…"` | another name |
/// | `finish` | also runs once after the last frame, when `Context::finishing` is true |
/// | `finish_only` | runs only then |
/// | `if_empty = "…"` | what to tell the user if it spawned nothing in a whole run |
/// | `opens = "…"` | a URL scheme that `open:` hands to its `url` setting; may repeat |
/// | `magic = b"…"` | `open:` hands files that start with these bytes to its `path` setting; may repeat |
/// | `extension = "…"` | the same for files that no stage claims by content; may repeat |
/// | `folder_with = "…"` | the same for folders that hold a file of this name; may repeat |
/// | `opens = "file"` | the same for every path that no stage claims |
/// | `writes = "…"` | a file that it writes, so that a second writer is found at load; may repeat |
/// | `subject = "a, b"` | a sink gets a warning if none of these inputs has a supplier; by default, all count |
/// | `may_idle` | it gets no such warning |
/// | `frame = "odom"` | it starts a coordinate frame, whichever frames its inputs are in |
/// | `frame = "map"` | it makes a map frame, whose parent is the frame of its `in_odom` inputs |
/// | `frame = "results"` | its frame is that of the run's results |
/// | `in_odom = "a, b"` | these ports are in the parent of its frame, or in its frame if that has no parent |
/// | `in_results = "a, b"` | these inputs must be in the frame of the run's results |
///
/// Without the last five, all of a stage's ports for `framed` components are in one frame: that
/// of its inputs, or a new one if it has none. The engine checks this when it loads a pipeline.
///
/// A stage with `frame = "map"` and other framed inputs, such as a saved grid, takes their frame as
/// the map frame. A stage with `in_odom` converts between the two frames by itself, with an
/// `OptionalQuery<&MapTransform>`. In a pipeline without a result frame, `in_results` has no effect.
#[proc_macro_attribute]
pub fn stage(options: TokenStream, item: TokenStream) -> TokenStream {
    finish(stage::stage(options.into(), parse_macro_input!(item)))
}

fn finish(expansion: syn::Result<proc_macro2::TokenStream>) -> TokenStream {
    expansion.unwrap_or_else(syn::Error::into_compile_error).into()
}
