//! Reading the world by name, for scripts, viewers and snapshots.

use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::ValueRef;

use super::tables::TableInfo;
use super::{Lifetime, Store};

/// One entity.
#[derive(Clone, Copy)]
pub struct EntityView<'a> {
    store: &'a Store,
    table: &'a TableInfo,
    row: usize,
}

impl<'a> EntityView<'a> {
    /// Its id.
    pub fn id(self) -> u64 {
        self.store.ids(self.table)[self.row]
    }

    /// The stage that made it.
    pub fn owner(self) -> &'a str {
        &self.store.owners[self.table.owner.0].name
    }

    /// The stages that added components to it.
    pub fn contributors(self) -> impl Iterator<Item = &'a str> {
        self.table.touched.iter().map(move |owner| &*self.store.owners[owner.0].name)
    }

    /// Whether it outlives the tick.
    pub fn is_lasting(self) -> bool {
        self.table.lifetime == Lifetime::Lasting
    }

    /// Its components, sorted by name.
    pub fn components(self) -> impl Iterator<Item = (&'a str, ValueRef<'a>)> {
        self.table.kinds.iter().map(move |&kind| {
            let layout = self.store.layout(kind);
            // SAFETY: the row exists, and the store is borrowed.
            let value = unsafe {
                ValueRef::new(layout, self.store.column(self.table, kind).add(self.row * layout.size()))
            };
            (&*self.store.schema(kind).name, value)
        })
    }

    /// One of its components, by its name or an alias.
    pub fn component(self, name: &str) -> Option<ValueRef<'a>> {
        self.store.get(self.id(), self.store.kind(name)?)
    }
}

/// Entities of one stage that have the same components.
#[derive(Clone, Copy)]
pub struct TableView<'a> {
    store: &'a Store,
    table: &'a TableInfo,
}

impl<'a> TableView<'a> {
    /// A small number that stands for it until the process ends. A resumed run has other numbers.
    pub fn key(self) -> usize {
        self.table.id.as_usize()
    }

    /// The schemas of its components, sorted by name.
    pub fn schemas(self) -> impl Iterator<Item = &'a Schema> {
        self.table.kinds.iter().map(move |&kind| self.store.schema(kind))
    }

    /// Their annotations, in the same order.
    pub fn annotations(self) -> impl Iterator<Item = &'a ComponentAnnotations> {
        self.table.kinds.iter().map(move |&kind| self.store.annotations(kind))
    }

    /// Its entities.
    pub fn entities(self) -> impl ExactSizeIterator<Item = EntityView<'a>> {
        self.store.rows(self.table)
    }
}

impl Store {
    /// The tables, empty ones included, in the order of [`Self::entities`].
    pub fn tables(&self) -> impl Iterator<Item = TableView<'_>> {
        self.tables.sorted.iter().map(|table| TableView { store: self, table })
    }

    fn rows<'a>(&'a self, table: &'a TableInfo) -> impl ExactSizeIterator<Item = EntityView<'a>> {
        (0..self.ids(table).len()).map(move |row| EntityView { store: self, table, row })
    }

    /// Every entity, in an order that is the same in equal runs.
    pub fn entities(&self) -> impl Iterator<Item = EntityView<'_>> {
        self.tables.sorted.iter().flat_map(|table| self.rows(table))
    }

    /// The entities that have a component, in the same order.
    pub fn entities_with(&self, component: &str) -> impl Iterator<Item = EntityView<'_>> + use<'_> {
        let kind = self.kind(component);
        let tables = self
            .tables
            .sorted
            .iter()
            .filter(move |table| kind.is_some_and(|kind| table.kinds.contains(&kind)));
        tables.flat_map(|table| self.rows(table))
    }

    pub(crate) fn public_component_names(&self) -> impl Iterator<Item = &str> {
        self.current.iter().filter(|(_, kind)| !self.annotations(**kind).private).map(|(name, _)| &**name)
    }

    pub(crate) fn stage_names(&self) -> impl Iterator<Item = &str> {
        self.owners.iter().map(|owner| &*owner.name)
    }

    /// How many entities a stage has made that still exist.
    pub fn count_made_by(&self, stage: &str) -> usize {
        let tables = self.tables.sorted.iter().filter(|table| self.owners[table.owner.0].name == stage);
        tables.map(|table| self.ids(table).len()).sum()
    }
}
