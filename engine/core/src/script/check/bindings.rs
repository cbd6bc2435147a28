//! Where a file's variables get their values. They go by name alone, whatever their scope.

use std::collections::BTreeMap;

use rhai::{AST, ASTNode, Expr, FnPtr, Stmt};

use crate::script::syntax::{Chain, Step, walk};

/// The methods of an array that give each item to a closure, as its first parameter.
const VISITING_ITEMS: [&str; 8] = ["filter", "map", "all", "some", "find", "find_map", "index_of", "retain"];

/// How a variable gets a value.
pub enum Binding {
    To(Expr),
    /// To each item of a list. Of a chain, no more than so many links count.
    ToEachOf(Expr, usize),
    /// By assignment, or as a parameter.
    Unknown,
}

/// By the variable's name.
pub type Bindings = BTreeMap<String, Vec<Binding>>;

pub fn of(ast: &AST) -> Bindings {
    let mut bindings = Bindings::new();
    let mut bind = |name: &str, binding| bindings.entry(name.into()).or_default().push(binding);
    let mut unexplained: Vec<_> = ast.iter_functions().flat_map(|function| function.params).collect();
    let mut explain = |parameter: &str| {
        if let Some(index) = unexplained.iter().position(|name| *name == parameter) {
            unexplained.swap_remove(index);
        }
    };
    walk(ast, |path| match path.last() {
        Some(ASTNode::Stmt(Stmt::Var(variable, ..))) => {
            bind(&variable.0.name, Binding::To(variable.1.clone()))
        }
        Some(ASTNode::Stmt(Stmt::For(each, _))) => {
            bind(&each.0.name, Binding::ToEachOf(each.2.expr.clone(), usize::MAX));
            each.1.iter().for_each(|counter| bind(&counter.name, Binding::Unknown));
        }
        Some(ASTNode::Stmt(Stmt::Assignment(assignment))) => {
            if let Expr::Variable(variable, ..) = &assignment.1.lhs {
                bind(&variable.1, Binding::Unknown);
            }
        }
        // What a closure captures is among its parameters, but keeps its value.
        Some(ASTNode::Stmt(Stmt::Share(captured))) => {
            captured.iter().for_each(|(variable, _)| explain(&variable.name))
        }
        Some(ASTNode::Expr(expr)) => {
            for (index, link) in Chain::at(path).iter().flat_map(|chain| &chain.links).enumerate() {
                if let Step::Method(call) = link.step
                    && VISITING_ITEMS.contains(&call.name.as_str())
                    && let Some(item) = call.args.first().and_then(|closure| first_parameter(closure, ast))
                {
                    explain(item);
                    bind(item, Binding::ToEachOf((*expr).clone(), index));
                }
            }
        }
        _ => {}
    });
    unexplained.into_iter().for_each(|name| bind(name, Binding::Unknown));
    bindings
}

/// If the expression is a closure. One that captures is a block, which shares the variables and curries them.
fn first_parameter<'a>(closure: &Expr, ast: &'a AST) -> Option<&'a str> {
    let (pointer, captured) = match closure {
        Expr::Stmt(block) => match block.statements() {
            [Stmt::Share(captured), Stmt::Expr(curried)] => match &**curried {
                Expr::FnCall(curry, _) => (curry.args.first()?, captured.len()),
                _ => return None,
            },
            _ => return None,
        },
        plain => (plain, 0),
    };
    let Expr::DynamicConstant(pointer, _) = pointer else { return None };
    let pointer = pointer.read_lock::<FnPtr>()?;
    ast.iter_functions().find(|function| function.name == pointer.fn_name())?.params.get(captured).copied()
}
