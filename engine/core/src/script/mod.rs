//! Rhai: script stages, `when:` conditions, supervisors, and scripts that build pipelines.

mod builder;
mod changes;
mod convert;
mod imports;
mod sandbox;
mod shadowed;
mod spelling;
mod stage;
mod supervisor;
mod watchdog;
mod world;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use rhai::{AST, ASTNode, Dynamic, Expr, Scope, Stmt};
use scanloom_sdk::manifest::{Access, PortInfo, PortKind, Term};

pub use self::builder::build_pipeline;
pub use self::convert::{State, load_state, save_state};
use self::sandbox::Sandbox;
pub use self::shadowed::Shadowed;
use self::spelling::Spelling;
pub use self::stage::{load_stage, stage_info};
pub use self::supervisor::{StageState, Supervised, Supervision};
use crate::call::{Effects, Moment};
use crate::document::{Files, Node, Origin, Source};
use crate::plugins::Registry;
use crate::world::Store;

/// What a script is for, which decides what it may do.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Reads and changes the world.
    Stage,
    /// Reads the world and yields true or false.
    Condition,
    /// Reads the world and changes the pipeline.
    Supervisor,
}

/// A compiled script.
pub struct Script {
    sandbox: Sandbox,
    ast: AST,
    purpose: Purpose,
    session: Shared,
    /// The components that it names outright, as ports.
    ports: Vec<PortInfo>,
    params: Dynamic,
    spelling: Rc<Spelling>,
}

/// What a script's functions work on while it runs.
struct Session {
    store: Rc<RefCell<Store>>,
    shadowed: Rc<Shadowed>,
    effects: Effects,
    random: u64,
    ports: Vec<PortInfo>,
    spelling: Rc<Spelling>,
    supervision: Option<Supervision>,
}

type Shared = Rc<RefCell<Option<Session>>>;

/// One run of a script.
pub struct Call<'a> {
    pub store: &'a Rc<RefCell<Store>>,
    pub shadowed: &'a Rc<Shadowed>,
    pub now: Moment,
    pub effects: &'a mut Effects,
    /// Left as it was if the script fails.
    pub state: &'a mut State,
    pub supervision: Option<&'a mut Supervision>,
}

impl Script {
    pub fn compile(
        source: &Arc<Source>,
        purpose: Purpose,
        files: &Rc<Files>,
        registry: &Registry,
    ) -> Result<Self> {
        Self::new(source, None, purpose, files, registry)
    }

    /// From code written in a pipeline.
    pub fn inline(code: &Node, purpose: Purpose, files: &Rc<Files>, registry: &Registry) -> Result<Self> {
        let text = code.flag().map(|flag| flag.to_string()).or_else(|_| code.text().map(String::from))?;
        let source = Arc::new(Source { name: "inline".into(), folder: code.folder().into(), text });
        Self::new(&source, Some(code.origin.clone()), purpose, files, registry)
    }

    fn new(
        source: &Arc<Source>,
        inline: Option<Origin>,
        purpose: Purpose,
        files: &Rc<Files>,
        registry: &Registry,
    ) -> Result<Self> {
        let mut sandbox = Sandbox::new(source, inline, files);
        let session = Shared::default();
        world::register(&mut sandbox.engine, &session, purpose == Purpose::Stage);
        if purpose == Purpose::Supervisor {
            supervisor::register(&mut sandbox.engine, &session);
        }
        let ast = sandbox.compile(&scope(Moment::default(), Dynamic::UNIT, State::new()))?;
        let mut spelling = Spelling::default();
        sandbox.sources().iter().for_each(|source| spelling.scan(&source.text));
        let spelling = Rc::new(spelling);
        let mut script =
            Self { sandbox, ast, purpose, session, ports: Vec::new(), params: Dynamic::UNIT, spelling };
        for (kind, component, position) in named_components(&script.ast) {
            registry.component(&component).map_err(|error| script.sandbox.error_at(position, error))?;
            script.add_port(kind, registry.current_name(&component));
        }
        Ok(script)
    }

    fn add_port(&mut self, kind: PortKind, component: &str) {
        let terms = vec![Term { component: component.into(), access: Access::Read }];
        let port = PortInfo { name: component.into(), kind, terms, from_setting: false };
        if !self.ports.contains(&port) {
            self.ports.push(port);
        }
    }

    pub fn text(&self) -> &str {
        &self.sandbox.source.text
    }

    /// Runs it, and gives the value of its last expression.
    pub fn run(&self, call: Call) -> Result<Dynamic> {
        let Call { store, shadowed, now, effects, state, mut supervision } = call;
        let mut scope = scope(now, self.params.clone(), state.clone());
        *self.session.borrow_mut() = Some(Session {
            store: store.clone(),
            shadowed: shadowed.clone(),
            effects: std::mem::take(effects),
            random: now.seed,
            ports: if self.purpose == Purpose::Stage { self.ports.clone() } else { Vec::new() },
            spelling: self.spelling.clone(),
            supervision: supervision.as_deref().cloned(),
        });
        let outcome = self.sandbox.run(&self.ast, &mut scope);
        let session = self.session.take().expect("only this function ends the session");
        *effects = session.effects;
        let value = outcome?;
        // The first `state` is ours, whatever the script declares later.
        scope.rewind(GIVEN_VARIABLES);
        *state = convert::check_state(scope.remove("state"))
            .map_err(|error| self.sandbox.error_at(rhai::Position::NONE, error))?;
        if let (Some(target), Some(changed)) = (&mut supervision, session.supervision) {
            **target = changed;
        }
        Ok(value)
    }

    /// Runs a condition.
    pub fn holds(
        &self,
        store: &Rc<RefCell<Store>>,
        shadowed: &Rc<Shadowed>,
        now: Moment,
        effects: &mut Effects,
    ) -> Result<bool> {
        let value =
            self.run(Call { store, shadowed, now, effects, state: &mut State::new(), supervision: None })?;
        let wrong = |found| {
            self.sandbox.error_at(rhai::Position::NONE, format_args!("expected true or false, found {found}"))
        };
        value.as_bool().map_err(wrong)
    }
}

const GIVEN_VARIABLES: usize = 5;

fn scope(now: Moment, params: Dynamic, state: State) -> Scope<'static> {
    let mut scope = Scope::with_capacity(GIVEN_VARIABLES);
    scope.push("tick", now.tick as rhai::INT).push("time", now.time).push("finishing", now.finishing);
    scope.push_dynamic("params", params).push("state", state);
    scope
}

/// Each call such as `emit("Shape", …)`, so that ports can be connected and names checked at load.
fn named_components(ast: &AST) -> Vec<(PortKind, String, rhai::Position)> {
    let mut found = Vec::new();
    ast.walk(&mut |path: &[ASTNode]| {
        if let Some(
            ASTNode::Stmt(Stmt::FnCall(call, _))
            | ASTNode::Expr(Expr::FnCall(call, _) | Expr::MethodCall(call, _)),
        ) = path.last()
            && let Some(kind) = world::port_kind(&call.name)
            && let Some(Expr::StringConstant(component, position)) =
                call.args.iter().find(|arg| matches!(arg, Expr::StringConstant(..)))
            && (kind == PortKind::Insert || matches!(call.args[0], Expr::StringConstant(..)))
        {
            found.push((kind, component.to_string(), *position));
        }
        true
    });
    found
}
