//! The one place that finds, reads and decodes pipelines, scenes and scripts.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, ensure};

/// The folder that bundled files seem to be in.
pub const BUNDLED: &str = "bundled:";
const MAX_TEXT_BYTES: u64 = 4 << 20;
const MAX_DATA_BYTES: u64 = 256 << 20;

/// The files built into the program, by their path with `/` between its parts.
pub type Bundle = BTreeMap<String, &'static [u8]>;

/// A text that settings came from.
#[derive(Debug)]
pub struct Source {
    /// A path, or the command-line flag.
    pub name: String,
    /// What paths in it are relative to.
    pub folder: PathBuf,
    pub text: String,
}

impl Source {
    /// Something typed or computed, whose paths are relative to the working folder.
    pub fn named(name: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), folder: PathBuf::new(), text: String::new() })
    }

    /// A message with its place, and the line itself. Lines and columns count from 1.
    pub fn error(&self, position: Option<(usize, usize)>, message: impl std::fmt::Display) -> anyhow::Error {
        const WIDEST_QUOTE: usize = 200;
        let Some((line, column)) = position else { return anyhow!("{}: {message:#}", self.name) };
        let quoted = self.text.lines().nth(line.saturating_sub(1)).filter(|text| text.len() <= WIDEST_QUOTE);
        let quote = quoted.map_or(String::new(), |text| {
            format!(
                "\n{line:>5} | {}\n      | {:>2$}",
                text.replace('\t', " "),
                "^",
                column.min(WIDEST_QUOTE)
            )
        });
        anyhow!("{}:{line}:{column}: {message:#}{quote}", self.name)
    }
}

/// Changes whenever a file does. None while it is missing or empty, as it is in mid-save.
pub type Signature = Option<(u64, Option<SystemTime>)>;

pub fn signature(path: &Path) -> Signature {
    fs::metadata(path).ok().filter(|found| found.len() > 0).map(|found| (found.len(), found.modified().ok()))
}

/// Reads each file of one load once, and remembers it for watching.
#[derive(Clone)]
pub struct Files {
    bundle: Arc<Bundle>,
    sources: RefCell<BTreeMap<PathBuf, Arc<Source>>>,
    /// What stages have read as bytes, which `--watch` does not follow.
    data: RefCell<BTreeSet<PathBuf>>,
    consulted: RefCell<BTreeMap<PathBuf, Signature>>,
}

impl Files {
    pub fn new(bundle: Arc<Bundle>) -> Rc<Self> {
        Rc::new(Self {
            bundle,
            sources: RefCell::default(),
            data: RefCell::default(),
            consulted: RefCell::default(),
        })
    }

    /// The file of that name in a folder, or else the bundled one.
    pub fn resolve(&self, folder: &Path, name: &str) -> PathBuf {
        let beside = if name.starts_with(BUNDLED) { name.into() } else { folder.join(name) };
        let bundled = Path::new(BUNDLED).join(name);
        // The name comes from the user or a pipeline that was copied out of the bundle.
        let missing =
            if beside.starts_with(BUNDLED) { self.bundled(&beside).is_none() } else { !beside.exists() };
        let path = if missing && self.bundled(&bundled).is_some() { bundled } else { beside };
        match bundle_key(&path) {
            Some(key) if self.bundle.contains_key(&key) => Path::new(BUNDLED).join(key),
            Some(_) => name.into(),
            None => path,
        }
    }

    fn bundled(&self, path: &Path) -> Option<&'static [u8]> {
        self.bundle.get(&bundle_key(path)?).copied()
    }

    /// Has `--watch` follow a file from how it is now.
    pub fn consult(&self, path: &Path) {
        if !path.starts_with(BUNDLED) {
            self.consulted.borrow_mut().entry(path.into()).or_insert_with(|| signature(path));
        }
    }

    pub fn consulted(&self) -> BTreeMap<PathBuf, Signature> {
        self.consulted.borrow().clone()
    }

    /// Every path that was read or looked for.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.consulted.borrow().keys().chain(self.data.borrow().iter()).cloned().collect()
    }

    /// The bundled files that were read, by their name in the bundle.
    pub fn bundled_sources(&self) -> Vec<String> {
        self.sources.borrow().keys().filter_map(|path| bundle_key(path)).collect()
    }

    /// The texts that were read from outside the bundle.
    pub fn own_sources(&self) -> Vec<Arc<Source>> {
        let sources = self.sources.borrow();
        let own = sources.iter().filter(|(path, _)| !path.starts_with(BUNDLED));
        own.map(|(_, source)| source.clone()).collect()
    }

    /// The names of all bundled files.
    pub fn bundled_names(&self) -> impl Iterator<Item = &str> {
        self.bundle.keys().map(String::as_str)
    }

    pub fn bytes(&self, path: &Path) -> Result<Vec<u8>> {
        self.data.borrow_mut().insert(path.into());
        self.read(path, MAX_DATA_BYTES)
    }

    pub fn text(&self, path: &Path) -> Result<Arc<Source>> {
        if let Some(source) = self.sources.borrow().get(path) {
            return Ok(source.clone());
        }
        self.consult(path);
        let name = path.display().to_string();
        let text = decode(&self.read(path, MAX_TEXT_BYTES)?).with_context(|| name.clone())?;
        let source = Arc::new(Source { name, folder: path.parent().unwrap_or(path).into(), text });
        self.sources.borrow_mut().insert(path.into(), source.clone());
        Ok(source)
    }

    fn read(&self, path: &Path, limit: u64) -> Result<Vec<u8>> {
        if let Some(bytes) = self.bundled(path) {
            return Ok(bytes.to_vec());
        }
        let context = || format!("cannot read {}", path.display());
        let mut bytes = Vec::new();
        ensure!(fs::metadata(path).with_context(context)?.is_file(), "{}: it is not a file", context());
        File::open(path)
            .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
            .with_context(context)?;
        ensure!(
            bytes.len() as u64 <= limit,
            "{}: it is larger than the limit of {} MiB",
            context(),
            limit >> 20
        );
        Ok(bytes)
    }
}

fn bundle_key(path: &Path) -> Option<String> {
    let mut parts = Vec::new();
    for part in path.strip_prefix(BUNDLED).ok()?.components() {
        match part {
            Component::Normal(name) => parts.push(name.to_str()?),
            Component::ParentDir => drop(parts.pop()),
            _ => {}
        }
    }
    Some(parts.join("/"))
}

/// Text as editors save it: UTF-8 or UTF-16, with or without a mark, with any line ending.
fn decode(bytes: &[u8]) -> Result<String> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).context("it starts as UTF-16 but is not; save it as UTF-8")
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(u16::from_be_bytes)?,
        _ => {
            check_legacy_bytes(bytes)?;
            String::from_utf8_lossy(bytes).into()
        }
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Bytes in a legacy code page do no harm in a comment or a description. In a name or a value they
/// would be misread, as nothing tells which code page it is.
fn check_legacy_bytes(bytes: &[u8]) -> Result<()> {
    let mut description_indent = None;
    for (number, line) in (1..).zip(bytes.split(|byte| *byte == b'\n')) {
        let Some(start) = line.utf8_chunks().next() else { continue };
        let content = start.valid().trim_start();
        let indent = start.valid().len() - content.len();
        if content.starts_with("description:") {
            description_indent = Some(indent);
        } else if !line.trim_ascii().is_empty() {
            description_indent = description_indent.filter(|of_key| indent > *of_key);
        }
        let is_prose = description_indent.is_some() || has_comment(content);
        ensure!(start.invalid().is_empty() || is_prose, "line {number} is not UTF-8; save the file as UTF-8");
    }
    Ok(())
}

/// Whether a comment of YAML or Rhai starts in this part of a line, outside quotes.
fn has_comment(text: &str) -> bool {
    let mut quote = None;
    let mut follows_space = true;
    for (at, character) in text.char_indices() {
        match (quote, character) {
            (None, '#') if follows_space && !text[at..].starts_with("#{") => return true,
            (None, '/') if follows_space && text[at..].starts_with("//") => return true,
            (None, '"' | '\'') if !text[..at].ends_with(char::is_alphanumeric) => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            _ => {}
        }
        follows_space = character.is_whitespace();
    }
    false
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
