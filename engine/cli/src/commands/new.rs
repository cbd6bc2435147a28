//! Starting points for users' own work. Nothing that exists is ever overwritten.

use std::collections::BTreeSet;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use scanloom_core::Catalog;
use scanloom_sdk::Json;
use scanloom_sdk::settings::suggest;

use super::{bundled, c_header, with_input};
use crate::{CExample, Distribution};

const PLUGIN_TEMPLATE: [(&str, &str); 4] = [
    ("Cargo.toml", include_str!("../../templates/manifest.toml")),
    ("src/lib.rs", include_str!("../../templates/lib.rs")),
    ("pipeline.yaml", include_str!("../../templates/pipeline.yaml")),
    (".gitignore", "/target\n/out\n"),
];

/// The crates that a Rust plugin names, with their folders in a checkout.
const SDK_CRATES: [(&str, &str); 2] = [("scanloom-sdk", "engine/sdk"), ("scanloom-types", "plugins/types")];
/// Where a copy of the SDK goes in a new crate. Its manifest keeps this out of its workspace.
const SDK_COPY: &str = "scanloom";
const C_HEADER: &str = "engine/sdk/include/scanloom.h";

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

pub fn rust_plugin(folder: &Path, sdk: Option<&str>, distribution: &Distribution) -> Result<String> {
    let name = std::path::absolute(folder)?.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_name = name.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    ensure!(
        is_name,
        "the folder names the crate, so `{name}` must be letters, digits, `-` and `_`, starting with a letter"
    );
    check_empty(folder)?;

    let sdk = Sdk::find(sdk, &distribution.checkout)?;
    let dependencies = sdk.dependencies();
    let fill = |text: &str| text.replace("PLUGIN_NAME", &name).replace("DEPENDENCIES", &dependencies);
    let mut created =
        create(&PLUGIN_TEMPLATE.map(|(path, text)| (folder.join(path), fill(text).into_bytes())))?;
    if let Sdk::Copy = sdk {
        let copy = folder.join(SDK_COPY);
        let files = distribution.sdk_files.iter().map(|(path, content)| (copy.join(path), content.to_vec()));
        create(&files.collect::<Vec<_>>())?;
        created += &format!("wrote a copy of the SDK in {}\n", copy.display());
    }
    Ok(format!(
        "{created}next: cd {} && cargo test && cargo build && scanloom run pipeline.yaml",
        folder.display()
    ))
}

pub fn c_plugin(catalog: &Catalog, folder: &Path, distribution: &Distribution) -> Result<String> {
    check_empty(folder)?;
    let CExample { name, files, components } = distribution.c_example;
    let abi = distribution.sdk_files.iter().find(|(path, _)| *path == C_HEADER);
    let (_, abi) = abi.context("this program was built without scanloom.h")?;
    let components: Vec<_> = components.iter().copied().map(String::from).collect();
    let components = c_header::write(&catalog.registry(&[])?, &components)?;
    let headers = [("scanloom.h", *abi), ("components.h", components.as_bytes())];
    let files = files.iter().chain(&headers).map(|(path, content)| (folder.join(path), content.to_vec()));
    Ok(format!(
        "{}next: cd {} && cc -shared -fPIC {name}.c -o {DLL_PREFIX}{name}{DLL_SUFFIX} && scanloom run pipeline.yaml",
        create(&files.collect::<Vec<_>>())?,
        folder.display()
    ))
}

pub fn check_empty(folder: &Path) -> Result<()> {
    let is_empty = folder.read_dir().map_or(!folder.exists(), |mut entries| entries.next().is_none());
    ensure!(is_empty, "{} already exists and is not an empty folder", folder.display());
    Ok(())
}

/// Where Cargo is to find our crates.
enum Sdk {
    Git(String),
    Checkout(PathBuf),
    /// In the new crate, from the files that this program carries.
    Copy,
}

impl Sdk {
    /// What the user named, or the source that this program was built from if that is still there.
    fn find(named: Option<&str>, built_from: &Path) -> Result<Self> {
        let is_checkout = |folder: &&Path| {
            SDK_CRATES.iter().all(|(_, path)| folder.join(path).join("Cargo.toml").is_file())
        };
        match named {
            None if is_checkout(&built_from) => Ok(Self::Checkout(built_from.into())),
            None | Some("bundled") => Ok(Self::Copy),
            Some(url) if url.contains("://") => Ok(Self::Git(url.into())),
            Some(path) => {
                let within = Path::new(path).canonicalize().ok();
                let checkout = within.iter().flat_map(|within| within.ancestors().take(3)).find(is_checkout);
                let checkout = checkout
                    .with_context(|| format!("{path} is neither a git URL nor a Scanloom checkout"))?;
                Ok(Self::Checkout(checkout.into()))
            }
        }
    }

    /// The lines for a manifest.
    fn dependencies(&self) -> String {
        let line = |(name, folder): (&str, &str)| {
            let (key, source) = match self {
                Self::Git(url) => ("git", url.clone()),
                Self::Checkout(checkout) => ("path", checkout.join(folder).to_string_lossy().into()),
                Self::Copy => ("path", format!("{SDK_COPY}/{folder}")),
            };
            format!("{name} = {{ {key} = {} }}\n", Json::from(source))
        };
        SDK_CRATES.map(line).concat()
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
