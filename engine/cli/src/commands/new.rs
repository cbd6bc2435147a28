//! Starting points for users' own work. Nothing that exists is ever overwritten.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use scanloom_core::Catalog;
use scanloom_sdk::settings::suggest;

use super::{bundled, with_input};

const PLUGIN_TEMPLATE: [(&str, &str); 4] = [
    ("Cargo.toml", include_str!("../../templates/manifest.toml")),
    ("src/lib.rs", include_str!("../../templates/lib.rs")),
    ("pipeline.yaml", include_str!("../../templates/pipeline.yaml")),
    (".gitignore", "/target\n/out\n"),
];

pub fn pipeline(catalog: &Catalog, file: &Path, from: &str) -> Result<String> {
    ensure!(
        catalog.bundled_pipelines().any(|name| name == from),
        "there is no bundled pipeline `{from}`{}",
        suggest(from, catalog.bundled_pipelines())
    );
    ensure!(!file.exists(), "{} already exists", file.display());
    ensure!(
        file.extension().is_some_and(|ending| ending == "yaml" || ending == "yml"),
        "{} should end in .yaml",
        file.display()
    );
    let mut needed = BTreeSet::new();
    for request in [bundled(from), with_input(&bundled(from))] {
        needed.extend(catalog.load(&request)?.bundled_files());
    }
    let target =
        |name: &str| if name == format!("{from}.yaml") { file.into() } else { file.with_file_name(name) };
    let files: Vec<_> =
        needed.iter().filter_map(|name| Some((target(name), catalog.bundled_file(name)?.to_vec()))).collect();
    ensure!(
        files.iter().filter(|(path, _)| path == file).count() == 1,
        "`{from}` includes a file named {}; choose another name",
        file.display()
    );
    Ok(format!("{}run it with: scanloom run {}", create(&files)?, file.display()))
}

pub fn plugin(folder: &Path, sdk: Option<&str>, checkout: &Path) -> Result<String> {
    let name = std::path::absolute(folder)?.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_name = name.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    ensure!(
        is_name,
        "the folder names the crate, so `{name}` must be letters, digits, `-` and `_`, starting with a letter"
    );
    let is_empty = folder.read_dir().map_or(!folder.exists(), |mut entries| entries.next().is_none());
    ensure!(is_empty, "{} already exists and is not an empty folder", folder.display());

    let (sdk, types) =
        (dependency("engine/sdk", sdk, checkout)?, dependency("plugins/types", sdk, checkout)?);
    let fill = |text: &str| {
        text.replace("PLUGIN_NAME", &name).replace("SDK_SOURCE", &sdk).replace("TYPES_SOURCE", &types)
    };
    let created = create(&PLUGIN_TEMPLATE.map(|(path, text)| (folder.join(path), fill(text).into_bytes())))?;
    Ok(format!(
        "{created}next: cd {} && cargo test && cargo build && scanloom run pipeline.yaml",
        folder.display()
    ))
}

/// Where Cargo is to find one of our crates: in what the user named, in the source that this
/// program was built from if that is still there, or else in the registry.
fn dependency(within: &str, sdk: Option<&str>, checkout: &Path) -> Result<String> {
    let by = |key: &str, value: &str| Ok(format!("{{ {key} = {} }}", serde_json::to_string(value)?));
    let find = |root: &Path| {
        // Unpacked packages lie side by side, each under its name and version.
        let package = format!("scanloom-{}-{}", within.rsplit('/').next()?, env!("CARGO_PKG_VERSION"));
        let root = root.canonicalize().ok()?;
        let candidates = root.ancestors().take(3).flat_map(|root| [root.join(within), root.join(&package)]);
        candidates.into_iter().find(|path| path.join("Cargo.toml").is_file())
    };
    match sdk {
        Some(url) if url.contains("://") => by("git", url),
        Some(path) => by(
            "path",
            &find(Path::new(path))
                .with_context(|| format!("{path} is neither a git URL nor a Scanloom checkout"))?
                .to_string_lossy(),
        ),
        None => find(checkout).map_or(Ok(format!("\"{}\"", env!("CARGO_PKG_VERSION"))), |path| {
            by("path", &path.to_string_lossy())
        }),
    }
}

/// Writes the files that are not there yet, and says what became of each.
fn create(files: &[(PathBuf, Vec<u8>)]) -> Result<String> {
    let create = |(path, content): &(PathBuf, Vec<u8>)| {
        if path.exists() {
            return Ok(format!("kept your {}\n", path.display()));
        }
        let written = path
            .parent()
            .map(std::fs::create_dir_all)
            .transpose()
            .and_then(|_| std::fs::write(path, content));
        written
            .map(|()| format!("wrote {}\n", path.display()))
            .with_context(|| format!("cannot write {}", path.display()))
    };
    files.iter().map(create).collect()
}
