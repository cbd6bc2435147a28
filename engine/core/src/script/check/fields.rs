//! Fields that are not there, values that an enum cannot have, and names that a file cannot have.
//!
//! Rhai reads a missing field as `()`, and takes any comparison of that with a number for false.

use std::collections::BTreeSet;

use rhai::{ASTNode, Engine, Expr, Position, Stmt, SwitchCasesCollection};
use scanloom_sdk::Json;

use super::inference::{Choices, Inference, Value};
use super::vocabulary::Vocabulary;
use super::{Report, Severity, Subject};
use crate::script::results::check_file_name;
use crate::script::syntax::{Chain, Invocation, Step, text_of, walk};

pub(super) fn check(subject: &Subject, vocabulary: &Vocabulary, file: usize, report: Report) {
    let ast = &subject.files[file].ast;
    let mut checker = Checker { inference: Inference::new(subject, vocabulary, file), vocabulary, report };
    walk(ast, |path| {
        if let Some(chain) = Chain::at(path) {
            checker.check_chain(&chain, path);
        }
        if let Some(ASTNode::Stmt(Stmt::Switch(switch, position))) = path.last() {
            checker.check_switch(&switch.0, &switch.1, *position);
        }
        let Some(invocation) = Invocation::at(path) else { return };
        let calls = |names: &[&str]| names.iter().any(|name| invocation.calls_native(name, ast));
        match &invocation.call.args[..] {
            [left, right] if calls(&["==", "!="]) => {
                checker.check_comparison(left, right);
                checker.check_comparison(right, left);
            }
            [list, item] if calls(&["contains"]) => checker.check_comparison(item, list),
            [file, _] if calls(&["write_row", "write_header"]) => checker.check_file(file),
            [.., component, Expr::Map(map, _)] if calls(&["emit", "keep", "attach"]) => {
                let keys = map.0.iter().map(|(key, _)| (key.name.as_str(), key.pos));
                checker.check_made(text_of(component).unwrap_or_default(), keys);
            }
            _ => {}
        }
    });
}

struct Checker<'a, 'r> {
    inference: Inference<'a>,
    vocabulary: &'a Vocabulary,
    report: Report<'r>,
}

impl Checker<'_, '_> {
    fn check_chain(&mut self, chain: &Chain, path: &[ASTNode]) {
        let mut value = self.inference.value_of(chain.root);
        for (index, link) in chain.links.iter().enumerate() {
            let reason = match self.inference.step(&value, &link.step) {
                Ok(next) => {
                    value = next;
                    continue;
                }
                Err(reason) => reason,
            };
            let Step::Field(name, position) = link.step else { return };
            let is_guarded =
                chain.links.get(index + 1).map_or_else(|| self.is_guarded(path), |next| next.is_optional);
            let Vocabulary { tested_keys, assigned_keys, .. } = self.vocabulary;
            if !is_guarded && !tested_keys.contains(name) && !assigned_keys.contains(name) {
                let is_optional = matches!(value, Value::Given(..));
                let advice =
                    if is_optional { " (if it may be left out, give a default with `??`)" } else { "" };
                (self.report)(position, Severity::Warning, reason + advice);
            }
            return;
        }
    }

    /// Whether the expression at the end of the path may be `()` without harm.
    fn is_guarded(&self, path: &[ASTNode]) -> bool {
        let [outer @ .., parent, ASTNode::Expr(expr)] = path else { return false };
        match parent {
            ASTNode::Expr(Expr::Coalesce(options, _)) => {
                let is_last = options.last().is_some_and(|last| std::ptr::eq(last, *expr));
                !is_last || self.is_guarded(&path[..=outer.len()])
            }
            ASTNode::Stmt(Stmt::Var(variable, ..)) => {
                self.vocabulary.tested_variables.contains(variable.0.name.as_str())
            }
            _ => false,
        }
    }

    /// `value` is compared with `other`, or looked for in it.
    fn check_comparison(&mut self, value: &Expr, other: &Expr) {
        let texts = self.texts(other);
        if texts.is_empty() {
            return;
        }
        let Some(choices) = self.inference.choices(&self.inference.value_of(value)) else { return };
        for text in texts.iter().filter(|text| choices.all().all(|choice| choice != *text)) {
            let message = format!("the value is never `{text}`; it is one of {}", choices.current.join(", "));
            (self.report)(other.start_position(), Severity::Warning, message);
        }
    }

    /// The text that an expression surely is, or those that it lists.
    fn texts(&self, expr: &Expr) -> Vec<String> {
        match expr {
            Expr::StringConstant(text, _) => vec![text.to_string()],
            Expr::Array(items, _) => items.iter().filter_map(text_of).map(String::from).collect(),
            _ => match self.inference.value_of(expr) {
                Value::Given(Json::String(text), _) => vec![text.clone()],
                Value::Given(Json::Array(items), _) => {
                    items.iter().filter_map(Json::as_str).map(String::from).collect()
                }
                _ => Vec::new(),
            },
        }
    }

    fn check_switch(&mut self, value: &Expr, switch: &SwitchCasesCollection, position: Position) {
        let Some(choices) = self.inference.choices(&self.inference.value_of(value)) else { return };
        let Some(possible) = case_hashes(&choices) else { return };
        if switch.cases.keys().any(|hash| !possible.contains(hash)) {
            let message = format!("a case never matches; the value is one of {}", choices.current.join(", "));
            (self.report)(position, Severity::Warning, message);
        }
    }

    fn check_file(&mut self, file: &Expr) {
        for error in self.texts(file).iter().filter_map(|name| check_file_name(name).err()) {
            (self.report)(file.start_position(), Severity::Error, error.to_string());
        }
    }

    fn check_made<'k>(&mut self, component: &str, keys: impl Iterator<Item = (&'k str, Position)>) {
        let Value::Stored(parts) = self.inference.component(component) else { return };
        for (key, position) in keys {
            if let Err(reason) = self.inference.member(&parts, key) {
                (self.report)(position, Severity::LatentError, format!("in `{component}`, {reason}"));
            }
        }
    }
}

/// Rhai keeps only the hashes of a switch's cases, so it is asked for those of a switch over all choices.
fn case_hashes(choices: &Choices) -> Option<BTreeSet<u64>> {
    let cases: Vec<_> = choices.all().map(|choice| format!("{choice:?} => 0")).collect();
    let ast = Engine::new_raw().compile(format!("switch 0 {{ {} }}", cases.join(", "))).ok()?;
    let [Stmt::Switch(switch, _)] = ast.statements() else { return None };
    Some(switch.1.cases.keys().copied().collect())
}
