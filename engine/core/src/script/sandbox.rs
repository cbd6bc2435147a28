//! A Rhai engine with limits, and its errors in the form of all others.

use std::fmt::Display;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Error, Result};
use rhai::{AST, Dynamic, Engine, EvalAltResult, OptimizationLevel, Position, Scope};

use super::bounded;
use super::imports::{File, Imports};
use super::library::Library;
use super::watchdog::Watchdog;
use crate::document::{Files, Origin, Source};

pub const MAX_OPERATIONS: u64 = 1_000_000;
pub const MAX_DEPTH: usize = 64;
pub const MAX_ITEMS: usize = 1 << 20;
const MAX_CALL_DEPTH: usize = 32;
const MAX_MAP_ENTRIES: usize = 1 << 17;
pub const MAX_TEXT_BYTES: usize = 1 << 20;
const MAX_VARIABLES: usize = 256;

/// What functions that scripts call return.
pub type Fallible<T> = Result<T, Box<EvalAltResult>>;

pub fn fallible<T>(result: Result<T>) -> Fallible<T> {
    result.map_err(|error| format!("{error:#}").into())
}

pub struct Sandbox {
    pub engine: Engine,
    pub source: Arc<Source>,
    /// Where the code stands, if that is in a pipeline and not a file of its own.
    inline: Option<Origin>,
    imports: Imports,
    watchdog: Rc<Watchdog>,
}

impl Sandbox {
    pub fn new(source: &Arc<Source>, inline: Option<Origin>, files: &Rc<Files>) -> Self {
        let mut engine = Engine::new_raw();
        let imports = Imports::new(files, &source.folder);
        let watchdog = Rc::new(Watchdog::new());
        let guard = watchdog.clone();
        Library::standard().install(&mut engine);
        engine
            .set_module_resolver(imports.clone())
            .set_optimization_level(OptimizationLevel::None)
            .set_strict_variables(true)
            .set_max_operations(MAX_OPERATIONS)
            .set_max_call_levels(MAX_CALL_DEPTH)
            .set_max_expr_depths(MAX_DEPTH, MAX_DEPTH)
            .set_max_array_size(MAX_ITEMS)
            .set_max_map_size(MAX_MAP_ENTRIES)
            .set_max_string_size(MAX_TEXT_BYTES)
            .set_max_variables(MAX_VARIABLES)
            .disable_symbol("eval")
            .on_progress(move |operations| guard.objection(operations).map(Dynamic::from))
            .register_fn("sleep", |_: rhai::INT| -> Fallible<()> { Err("a script may not sleep".into()) })
            .register_fn("sleep", |_: rhai::FLOAT| -> Fallible<()> { Err("a script may not sleep".into()) });
        bounded::register(&mut engine);
        Self { engine, source: source.clone(), inline, imports, watchdog }
    }

    /// Compiles the source and everything that it imports.
    pub fn compile(&self, variables: &Scope) -> Result<AST> {
        self.watchdog.start();
        let compiled = self.imports.compile(&self.engine, &self.source, variables);
        self.imports.seal();
        let curries = |source: &Source| source.text.contains("curry");
        let may_curry = curries(&self.source) || self.imported().iter().any(|file| curries(&file.source));
        self.watchdog.may_curry.set(may_curry);
        compiled.map_err(|error| self.explain(*error))
    }

    pub fn imported(&self) -> Vec<Rc<File>> {
        self.imports.files()
    }

    pub fn run(&self, ast: &AST, scope: &mut Scope) -> Result<Dynamic> {
        self.watchdog.start();
        self.engine.eval_ast_with_scope(scope, ast).map_err(|error| self.explain(*error))
    }

    /// A place in the main source.
    pub fn origin_at(&self, position: Position) -> Origin {
        self.inline.clone().unwrap_or_else(|| Origin::at(&self.source, line_and_column(position)))
    }

    /// An error in the main source.
    pub fn error_at(&self, position: Position, message: impl Display) -> Error {
        match (&self.inline, line_and_column(position)) {
            (None, position) => self.source.error(position, message),
            (Some(origin), Some((line, column))) => {
                origin.error(format_args!("{message:#} (line {line}, column {column} of the code)"))
            }
            (Some(origin), None) => origin.error(message),
        }
    }

    /// The innermost cause, in the file where it arose.
    fn explain(&self, mut error: EvalAltResult) -> Error {
        let mut file = None;
        // Where the innermost call or import stands, for an error that has no place of its own.
        let mut call_site = (None, Position::NONE);
        while let EvalAltResult::ErrorInFunctionCall(_, name, inner, position)
        | EvalAltResult::ErrorInModule(name, inner, position) = error
        {
            call_site = (file.clone(), position);
            if !name.is_empty() {
                file = self.imports.source(&name);
            }
            error = *inner;
        }
        let own_position = error.take_position();
        let (file, position) = if own_position.is_none() { call_site } else { (file, own_position) };
        let message = match error {
            EvalAltResult::ErrorRuntime(thrown, _) | EvalAltResult::ErrorTerminated(thrown, _) => {
                thrown.to_string()
            }
            EvalAltResult::ErrorTooManyOperations(_) => format!(
                "it took more than {} operations; is there an endless loop?",
                self.engine.max_operations()
            ),
            EvalAltResult::ErrorStackOverflow(_) => {
                format!("its calls are nested more than {MAX_CALL_DEPTH} deep")
            }
            other => other.to_string(),
        };
        match file {
            Some(file) => file.error(line_and_column(position), message),
            None => self.error_at(position, message),
        }
    }
}

pub fn line_and_column(position: Position) -> Option<(usize, usize)> {
    position.line().map(|line| (line, position.position().unwrap_or(1)))
}

/// What `debug` shows: the value with its place.
pub fn debug_line(text: &str, file: Option<&str>, position: Position) -> String {
    let place = line_and_column(position).map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
    format!("{}{place}: {text}", file.unwrap_or_default())
}
