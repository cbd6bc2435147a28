//! Which components a script changes or removes, as far as its text shows.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{AST, ASTNode, Expr, FnCallExpr, Stmt};

use super::Script;

/// The functions that change or remove their first argument.
const CHANGING: [&str; 3] = ["despawn", "keep_points", "drop_points"];

impl Script {
    /// By the names that the script uses. It misses entities that pass through functions.
    pub fn changed_components(&self) -> BTreeSet<String> {
        changed_components(&self.files[0].ast)
    }
}

fn changed_components(ast: &AST) -> BTreeSet<String> {
    let mut variables = EntityVariables::default();
    let mut changed = BTreeSet::new();
    ast.walk(&mut |path: &[ASTNode]| {
        match path.last() {
            Some(ASTNode::Stmt(Stmt::For(parts, _))) => variables.bind(&parts.0.name, &parts.2.expr),
            Some(ASTNode::Stmt(Stmt::Var(parts, ..))) => variables.bind(&parts.0.name, &parts.1),
            Some(ASTNode::Stmt(Stmt::Assignment(parts))) => {
                changed.extend(variables.owner_of_field(&parts.1.lhs))
            }
            Some(ASTNode::Stmt(Stmt::FnCall(call, _)) | ASTNode::Expr(Expr::FnCall(call, _)))
                if CHANGING.contains(&call.name.as_str()) =>
            {
                changed.extend(call.args.first().and_then(|entity| variables.component_of(entity)));
            }
            Some(ASTNode::Expr(Expr::Dot(parts, ..)))
                if CHANGING.iter().any(|name| is_method(&parts.rhs, name)) =>
            {
                changed.extend(variables.component_of(&parts.lhs));
            }
            _ => {}
        }
        true
    });
    changed
}

/// For each variable that holds an entity or a list of them, their component.
#[derive(Default)]
struct EntityVariables(BTreeMap<String, String>);

impl EntityVariables {
    fn bind(&mut self, name: &str, value: &Expr) {
        match self.component_of(value) {
            Some(component) => self.0.insert(name.into(), component),
            None => self.0.remove(name),
        };
    }

    /// If the expression is an entity or a list of them.
    fn component_of(&self, expression: &Expr) -> Option<String> {
        match expression {
            Expr::FnCall(call, _) => queried_component(call),
            Expr::Variable(variable, ..) => self.0.get(variable.1.as_str()).cloned(),
            Expr::Dot(parts, ..) if is_method(&parts.rhs, "filter") => self.component_of(&parts.lhs),
            Expr::Index(parts, ..) if !matches!(parts.rhs, Expr::Dot(..)) => self.component_of(&parts.lhs),
            _ => None,
        }
    }

    /// If the target of an assignment is a part of an entity.
    fn owner_of_field(&self, target: &Expr) -> Option<String> {
        match target {
            Expr::Dot(parts, ..) => self.component_of(&parts.lhs),
            // Rhai parses `list[0].field` as `list` indexed by `0.field`.
            Expr::Index(parts, ..) if matches!(parts.rhs, Expr::Dot(..)) => self.component_of(&parts.lhs),
            _ => None,
        }
    }
}

fn queried_component(call: &FnCallExpr) -> Option<String> {
    match (call.name.as_str(), call.args.first()?) {
        ("query" | "first", Expr::StringConstant(component, _)) => Some(component.to_string()),
        _ => None,
    }
}

fn is_method(expression: &Expr, name: &str) -> bool {
    matches!(expression, Expr::MethodCall(call, _) if call.name == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changed(code: &str) -> Vec<String> {
        let mut engine = rhai::Engine::new_raw();
        engine.set_optimization_level(rhai::OptimizationLevel::None);
        changed_components(&engine.compile(code).unwrap()).into_iter().collect()
    }

    #[test]
    fn assignments_and_removals_are_traced_to_their_query() {
        for code in [
            r#"for scan in query("Scan") { scan.ranges = []; }"#,
            r#"let scan = first("Scan"); scan.ranges[3] = 1.0;"#,
            r#"let all = query("Scan"); all[0].mount.x += 1.0;"#,
            r#"for scan in query("Scan").filter(|scan| true) { despawn(scan); }"#,
            r#"let all = query("Scan"); for scan in all { if true { scan.despawn(); } }"#,
        ] {
            assert_eq!(changed(code), ["Scan"], "{code}");
        }
    }

    #[test]
    fn changing_a_copy_is_no_change() {
        for code in [
            r#"let ranges = first("Scan").ranges; ranges[0] = 1.0;"#,
            r#"let mount = query("Scan")[0].mount; mount.x = 1.0;"#,
            r#"let scan = first("Scan"); let scan = #{}; scan.ranges = [];"#,
            r#"let state = #{}; for scan in query("Scan") { state.ranges = scan.ranges; }"#,
        ] {
            assert!(changed(code).is_empty(), "{code}");
        }
    }
}
