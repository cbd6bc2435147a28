//! Following a change of schemas. Everything that can fail happens before anything changes.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::{Layout, Value, ValueRef};

use super::Store;
use crate::plugins::Registry;

/// The components that are new or changed, each with its entities' new values.
pub struct Migration<'a>(Vec<(&'a (Schema, Arc<Layout>), Values)>);

type Values = Vec<(u64, Value)>;

impl Store {
    /// An older value in a newer schema: fields go by name, and new ones get their defaults.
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

    pub(crate) fn prepare<'a>(&self, registry: &'a Registry) -> Result<Migration<'a>> {
        let mut changed = Vec::new();
        for component @ (schema, layout) in registry.components() {
            let old = self.kind(&schema.name).map(|kind| (self.schema(kind), self.layout(kind)));
            if old.is_some_and(|(old, old_layout)| Arc::ptr_eq(old_layout, layout) || old == schema) {
                continue;
            }
            let version = old.map_or(0, |(old, _)| old.version);
            let entities = self
                .entities_with(&schema.name)
                .filter_map(|entity| Some((entity.id(), entity.component(&schema.name)?)));
            let values = entities.map(|(id, old)| Ok((id, Self::migrated(old, version, component)?)));
            changed.push((component, values.collect::<Result<_>>()?));
        }
        Ok(Migration(changed))
    }

    pub(crate) fn adopt(&mut self, migration: Migration) {
        for ((schema, layout), values) in migration.0 {
            let (old, new) = (self.kind(&schema.name), self.add_kind(schema, layout));
            for (id, value) in values {
                self.insert(id, None, new, value);
                old.into_iter().for_each(|old| self.remove(id, old));
            }
        }
        self.index_tables();
    }
}
