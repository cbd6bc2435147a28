//! The crate's modules form layers without circles.

use std::fs;
use std::path::{Path, PathBuf};

/// Each may use only those before it.
const LAYERS: [&str; 7] = ["document", "world", "call", "plugins", "script", "pipeline", "engine"];

fn source_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn files_below(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() { entries(&path).into_iter().flat_map(files_below).collect() } else { vec![path] }
}

/// The first name of each path that starts at the crate's root, in a module `depth` levels below it.
/// A group such as `crate::{a, b}` gives an empty name.
fn names_from_root(code: &str, depth: usize) -> Vec<&str> {
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    // Test modules lie one level deeper, where `super` means the file itself.
    let lines = lines.take_while(|line| *line != "#[cfg(test)]");
    let to_root = "super::".repeat(depth);
    let mut names = Vec::new();
    for line in lines {
        for rest in line.split("crate::").skip(1).chain(line.split(&to_root).skip(1)) {
            names.extend(rest.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next());
        }
    }
    names
}

#[test]
fn every_module_is_in_a_layer() {
    for path in entries(&source_folder()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(name == "lib.rs" || LAYERS.contains(&name), "{name} is in no layer");
    }
}

#[test]
fn no_module_uses_a_later_layer() {
    for (index, layer) in LAYERS.iter().enumerate() {
        for file in files_below(source_folder().join(layer)) {
            let shown = file.strip_prefix(source_folder()).unwrap();
            let depth = shown.components().count() - usize::from(file.ends_with("mod.rs"));
            for name in names_from_root(&fs::read_to_string(&file).unwrap(), depth) {
                let allowed = &LAYERS[..=index];
                assert!(
                    allowed.contains(&name),
                    "{} uses `crate::{name}`, not one of {allowed:?}",
                    shown.display()
                );
            }
        }
    }
}

#[test]
fn paths_to_the_root_are_found_however_they_are_written() {
    let code = "use crate::engine::Engine;\nuse super::super::script;\nuse super::Store;\nuse crate::{a, b};\n// crate::c";
    assert_eq!(names_from_root(code, 2), ["engine", "script", ""]);
}
