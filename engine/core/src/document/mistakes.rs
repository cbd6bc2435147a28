//! Going on after a mistake, so that one load names them all.

use std::fmt;

use anyhow::{Error, Result, anyhow};

/// Finding a mistake's line takes a pass over its file, and more than these would go unread.
const MOST_LISTED: usize = 20;

/// The mistakes found so far.
#[derive(Debug, Default)]
pub struct Mistakes(Vec<String>);

impl Mistakes {
    /// Runs a check that may note mistakes and go on, or end with one. It fails if there were any.
    pub fn gather<T>(check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut mistakes = Self::default();
        match check(&mut mistakes) {
            Ok(value) if mistakes.is_empty() => return Ok(value),
            Ok(_) => {}
            Err(last) => drop(mistakes.add(last)),
        }
        Err(mistakes.into())
    }

    /// Adds one mistake, or a list of them. It fails when there are enough to stop looking.
    pub fn add(&mut self, error: Error) -> Result<()> {
        let is_list = error.chain().next().is_some_and(|outermost| outermost.is::<Self>());
        let messages = match error.downcast_ref::<Self>() {
            Some(list) if is_list => list.0.clone(),
            _ => vec![format!("{error:#}")],
        };
        for message in messages {
            if !self.is_full() && !self.0.contains(&message) {
                self.0.push(message);
            }
        }
        if self.is_full() { Err(anyhow!("there are too many mistakes")) } else { Ok(()) }
    }

    /// The value, or None after noting why there is none.
    pub fn note<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        outcome.map(Some).or_else(|error| self.add(error).map(|()| None))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn is_full(&self) -> bool {
        self.0.len() >= MOST_LISTED
    }
}

impl fmt::Display for Mistakes {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.0.len() {
            1 => {}
            count if self.is_full() => write!(formatter, "the first {count} mistakes:\n\n")?,
            count => write!(formatter, "{count} mistakes:\n\n")?,
        }
        formatter.write_str(&self.0.join("\n\n"))
    }
}

impl std::error::Error for Mistakes {}
