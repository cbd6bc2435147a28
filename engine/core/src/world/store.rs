use std::collections::BTreeMap;
use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};

use bevy_ecs::component::{Component, ComponentCloneBehavior, ComponentDescriptor, ComponentId, StorageType};
use bevy_ecs::entity::Entity;
use bevy_ecs::ptr::OwningPtr;
use bevy_ecs::world::World;
use bevy_platform::collections::HashMap;
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::{Layout, Value, ValueMut, ValueRef};

use super::frozen::BufferField;
use super::tables::{Role, Tables};

/// An entity's id. Bevy's own `Entity` is reused and does not survive a snapshot.
#[derive(Component)]
#[repr(transparent)]
pub(super) struct Key(pub u64);

/// One version of one component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(pub(super) usize);

/// A stage, by its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner(pub(super) usize);

/// How long an entity lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifetime {
    Tick,
    Lasting,
}

/// What a stage queued.
pub enum Change {
    Spawn {
        id: u64,
        lifetime: Lifetime,
        component: Kind,
        value: Value,
    },
    Despawn {
        id: u64,
    },
    /// Adds or replaces a component, or removes it if there is no value.
    Set {
        id: u64,
        component: Kind,
        value: Option<Value>,
    },
}

pub(super) struct KindInfo {
    pub schema: Schema,
    pub layout: Arc<Layout>,
    pub annotations: ComponentAnnotations,
    pub id: ComponentId,
    /// Found when it is first frozen.
    pub buffer_fields: OnceLock<Vec<BufferField>>,
}

pub(super) struct OwnerInfo {
    pub name: String,
    per_tick: ComponentId,
    lasting: ComponentId,
    touched: ComponentId,
}

/// Every entity of a run.
///
/// Bevy's drop functions get no context, so components are registered without one, and the store
/// releases their buffers itself.
pub struct Store {
    pub(super) world: World,
    pub(super) key: ComponentId,
    pub(super) kinds: Vec<Arc<KindInfo>>,
    /// The current version of each component. Older ones stay registered, but unused.
    pub(super) current: BTreeMap<String, Kind>,
    pub(super) owners: Vec<OwnerInfo>,
    pub(super) tables: Tables,
    pub(super) entities: HashMap<u64, Entity>,
    pub(super) allows_older_versions: bool,
}

impl Store {
    pub(crate) fn new() -> Self {
        let mut world = World::new();
        let key = world.register_component::<Key>();
        let (kinds, current, owners, tables, entities) = Default::default();
        Self { world, key, kinds, current, owners, tables, entities, allows_older_versions: false }
    }

    fn register(&mut self, name: String, size: usize, align: usize, role: Role) -> ComponentId {
        let layout = std::alloc::Layout::from_size_align(size, align).expect("layouts are checked at load");
        let clone = ComponentCloneBehavior::Ignore;
        // SAFETY: components are plain data that any thread may use, with no drop function.
        let descriptor = unsafe {
            ComponentDescriptor::new_with_layout(
                name,
                StorageType::Table,
                layout,
                None,
                true,
                false,
                clone,
                None,
            )
        };
        let id = self.world.register_component_with_descriptor(descriptor);
        self.tables.roles.insert(id, role);
        id
    }

    /// Makes this the current version of its component.
    pub(super) fn add_kind(
        &mut self,
        schema: &Schema,
        layout: &Arc<Layout>,
        annotations: ComponentAnnotations,
    ) -> Kind {
        let kind = Kind(self.kinds.len());
        let id = self.register(schema.name.clone(), layout.size(), layout.align(), Role::Data(kind));
        let buffer_fields = OnceLock::new();
        let info =
            KindInfo { schema: schema.clone(), layout: layout.clone(), annotations, id, buffer_fields };
        self.kinds.push(Arc::new(info));
        self.current.insert(schema.name.clone(), kind);
        kind
    }

    /// By a component's name or alias.
    pub(crate) fn kind(&self, component: &str) -> Option<Kind> {
        let has_alias =
            |kind: &&Kind| self.annotations(**kind).aliases.iter().any(|alias| alias == component);
        self.current.get(component).or_else(|| self.current.values().find(has_alias)).copied()
    }

    pub(crate) fn annotations(&self, kind: Kind) -> &ComponentAnnotations {
        &self.kinds[kind.0].annotations
    }

    pub(crate) fn schema(&self, kind: Kind) -> &Schema {
        &self.kinds[kind.0].schema
    }

    pub(crate) fn layout(&self, kind: Kind) -> &Arc<Layout> {
        &self.kinds[kind.0].layout
    }

    pub(crate) fn owner(&mut self, name: &str) -> Owner {
        if let Some(known) = self.owners.iter().position(|owner| owner.name == name) {
            return Owner(known);
        }
        let owner = Owner(self.owners.len());
        let roles =
            [Role::Made(owner, Lifetime::Tick), Role::Made(owner, Lifetime::Lasting), Role::Touched(owner)];
        let [per_tick, lasting, touched] =
            roles.map(|role| self.register(format!("{name} {role:?}"), 0, 1, role));
        self.owners.push(OwnerInfo { name: name.into(), per_tick, lasting, touched });
        owner
    }

    /// Carries out what a stage queued.
    pub(crate) fn apply(&mut self, owner: Owner, changes: impl IntoIterator<Item = Change>) {
        for change in changes {
            match change {
                Change::Spawn { id, lifetime, component, value } => {
                    self.spawn(id, owner, lifetime, component, value)
                }
                Change::Despawn { id } => self.despawn(id),
                Change::Set { id, component, value: Some(value) } => {
                    self.insert(id, Some(owner), component, value)
                }
                Change::Set { id, component, value: None } => self.remove(id, component),
            }
        }
        self.index_tables();
    }

    fn spawn(&mut self, mut id: u64, owner: Owner, lifetime: Lifetime, component: Kind, value: Value) {
        let owner = &self.owners[owner.0];
        let kind = &self.kinds[component.0];
        assert!(value.get().layout() == &*kind.layout, "values are made from their component's layout");
        let ids =
            [self.key, if lifetime == Lifetime::Tick { owner.per_tick } else { owner.lasting }, kind.id];
        let mut entity = self.world.spawn_empty();
        self.entities.insert(id, entity.id());
        // SAFETY: each pointer has its component's layout, and the world takes the value over.
        value.give(|value| unsafe {
            entity.insert_by_ids(
                &ids,
                [(&raw mut id).cast(), std::ptr::dangling_mut(), value].into_iter().map(|at| owning(at)),
            );
        });
    }

    pub(super) fn insert(&mut self, id: u64, by: Option<Owner>, component: Kind, value: Value) {
        let Some(&entity) = self.entities.get(&id) else { return };
        self.release(entity, component);
        let kind = &self.kinds[component.0];
        assert!(value.get().layout() == &*kind.layout, "values are made from their component's layout");
        let ids: Vec<_> =
            std::iter::once(kind.id).chain(by.map(|owner| self.owners[owner.0].touched)).collect();
        // SAFETY: each pointer has its component's layout, and the world takes the value over.
        value.give(|value| unsafe {
            let values = [value, std::ptr::dangling_mut()].into_iter().take(ids.len());
            self.world.entity_mut(entity).insert_by_ids(&ids, values.map(|at| owning(at)));
        });
    }

    /// Restores an entity from a snapshot.
    pub(crate) fn restore(
        &mut self,
        id: u64,
        owner: Owner,
        touched: &[Owner],
        components: Vec<(Kind, Value)>,
    ) {
        let mut entity = self.world.spawn(Key(id));
        for marker in std::iter::once(self.owners[owner.0].lasting)
            .chain(touched.iter().map(|by| self.owners[by.0].touched))
        {
            // SAFETY: markers have no size.
            unsafe { entity.insert_by_id(marker, owning(std::ptr::dangling_mut())) };
        }
        self.entities.insert(id, entity.id());
        components.into_iter().for_each(|(component, value)| self.insert(id, None, component, value));
        self.index_tables();
    }

    pub(super) fn remove(&mut self, id: u64, component: Kind) {
        if let Some(&entity) = self.entities.get(&id) {
            self.release(entity, component);
            self.world.entity_mut(entity).remove_by_id(self.kinds[component.0].id);
        }
    }

    fn despawn(&mut self, id: u64) {
        let Some(entity) = self.entities.remove(&id) else { return };
        for component in self.world.entity(entity).archetype().components() {
            if let Some(Role::Data(kind)) = self.tables.roles.get(component) {
                self.release(entity, *kind);
            }
        }
        self.world.despawn(entity);
    }

    /// The caller must then remove or overwrite the component.
    fn release(&self, entity: Entity, component: Kind) {
        let kind = &self.kinds[component.0];
        if let Ok(value) = self.world.entity(entity).get_by_id(kind.id) {
            // SAFETY: the world owns the value, and will not read it again.
            unsafe { kind.layout.release(value.as_ptr()) };
        }
    }

    /// Removes the entities of the tables that `doomed` picks by owner and lifetime.
    pub(crate) fn clear(&mut self, doomed: impl Fn(&str, Lifetime) -> bool) {
        for index in 0..self.tables.sorted.len() {
            let table = &self.tables.sorted[index];
            if doomed(&self.owners[table.owner.0].name, table.lifetime) {
                while let Some(&id) = self.ids(&self.tables.sorted[index]).last() {
                    self.despawn(id);
                }
            }
        }
        // The world notes every removal, and keeps the notes until it is told to drop them.
        self.world.clear_trackers();
    }

    pub(crate) fn contains(&self, id: u64) -> bool {
        self.entities.contains_key(&id)
    }

    pub(crate) fn get(&self, id: u64, component: Kind) -> Option<ValueRef<'_>> {
        let kind = &self.kinds[component.0];
        let value = self.world.entity(*self.entities.get(&id)?).get_by_id(kind.id).ok()?;
        // SAFETY: the column holds valid values of this layout, and the store is borrowed.
        Some(unsafe { ValueRef::new(&kind.layout, value.as_ptr()) })
    }

    pub(crate) fn get_mut(&mut self, id: u64, component: Kind) -> Option<ValueMut<'_>> {
        let kind = &self.kinds[component.0];
        let value = self.world.entity_mut(*self.entities.get(&id)?).into_mut_by_id(kind.id).ok()?;
        // SAFETY: the column holds valid values of this layout, and the store is borrowed mutably.
        Some(unsafe { ValueMut::new(&kind.layout, value.into_inner().as_ptr()) })
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.clear(|_, _| true);
    }
}

/// # Safety
/// `at` must point at a value that the world may take over.
unsafe fn owning<'a>(at: *mut u8) -> OwningPtr<'a> {
    // SAFETY: as the caller promises.
    unsafe { OwningPtr::new(NonNull::new_unchecked(at)) }
}
