//! The functions that scripts can call. They are registered once and shared by all scripts, as
//! registering them takes longer than compiling a script does.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use rhai::packages::{Package, StandardPackage};
use rhai::{Engine, FuncInfo, Module};

use super::{Purpose, results, supervisor, world};
use crate::plugins::ScriptHelpers;

/// For each function's name, the numbers of arguments that it takes.
pub type Signatures = HashMap<String, Vec<usize>>;

/// A set of functions.
pub struct Library {
    module: Rc<Module>,
    signatures: OnceCell<Signatures>,
}

thread_local! {
    static STANDARD: Rc<Library> = Library::of(StandardPackage::new().as_shared_module());
    static READING: Rc<Library> = Library::built(world::register_reading);
    static CHANGING: Rc<Library> = Library::built(|module| {
        world::register_changing(module);
        results::register(module);
    });
    static SUPERVISING: Rc<Library> = Library::built(supervisor::register);
    /// By the address of the function that registers them.
    static HELPERS: RefCell<HashMap<usize, Rc<Library>>> = RefCell::default();
}

impl Library {
    fn of(module: Rc<Module>) -> Rc<Self> {
        Rc::new(Self { module, signatures: OnceCell::new() })
    }

    fn built(register: fn(&mut Module)) -> Rc<Self> {
        let mut module = Module::new();
        register(&mut module);
        Self::of(module.into())
    }

    /// Rhai's own.
    pub fn standard() -> Rc<Self> {
        STANDARD.with(Rc::clone)
    }

    /// What a script for this purpose has besides.
    pub fn all_for(purpose: Purpose, helpers: ScriptHelpers) -> Vec<Rc<Self>> {
        let helpers = HELPERS.with_borrow_mut(|known| {
            known.entry(helpers as usize).or_insert_with(|| Self::built(helpers)).clone()
        });
        [READING.with(Rc::clone), helpers].into_iter().chain(Self::only_for(purpose)).collect()
    }

    /// What scripts for other purposes lack.
    pub fn only_for(purpose: Purpose) -> Option<Rc<Self>> {
        match purpose {
            Purpose::Stage => Some(CHANGING.with(Rc::clone)),
            Purpose::Supervisor => Some(SUPERVISING.with(Rc::clone)),
            Purpose::Condition => None,
        }
    }

    pub fn install(&self, engine: &mut Engine) {
        engine.register_global_module(self.module.clone());
    }

    pub fn signatures(&self) -> &Signatures {
        self.signatures.get_or_init(|| {
            let mut engine = Engine::new_raw();
            self.install(&mut engine);
            let signature =
                |function: FuncInfo| Some((function.metadata.name.to_string(), function.metadata.num_params));
            let mut signatures = Signatures::new();
            for (name, arguments) in engine.collect_fn_metadata(None, signature, true) {
                signatures.entry(name).or_default().push(arguments);
            }
            signatures
        })
    }
}
