use scanloom_sdk::Result;

use super::Step;

/// Splits the bytes of a text protocol into numbered lines, whatever system wrote them.
#[derive(Debug, Default)]
pub struct TextLines {
    number: u64,
}

impl TextLines {
    /// Hands the first line, trimmed, to `read`, unless it is blank. An error makes it a corrupt frame.
    pub fn decode(&mut self, bytes: &[u8], read: impl FnOnce(&str) -> Result) -> Step {
        let Some(end) = bytes.iter().position(|&byte| byte == b'\n') else { return Step::More };
        self.number += 1;
        let corrupt = |why: &str| Step::Corrupt(end + 1, format!("line {}: {why}", self.number));
        let Ok(text) = str::from_utf8(&bytes[..end]) else { return corrupt("it is not text") };
        match text.trim_start_matches('\u{feff}').trim() {
            "" => Step::Used(end + 1),
            text => read(text).map_or_else(|error| corrupt(&format!("{error:#}")), |()| Step::Used(end + 1)),
        }
    }
}
