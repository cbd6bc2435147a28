//! What all who write CSV files must do alike.

use std::borrow::Cow;

/// A user's text as one CSV cell: quoted where it needs to be, and never a spreadsheet formula.
///
/// ```
/// # use scanloom_sdk::csv::text_cell;
/// assert_eq!(text_cell("front"), "front");
/// assert_eq!(text_cell("=A1,\"x\""), "\"'=A1,\"\"x\"\"\"");
/// ```
pub fn text_cell(text: &str) -> Cow<'_, str> {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    let text: Cow<str> = if formula { format!("'{text}").into() } else { text.into() };
    if text.contains([',', ';', '\t', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
}
