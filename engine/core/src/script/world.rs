//! The functions with which scripts read and change the world.

use anyhow::{Context, Result, anyhow, ensure};
use rhai::{Array, Dynamic, Engine, INT, ImmutableString, Map};
use scanloom_sdk::manifest::PortKind;
use scanloom_sdk::reflect::{Value, ValueRef};
use scanloom_sdk::settings::suggest;

use super::sandbox::{Fallible, fallible};
use super::{Session, Shared, convert};
use crate::call::{Level, mix};
use crate::world::{Change, Kind, Lifetime, Store};

/// How much one run may queue, so that a script cannot fill the memory through the world.
const MAX_QUEUED: usize = 100_000;

/// One component of one entity. Its fields are read and written in place.
#[derive(Clone, Copy)]
struct Entity {
    id: u64,
    component: Kind,
}

/// The port that a function's component stands for.
pub fn port_kind(function: &str) -> Option<PortKind> {
    match function {
        "query" | "first" | "count" => Some(PortKind::Every),
        "emit" => Some(PortKind::Spawn),
        "keep" => Some(PortKind::Owned),
        "attach" => Some(PortKind::Insert),
        _ => None,
    }
}

/// Runs a function's body on the session of the script that called it.
pub fn during<T>(shared: &Shared, body: impl FnOnce(&mut Session) -> Result<T>) -> Fallible<T> {
    let mut session = shared.borrow_mut();
    fallible(
        session.as_mut().context("this works only in a tick, not while a file is imported").and_then(body),
    )
}

/// Registers functions for scripts, whose bodies have the session.
macro_rules! functions {
    ($engine:ident, $shared:ident as $session:ident: $(fn $name:ident($($arg:ident: $ty:ty),*) = $body:expr;)*) => {$(
        let shared = $shared.clone();
        $engine.register_fn(stringify!($name), move |$($arg: $ty),*| during(&shared, |$session| $body));
    )*};
}
pub(super) use functions;

pub fn register(engine: &mut Engine, shared: &Shared, may_change: bool) {
    functions! { engine, shared as session:
        fn query(component: &str) = session.query(component, None);
        fn query(component: &str, stage: &str) = session.query(component, Some(stage));
        fn count(component: &str) = Ok(session.query(component, None)?.len() as INT);
        fn count(component: &str, stage: &str) = Ok(session.query(component, Some(stage))?.len() as INT);
        fn first(component: &str) = session.first(component, None);
        fn first(component: &str, stage: &str) = session.first(component, Some(stage));
        fn component(entity: Entity, name: &str) = session.sibling(entity, name);
        fn fields(entity: Entity) = session.read(entity, |value| Ok(value));
        fn item(entity: Entity, name: &str, index: INT) = session.read(entity, |value| item(value, name, index));
        fn to_string(entity: Entity) = session.look(entity, |value| Ok(value.to_json().to_string()));
        fn random() = Ok(session.random());
        fn warn(message: Dynamic) = session.say(Level::Warning, message.to_string());
    }
    let reader = shared.clone();
    let printer = shared.clone();
    engine
        .register_type_with_name::<Entity>("Entity")
        .register_fn("entity", |entity: Entity| entity.id as INT)
        .register_indexer_get(move |entity: &mut Entity, name: ImmutableString| {
            during(&reader, |session| session.read(*entity, |value| field(value, &name)))
        })
        .on_print(move |text| drop(during(&printer, |session| session.say(Level::Info, text.into()))));
    if may_change {
        register_changes(engine, shared);
    }
}

/// Rhai writes a field back after any method call on it, so a script that only reads has no setter.
fn register_changes(engine: &mut Engine, shared: &Shared) {
    functions! { engine, shared as session:
        fn emit(component: &str, fields: Map) = session.spawn(PortKind::Spawn, component, fields);
        fn keep(component: &str, fields: Map) = session.spawn(PortKind::Owned, component, fields);
        fn despawn(entity: Entity) = session.queue(Change::Despawn { id: entity.id });
        fn attach(entity: Entity, component: &str, fields: Map) = session.attach(entity, component, fields);
        fn detach(entity: Entity, component: &str) = session.detach(entity, component);
    }
    let writer = shared.clone();
    engine.register_indexer_set(move |entity: &mut Entity, name: ImmutableString, value: Dynamic| {
        during(&writer, |session| session.set(*entity, &name, &value))
    });
}

const NOT_THERE: &str = "the entity is not in the world; a new one appears when the script ends";

fn kind(store: &Store, component: &str) -> Result<Kind> {
    store.kind(component).ok_or_else(|| {
        anyhow!("there is no component `{component}`{}", suggest(component, store.public_component_names()))
    })
}

fn field<'a>(value: ValueRef<'a>, name: &str) -> Result<ValueRef<'a>> {
    value.field(name).ok_or_else(|| {
        anyhow!("there is no field `{name}`{}", suggest(name, value.fields().map(|(name, _)| name)))
    })
}

fn item<'a>(value: ValueRef<'a>, name: &str, index: INT) -> Result<ValueRef<'a>> {
    let item = field(value, name)?.item(index as usize);
    item.with_context(|| format!("`{name}` has no item {index}"))
}

impl Session {
    fn query(&self, name: &str, stage: Option<&str>) -> Result<Array> {
        let store = self.store.borrow();
        let component = kind(&store, name)?;
        if let Some(stage) = stage.filter(|stage| store.stage_names().all(|known| known != *stage)) {
            anyhow::bail!("there is no stage `{stage}`{}", suggest(stage, store.stage_names()));
        }
        let shadowed = self.shadowed.suppliers(&store.schema(component).name);
        let found = store.entities_with(name).filter(|entity| match stage {
            Some(stage) => entity.owner() == stage || entity.contributors().any(|name| name == stage),
            None => shadowed.iter().all(|stage| entity.owner() != stage),
        });
        Ok(found.map(|entity| Dynamic::from(Entity { id: entity.id(), component })).collect())
    }

    fn first(&self, name: &str, stage: Option<&str>) -> Result<Dynamic> {
        Ok(self.query(name, stage)?.into_iter().next().unwrap_or_default())
    }

    /// Another component of the same entity, or `()`.
    fn sibling(&self, entity: Entity, name: &str) -> Result<Dynamic> {
        let store = self.store.borrow();
        let sibling = Entity { id: entity.id, component: kind(&store, name)? };
        Ok(store.get(sibling.id, sibling.component).map_or(Dynamic::UNIT, |_| Dynamic::from(sibling)))
    }

    fn look<T>(&self, entity: Entity, read: impl FnOnce(ValueRef) -> Result<T>) -> Result<T> {
        read(self.store.borrow().get(entity.id, entity.component).context(NOT_THERE)?)
    }

    /// A part of an entity's component, as the script sees it.
    fn read(&self, entity: Entity, part: impl FnOnce(ValueRef) -> Result<ValueRef>) -> Result<Dynamic> {
        self.look(entity, |value| convert::read(part(value)?, &self.spelling))
    }

    fn set(&self, entity: Entity, name: &str, value: &Dynamic) -> Result<()> {
        let mut store = self.store.borrow_mut();
        let target = store.get_mut(entity.id, entity.component).context(NOT_THERE)?.field(name)?;
        convert::write(target, value).with_context(|| format!("`{name}`"))
    }

    fn attach(&mut self, entity: Entity, name: &str, fields: Map) -> Result<()> {
        let (component, value) = self.make(PortKind::Insert, name, fields)?;
        self.queue(Change::Set { id: entity.id, component, value: Some(value) })
    }

    fn detach(&mut self, entity: Entity, name: &str) -> Result<()> {
        let component = kind(&self.store.borrow(), name)?;
        self.queue(Change::Set { id: entity.id, component, value: None })
    }

    fn make(&self, port: PortKind, name: &str, fields: Map) -> Result<(Kind, Value)> {
        let store = self.store.borrow();
        let component = kind(&store, name)?;
        let current = &store.schema(component).name;
        let declared = self.ports.iter().any(|declared| declared.name == *current && declared.kind == port);
        ensure!(
            declared,
            "other stages cannot know that this script makes `{name}`; list it under `supplies`"
        );
        let mut value = Value::new(store.layout(component))?;
        convert::write(value.get_mut(), &fields.into()).with_context(|| format!("in `{name}`"))?;
        Ok((component, value))
    }

    fn spawn(&mut self, port: PortKind, name: &str, fields: Map) -> Result<Entity> {
        let (component, value) = self.make(port, name, fields)?;
        self.check_room()?;
        let lifetime = if port == PortKind::Owned { Lifetime::Lasting } else { Lifetime::Tick };
        Ok(Entity { id: self.effects.spawn(lifetime, component, value), component })
    }

    fn queue(&mut self, change: Change) -> Result<()> {
        self.check_room().map(|()| self.effects.changes.push(change))
    }

    fn say(&mut self, level: Level, message: String) -> Result<()> {
        const LONGEST: usize = 2000;
        self.check_room()
            .map(|()| self.effects.messages.push((level, message.chars().take(LONGEST).collect())))
    }

    fn check_room(&self) -> Result<()> {
        ensure!(
            self.effects.changes.len() + self.effects.messages.len() < MAX_QUEUED,
            "it made more than {MAX_QUEUED} changes in one tick"
        );
        Ok(())
    }

    /// Uniform in [0, 1).
    fn random(&mut self) -> f64 {
        self.random = mix(self.random, 1);
        (self.random >> 11) as f64 / (1u64 << 53) as f64
    }
}
