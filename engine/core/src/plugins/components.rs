//! Agreeing on one schema for each component, under its current name and its aliases.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, bail};
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::Layout;

use super::Plugin;

/// One plugin's description of one component.
#[derive(Clone)]
pub struct Declaration {
    plugin: Arc<Plugin>,
    index: usize,
}

impl Declaration {
    pub fn component(&self) -> &(Schema, Arc<Layout>) {
        &self.plugin.components[self.index]
    }

    fn name(&self) -> &str {
        &self.component().0.name
    }

    fn annotations(&self) -> Option<&ComponentAnnotations> {
        self.plugin.component_annotations.get(self.name())
    }

    fn aliases(&self) -> &[String] {
        self.annotations().map_or(&[], |annotations| &annotations.aliases)
    }

    /// How many of its names have changed. Aliases are never withdrawn, so more means newer.
    fn renamings(&self) -> usize {
        let fields =
            self.annotations().into_iter().flat_map(|annotations| annotations.field_aliases.values());
        self.aliases().len() + fields.map(Vec::len).sum::<usize>()
    }

    fn describe(&self) -> String {
        let (schema, layout) = self.component();
        format!("\n  {} has version {}: {layout}", self.plugin.label(), schema.version)
    }
}

/// A component that all plugins agree on.
pub struct Agreed {
    /// The newest of its declarations.
    pub declaration: Declaration,
    /// All that the plugins say of it.
    pub annotations: ComponentAnnotations,
}

/// The components of a set of plugins.
#[derive(Default)]
pub struct Components {
    by_name: BTreeMap<String, Agreed>,
    /// The current name for each alias.
    aliases: BTreeMap<String, String>,
}

impl Components {
    pub fn of(plugins: &[Arc<Plugin>]) -> Result<Self> {
        let declared_by = |plugin: &Arc<Plugin>| {
            let plugin = plugin.clone();
            (0..plugin.components.len()).map(move |index| Declaration { plugin: plugin.clone(), index })
        };
        let mut declarations: Vec<_> = plugins.iter().flat_map(declared_by).collect();
        declarations.sort_by_key(|declaration| Reverse(declaration.renamings()));
        let mut components = Self::default();
        declarations.iter().try_for_each(|declaration| components.add(declaration))?;
        Ok(components)
    }

    /// Adds the one component of a plugin that stands for a definition.
    pub fn define(&mut self, plugin: Arc<Plugin>) -> Result<()> {
        let declaration = Declaration { plugin, index: 0 };
        if let Some(Agreed { declaration: other, .. }) = self.get(declaration.name())
            && check_agreement(other, &declaration).is_err()
        {
            bail!(
                "there is already another component `{}`; choose a new name{}",
                declaration.name(),
                other.describe()
            );
        }
        self.add(&declaration)
    }

    /// Newer declarations must come first.
    fn add(&mut self, declaration: &Declaration) -> Result<()> {
        let name = self.current_name(declaration.name()).to_owned();
        let first = || Agreed { declaration: declaration.clone(), annotations: Default::default() };
        let agreed = self.by_name.entry(name.clone()).or_insert_with(first);
        check_agreement(&agreed.declaration, declaration)?;
        if let Some(annotations) = declaration.annotations() {
            agreed.annotations.merge(annotations);
        }
        for alias in declaration.aliases() {
            if let Some(other) = self.get(alias).map(|other| &other.declaration)
                && (other.name() != name || *alias == name)
            {
                bail!(
                    "`{alias}` cannot be an alias of `{name}` in {}: it names the component `{}` of {}",
                    declaration.plugin.label(),
                    other.name(),
                    other.plugin.label()
                );
            }
            self.aliases.insert(alias.clone(), name.clone());
        }
        Ok(())
    }

    /// Any name that is no alias stays as it is.
    pub fn current_name<'a>(&'a self, name: &'a str) -> &'a str {
        self.aliases.get(name).map_or(name, String::as_str)
    }

    /// By its name or an alias.
    pub fn get(&self, name: &str) -> Option<&Agreed> {
        self.by_name.get(self.current_name(name))
    }

    /// In the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = &Agreed> {
        self.by_name.values()
    }
}

fn check_agreement(newer: &Declaration, older: &Declaration) -> Result<()> {
    let (schema, layout) = newer.component();
    let (older_schema, older_layout) = older.component();
    let name = &schema.name;
    let older_name = &older_schema.name;
    if name != older_name && Arc::ptr_eq(&newer.plugin, &older.plugin) {
        bail!("{} has a component `{older_name}`, which is also an alias of `{name}`", newer.plugin.label());
    }
    if schema.version != older_schema.version || !layout.accepts(older_layout) {
        let alias = if name == older_name { String::new() } else { format!(", an alias of `{name}`,") };
        bail!(
            "two schemas of the component `{older_name}`{alias} clash; rebuild one plugin or rename it{}{}",
            newer.describe(),
            older.describe()
        );
    }
    Ok(())
}
