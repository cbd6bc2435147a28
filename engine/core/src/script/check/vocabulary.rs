//! The names that a script brings into being, or shows that it may go without.

use std::collections::BTreeSet;

use rhai::{ASTNode, Expr, Stmt};
use scanloom_sdk::Json;

use super::Subject;
use crate::script::syntax::{Chain, Invocation, Step, text_of, walk};

/// Functions that give a map keys which need not be anywhere in the script.
const MAKING_KEYS: [&str; 3] = ["set", "parse_json", "settings"];

#[derive(Default)]
pub struct Vocabulary {
    /// The keys that it writes in a map literal or assigns to.
    pub written_keys: BTreeSet<String>,
    /// Those of them that it assigns to, and so may add to any map.
    pub assigned_keys: BTreeSet<String>,
    /// The keys anywhere in its `params`.
    pub given_keys: BTreeSet<String>,
    /// Whether it may have maps with further keys.
    pub computes_keys: bool,
    /// The keys that it tests for, as in `params.limit != ()` or `"limit" in params`.
    pub tested_keys: BTreeSet<String>,
    /// The variables that it tests for `()`.
    pub tested_variables: BTreeSet<String>,
    /// Whether it makes closures or pointers to functions, which a map may hold.
    pub has_closures: bool,
    /// Whether it asks which functions there are.
    pub tests_functions: bool,
}

impl Vocabulary {
    pub(super) fn of(subject: &Subject) -> Self {
        let mut vocabulary = Self::default();
        vocabulary.add_given(subject.params);
        for file in subject.files {
            // Naming a function makes a pointer to it, and a closure is a function without a name.
            vocabulary.has_closures |= file.ast.has_functions();
            walk(&file.ast, |path| vocabulary.add(path));
        }
        vocabulary
    }

    pub(super) fn has_key(&self, name: &str) -> bool {
        self.written_keys.contains(name) || self.given_keys.contains(name)
    }

    fn add_given(&mut self, value: &Json) {
        value.as_array().into_iter().flatten().for_each(|item| self.add_given(item));
        for (key, entry) in value.as_object().into_iter().flatten() {
            self.given_keys.insert(key.clone());
            self.add_given(entry);
        }
    }

    fn add(&mut self, path: &[ASTNode]) {
        if let Some(invocation) = Invocation::at(path) {
            self.add_call(invocation);
        }
        match path.last() {
            Some(ASTNode::Expr(Expr::Map(map, _))) => {
                self.written_keys.extend(map.0.iter().map(|(key, _)| key.name.to_string()));
            }
            Some(ASTNode::Expr(Expr::Coalesce(options, _))) => {
                let variables =
                    options.iter().rev().skip(1).filter(|option| matches!(option, Expr::Variable(..)));
                variables.for_each(|variable| self.add_tested(variable));
            }
            Some(ASTNode::Stmt(Stmt::Assignment(assignment))) => {
                let Some(target) = Chain::of(&assignment.1.lhs) else { return };
                self.written_keys.extend(target.last_field().map(String::from));
                self.assigned_keys.extend(target.last_field().map(String::from));
                self.computes_keys |=
                    target.links.last().is_some_and(|link| matches!(link.step, Step::Index));
            }
            _ => {}
        }
    }

    fn add_call(&mut self, invocation: Invocation) {
        match (invocation.name(), &invocation.call.args[..]) {
            ("==" | "!=", [Expr::Unit(_), tested] | [tested, Expr::Unit(_)]) | ("type_of", [tested]) => {
                self.add_tested(tested);
            }
            ("contains", [.., key]) => self.tested_keys.extend(text_of(key).map(String::from)),
            ("Fn", _) => self.has_closures = true,
            ("is_def_fn", _) => self.tests_functions = true,
            (name, _) => self.computes_keys |= MAKING_KEYS.contains(&name),
        }
    }

    fn add_tested(&mut self, tested: &Expr) {
        if let Expr::Variable(variable, ..) = tested {
            self.tested_variables.insert(variable.1.to_string());
        }
        self.tested_keys.extend(Chain::of(tested).and_then(|chain| chain.last_field()).map(String::from));
    }
}
