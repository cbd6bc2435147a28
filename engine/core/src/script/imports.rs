//! `import`, the only way from a script to a file. It works at load, and only below the script's
//! own folder.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rhai::{AST, ASTNode, Engine, EvalAltResult, Expr, Module, ModuleResolver, Position, Scope, Stmt};

use super::sandbox::{Fallible, fallible};
use crate::document::{Files, Source, folder_of};

const MAX_MODULES: usize = 64;

/// A compiled script or import.
pub struct File {
    pub source: Arc<Source>,
    pub ast: AST,
}

#[derive(Clone)]
pub struct Imports(Rc<Inner>);

struct Inner {
    files: Rc<Files>,
    folder: PathBuf,
    /// None while a module is being loaded, which shows up circles.
    modules: RefCell<BTreeMap<String, Option<Rc<Module>>>>,
    sources: RefCell<Vec<Arc<Source>>>,
    compiled: RefCell<Vec<Rc<File>>>,
    sealed: Cell<bool>,
}

impl Imports {
    pub fn new(files: &Rc<Files>, folder: &Path) -> Self {
        let (modules, sources, compiled, sealed) = Default::default();
        Self(Rc::new(Inner {
            files: files.clone(),
            folder: folder.into(),
            modules,
            sources,
            compiled,
            sealed,
        }))
    }

    /// From now on, only what is already loaded can be imported.
    pub fn seal(&self) {
        self.0.sealed.set(true);
    }

    /// An imported file, by its name.
    pub fn source(&self, name: &str) -> Option<Arc<Source>> {
        self.0.sources.borrow().iter().find(|source| source.name == name).cloned()
    }

    /// Every imported file.
    pub fn files(&self) -> Vec<Rc<File>> {
        self.0.compiled.borrow().clone()
    }

    /// Compiles a file, and loads whatever it imports anywhere.
    pub fn compile(&self, engine: &Engine, source: &Source, variables: &Scope) -> Fallible<AST> {
        let mut ast = engine.compile_with_scope(variables, &source.text)?;
        ast.set_source(source.name.as_str());
        let mut wanted = Vec::new();
        ast.walk(&mut |path: &[ASTNode]| {
            if let Some(ASTNode::Stmt(Stmt::Import(import, _))) = path.last()
                && let Expr::StringConstant(name, position) = &import.0
            {
                wanted.push((name.clone(), *position));
            }
            true
        });
        wanted
            .iter()
            .try_for_each(|(name, position)| self.resolve(engine, None, name, *position).map(drop))?;
        Ok(ast)
    }

    fn read(&self, name: &str) -> Result<Arc<Source>> {
        let Inner { files, folder, modules, sealed, .. } = &*self.0;
        ensure!(!sealed.get(), "the name in an `import` must be written out, not computed");
        ensure!(modules.borrow().len() < MAX_MODULES, "a script may import at most {MAX_MODULES} files");
        let outside = || format!("`{name}` lies outside the script's folder, so it cannot be imported");
        ensure!(
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)),
            outside()
        );
        let path = files.resolve(folder, &format!("{}.rhai", name.trim_end_matches(".rhai")));
        if let (Ok(real), Ok(folder)) = (path.canonicalize(), folder_of(&folder.join("x")).canonicalize()) {
            ensure!(real.starts_with(folder), outside());
        }
        files.text(&path)
    }
}

impl ModuleResolver for Imports {
    fn resolve(
        &self,
        engine: &Engine,
        _: Option<&str>,
        name: &str,
        position: Position,
    ) -> Fallible<Rc<Module>> {
        let here = |mut error: Box<EvalAltResult>| {
            error.set_position(position);
            error
        };
        if let Some(known) = self.0.modules.borrow().get(name) {
            return known
                .clone()
                .ok_or_else(|| here(format!("`{name}` imports itself, directly or not").into()));
        }
        let source = fallible(self.read(name)).map_err(here)?;
        self.0.sources.borrow_mut().push(source.clone());
        self.0.modules.borrow_mut().insert(name.into(), None);
        let module = self.compile(engine, &source, &Scope::new()).and_then(|ast| {
            let file = Rc::new(File { source: source.clone(), ast });
            self.0.compiled.borrow_mut().push(file.clone());
            Module::eval_ast_as_new(Scope::new(), &file.ast, engine)
        });
        let module = Rc::new(
            module.map_err(|error| EvalAltResult::ErrorInModule(source.name.clone(), error, position))?,
        );
        self.0.modules.borrow_mut().insert(name.into(), Some(module.clone()));
        Ok(module)
    }
}
