//! Mistakes that show in a script's text, and that Rhai would meet late or pass over in silence.

mod bindings;
mod fields;
mod functions;
mod inference;
mod vocabulary;

use std::cmp::Reverse;
use std::rc::Rc;

use anyhow::{Error, Result};
use rhai::Position;
use scanloom_sdk::Json;

use self::vocabulary::Vocabulary;
use super::imports::File;
use super::library::Library;
use super::{Purpose, Script};
use crate::document::Mistakes;
use crate::plugins::Registry;

/// No stage shows more warnings, and finding a place in a pipeline's file is slow.
const MAX_FINDINGS: usize = 25;

/// What a script is checked against.
struct Subject<'a> {
    /// The script, then all that it imports.
    pub files: &'a [Rc<File>],
    pub purpose: Purpose,
    pub libraries: &'a [Rc<Library>],
    pub params: &'a Json,
    pub registry: &'a Registry,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Severity {
    /// The script runs, but hardly as meant.
    Warning,
    /// The script fails if it gets there. It may never, so it is allowed to run.
    LatentError,
    Error,
}

impl Script {
    /// Notes the mistakes that keep it from running. Gives the others, each as one line with its place.
    pub fn check(&self, registry: &Registry, mistakes: &mut Mistakes) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for (severity, finding) in self.findings(registry) {
            match severity {
                Severity::Error => mistakes.add(finding)?,
                _ => warnings.extend(finding.to_string().lines().next().map(String::from)),
            }
        }
        Ok(warnings)
    }

    /// The mistakes at which it fails, if it ever gets there.
    pub fn latent_errors(&self, registry: &Registry) -> Vec<Error> {
        let findings = self.findings(registry).into_iter();
        findings.filter(|(severity, _)| *severity == Severity::LatentError).map(|(_, error)| error).collect()
    }

    /// The worst first, and then in the order of the text.
    fn findings(&self, registry: &Registry) -> Vec<(Severity, Error)> {
        let purpose = self.profile.purpose;
        let libraries = &Library::all_for(purpose, registry.script_helpers);
        let subject = &Subject { files: &self.files, purpose, libraries, params: &self.given, registry };
        let vocabulary = Vocabulary::of(subject);
        let mut findings = Vec::new();
        for file in 0..self.files.len() {
            let mut report =
                |position, severity, message| findings.push((Reverse(severity), file, position, message));
            functions::check(subject, &vocabulary, file, &mut report);
            fields::check(subject, &vocabulary, file, &mut report);
        }
        findings.sort();
        let placed = |(Reverse(severity), file, position, message): (_, _, _, String)| {
            (severity, self.error_in(file, position, &message))
        };
        findings.into_iter().take(MAX_FINDINGS).map(placed).collect()
    }
}

type Report<'a> = &'a mut dyn FnMut(Position, Severity, String);
