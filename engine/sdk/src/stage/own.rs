//! Arguments that make entities and components. New ones appear when the stage returns.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr;

use super::query::{Cursor, Terms};
use super::{Arg, Call, Declaration, Port};
use crate::manifest::{Access, PortKind};
use crate::{Component, Id, Query};

/// Makes entities that end with the tick.
pub struct Spawn<'a, T: Component> {
    port: Port<'a>,
    component: PhantomData<T>,
}

impl<T: Component> Spawn<'_, T> {
    /// Makes one entity.
    pub fn spawn(&mut self, component: T) -> Id {
        let (component, host) = (ManuallyDrop::new(component), self.port.host);
        // SAFETY: the port was declared for `T`, and the host takes the forgotten component over.
        Id(unsafe { (host.spawn)(host.context, self.port.index, ptr::from_ref(&*component).cast()) })
    }

    /// Makes one entity for each component.
    pub fn extend(&mut self, components: impl IntoIterator<Item = T>) {
        for component in components {
            self.spawn(component);
        }
    }
}

// SAFETY: it takes the one port that it declares, whose component is `T`.
unsafe impl<'a, T: Component> Arg<'a> for Spawn<'a, T> {
    fn declare(name: &str, stage: &mut Declaration) {
        stage.port(name, PortKind::Spawn).term::<T>(Access::Write);
    }

    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        Self { port: call.port(), component: PhantomData }
    }
}

/// The lasting entities of this stage. Other stages can query them, also those listed earlier.
pub struct Owned<'a, T: Component> {
    entities: Query<'a, (Id, &'static mut T)>,
    new: Spawn<'a, T>,
}

impl<T: Component> Owned<'_, T> {
    /// The entities, in an order that is the same in equal runs.
    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        self.entities.iter().map(|(_, component)| component)
    }

    /// The entities, for changing.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.entities.iter_mut().map(|(_, component)| component)
    }

    /// The number of entities.
    pub fn len(&self) -> usize {
        self.entities.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.entities.is_empty()
    }

    /// Makes an entity.
    pub fn spawn(&mut self, component: T) -> Id {
        self.new.spawn(component)
    }

    /// Removes the entities that `keep` refuses, when this stage returns.
    pub fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        for (id, component) in self.entities.iter_mut() {
            if !keep(component) {
                self.new.port.despawn(id);
            }
        }
    }

    /// Makes the entities equal to `components`, overwriting them in order. Once per tick.
    pub fn assign(&mut self, components: impl IntoIterator<Item = T>) {
        let mut components = components.into_iter().fuse();
        self.retain(|old| components.next().map(|new| *old = new).is_some());
        self.new.extend(components);
    }

    /// Makes the entities equal to `components`, whose keys differ. One whose key is already
    /// there takes over that entity. Once per tick.
    pub fn assign_by_key<K: Ord>(&mut self, components: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) {
        let mut components: BTreeMap<K, T> = components.into_iter().map(|new| (key(&new), new)).collect();
        self.retain(|old| components.remove(&key(old)).map(|new| *old = new).is_some());
        self.new.extend(components.into_values());
    }
}

// SAFETY: it takes the one port that it declares, whose component is `T`.
unsafe impl<'a, T: Component> Arg<'a> for Owned<'a, T> {
    fn declare(name: &str, stage: &mut Declaration) {
        stage.port(name, PortKind::Owned).term::<T>(Access::Write);
    }

    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        let port = call.port();
        Self { entities: Query::over(port), new: Spawn { port, component: PhantomData } }
    }
}

/// One lasting entity of this stage, which starts as `T::default()`. Other stages can query it.
pub struct State<'a, T: Component>(&'a mut T);

impl<T: Component> Deref for State<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0
    }
}

impl<T: Component> DerefMut for State<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0
    }
}

// SAFETY: it takes the one port that it declares, whose component is `T`.
unsafe impl<'a, T: Component> Arg<'a> for State<'a, T> {
    fn declare(name: &str, stage: &mut Declaration) {
        stage.port(name, PortKind::State).term::<T>(Access::Write);
    }

    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        let row = call.port().rows().next().expect("the host supplies the state");
        // SAFETY: the row exists, and no other port of the stage sees it.
        Self(unsafe { <&mut T>::get_mut(&mut Cursor::at(row)) })
    }
}

/// Adds a component to entities that other stages made. It lasts as long as its entity.
pub struct Insert<'a, T: Component> {
    port: Port<'a>,
    component: PhantomData<T>,
}

impl<T: Component> Insert<'_, T> {
    /// Adds the component to an entity, replacing any that it has.
    pub fn insert(&mut self, id: Id, component: T) {
        self.send(id, &*ManuallyDrop::new(component));
    }

    /// Takes the component from an entity.
    pub fn remove(&mut self, id: Id) {
        self.send(id, ptr::null());
    }

    fn send(&mut self, id: Id, forgotten: *const T) {
        let host = self.port.host;
        // SAFETY: the port was declared for `T`, and the host takes the forgotten component over.
        unsafe { (host.insert)(host.context, self.port.index, id.0, forgotten.cast()) }
    }
}

// SAFETY: it takes the one port that it declares, whose component is `T`.
unsafe impl<'a, T: Component> Arg<'a> for Insert<'a, T> {
    fn declare(name: &str, stage: &mut Declaration) {
        stage.port(name, PortKind::Insert).term::<T>(Access::Write);
    }

    unsafe fn fetch(call: &mut Call<'a>) -> Self {
        Self { port: call.port(), component: PhantomData }
    }
}
