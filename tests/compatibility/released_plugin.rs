//! Builds the first release's Rust plugin against today's SDK and types.

// The source is frozen, so it cannot follow new lints, deprecations or formatting.
#[allow(warnings, clippy::all)]
#[rustfmt::skip]
#[path = "v1/plugin.rs"]
mod frozen;
