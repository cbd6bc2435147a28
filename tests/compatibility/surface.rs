//! The names that the first release offered.

use std::collections::BTreeSet;

use crate::common::Sandbox;
use crate::frozen::text;

/// Every pipeline and its stages, kind of stage, port, setting, field, flag and column, a line each.
fn surface(sandbox: &Sandbox) -> BTreeSet<String> {
    let (mut lines, mut subject, mut table) = (BTreeSet::new(), String::new(), String::new());
    for line in sandbox.succeed(&["stages", "--markdown"]).stdout.lines() {
        if let Some(name) = line.strip_prefix("### ") {
            subject = name.into();
            lines.insert(format!("name {subject}"));
        } else if let Some(name) = line.strip_prefix("| `").and_then(|rest| rest.split('`').next()) {
            lines.insert(format!("{table} {subject} {name}"));
        } else if let Some(heading) = line.strip_prefix("| ").and_then(|rest| rest.split(' ').next()) {
            table = heading.to_lowercase();
        }
    }
    for command in ["run", "check", "test", "graph", "stages", "schema", "info", "new pipeline", "new plugin"]
    {
        let help = sandbox.succeed(&command.split(' ').chain(["-h"]).collect::<Vec<_>>()).stdout;
        let flags = help
            .lines()
            .filter_map(|line| line.split_whitespace().next())
            .filter(|word| word.starts_with("--"));
        lines.extend(flags.map(|flag| format!("flag {command} {flag}")));
    }
    for pipeline in sandbox.bundled() {
        sandbox.succeed(&["run", &pipeline, "--ticks", "3", "--out", &pipeline]);
        for stage in sandbox.json(&format!("{pipeline}/summary.json"))["stages"].as_array().unwrap() {
            lines.insert(format!("stage {pipeline} {}", stage["name"].as_str().unwrap()));
        }
        for file in std::fs::read_dir(sandbox.path(&pipeline)).unwrap() {
            let name = file.unwrap().file_name().into_string().unwrap();
            let text = if name.ends_with(".csv") {
                sandbox.read(&format!("{pipeline}/{name}"))
            } else {
                String::new()
            };
            let columns = text.lines().take(1).flat_map(|header| header.split(','));
            lines
                .extend(columns.enumerate().map(|(index, column)| format!("column {name} {index} {column}")));
            lines.insert(format!("file {pipeline} {name}"));
        }
    }
    lines
}

#[test]
fn nothing_that_was_offered_has_gone() {
    let now = surface(&Sandbox::new());
    // A later release keeps a copy of this file as its own list.
    let listing: String = now.iter().map(|line| format!("{line}\n")).collect();
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/surface.txt"), listing).unwrap();
    let promised = text("surface.txt");
    let gone: Vec<_> = promised.lines().filter(|line| !now.contains(*line)).collect();
    assert!(promised.lines().count() > 500 && gone.is_empty(), "{gone:#?}");
}
