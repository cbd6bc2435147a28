//! Rhai: script stages, `when:` conditions, supervisors, and scripts that build pipelines.

mod bounded;
mod builder;
mod changes;
mod check;
mod convert;
mod definitions;
mod imports;
mod library;
mod results;
mod sandbox;
mod session;
mod shadowed;
mod spelling;
mod stage;
mod state;
mod supervisor;
mod syntax;
mod watchdog;
mod world;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Error, Result};
use rhai::{AST, ASTNode, Dynamic, Expr, Map, Position, Scope};
use scanloom_sdk::Json;
use scanloom_sdk::manifest::{Access, PortInfo, PortKind, Term};

pub use self::builder::build_pipeline;
pub use self::definitions::defined_by_stage;
use self::imports::File;
use self::library::Library;
use self::sandbox::{Sandbox, debug_line, line_and_column};
use self::session::{Profile, Session, Slot};
pub use self::shadowed::Shadowed;
use self::spelling::Spelling;
pub use self::stage::{load_stage, stage_info};
pub use self::state::{State, load_state, save_state};
pub use self::supervisor::{StageState, Supervised, Supervision};
use self::syntax::{Invocation, walk};
pub use self::world::Entity;
use crate::call::{Effects, Level, Moment};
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
    /// Its own, then all that it imports.
    files: Vec<Rc<File>>,
    slot: Slot,
    profile: Rc<Profile>,
    params: Dynamic,
    raises_alarms: bool,
    /// `params` as it was written.
    given: Json,
}

/// One run of a script.
pub struct Call<'a> {
    pub store: &'a Rc<RefCell<Store>>,
    pub shadowed: &'a Arc<Shadowed>,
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
        Self::new(source, None, purpose, &Json::Null, files, registry)
    }

    /// From code written in a pipeline.
    pub fn inline(code: &Node, purpose: Purpose, files: &Rc<Files>, registry: &Registry) -> Result<Self> {
        Self::new(&inline_source(code)?, Some(code.origin.clone()), purpose, &Json::Null, files, registry)
    }

    fn new(
        source: &Arc<Source>,
        inline: Option<Origin>,
        purpose: Purpose,
        params: &Json,
        files: &Rc<Files>,
        registry: &Registry,
    ) -> Result<Self> {
        let libraries = Library::all_for(purpose, registry.script_helpers);
        let mut sandbox = Sandbox::new(source, inline, files);
        let slot = Slot::default();
        equip(&mut sandbox, &libraries, &slot);
        let own = File { source: source.clone(), ast: sandbox.compile(&given_variables())? };
        let files: Vec<_> = std::iter::once(Rc::new(own)).chain(sandbox.imported()).collect();

        let mut spelling = Spelling::default();
        files.iter().for_each(|file| spelling.scan(&file.source.text));
        spelling.scan(&params.to_string());
        let profile = Profile { purpose, ports: Vec::new(), spelling, map_literals: map_literals(&files) };
        let mut script = Self {
            sandbox,
            raises_alarms: purpose == Purpose::Stage && first_call("alarm", &files).is_some(),
            files,
            slot,
            profile: Rc::new(profile),
            params: convert::from_json(params),
            given: params.clone(),
        };
        script.check_definitions(registry)?;
        for (kind, component, position) in named_components(&script.files[0].ast) {
            registry.component(&component).map_err(|error| script.sandbox.error_at(position, error))?;
            script.add_port(kind, registry.current_name(&component));
        }
        Ok(script)
    }

    /// Refuses the definitions that loading the pipeline has not seen.
    fn check_definitions(&self, registry: &Registry) -> Result<()> {
        if let Some((import, position)) = first_call(definitions::DEFINE, &self.files[1..]) {
            return Err(self.error_in(import + 1, position, "an imported file cannot define a component"));
        }
        for (name, definition) in definitions::defined_in(&self.files[0].ast, &self.sandbox)? {
            if !registry.has_definition(&name, &definition)? {
                return Err(
                    definition.error("only a script stage in the pipeline's files can define a component")
                );
            }
        }
        Ok(())
    }

    fn error_in(&self, file: usize, position: Position, message: &str) -> Error {
        match file {
            0 => self.sandbox.error_at(position, message),
            _ => self.files[file].source.error(line_and_column(position), message),
        }
    }

    fn add_port(&mut self, kind: PortKind, component: &str) {
        let terms = vec![Term { component: component.into(), access: Access::Read }];
        let port = PortInfo { name: component.into(), kind, terms, from_setting: false };
        if !self.profile.ports.contains(&port) {
            Rc::make_mut(&mut self.profile).ports.push(port);
        }
    }

    pub fn text(&self) -> &str {
        &self.sandbox.source.text
    }

    /// Whether the text is the same, that of the imports too.
    pub fn has_same_code(&self, other: &Self) -> bool {
        let texts = self.files.iter().map(|file| &file.source.text);
        texts.eq(other.files.iter().map(|file| &file.source.text))
    }

    pub fn raises_alarms(&self) -> bool {
        self.raises_alarms
    }

    /// Runs it, and gives the value of its last expression.
    pub fn run(&self, call: Call) -> Result<Dynamic> {
        let Call { store, shadowed, now, effects, state, mut supervision } = call;
        let mut scope = scope(now, self.params.clone(), state.values.clone());
        *self.slot.0.borrow_mut() = Some(Session {
            profile: self.profile.clone(),
            store: store.clone(),
            shadowed: shadowed.clone(),
            effects: std::mem::take(effects),
            random: now.seed,
            ledger: state.ledger.clone(),
            supervision: supervision.as_deref().cloned(),
        });
        let outcome = self.sandbox.run(&self.files[0].ast, &mut scope);
        let session = self.slot.0.take().expect("only this function ends the session");
        *effects = session.effects;
        let value = outcome?;
        // The first `state` is ours, whatever the script declares later.
        scope.rewind(GIVEN_VARIABLES);
        let values = state::check_values(scope.remove("state"))
            .map_err(|error| self.sandbox.error_at(Position::NONE, error))?;
        *state = State { values, ledger: session.ledger };
        if let (Some(target), Some(changed)) = (&mut supervision, session.supervision) {
            **target = changed;
        }
        Ok(value)
    }

    /// Runs a condition.
    pub fn holds(
        &self,
        store: &Rc<RefCell<Store>>,
        shadowed: &Arc<Shadowed>,
        now: Moment,
        effects: &mut Effects,
    ) -> Result<bool> {
        let value =
            self.run(Call { store, shadowed, now, effects, state: &mut State::new(), supervision: None })?;
        let wrong = |found| {
            self.sandbox.error_at(Position::NONE, format_args!("expected true or false, found {found}"))
        };
        value.as_bool().map_err(wrong)
    }
}

fn inline_source(code: &Node) -> Result<Arc<Source>> {
    let text = code.flag().map(|flag| flag.to_string()).or_else(|_| code.text().map(String::from))?;
    Ok(Arc::new(Source { name: "inline".into(), folder: code.folder().into(), text }))
}

fn equip(sandbox: &mut Sandbox, libraries: &[Rc<Library>], slot: &Slot) {
    let engine = &mut sandbox.engine;
    libraries.iter().for_each(|library| library.install(engine));
    engine.set_default_tag(Dynamic::from(slot.clone()));
    let slot = slot.clone();
    let print = move |text: &str| drop(slot.with(|session| session.say(Level::Info, text)));
    engine
        .on_print(print.clone())
        .on_debug(move |text, file, position| print(&debug_line(text, file, position)));
}

const GIVEN_VARIABLES: usize = 5;

/// For compiling, which needs only their names.
fn given_variables() -> Scope<'static> {
    scope(Moment::default(), Dynamic::UNIT, Map::new())
}

fn scope(now: Moment, params: Dynamic, state: Map) -> Scope<'static> {
    let mut scope = Scope::with_capacity(GIVEN_VARIABLES);
    scope.push("tick", now.tick as rhai::INT).push("time", now.time).push("finishing", now.finishing);
    scope.push_dynamic("params", params).push("state", state);
    scope
}

/// Each call such as `emit("Shape", …)`, so that ports can be connected and names checked at load.
fn named_components(ast: &AST) -> Vec<(PortKind, String, Position)> {
    let mut found = Vec::new();
    walk(ast, |path| {
        if let Some(Invocation { call, .. }) = Invocation::at(path)
            && let Some(kind) = world::port_kind(&call.name)
            && let Some(Expr::StringConstant(component, position)) =
                call.args.iter().find(|arg| matches!(arg, Expr::StringConstant(..)))
            && (kind == PortKind::Insert || matches!(call.args[0], Expr::StringConstant(..)))
        {
            found.push((kind, component.to_string(), *position));
        }
    });
    found
}

/// The index of the file, and the place in it.
fn first_call(function: &str, files: &[Rc<File>]) -> Option<(usize, Position)> {
    let mut found = None;
    for (index, file) in files.iter().enumerate().filter(|(_, file)| file.source.text.contains(function)) {
        walk(&file.ast, |path| {
            let call = Invocation::at(path).filter(|call| call.calls_native(function, &file.ast));
            found = found.or(call.map(|call| (index, call.position)));
        });
    }
    found
}

fn map_literals(files: &[Rc<File>]) -> Vec<Vec<String>> {
    let mut literals = Vec::new();
    for file in files {
        walk(&file.ast, |path| {
            if let Some(ASTNode::Expr(Expr::Map(map, _))) = path.last() {
                literals.push(map.0.iter().map(|(key, _)| key.name.to_string()).collect());
            }
        });
    }
    literals
}
