//! Starting points for users' own work. Nothing that exists is ever overwritten.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use scanloom_core::Catalog;
use scanloom_sdk::Json;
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

    let dependencies = dependencies(sdk, checkout)?;
    let fill = |text: &str| text.replace("PLUGIN_NAME", &name).replace("DEPENDENCIES", &dependencies);
    let created = create(&PLUGIN_TEMPLATE.map(|(path, text)| (folder.join(path), fill(text).into_bytes())))?;
    Ok(format!(
        "{created}next: cd {} && cargo test && cargo build && scanloom run pipeline.yaml",
        folder.display()
    ))
}

/// Where Cargo is to find our crates: in what the user named, in the source that this program was
/// built from if that is still there, or else in the registry.
fn dependencies(sdk: Option<&str>, built_from: &Path) -> Result<String> {
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    let lines = |crates: &[(&str, &str)], source: &dyn Fn(&str, &str) -> String| {
        crates
            .iter()
            .map(|(name, folder)| {
                format!(
                    "{name} = {}
",
                    source(name, folder)
                )
            })
            .collect::<String>()
    };
    let by = |key: &str, value: &Path| format!("{{ {key} = {} }}", Json::from(value.to_string_lossy()));
    let needed = [("scanloom-sdk", "engine/sdk"), ("scanloom-types", "plugins/types")];
    if let Some(url) = sdk.filter(|sdk| sdk.contains("://")) {
        return Ok(lines(&needed, &|_, _| by("git", Path::new(url))));
    }
    let source = sdk.map_or(built_from, Path::new).canonicalize().unwrap_or_default();
    let holding = |marker: &str| {
        source.ancestors().take(3).find(|folder| folder.is_absolute() && folder.join(marker).is_file())
    };
    if let Some(checkout) = holding("engine/sdk/Cargo.toml") {
        return Ok(lines(&needed, &|_, folder| by("path", &checkout.join(folder))));
    }
    let by_version = lines(&needed, &|_, _| format!("\"{VERSION}\""));
    // Unpacked packages lie side by side and ask the registry for each other, unless patched.
    let is_cargos_own =
        |folder: &&Path| folder.parent().is_some_and(|parent| parent.ends_with("registry/src"));
    if let Some(packages) =
        holding(&format!("scanloom-sdk-{VERSION}/Cargo.toml")).filter(|folder| !is_cargos_own(folder))
    {
        let all = [("scanloom-macros", ""), needed[0], needed[1]];
        let patches = lines(&all, &|name, _| by("path", &packages.join(format!("{name}-{VERSION}"))));
        return Ok(format!(
            "{by_version}
[patch.crates-io]
{patches}"
        ));
    }
    ensure!(sdk.is_none(), "{} is neither a git URL nor a Scanloom checkout", sdk.unwrap_or_default());
    Ok(by_version)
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
