//! Calls of functions that do not exist.

use std::collections::BTreeSet;

use rhai::{ASTNode, Expr, Stmt};
use scanloom_sdk::settings::suggest;

use super::vocabulary::Vocabulary;
use super::{Report, Severity, Subject};
use crate::script::Purpose;
use crate::script::library::Library;
use crate::script::syntax::{Invocation, walk};

/// Functions that are part of Rhai's interpreter, and so in no library.
const BUILT_IN: [&str; 10] =
    ["print", "debug", "type_of", "Fn", "call", "curry", "is_shared", "is_def_var", "is_def_fn", "contains"];

pub(super) fn check(subject: &Subject, vocabulary: &Vocabulary, file: usize, report: Report) {
    // Only the script's own first statements are sure to run.
    let mut may_be_skipped = file > 0;
    let ast = &subject.files[file].ast;
    walk(ast, |path| {
        let ASTNode::Stmt(outermost) = path[0] else { return };
        may_be_skipped |= matches!(path.last(), Some(ASTNode::Stmt(Stmt::Return(..))))
            || !ast.statements().as_ptr_range().contains(&std::ptr::from_ref(outermost));
        let Some(invocation) = Invocation::at(path) else { return };
        let is_caught = path.iter().any(|node| matches!(node, ASTNode::Stmt(Stmt::TryCatch(..))));
        if is_caught || vocabulary.tests_functions {
            return;
        }
        if let Some(message) = objection(subject, vocabulary, invocation) {
            let is_certain = !may_be_skipped && !path.iter().any(is_branch);
            report(
                invocation.position,
                if is_certain { Severity::Error } else { Severity::LatentError },
                message,
            );
        }
    });
}

fn is_branch(node: &ASTNode) -> bool {
    match node {
        ASTNode::Stmt(statement) => {
            matches!(
                statement,
                Stmt::If(..) | Stmt::Switch(..) | Stmt::While(..) | Stmt::Do(..) | Stmt::For(..)
            )
        }
        ASTNode::Expr(Expr::Dot(_, flags, _) | Expr::Index(_, flags, _)) => {
            flags.contains(rhai::ASTFlags::NEGATED)
        }
        ASTNode::Expr(expr) => matches!(expr, Expr::And(..) | Expr::Or(..) | Expr::Coalesce(..)),
        _ => true,
    }
}

fn objection(subject: &Subject, vocabulary: &Vocabulary, invocation: Invocation) -> Option<String> {
    let name = invocation.name();
    let given = invocation.call.args.len();
    // A map may hold a closure under any key.
    let may_be_closure = invocation.is_method && (vocabulary.computes_keys || vocabulary.has_key(name));
    let is_operator = invocation.call.is_operator_call() || !rhai::is_valid_identifier(name);
    if is_operator || BUILT_IN.contains(&name) || may_be_closure && vocabulary.has_closures {
        return None;
    }
    let own = || subject.files.iter().flat_map(|file| file.ast.iter_functions());
    let standard = Library::standard();
    let libraries =
        || subject.libraries.iter().chain([&standard]).filter(|_| !invocation.call.is_qualified());
    let own_counts = own().filter(|function| function.name == name).map(|function| function.params.len());
    let native_counts = libraries().filter_map(|library| library.signatures().get(name)).flatten();
    let native_counts = native_counts.filter_map(|count| count.checked_sub(invocation.is_method.into()));
    let mut counts = BTreeSet::new();
    for count in own_counts.chain(native_counts) {
        if count == given {
            return None;
        }
        counts.insert(count);
    }

    let is_only_for = |purpose| {
        purpose != subject.purpose
            && Library::only_for(purpose).is_some_and(|only| only.signatures().contains_key(name))
    };
    Some(if !counts.is_empty() {
        let counts: Vec<_> = counts.iter().map(usize::to_string).collect();
        let noun = if counts == ["1"] { "argument" } else { "arguments" };
        format!("`{name}` takes {} {noun}, not {given}", counts.join(" or "))
    } else if is_only_for(Purpose::Stage) {
        format!("only a script stage may call `{name}`")
    } else if is_only_for(Purpose::Supervisor) {
        format!("only a supervisor may call `{name}`")
    } else {
        let native = libraries().flat_map(|library| library.signatures().keys()).map(String::as_str);
        let known = native.chain(own().map(|function| function.name)).chain(BUILT_IN);
        let known: BTreeSet<_> = known.filter(|name| !name.contains('$')).collect();
        format!("there is no function `{name}`{}", suggest(name, known))
    })
}
