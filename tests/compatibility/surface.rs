//! The names that the first release offered.

use std::collections::BTreeSet;

use crate::common::Sandbox;
use crate::frozen::text;
use crate::stored_state::NOT_KEPT;

/// The entries of the reference, with their ports, settings and fields, under every name that resolves.
fn reference(sandbox: &Sandbox) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for entry in sandbox.succeed(&["stages", "--markdown", "--private"]).stdout.split("\n### ").skip(1) {
        let mut subjects: Vec<_> = entry.lines().take(1).collect();
        let mut rows = Vec::new();
        let mut table = String::new();
        for cells in entry.lines().filter_map(|line| line.strip_prefix("| ")) {
            let cells: Vec<_> = cells.split(" | ").collect();
            let Some(name) = cells[0].strip_prefix('`').and_then(|rest| rest.strip_suffix('`')) else {
                table = cells[0].to_lowercase();
                continue;
            };
            match (&*table, cells[1]) {
                ("alias", "the component") => subjects.push(name),
                ("alias", "a field") => rows.push(("field".to_owned(), name)),
                _ => rows.push((table.clone(), name)),
            }
        }
        for subject in subjects {
            lines.insert(format!("name {subject}"));
            lines.extend(rows.iter().map(|(table, name)| format!("{table} {subject} {name}")));
        }
    }
    lines
}

/// Whether a line of the surface names a component or field that is gone on purpose.
fn is_retired(line: &str) -> bool {
    match line.split(' ').collect::<Vec<_>>()[..] {
        ["name", component] => NOT_KEPT.contains(&component),
        ["field", component, field] => {
            NOT_KEPT.contains(&component) || NOT_KEPT.contains(&&*format!("{component}.{field}"))
        }
        _ => false,
    }
}

/// Every pipeline and its stages, kind of stage, port, setting, field, flag and column, a line each.
fn surface(sandbox: &Sandbox) -> BTreeSet<String> {
    let mut lines = reference(sandbox);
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
    let gone: Vec<_> = promised.lines().filter(|line| !now.contains(*line) && !is_retired(line)).collect();
    assert!(promised.lines().count() > 500 && gone.is_empty(), "{gone:#?}");
}
