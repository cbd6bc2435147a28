//! Following a change of schemas. Everything that can fail happens before anything changes.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::{Layout, Value, ValueRef};

use super::{Kind, Store};

/// A component that the store is to hold.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub component: &'a (Schema, Arc<Layout>),
    pub annotations: &'a ComponentAnnotations,
}

impl Declared<'_> {
    /// Its name, then its aliases.
    fn names(&self) -> impl Iterator<Item = &String> {
        let (schema, _) = self.component;
        std::iter::once(&schema.name).chain(&self.annotations.aliases)
    }
}

/// The components that are new or changed.
pub struct Migration<'a>(Vec<Changed<'a>>);

struct Changed<'a> {
    component: &'a (Schema, Arc<Layout>),
    annotations: ComponentAnnotations,
    /// What it replaces, perhaps under another name.
    old: Option<Kind>,
    /// Its entities' new values.
    values: Vec<(u64, Value)>,
}

impl Store {
    /// An older value in a newer schema: fields go by name or alias, and new ones get their defaults.
    pub(crate) fn migrated(
        old: ValueRef,
        old_version: u32,
        (schema, layout): &(Schema, Arc<Layout>),
    ) -> Result<Value> {
        let convert = || {
            ensure!(
                old_version <= schema.version,
                "its version would go back from {old_version} to {}",
                schema.version
            );
            let mut value = Value::new(layout)?;
            value.get_mut().set_from(old)?;
            Ok(value)
        };
        convert().with_context(|| format!("cannot migrate the component `{}`", schema.name))
    }

    /// For undoing a reload, which may have raised a version.
    pub(crate) fn allow_older_versions(&mut self, allowed: bool) {
        self.allows_older_versions = allowed;
    }

    pub(crate) fn prepare<'a>(&self, all: &[Declared<'a>]) -> Result<Migration<'a>> {
        let mut changed = Vec::new();
        for declared @ &Declared { component, annotations } in all {
            let (schema, layout) = component;
            let old = self.predecessor(declared, all);
            let mut values = Vec::new();
            if let Some(old) = old {
                let old_schema = self.schema(old);
                let same_schema = Arc::ptr_eq(self.layout(old), layout) || old_schema == schema;
                if same_schema && self.annotations(old) == annotations {
                    continue;
                }
                let old_version =
                    if self.allows_older_versions { schema.version } else { old_schema.version };
                for entity in self.entities_with(&old_schema.name) {
                    let Some(value) = self.get(entity.id(), old) else { continue };
                    values.push((entity.id(), Self::migrated(value, old_version, component)?));
                }
            }
            changed.push(Changed { component, annotations: annotations.clone(), old, values });
        }
        Ok(Migration(changed))
    }

    /// The running component whose entities a declared one takes over.
    fn predecessor(&self, declared: &Declared, all: &[Declared]) -> Option<Kind> {
        let (schema, _) = declared.component;
        // A reload may also undo a renaming, so that only the running component has the alias.
        let is_gone =
            |kind: &Kind| all.iter().flat_map(Declared::names).all(|name| *name != self.schema(*kind).name);
        let by_name = declared.names().find_map(|name| self.current.get(name).copied());
        by_name.or_else(|| self.kind(&schema.name).filter(is_gone))
    }

    pub(crate) fn adopt(&mut self, migration: Migration) {
        for Changed { component: (schema, layout), annotations, old, values } in migration.0 {
            if let Some(old) = old {
                self.current.remove(&self.kinds[old.0].schema.name);
            }
            let new = self.add_kind(schema, layout, annotations);
            for (id, value) in values {
                self.insert(id, None, new, value);
                old.into_iter().for_each(|old| self.remove(id, old));
            }
        }
        self.index_tables();
    }
}
