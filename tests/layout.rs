//! The shape of the repository: what lies where, and what may depend on what.

mod common;

use std::path::Path;
use std::process::Command;

use common::checkout;
use serde_json::Value;

/// Where a crate lies.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Layer {
    /// The root package, which links everything together.
    App,
    Engine,
    Sdk,
    Types,
    Library,
    Plugin,
}

impl Layer {
    fn of(folder: &str) -> Self {
        let parts = Path::new(folder).strip_prefix(checkout("")).unwrap().iter();
        match parts.map(|part| part.to_str().unwrap()).collect::<Vec<_>>()[..] {
            [] => Self::App,
            ["engine", "sdk"] => Self::Sdk,
            ["engine", _] => Self::Engine,
            ["plugins", "types"] => Self::Types,
            ["plugins", "lib", _] => Self::Library,
            ["plugins", _] => Self::Plugin,
            _ => panic!("{folder} is no place for a crate"),
        }
    }
}

struct Crate {
    folder: String,
    layer: Layer,
    /// The folders of the crates of this repository that it needs, for its tests too.
    dependencies: Vec<String>,
}

/// Those of the main workspace, and the plugins that are workspaces of their own.
fn crates() -> Vec<Crate> {
    let plugins = std::fs::read_dir(checkout("plugins")).unwrap();
    let mut manifests: Vec<_> = plugins.map(|entry| entry.unwrap().path().join("Cargo.toml")).collect();
    manifests.retain(|path| std::fs::read_to_string(path).is_ok_and(|text| text.contains("[workspace]")));
    manifests.push(checkout("Cargo.toml").into());
    manifests.iter().flat_map(|manifest| members(manifest)).collect()
}

fn members(manifest: &Path) -> Vec<Crate> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1", "--manifest-path"]).arg(manifest);
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let member = |package: &Value| {
        let folder = package["manifest_path"].as_str().unwrap().trim_end_matches("Cargo.toml");
        let dependencies = package["dependencies"].as_array().unwrap().iter();
        Crate {
            folder: folder.into(),
            layer: Layer::of(folder),
            dependencies: dependencies.filter_map(|needed| Some(needed["path"].as_str()?.into())).collect(),
        }
    };
    metadata["packages"].as_array().unwrap().iter().map(member).collect()
}

#[track_caller]
fn assert_depends_only_on(layer: Layer, allowed: &[Layer]) {
    let crates: Vec<_> = crates().into_iter().filter(|member| member.layer == layer).collect();
    assert!(!crates.is_empty(), "no crate is in {layer:?}");
    let mut forbidden = Vec::new();
    for Crate { folder, dependencies, .. } in crates {
        let outside = dependencies.iter().filter(|needed| !allowed.contains(&Layer::of(needed)));
        forbidden.extend(outside.map(|needed| format!("{folder} depends on {needed}")));
    }
    assert!(forbidden.is_empty(), "{layer:?} may depend only on {allowed:?}, but:\n{}", forbidden.join("\n"));
}

#[test]
fn no_plugin_depends_on_a_plugin() {
    assert_depends_only_on(Layer::Plugin, &[Layer::Sdk, Layer::Types, Layer::Library]);
}

#[test]
fn nothing_that_plugins_share_depends_on_a_plugin() {
    assert_depends_only_on(Layer::Types, &[Layer::Sdk]);
    // The viewer's layers need the viewer.
    assert_depends_only_on(Layer::Library, &[Layer::Engine, Layer::Sdk, Layer::Types, Layer::Library]);
}

#[test]
fn the_engine_knows_nothing_of_plugins() {
    assert_depends_only_on(Layer::Engine, &[Layer::Engine, Layer::Sdk]);
    assert_depends_only_on(Layer::Sdk, &[Layer::Engine]);
}

#[test]
fn libraries_have_no_stages() {
    let mut paths = vec![Path::new(&checkout("plugins/lib")).to_owned()];
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let source = std::fs::read_to_string(&path).unwrap();
            let has_stage = source.lines().any(|line| line.starts_with("#[stage"));
            assert!(!has_stage, "{} has a stage, which belongs in a plugin", path.display());
        }
    }
}

#[test]
fn the_top_level_has_no_stray_folder() {
    // Git knows what is only a build's or a run's output.
    let output = Command::new("git").arg("ls-files").current_dir(checkout("")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let files = String::from_utf8(output.stdout).unwrap();
    let mut folders: Vec<_> = files.lines().filter_map(|file| Some(file.split_once('/')?.0)).collect();
    folders.retain(|folder| !folder.starts_with('.'));
    folders.dedup();
    assert_eq!(folders, ["docs", "engine", "pipelines", "plugins", "scripts", "tests"]);
}
