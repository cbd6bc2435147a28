//! Reading Rhai's syntax trees.

use rhai::{AST, ASTFlags, ASTNode, BinaryExpr, Expr, FnCallExpr, Position, Stmt};

/// Visits each node with the way to it, the node itself last. Functions and closures are included.
pub fn walk(ast: &AST, mut visit: impl FnMut(&[ASTNode])) {
    ast.walk(&mut |path: &[ASTNode]| {
        visit(path);
        true
    });
}

/// A call of a function or an operator.
#[derive(Clone, Copy)]
pub struct Invocation<'a> {
    pub call: &'a FnCallExpr,
    pub position: Position,
    /// Whether it follows a dot, so that its first argument is not among `call.args`.
    pub is_method: bool,
}

impl<'a> Invocation<'a> {
    /// The one at the end of a path, if that is one.
    pub fn at(path: &[ASTNode<'a>]) -> Option<Self> {
        match *path.last()? {
            ASTNode::Stmt(Stmt::FnCall(call, position)) | ASTNode::Expr(Expr::FnCall(call, position)) => {
                Some(Self { call, position: *position, is_method: false })
            }
            ASTNode::Expr(Expr::MethodCall(call, position)) => {
                Some(Self { call, position: *position, is_method: true })
            }
            _ => None,
        }
    }

    pub fn name(self) -> &'a str {
        &self.call.name
    }

    /// Whether it calls the engine's function of this name, and not one of the script's own.
    pub fn calls_native(self, name: &str, ast: &AST) -> bool {
        let is_own =
            || ast.iter_functions().any(|own| own.name == name && own.params.len() == self.call.args.len());
        self.name() == name && !self.call.is_qualified() && !is_own()
    }
}

pub fn text_of(expr: &Expr) -> Option<&str> {
    if let Expr::StringConstant(text, _) = expr { Some(text) } else { None }
}

/// An expression such as `track.path[0].x`, from left to right.
pub struct Chain<'a> {
    pub root: &'a Expr,
    pub links: Vec<Link<'a>>,
}

pub struct Link<'a> {
    pub step: Step<'a>,
    /// Whether `?.` or `?[` leads to it.
    pub is_optional: bool,
}

pub enum Step<'a> {
    /// `.name` or `["name"]`.
    Field(&'a str, Position),
    Index,
    Method(&'a FnCallExpr),
}

/// One node of a chain, which Rhai nests to the right.
#[derive(Clone, Copy)]
struct Joint<'a> {
    sides: &'a BinaryExpr,
    flags: ASTFlags,
    is_dot: bool,
}

impl<'a> Joint<'a> {
    fn of(expr: &'a Expr) -> Option<Self> {
        match expr {
            Expr::Dot(sides, flags, _) => Some(Self { sides, flags: *flags, is_dot: true }),
            Expr::Index(sides, flags, _) => Some(Self { sides, flags: *flags, is_dot: false }),
            _ => None,
        }
    }

    /// The rest of the chain. Where an index ends it, the right side is an expression of its own.
    fn next(self) -> Option<Self> {
        Self::of(&self.sides.rhs).filter(|_| self.is_dot || !self.flags.contains(ASTFlags::BREAK))
    }

    fn link(self) -> Link<'a> {
        let step = match self.next().map_or(&self.sides.rhs, |next| &next.sides.lhs) {
            Expr::Property(names, position) => Step::Field(&names.2, *position),
            Expr::StringConstant(name, position) => Step::Field(name, *position),
            Expr::MethodCall(call, _) => Step::Method(call),
            _ => Step::Index,
        };
        Link { step, is_optional: self.flags.contains(ASTFlags::NEGATED) }
    }
}

impl<'a> Chain<'a> {
    pub fn of(expr: &'a Expr) -> Option<Self> {
        let first = Joint::of(expr)?;
        let joints = std::iter::successors(Some(first), |joint| joint.next());
        Some(Self { root: &first.sides.lhs, links: joints.map(Joint::link).collect() })
    }

    /// The one at the end of a path, unless that is only the rest of a longer one.
    pub fn at(path: &[ASTNode<'a>]) -> Option<Self> {
        let (ASTNode::Expr(expr), before) = path.split_last()? else { return None };
        let outer = if let Some(ASTNode::Expr(parent)) = before.last() { Joint::of(parent) } else { None };
        let is_rest =
            outer.is_some_and(|outer| outer.next().is_some() && std::ptr::eq(&outer.sides.rhs, *expr));
        Self::of(expr).filter(|_| !is_rest)
    }

    /// The name of the field that it ends in.
    pub fn last_field(&self) -> Option<&'a str> {
        if let Step::Field(name, _) = self.links.last()?.step { Some(name) } else { None }
    }
}
