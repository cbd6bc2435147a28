//! The world's tables, in an order that does not depend on when they came into being. A resumed
//! run makes them in another order, and must visit entities just as the first run did.

use bevy_ecs::component::ComponentId;
use bevy_ecs::storage::{Table, TableId, TableRow};
use bevy_platform::collections::HashMap;

use super::store::Key;
use super::{Kind, Lifetime, Owner, Store};

/// What a Bevy component stands for.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    Data(Kind),
    Made(Owner, Lifetime),
    Touched(Owner),
}

pub struct TableInfo {
    pub id: TableId,
    pub owner: Owner,
    pub lifetime: Lifetime,
    /// Both are sorted by name.
    pub kinds: Vec<Kind>,
    pub touched: Vec<Owner>,
}

#[derive(Default)]
pub struct Tables {
    pub roles: HashMap<ComponentId, Role>,
    /// It only ever grows, so its length tells whether it has changed.
    pub sorted: Vec<TableInfo>,
    archetypes_seen: usize,
}

impl Store {
    /// Takes note of new tables. Each archetype has its own, as no component is sparse.
    pub(super) fn index_tables(&mut self) {
        let Self { world, kinds, owners, tables, .. } = self;
        if world.archetypes().len() == tables.archetypes_seen {
            return;
        }
        let kind_name = |kind: &Kind| &kinds[kind.0].schema.name;
        let owner_name = |owner: &Owner| &owners[owner.0].name;
        for archetype in world.archetypes().iter().skip(tables.archetypes_seen) {
            let mut made = None;
            let mut kinds = Vec::new();
            let mut touched = Vec::new();
            for role in archetype.components().iter().filter_map(|id| tables.roles.get(id)) {
                match *role {
                    Role::Data(kind) => kinds.push(kind),
                    Role::Made(owner, lifetime) => made = Some((owner, lifetime)),
                    Role::Touched(owner) => touched.push(owner),
                }
            }
            kinds.sort_by_key(kind_name);
            touched.sort_by_key(owner_name);
            let id = archetype.table_id();
            tables.sorted.extend(made.map(|(owner, lifetime)| TableInfo {
                id,
                owner,
                lifetime,
                kinds,
                touched,
            }));
        }
        tables.archetypes_seen = world.archetypes().len();
        tables.sorted.sort_by_cached_key(|table| {
            let kinds: Vec<_> = table.kinds.iter().map(kind_name).collect();
            let touched: Vec<_> = table.touched.iter().map(owner_name).collect();
            (owner_name(&table.owner), table.lifetime == Lifetime::Tick, kinds, touched)
        });
    }

    fn table(&self, info: &TableInfo) -> &Table {
        &self.world.storages().tables[info.id]
    }

    /// The ids of a table's entities, row by row.
    pub(super) fn ids(&self, info: &TableInfo) -> &[u64] {
        // SAFETY: the column holds `Key`s, which are `u64`s and never change.
        unsafe {
            let keys = self.table(info).get_data_slice_for::<Key>(self.key).unwrap_or_default();
            std::slice::from_raw_parts(keys.as_ptr().cast(), keys.len())
        }
    }

    /// The first value of a column; null if the table is empty or has no such column.
    pub(super) fn column(&self, info: &TableInfo, kind: Kind) -> *mut u8 {
        let table = self.table(info);
        let first = TableRow::new(Default::default());
        // SAFETY: the table has a first row.
        let value = (!table.is_empty()).then(|| unsafe { table.get_component(self.kinds[kind.0].id, first) });
        value.flatten().map_or(std::ptr::null_mut(), |value| value.as_ptr().cast_mut())
    }
}
