//! `define_component`, which takes effect when the pipeline loads, before any script is checked or run.

use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use rhai::{AST, Expr, Position};

use super::sandbox::Sandbox;
use super::syntax::{Invocation, text_of, walk};
use super::{convert, given_variables, inline_source};
use crate::document::{Files, Node, Origin, Source};

pub const DEFINE: &str = "define_component";

/// The components that a script stage with these settings defines. What keeps it from compiling is
/// left for its stage to report.
pub fn defined_by_stage(
    file: Option<&Node>,
    code: Option<&Node>,
    files: &Rc<Files>,
) -> Result<Vec<(String, Node)>> {
    let read = || -> Option<(Arc<Source>, Option<Origin>)> {
        match code {
            Some(code) => Some((inline_source(code).ok()?, Some(code.origin.clone()))),
            None => Some((files.text(&file?.path(files).ok()?).ok()?, None)),
        }
    };
    let Some((source, inline)) = read().filter(|(source, _)| source.text.contains(DEFINE)) else {
        return Ok(Vec::new());
    };
    let sandbox = Sandbox::new(&source, inline, files);
    let parsed = sandbox.engine.compile_with_scope(&given_variables(), &source.text);
    parsed.map_or(Ok(Vec::new()), |ast| defined_in(&ast, &sandbox))
}

/// Each component's name and definition, as a pipeline's `components` would have them.
pub fn defined_in(ast: &AST, sandbox: &Sandbox) -> Result<Vec<(String, Node)>> {
    let mut definitions = Vec::new();
    walk(ast, |path| {
        let Some(invocation) = Invocation::at(path).filter(|found| found.calls_native(DEFINE, ast)) else {
            return;
        };
        let definition = match &invocation.call.args[..] {
            [name, definition] => text_of(name).zip(literal(definition, definition.position(), sandbox)),
            _ => None,
        };
        let rule =
            "it is read at load, so its name and its map must be written out, without variables or calls";
        let definition = definition.map(|(name, definition)| (name.to_owned(), definition));
        definitions.push(definition.ok_or_else(|| sandbox.error_at(invocation.position, rule)));
    });
    definitions.into_iter().collect()
}

/// Keeps the order of a map's keys, which Rhai's own values lose.
fn literal(expr: &Expr, position: Position, sandbox: &Sandbox) -> Option<Node> {
    let origin = sandbox.origin_at(position);
    Some(match expr {
        Expr::Map(map, _) => {
            let entries = map
                .0
                .iter()
                .map(|(key, value)| Some((key.name.to_string(), literal(value, key.pos, sandbox)?)));
            Node::map(entries.collect::<Option<_>>()?, &origin)
        }
        Expr::Array(items, _) => {
            let items = items.iter().map(|item| literal(item, item.position(), sandbox));
            Node::list(items.collect::<Option<_>>()?, &origin)
        }
        scalar => Node::from_json(&convert::to_json(&scalar.get_literal_value(None)?).ok()?, &origin),
    })
}
