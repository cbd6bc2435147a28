use std::ffi::c_void;
use std::sync::Arc;

use scanloom_sdk::manifest::{Access, PortInfo, PortKind};
use scanloom_sdk::reflect::Layout;

use super::tables::TableInfo;
use super::{Kind, Lifetime, Owner, Store};

/// One port of one stage, bound to the store.
pub struct PortView {
    pub kind: PortKind,
    /// The first component, and its layout.
    pub component: Kind,
    pub layout: Arc<Layout>,
    terms: Vec<(Kind, Access)>,
    stage: Owner,
    suppliers: Vec<Owner>,
    /// The matching tables, as of when the store had `tables_seen`.
    tables: Vec<usize>,
    tables_seen: usize,
}

impl PortView {
    /// The store must have adopted the registry that the port was checked against.
    pub fn new(store: &mut Store, stage: Owner, port: &PortInfo, suppliers: &[String]) -> Self {
        let kind = |name| store.kind(name).expect("ports are checked at load");
        let terms: Vec<_> = port.terms.iter().map(|term| (kind(&term.component), term.access)).collect();
        let (component, _) = terms[0];
        let layout = store.layout(component).clone();
        let suppliers = suppliers.iter().map(|name| store.owner(name)).collect();
        Self {
            kind: port.kind,
            component,
            layout,
            terms,
            stage,
            suppliers,
            tables: Vec::new(),
            tables_seen: 0,
        }
    }

    pub fn term_count(&self) -> usize {
        self.terms.len()
    }

    fn matches(&self, table: &TableInfo) -> bool {
        let supplied = || self.suppliers.iter().any(|by| table.owner == *by || table.touched.contains(by));
        let visible = match self.kind {
            kind if kind.is_input() => table.owner != self.stage && supplied(),
            kind => kind.is_lasting() && table.owner == self.stage && table.lifetime == Lifetime::Lasting,
        };
        visible
            && self.terms.iter().all(|(kind, access)| match access {
                Access::Read | Access::Write => table.kinds.contains(kind),
                Access::Without => !table.kinds.contains(kind),
                Access::Optional => true,
            })
    }

    fn tables<'a>(
        &'a mut self,
        store: &'a Store,
    ) -> (impl Iterator<Item = &'a TableInfo>, &'a [(Kind, Access)]) {
        let all = &store.tables.sorted;
        if self.tables_seen != all.len() {
            self.tables = (0..all.len()).filter(|index| self.matches(&all[*index])).collect();
            self.tables_seen = all.len();
        }
        (self.tables.iter().map(|index| &all[*index]), &self.terms)
    }

    pub fn is_empty(&mut self, store: &Store) -> bool {
        self.tables(store).0.all(|table| store.ids(table).is_empty())
    }

    /// For each table with entities, adds one column per term and reports the ids.
    pub fn gather(&mut self, store: &Store, columns: &mut Vec<*mut c_void>, mut chunk: impl FnMut(&[u64])) {
        let (tables, terms) = self.tables(store);
        for table in tables {
            let ids = store.ids(table);
            if !ids.is_empty() {
                columns.extend(terms.iter().map(|(kind, _)| store.column(table, *kind).cast()));
                chunk(ids);
            }
        }
    }
}
