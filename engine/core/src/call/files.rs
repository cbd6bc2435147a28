//! The names of files in the output folder.

use std::path::{Component, Path};

use anyhow::{Result, ensure};

/// What the program itself writes in every run.
pub const RESERVED_FILES: [&str; 2] = ["summary.json", "report.html"];
/// What it writes if a script may raise an alarm.
pub const ALARMS_FILE: &str = "alarms.csv";

/// Refuses a name that would lead out of the output folder.
pub fn check_output_name(name: &str) -> Result<()> {
    let is_inside = Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
    let names_a_file = !name.is_empty() && !name.ends_with('/') && !name.contains('\0');
    ensure!(is_inside && names_a_file, "`{name}` is not a file name inside the output folder");
    Ok(())
}
