//! Scripts that build a whole pipeline. They yield the same tree as a YAML file does, with the
//! place of each call, so everything after this is shared.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use rhai::{Dynamic, Engine, ImmutableString, Map, NativeCallContext, Scope};
use scanloom_sdk::json;

use super::convert;
use super::sandbox::{Fallible, Sandbox, fallible, line_and_column};
use crate::files::{Files, Source};
use crate::pipeline::{Node, Origin, Variables};

/// The first entry with a key counts, so later calls go in front.
type Keys = Vec<(String, Node)>;

#[derive(Clone)]
struct Builder(Rc<Parts>);

struct Parts {
    source: Rc<Source>,
    variables: Variables,
    /// Texts that came from outside. A path among them stays relative to where it was written.
    given: RefCell<Vec<(String, Origin)>>,
    top: RefCell<Keys>,
    plugins: RefCell<Vec<Node>>,
    cases: RefCell<Vec<Node>>,
    stages: RefCell<Vec<(String, Origin, Keys)>>,
}

/// What `stage(…)` returns, so that `.from(…)` and the like can follow.
#[derive(Clone, Copy)]
struct Entry(usize);

pub fn build_pipeline(source: &Rc<Source>, files: &Rc<Files>, variables: &Variables) -> Result<Node> {
    let (given, top, plugins, cases, stages) = Default::default();
    let builder = Builder(Rc::new(Parts {
        source: source.clone(),
        variables: variables.clone(),
        given,
        top,
        plugins,
        cases,
        stages,
    }));
    let mut sandbox = Sandbox::new(source, None, files);
    register_stages(&mut sandbox.engine, &builder);
    register_rest(&mut sandbox.engine, &builder);
    let _ = sandbox.run(&sandbox.compile(&Scope::new())?, &mut Scope::new())?;

    let (parts, origin) = (&builder.0, Origin::at(source, None));
    let stages = parts.stages.take().into_iter().map(|(name, origin, keys)| (name, Node::map(keys, &origin)));
    let mut document = parts.top.take();
    document.extend([
        ("version".into(), Node::from_json(&json!(1), &origin)),
        ("plugins".into(), Node::list(parts.plugins.take(), &origin)),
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
        self.0.stages.borrow_mut().push((name.into(), self.origin(call), Vec::new()));
        keys.iter().try_fold(entry, |entry, (key, value)| self.add(call, entry, key, value.clone()))
    }

    fn add(&self, call: &NativeCallContext, entry: Entry, key: &str, value: Dynamic) -> Fallible<Entry> {
        let node = self.node(call, value)?;
        self.0.stages.borrow_mut()[entry.0].2.insert(0, (key.into(), node));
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

/// Registers a closure whose body has the builder and the call's place.
macro_rules! function {
    ($engine:ident, $name:expr, |$builder:ident, $call:ident $(, $arg:ident: $ty:ty)*| $body:expr) => {{
        let $builder = $builder.clone();
        $engine.register_fn($name, move |$call: NativeCallContext $(, $arg: $ty)*| $body);
    }};
}

fn register_stages(engine: &mut Engine, builder: &Builder) {
    engine.register_type_with_name::<Entry>("Stage");
    for (function, key) in [("stage", "use"), ("open", "open")] {
        function!(engine, function, |builder, call, name: &str, target: ImmutableString| builder.entry(
            &call,
            name,
            &[(key, target.into())]
        ));
        function!(engine, function, |builder, call, name: &str, target: ImmutableString, with: Map| {
            builder.entry(&call, name, &[(key, target.into()), ("with", with.into())])
        });
    }
    function!(engine, "tune", |builder, call, name: &str, with: Map| builder.entry(
        &call,
        name,
        &[("with", with.into())]
    ));
    function!(engine, "include", |builder, call, file: ImmutableString| builder
        .entry(&call, "include", &[("include", file.into())])
        .map(drop));
    function!(engine, "include", |builder, call, file: ImmutableString, vars: Map| {
        builder.entry(&call, "include", &[("include", file.into()), ("vars", vars.into())]).map(drop)
    });
    for key in ["from", "when", "after", "enabled"] {
        function!(engine, key, |builder, call, entry: Entry, value: Dynamic| builder
            .add(&call, entry, key, value));
    }
}

fn register_rest(engine: &mut Engine, builder: &Builder) {
    for key in ["description", "supervisor", "on_error"] {
        function!(engine, key, |builder, call, value: ImmutableString| {
            builder.node(&call, value).map(|node| builder.0.top.borrow_mut().insert(0, (key.into(), node)))
        });
    }
    function!(engine, "plugin", |builder, call, name: ImmutableString| builder
        .node(&call, name)
        .map(|node| builder.0.plugins.borrow_mut().push(node)));
    function!(engine, "test", |builder, call, case: Map| builder.node(&call, case).map(|node| builder
        .0
        .cases
        .borrow_mut()
        .push(node)));
    function!(engine, "variable", |builder, _call, name: &str, default: Dynamic| builder
        .variable(name, default));
}
