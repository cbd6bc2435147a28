//! The world at one moment, for another thread to read while the run goes on.
//!
//! Only the columns are copied. Buffers are shared, so a stage copies one when it next changes it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use scanloom_sdk::abi::BufferHeader;
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::{Schema, Type};
use scanloom_sdk::reflect::{Layout, ValueRef};

use super::store::KindInfo;
use super::tables::TableInfo;
use super::{Kind, Store};

/// The tables that had any entities, in the order of [`Store::entities`].
pub struct FrozenWorld(pub Vec<FrozenTable>);

pub struct FrozenTable {
    pub owner: String,
    pub contributors: Vec<String>,
    pub ids: Vec<u64>,
    pub columns: Vec<FrozenColumn>,
}

/// It holds one reference to each buffer of its values.
pub struct FrozenColumn {
    kind: Arc<KindInfo>,
    rows: usize,
    /// Words, so that any field is aligned.
    words: Vec<u64>,
}

/// A buffer or a text within a value.
pub(super) struct BufferField {
    offset: usize,
    item_size: usize,
    /// Those within each of its items.
    nested: Vec<BufferField>,
}

impl Store {
    pub(crate) fn freeze(&self) -> FrozenWorld {
        let tables = self.tables.sorted.iter().filter(|table| !self.ids(table).is_empty());
        FrozenWorld(tables.map(|table| self.freeze_table(table)).collect())
    }

    fn freeze_table(&self, table: &TableInfo) -> FrozenTable {
        FrozenTable {
            owner: self.owners[table.owner.0].name.clone(),
            contributors: table.touched.iter().map(|owner| self.owners[owner.0].name.clone()).collect(),
            ids: self.ids(table).to_vec(),
            columns: table.kinds.iter().map(|kind| self.freeze_column(table, *kind)).collect(),
        }
    }

    fn freeze_column(&self, table: &TableInfo, kind: Kind) -> FrozenColumn {
        let rows = self.ids(table).len();
        let bytes = rows * self.layout(kind).size();
        let mut words = vec![0_u64; bytes.div_ceil(size_of::<u64>())];
        // SAFETY: the column has that many bytes, and so have the words.
        unsafe { words.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(self.column(table, kind), bytes) };
        let column = FrozenColumn { kind: self.kinds[kind.0].clone(), rows, words };
        for (value, field) in column.buffer_fields() {
            // SAFETY: the value is a copy of one in the world, which keeps its buffers alive.
            unsafe { field.retain(value) };
        }
        column
    }
}

impl FrozenWorld {
    /// The bytes in buffers that only it still holds, because stages have since copied or dropped them.
    pub fn unshared_bytes(&self) -> usize {
        let columns = self.0.iter().flat_map(|table| &table.columns);
        let fields = columns.flat_map(FrozenColumn::buffer_fields);
        // SAFETY: the values are valid, and borrowed.
        fields.map(|(value, field)| unsafe { field.unshared_bytes(value) }).sum()
    }
}

impl FrozenColumn {
    pub fn schema(&self) -> &Schema {
        &self.kind.schema
    }

    pub fn annotations(&self) -> &ComponentAnnotations {
        &self.kind.annotations
    }

    pub fn value(&self, row: usize) -> ValueRef<'_> {
        assert!(row < self.rows, "a table has as many values as ids");
        // SAFETY: the row exists, and a buffer is never changed while it is shared with it.
        unsafe { ValueRef::new(&self.kind.layout, self.row(row)) }
    }

    fn row(&self, row: usize) -> *const u8 {
        self.words.as_ptr().cast::<u8>().wrapping_add(row * self.kind.layout.size())
    }

    /// Each field, with each value that has it.
    fn buffer_fields(&self) -> impl Iterator<Item = (*const u8, &BufferField)> {
        let fields = self
            .kind
            .buffer_fields
            .get_or_init(|| BufferField::all_in(&Type::Struct(self.kind.schema.fields.clone()), 0));
        fields.iter().flat_map(move |field| (0..self.rows).map(move |row| (self.row(row), field)))
    }
}

impl Drop for FrozenColumn {
    fn drop(&mut self) {
        // SAFETY: each value holds its own references, and is not used again.
        (0..self.rows).for_each(|row| unsafe { self.kind.layout.release(self.row(row)) });
    }
}

impl BufferField {
    /// Of a value that starts at `offset`, and is laid out as in C.
    fn all_in(ty: &Type, offset: usize) -> Vec<Self> {
        let layout = |ty| Layout::new(ty).expect("layouts are checked at load");
        match ty {
            Type::Text => vec![Self { offset, item_size: 1, nested: Vec::new() }],
            Type::Buffer(item) => {
                vec![Self { offset, item_size: layout(item).size(), nested: Self::all_in(item, 0) }]
            }
            Type::Array { of, len } if !Self::all_in(of, 0).is_empty() => {
                let size = layout(of).size();
                (0..*len).flat_map(|index| Self::all_in(of, offset + index * size)).collect()
            }
            Type::Struct(fields) => {
                let mut found = Vec::new();
                let mut end: usize = 0;
                for field in fields {
                    let layout = layout(&field.ty);
                    let start = end.next_multiple_of(layout.align());
                    found.extend(Self::all_in(&field.ty, offset + start));
                    end = start + layout.size();
                }
                found
            }
            _ => Vec::new(),
        }
    }

    /// The buffer and its count of references; none if it is empty.
    ///
    /// # Safety
    /// `value` must point at a valid value with this field, whose buffers last for `'a`.
    unsafe fn buffer<'a>(&self, value: *const u8) -> Option<(*const BufferHeader, &'a AtomicUsize)> {
        // SAFETY: as the caller promises. By the ABI, the count is only ever touched atomically.
        unsafe {
            let header = *value.add(self.offset).cast::<*mut BufferHeader>();
            (!header.is_null())
                .then(|| (header.cast_const(), AtomicUsize::from_ptr(&raw mut (*header).references)))
        }
    }

    /// # Safety
    /// As for [`Self::buffer`].
    unsafe fn retain(&self, value: *const u8) {
        // SAFETY: as the caller promises.
        if let Some((_, references)) = unsafe { self.buffer(value) } {
            references.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// # Safety
    /// As for [`Self::buffer`], and nothing may change the value meanwhile.
    unsafe fn unshared_bytes(&self, value: *const u8) -> usize {
        // SAFETY: as the caller promises. The items follow the header, and have the nested fields.
        unsafe {
            let is_unshared = |(_, references): &(_, &AtomicUsize)| references.load(Ordering::Acquire) == 1;
            let Some((header, _)) = self.buffer(value).filter(is_unshared) else { return 0 };
            let len = (*header).len;
            let items = header.cast::<u8>().add(size_of::<BufferHeader>().next_multiple_of(size_of::<u64>()));
            let within = |field: &Self| -> usize {
                (0..len).map(|index| field.unshared_bytes(items.add(index * self.item_size))).sum()
            };
            len * self.item_size + self.nested.iter().map(within).sum::<usize>()
        }
    }
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::reflect::Value;
    use scanloom_sdk::{Buf, Component, Text, component, json};

    use super::*;
    use crate::world::{Change, Lifetime};

    #[component]
    #[derive(Default)]
    struct Tiled {
        flag: bool,
        names: [Text; 2],
        small: u16,
        tiles: Buf<Buf<u32>>,
    }

    #[test]
    fn it_stays_as_it_was_and_knows_what_stages_had_to_copy() {
        let mut store = Store::new();
        let layout = Arc::new(Layout::of(&Tiled::schema()).unwrap());
        let component = store.add_kind(&Tiled::schema(), &layout, ComponentAnnotations::default());
        let owner = store.owner("stage");
        let content = json!({ "flag": true, "names": ["a", "bc"], "small": 3, "tiles": [[1, 2, 3], [4]] });
        for id in [1, 2] {
            let mut value = Value::new(&layout).unwrap();
            value.get_mut().set_json(&content).unwrap();
            store.apply(owner, [Change::Spawn { id, lifetime: Lifetime::Lasting, component, value }]);
        }
        let frozen = store.freeze();
        assert_eq!(frozen.unshared_bytes(), 0);

        let tiles = store.get_mut(2, component).unwrap().field("tiles").unwrap();
        tiles.item(0).unwrap().set_json(&json!([7, 8, 9])).unwrap();
        let list_of_tiles = 2 * size_of::<usize>();
        assert_eq!(frozen.unshared_bytes(), list_of_tiles + 12);
        drop(store);
        assert_eq!(frozen.unshared_bytes(), 2 * (3 + list_of_tiles + 16));
        assert!((0..2).all(|row| frozen.0[0].columns[0].value(row).to_json() == content));
    }
}
