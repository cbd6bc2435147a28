//! Gathers the SDK's source, which the program carries for `new plugin`.

use std::env;
use std::fs;
use std::io::Result;
use std::path::{Path, PathBuf};

/// What a Rust plugin needs: each crate's name, and its folder in a checkout.
const CRATES: [(&str, &str); 3] = [
    ("scanloom-sdk", "engine/sdk"),
    ("scanloom-macros", "engine/macros"),
    ("scanloom-types", "plugins/types"),
];

fn main() -> Result<()> {
    // The program is also rebuilt when a bundled file is added or changed.
    println!("cargo::rerun-if-changed=pipelines");
    println!("cargo::rerun-if-changed=scripts");

    let root = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("Cargo sets it"));
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    let workspace = out.join("sdk-workspace.toml");
    fs::write(&workspace, workspace_manifest(&fs::read_to_string(written_manifest(&root))?))?;
    let mut files = vec![("Cargo.toml".to_owned(), workspace)];
    for (name, folder) in CRATES {
        let source = find_crate(&root, name, folder);
        files.push((format!("{folder}/Cargo.toml"), written_manifest(&source)));
        for part in ["src", "include"].into_iter().filter(|part| source.join(part).is_dir()) {
            println!("cargo::rerun-if-changed={}", source.join(part).display());
            list_files(&source.join(part), &format!("{folder}/{part}"), &mut files)?;
        }
    }
    files.sort();
    let entries: String =
        files.iter().map(|(name, path)| format!("({name:?}, include_bytes!({path:?})),\n")).collect();
    fs::write(out.join("sdk_files.rs"), format!("&[\n{entries}]"))
}

/// In a checkout, or beside this package, as Cargo unpacks and vendors them.
fn find_crate(root: &Path, name: &str, folder: &str) -> PathBuf {
    let unpacked = format!("{name}-{}", env!("CARGO_PKG_VERSION"));
    let candidates = [root.join(folder), root.with_file_name(unpacked), root.with_file_name(name)];
    let found = candidates.iter().find(|candidate| candidate.join("Cargo.toml").is_file());
    found.unwrap_or_else(|| panic!("the source of {name} is in none of {candidates:?}")).clone()
}

/// A package keeps its manifest as it was written under another name.
fn written_manifest(folder: &Path) -> PathBuf {
    let original = folder.join("Cargo.toml.orig");
    let manifest = if original.is_file() { original } else { folder.join("Cargo.toml") };
    println!("cargo::rerun-if-changed={}", manifest.display());
    manifest
}

/// The tables of our manifest that the crates inherit from, without our other crates.
fn workspace_manifest(ours: &str) -> String {
    let mut manifest =
        format!("[workspace]\nmembers = {:?}\nresolver = \"3\"\n\n", CRATES.map(|(_, folder)| folder));
    let mut is_inherited = false;
    for line in ours.lines().filter(|line| !line.starts_with('#')) {
        if line.starts_with('[') {
            is_inherited = line.starts_with("[workspace.");
        }
        let is_other_crate = line.starts_with("scanloom-")
            && CRATES.iter().all(|(name, _)| !line.starts_with(&format!("{name} ")));
        if is_inherited && !is_other_crate {
            manifest.extend([line, "\n"]);
        }
    }
    manifest
}

fn list_files(folder: &Path, name: &str, files: &mut Vec<(String, PathBuf)>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{name}/{}", entry.file_name().display());
        if entry.file_type()?.is_dir() {
            list_files(&entry.path(), &name, files)?;
        } else {
            files.push((name, entry.path()));
        }
    }
    Ok(())
}
