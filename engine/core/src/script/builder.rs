//! Scripts that build a whole pipeline. They yield the same tree as a YAML file does, with the
//! place of each call, so everything after this is shared.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use rhai::{Dynamic, Engine, ImmutableString, Map, NativeCallContext, Scope};
use scanloom_sdk::json;

use super::sandbox::{Fallible, Sandbox, debug_line, fallible, line_and_column};
use super::{convert, definitions};
use crate::document::{Files, Node, Origin, Source, Variables};

/// The first entry with a key counts, so later calls go in front.
type Keys = Vec<(String, Node)>;

#[derive(Clone)]
struct Builder(Rc<Parts>);

struct Parts {
    source: Arc<Source>,
    variables: Variables,
    /// Texts that came from outside. A path among them stays relative to where it was written.
    given: RefCell<Vec<(String, Origin)>>,
    top: RefCell<Keys>,
    plugins: RefCell<Vec<Node>>,
    cases: RefCell<Vec<Node>>,
    stages: RefCell<Vec<StageEntry>>,
}

/// One entry under `stages`.
struct StageEntry {
    name: String,
    origin: Origin,
    keys: Keys,
}

/// What `stage(…)` and `include(…)` return, so that `.from(…)` and the like can follow.
#[derive(Clone, Copy)]
struct Entry(usize);

pub fn build_pipeline(source: &Arc<Source>, files: &Rc<Files>, variables: &Variables) -> Result<Node> {
    let builder = Builder(Rc::new(Parts {
        source: source.clone(),
        variables: variables.clone(),
        given: RefCell::default(),
        top: RefCell::default(),
        plugins: RefCell::default(),
        cases: RefCell::default(),
        stages: RefCell::default(),
    }));
    let mut sandbox = Sandbox::new(source, None, files);
    register(&mut sandbox.engine, &builder);
    let ast = sandbox.compile(&Scope::new())?;
    let _ = sandbox.run(&ast, &mut Scope::new())?;

    let parts = &builder.0;
    let origin = Origin::at(source, None);
    let stages =
        parts.stages.take().into_iter().map(|entry| (entry.name, Node::map(entry.keys, &entry.origin)));
    let mut document = parts.top.take();
    document.extend([
        ("version".into(), Node::from_json(&json!(1), &origin)),
        ("plugins".into(), Node::list(parts.plugins.take(), &origin)),
        ("components".into(), Node::map(definitions::defined_in(&ast, &sandbox)?, &origin)),
        ("tests".into(), Node::list(parts.cases.take(), &origin)),
        ("stages".into(), Node::map(stages.collect(), &origin)),
    ]);
    Ok(Node::map(document, &origin))
}

impl Builder {
    fn origin(&self, call: &NativeCallContext) -> Origin {
        let in_main_file = call.call_source().is_none_or(|name| name == self.0.source.name);
        Origin::at(&self.0.source, line_and_column(call.call_position()).filter(|_| in_main_file))
    }

    fn node(&self, call: &NativeCallContext, value: impl Into<Dynamic>) -> Fallible<Node> {
        let mut node = Node::from_json(&fallible(convert::to_json(&value.into()))?, &self.origin(call));
        node.for_each_text(&mut |text, origin| {
            if let Some((_, outside)) =
                self.0.given.borrow().iter().find(|(given, _)| text.starts_with(given))
            {
                *origin = outside.clone();
            }
        });
        Ok(node)
    }

    fn entry(&self, call: &NativeCallContext, name: &str, keys: &[(&str, Dynamic)]) -> Fallible<Entry> {
        let entry = Entry(self.0.stages.borrow().len());
        self.0.stages.borrow_mut().push(StageEntry {
            name: name.into(),
            origin: self.origin(call),
            keys: Vec::new(),
        });
        keys.iter().try_fold(entry, |entry, (key, value)| self.add(call, entry, key, value.clone()))
    }

    fn add(&self, call: &NativeCallContext, entry: Entry, key: &str, value: Dynamic) -> Fallible<Entry> {
        let node = self.node(call, value)?;
        self.0.stages.borrow_mut()[entry.0].keys.insert(0, (key.into(), node));
        Ok(entry)
    }

    fn variable(&self, name: &str, default: Dynamic) -> Dynamic {
        let Some(mut value) = self.0.variables.get(name).cloned() else { return default };
        let mut given = self.0.given.borrow_mut();
        value.for_each_text(&mut |text, origin| {
            given.extend((!text.is_empty()).then(|| (text.into(), origin.clone())))
        });
        convert::from_json(&value.to_json())
    }
}

/// Registers functions for scripts, whose bodies have the builder and the call's place.
macro_rules! functions {
    ($engine:ident, $builder:ident at $call:ident: $($name:expr, ($($arg:ident: $ty:ty),*) => $body:expr;)*) => {$({
        let $builder = $builder.clone();
        $engine.register_fn($name, move |$call: NativeCallContext, $($arg: $ty),*| $body);
    })*};
}

fn register(engine: &mut Engine, builder: &Builder) {
    type Text = ImmutableString;
    for (function, key) in [("stage", "use"), ("open", "open")] {
        functions! { engine, builder at call:
            function, (name: &str, target: Text) => builder.entry(&call, name, &[(key, target.into())]);
            function, (name: &str, target: Text, with: Map) =>
                builder.entry(&call, name, &[(key, target.into()), ("with", with.into())]);
        }
    }
    let stage_keys = ["from", "when", "after", "enabled", "only_with", "auxiliary", "replace"];
    for key in stage_keys.into_iter().chain(["if_has", "otherwise", "rename", "prefix", "separate"]) {
        functions! { engine, builder at call:
            key, (entry: Entry, value: Dynamic) => builder.add(&call, entry, key, value);
        }
    }
    for key in ["description", "supervisor", "on_error"] {
        functions! { engine, builder at call:
            key, (value: Text) =>
                builder.node(&call, value).map(|node| builder.0.top.borrow_mut().insert(0, (key.into(), node)));
        }
    }
    functions! { engine, builder at call:
        "tune", (name: &str, with: Map) => builder.entry(&call, name, &[("with", with.into())]);
        "include", (file: Text) => builder.entry(&call, "include", &[("include", file.into())]);
        "include", (file: Text, vars: Map) =>
            builder.entry(&call, "include", &[("include", file.into()), ("vars", vars.into())]);
        "plugin", (name: Text) => builder.node(&call, name).map(|node| builder.0.plugins.borrow_mut().push(node));
        "test", (case: Map) => builder.node(&call, case).map(|node| builder.0.cases.borrow_mut().push(node));
    }
    let builder = builder.clone();
    engine.register_fn("variable", move |name: &str, default: Dynamic| builder.variable(name, default));
    engine.register_fn(definitions::DEFINE, |_: &str, _: Map| {});
    engine.register_type_with_name::<Entry>("Stage");
    // No run has begun that could pass these on.
    let show =
        |text: &str| eprintln!("{}", text.replace(|letter: char| letter.is_control() && letter != '\n', " "));
    engine.on_print(show).on_debug(move |text, file, position| show(&debug_line(text, file, position)));
}
