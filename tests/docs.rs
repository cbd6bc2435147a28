//! The docs' examples run, their links lead somewhere, and the generated reference is current.

mod common;

use std::path::{Path, PathBuf};

use common::{Sandbox, checkout};

fn pages() -> Vec<(PathBuf, String)> {
    let docs = std::fs::read_dir(checkout("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs
        .chain([checkout("README.md").into()])
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

#[test]
fn the_examples_with_cases_pass_them() {
    let (sandbox, mut examples) = (Sandbox::new(), 0);
    for (_, text) in pages() {
        for (language, code) in
            text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
        {
            if code.contains("\ntests:") || code.contains("\ntest(") {
                let file = format!("example.{language}");
                sandbox.write(&file, code).succeed(&["test", &file]);
                sandbox.succeed(&["run", &file, "--ticks", "5"]);
                examples += 1;
            }
        }
    }
    assert!(examples >= 3);
}

#[test]
fn links_lead_to_files() {
    for (page, text) in pages() {
        for target in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let is_local = !target.is_empty() && !target.contains("://");
            assert!(
                !is_local || page.parent().unwrap_or(Path::new("")).join(target).exists(),
                "{}: {target}",
                page.display()
            );
        }
    }
}

#[test]
fn the_stage_reference_is_current() {
    let generated = Sandbox::new().succeed(&["stages", "--markdown"]).stdout;
    let current = std::fs::read_to_string(checkout("docs/stages.md")).unwrap() == generated;
    assert!(current, "run: cargo run -- stages --markdown > docs/stages.md");
}
