//! The functions with which scripts read and change the world.

use anyhow::{Context, Result, anyhow, ensure};
use rhai::{Array, Dynamic, INT, ImmutableString, Map, Module, NativeCallContext};
use scanloom_sdk::manifest::PortKind;
use scanloom_sdk::reflect::{Value, ValueMut, ValueRef};
use scanloom_sdk::settings::suggest;

use super::definitions::DEFINE;
use super::sandbox::Fallible;
use super::session::{Session, during, functions};
use super::{Purpose, convert};
use crate::call::{Level, mix};
use crate::world::{Change, Kind, Lifetime, Store};

/// One component of one entity. Its fields are read and written in place.
#[derive(Clone, Copy)]
pub struct Entity {
    id: u64,
    component: Kind,
}

impl Entity {
    /// Its id.
    pub fn id(self) -> u64 {
        self.id
    }

    /// Reads it, in a function that a script has called.
    pub fn read<T>(self, call: &NativeCallContext, read: impl FnOnce(ValueRef) -> Result<T>) -> Fallible<T> {
        during(call, |session| session.look(self, read))
    }

    /// Changes it, in a function that a script stage has called.
    pub fn change(
        self,
        call: &NativeCallContext,
        change: impl FnOnce(ValueMut) -> Result<()>,
    ) -> Fallible<()> {
        during(call, |session| {
            ensure!(session.profile.purpose == Purpose::Stage, "only a script stage may change an entity");
            change(session.store.borrow_mut().get_mut(self.id, self.component).context(NOT_THERE)?)
        })
    }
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

pub fn register_reading(module: &mut Module) {
    functions! { module, session:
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
        fn warn(message: Dynamic) = session.say(Level::Warning, &message.to_string());
    }
    module.set_custom_type::<Entity>("Entity");
    module.set_native_fn("entity", |entity: Entity| Ok(entity.id as INT));
    module.set_indexer_get_fn(|call: NativeCallContext, entity: &mut Entity, name: ImmutableString| {
        during(&call, |session| session.read(*entity, |value| field(value, &name)))
    });
}

/// Rhai writes a field back after any method call on it, so a script that only reads has no setter.
pub fn register_changing(module: &mut Module) {
    functions! { module, session:
        fn emit(component: &str, fields: Map) = session.spawn(PortKind::Spawn, component, fields);
        fn keep(component: &str, fields: Map) = session.spawn(PortKind::Owned, component, fields);
        fn despawn(entity: Entity) = session.queue(Change::Despawn { id: entity.id });
        fn attach(entity: Entity, component: &str, fields: Map) = session.attach(entity, component, fields);
        fn detach(entity: Entity, component: &str) = session.detach(entity, component);
    }
    module.set_native_fn(DEFINE, |_: &str, _: Map| Ok(()));
    module.set_indexer_set_fn(
        |call: NativeCallContext, entity: &mut Entity, name: ImmutableString, value: Dynamic| {
            entity.change(&call, |target| {
                convert::write(target.field(&name)?, &value).with_context(|| format!("`{name}`"))
            })
        },
    );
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
        self.look(entity, |value| convert::read(part(value)?, &self.profile.spelling))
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
        let declared =
            self.profile.ports.iter().any(|declared| declared.name == *current && declared.kind == port);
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

    /// Uniform in [0, 1).
    fn random(&mut self) -> f64 {
        self.random = mix(self.random, 1);
        (self.random >> 11) as f64 / (1u64 << 53) as f64
    }
}
