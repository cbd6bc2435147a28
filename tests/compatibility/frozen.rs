//! The first release's files.

use std::io::Read;
use std::path::PathBuf;

use crate::common::{Sandbox, checkout};

fn path(name: &str) -> PathBuf {
    checkout(&format!("tests/compatibility/v1/{name}")).into()
}

/// A file's content. If it is kept as `NAME.gz`, it is unpacked.
pub fn bytes(name: &str) -> Vec<u8> {
    let Ok(packed) = std::fs::File::open(path(&format!("{name}.gz"))) else {
        return std::fs::read(path(name)).unwrap_or_else(|error| panic!("{name}: {error}"));
    };
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(packed).read_to_end(&mut bytes).unwrap();
    bytes
}

pub fn text(name: &str) -> String {
    String::from_utf8(bytes(name)).unwrap()
}

/// The sorted names of the files in a folder, without any `.gz`.
pub fn files(folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(path(folder)).unwrap().map(Result::unwrap);
    let mut names: Vec<_> = entries
        .filter(|entry| entry.path().is_file())
        .map(|entry| entry.file_name().to_string_lossy().trim_end_matches(".gz").to_owned())
        .collect();
    assert!(!names.is_empty(), "{folder} is empty");
    names.sort();
    names
}

/// Copies the files of a folder, but not its subfolders, into a folder of the sandbox.
pub fn copy(folder: &str, sandbox: &Sandbox, target: &str) {
    for name in files(folder) {
        sandbox.write(&format!("{target}/{name}"), bytes(&format!("{folder}/{name}")));
    }
}
