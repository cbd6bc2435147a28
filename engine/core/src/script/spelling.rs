//! Which names a script sees for fields and enum values that have been renamed.
//!
//! An entity resolves aliases itself. But a nested struct reaches a script as a plain map, and an
//! enum's value as plain text, so these go by the names that the script's source uses.

use std::collections::BTreeSet;

use scanloom_sdk::reflect::Layout;

/// The words that follow a dot or a quote in a script.
#[derive(Clone, Default)]
pub struct Spelling(BTreeSet<String>);

impl Spelling {
    /// Notes the names that some source code may use for fields or enum values.
    pub fn scan(&mut self, code: &str) {
        for (start, mark) in code.match_indices(['.', '"', '`']) {
            let is_quoted = mark != ".";
            let ends_word =
                |letter: char| !(letter.is_alphanumeric() || letter == '_' || is_quoted && letter == '-');
            self.0.extend(code[start + mark.len()..].split(ends_word).next().map(String::from));
        }
    }

    /// Each name of a field or an enum value that the script uses, or else the current one.
    pub fn names<'a>(&'a self, layout: &'a Layout, current: &'a str) -> impl Iterator<Item = &'a str> {
        let mut aliases = layout.other_names(current).filter(|alias| self.0.contains(*alias)).peekable();
        let shows_current = aliases.peek().is_none() || self.0.contains(current);
        shows_current.then_some(current).into_iter().chain(aliases)
    }
}
