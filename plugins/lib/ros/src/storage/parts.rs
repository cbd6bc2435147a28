//! The files of a recording that is a folder.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use scanloom_sdk::prelude::*;

use super::is_bag;

const METADATA: &str = "metadata.yaml";
const MAX_METADATA_BYTES: u64 = 16 << 20;

/// A recording's files in order, at least one. Adds a warning for each that is listed but missing.
pub(crate) fn parts(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let folder = match path.parent() {
        _ if path.is_dir() => path,
        Some(parent) if path.ends_with(METADATA) => {
            if parent.as_os_str().is_empty() {
                Path::new(".")
            } else {
                parent
            }
        }
        _ => return Ok(vec![path.into()]),
    };
    let entries =
        fs::read_dir(folder).map_err(|error| anyhow!("cannot open {}: {error}", folder.display()))?;
    let mut found: Vec<_> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.is_file() && is_bag(&start(path, 16)))
        .collect();
    ensure!(!found.is_empty(), "{} is a folder with no .db3, .mcap or .bag file in it", folder.display());
    // `ros2 bag play` leaves the unpacked file beside the packed one.
    let all = found.clone();
    found.retain(|path| {
        path.extension().is_none_or(|end| end != "zstd") || !all.contains(&path.with_extension(""))
    });
    found.sort_by_key(|path| (number(path), path.clone()));

    let metadata = String::from_utf8_lossy(&start(&folder.join(METADATA), MAX_METADATA_BYTES)).into_owned();
    let named = |name: &str| {
        found.iter().find(|path| path.ends_with(name) || path.ends_with(name.trim_end_matches(".zstd")))
    };
    if listed(&metadata).any(|name| named(name).is_some()) {
        let missing = listed(&metadata).filter(|name| named(name).is_none());
        warnings.extend(
            missing.map(|name| format!("{} lacks its part {}", folder.display(), name.escape_debug())),
        );
        let mut seen = BTreeSet::new();
        return Ok(listed(&metadata).filter_map(named).filter(|part| seen.insert(*part)).cloned().collect());
    }
    let one_series = found.windows(2).all(|pair| {
        number(&pair[0]).and_then(|n| n.checked_add(1)).is_some_and(|next| Some(next) == number(&pair[1]))
    });
    ensure!(
        one_series,
        "{} holds several recordings; name one, such as {}",
        folder.display(),
        found[0].display()
    );
    Ok(found)
}

fn start(path: &Path, bytes: u64) -> Vec<u8> {
    let mut start = Vec::new();
    // What cannot be read is no part.
    _ = File::open(path).and_then(|file| file.take(bytes).read_to_end(&mut start));
    start
}

/// The 12 of `drive_12.db3.zstd`.
fn number(path: &Path) -> Option<u64> {
    path.file_name()?.to_str()?.rsplit_once('_')?.1.split('.').next()?.parse().ok()
}

/// The file names under `relative_file_paths`, which old versions start with the folder's name.
fn listed(metadata: &str) -> impl Iterator<Item = &str> {
    let lines = metadata.lines().map(str::trim).skip_while(|line| *line != "relative_file_paths:").skip(1);
    lines.map_while(|line| line.strip_prefix("- ")?.trim_matches(['"', '\'', ' ']).rsplit(['/', '\\']).next())
}
