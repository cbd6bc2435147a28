//! Which kind of stage `open:` gives a path or URL to.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::annotations::Claims;

use crate::document::{Files, Node};
use crate::plugins::{NativeStage, Registry};

/// How much of a file's start a claim can be about.
const HEAD_BYTES: u64 = 256;

/// Why a stage is given an input. A later reason outweighs an earlier one, and a longer match a shorter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    Unclaimed,
    Scheme,
    Extension(usize),
    Content(usize),
}

/// The stage that opens an input.
pub struct Opener {
    pub stage: Arc<NativeStage>,
    /// The setting that hands it the path or URL.
    pub layer: Node,
    /// For errors: its kind and plugin, and why it was chosen. None if no other kind came into question.
    pub explanation: Option<String>,
}

pub fn find(target: &Node, registry: &Registry, files: &Files) -> Result<Opener> {
    let text = target.text()?;
    let (scheme, rest) = text.split_once("://").unwrap_or(("file", text));
    let is_path = scheme.eq_ignore_ascii_case("file");
    let path = files.resolve(target.folder(), rest);
    let head = if is_path { head_of(&path) } else { String::new() };
    let offer = |stage: &NativeStage| {
        let opens = stage.info.opens.iter().any(|opens| opens.eq_ignore_ascii_case(scheme));
        match is_path {
            true => claim(&stage.annotations.claims, &path, &head).or(opens.then_some(Reason::Unclaimed)),
            false => opens.then_some(Reason::Scheme),
        }
    };
    let natives =
        || registry.stages().filter_map(|(plugin, info)| Some((plugin, registry.native(&info.name)?)));
    let offers = natives().filter_map(|(plugin, stage)| Some((offer(&stage)?, plugin, stage)));
    // Of equals the last wins, so that a library can take over from a built-in plugin.
    let Some((reason, plugin, stage)) = offers.max_by_key(|(reason, ..)| *reason) else {
        let schemes = registry.stages().flat_map(|(_, info)| &info.opens).filter(|scheme| *scheme != "file");
        let hint = registry.hint(scheme, schemes.map(String::as_str));
        return Err(target.error(format_args!("no stage opens `{scheme}://`{hint}")));
    };
    let why = match reason {
        Reason::Unclaimed => "which takes any path that no stage claims",
        Reason::Scheme => "which opens such URLs",
        Reason::Extension(_) => "which claims the input by its extension",
        Reason::Content(_) => "which claims the input by its content",
    };
    let is_rival = |other: &NativeStage| {
        offer(other).is_some() || is_path && other.annotations.claims != Claims::default()
    };
    let has_rivals = natives().filter(|(_, other)| is_rival(other)).count() > 1;
    let explanation = has_rivals.then(|| format!("`{}` of the plugin `{plugin}`, {why}", stage.info.name));
    let (setting, value) = if is_path { ("path", rest) } else { ("url", text) };
    let layer =
        Node::map(vec![(setting.into(), Node::from_json(&value.into(), &target.origin))], &target.origin);
    Ok(Opener { stage, layer, explanation })
}

/// Whether some source knows a file for its own kind of input.
pub fn is_claimed(path: &Path, registry: &Registry) -> bool {
    let head = head_of(path);
    let mut natives = registry.stages().filter_map(|(_, info)| registry.native(&info.name));
    natives.any(|stage| claim(&stage.annotations.claims, path, &head).is_some())
}

/// A file's first bytes, one character for each. A pipe is left unread, as its reader needs them.
fn head_of(path: &Path) -> String {
    let mut head = Vec::new();
    if path.is_file() {
        // The stage that gets an unreadable file says what is wrong with it.
        let _ = File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
    }
    head.into_iter().map(char::from).collect()
}

fn claim(claims: &Claims, path: &Path, head: &str) -> Option<Reason> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let magic = claims.magic.iter().filter(|magic| !magic.is_empty() && head.starts_with(*magic));
    let markers = claims.folder_with.iter().filter(|marker| path.join(marker).is_file());
    let by_content = magic.chain(markers).map(|found| Reason::Content(found.chars().count()));
    let endings = claims.extensions.iter().map(|ending| format!(".{}", ending.trim_start_matches('.')));
    let endings = endings.filter(|ending| name.ends_with(&ending.to_lowercase()));
    by_content.chain(endings.map(|ending| Reason::Extension(ending.len()))).max()
}
