//! What the includes that are being read do to the names of their stages.

use anyhow::Result;
use scanloom_sdk::settings::suggest;

use super::names::Scope;
use crate::document::{Node, Variables};

pub const STAGE_NAME_RULE: &str = "a stage's name is made of letters, digits, `-` and `_`";

pub fn is_stage_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|letter| letter.is_alphanumeric() || "-_".contains(letter))
}

/// One include, while its file is read.
pub struct Include {
    number: usize,
    /// Each old name, with the new one.
    renamed: Vec<(String, Node)>,
    /// Without the `-` that joins it to a name.
    prefix: Option<String>,
    is_separate: bool,
    /// The names of the stage entries met so far, whether or not their conditions held.
    seen: Vec<String>,
    /// Whether a condition has kept a file unread, whose stages are thus unknown.
    has_unread_file: bool,
}

impl Include {
    pub fn new(number: usize, entry: &Node, variables: &Variables) -> Result<Self> {
        let get = |key| variables.expand_key(entry, key);
        let renamed = get("rename")?.as_ref().map_or(Ok(&[][..]), Node::entries)?.to_vec();
        for (_, new) in &renamed {
            checked_name(new, new.text()?)?;
        }
        let prefix = get("prefix")?.map(|node| checked_name(&node, node.text()?.trim_end_matches('-')));
        let prefix = prefix.transpose()?;
        let is_separate = match get("separate")? {
            Some(separate) if separate.flag()? && prefix.is_none() => {
                return Err(separate
                    .origin
                    .key_error("a separate include needs a `prefix`, which names its folder"));
            }
            Some(separate) => separate.flag()?,
            None => false,
        };
        Ok(Self { number, renamed, prefix, is_separate, seen: Vec::new(), has_unread_file: false })
    }

    /// What a name becomes outside. Only a stage that is defined within gets the prefix.
    fn outer_name(&self, name: &str, is_defined_within: bool) -> String {
        let new = self.renamed.iter().find(|(old, _)| old == name).and_then(|(_, new)| new.as_text());
        match (new, &self.prefix) {
            (Some(new), _) => new.into(),
            (None, Some(prefix)) if is_defined_within => format!("{prefix}-{name}"),
            (None, _) => name.into(),
        }
    }

    /// Refuses a `rename:` of a stage that the file does not have.
    pub fn check_old_names(&self) -> Result<()> {
        match self.renamed.iter().find(|(old, _)| !self.seen.contains(old)) {
            Some((old, new)) if !self.has_unread_file => {
                let hint = suggest(old, self.seen.iter().map(String::as_str));
                Err(new.origin.key_error(format_args!("the included file has no stage `{old}`{hint}")))
            }
            _ => Ok(()),
        }
    }
}

fn checked_name(node: &Node, name: &str) -> Result<String> {
    if is_stage_name(name) { Ok(name.into()) } else { Err(node.error(STAGE_NAME_RULE)) }
}

/// The includes that lead to the current file, the outermost first.
#[derive(Default)]
pub struct Includes(pub Vec<Include>);

impl Includes {
    pub fn scope(&self) -> Scope {
        self.0.iter().map(|include| include.number).collect()
    }

    /// The numbers of those that have a prefix.
    pub fn prefixed(&self) -> Vec<usize> {
        self.0.iter().filter(|include| include.prefix.is_some()).map(|include| include.number).collect()
    }

    /// Where the current file's stages write, within the output folder.
    pub fn folder(&self) -> String {
        let separate = self.0.iter().filter(|include| include.is_separate);
        separate.filter_map(|include| include.prefix.as_deref()).collect::<Vec<_>>().join("/")
    }

    /// The name in the whole pipeline of a stage that the current file defines.
    pub fn defined_name(&self, name: &str) -> String {
        self.full_name(name, self.0.len())
    }

    /// What a name that the current file refers to may be in the whole pipeline, the nearest stage
    /// first. A separate include cannot refer to stages outside it.
    pub fn meanings(&self, name: &str) -> Vec<String> {
        let outermost = self.0.iter().rposition(|include| include.is_separate).map_or(0, |index| index + 1);
        let depths = (outermost..=self.0.len()).rev();
        let mut meanings: Vec<_> = depths.map(|depth| self.full_name(name, depth)).collect();
        meanings.dedup();
        meanings
    }

    /// For a stage that is defined within the first `depth` includes.
    fn full_name(&self, name: &str, depth: usize) -> String {
        let outwards = self.0.iter().enumerate().rev();
        outwards.fold(name.into(), |name, (level, include)| include.outer_name(&name, level < depth))
    }

    pub fn note_stage_name(&mut self, name: &str) {
        let mut name = name.to_owned();
        for include in self.0.iter_mut().rev() {
            let outer = include.outer_name(&name, true);
            include.seen.push(std::mem::replace(&mut name, outer));
        }
    }

    pub fn note_unread_file(&mut self) {
        self.0.iter_mut().for_each(|include| include.has_unread_file = true);
    }
}
