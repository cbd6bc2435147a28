//! Old names of fields and enum values, and what they mean for values of an older layout.

use std::collections::BTreeSet;

use anyhow::Context;

use super::layout::{Alias, Kind, Layout, Member};
use super::{ValueRef, View};
use crate::annotations::FieldAliases;
use crate::{Result, ensure};

impl Layout {
    /// Makes fields and enum values answer to their old names too.
    pub fn with_aliases(mut self, aliases: &FieldAliases) -> Result<Self> {
        for (path, old_names) in aliases {
            for old_name in old_names {
                self.add_alias(path, old_name)
                    .with_context(|| format!("`{path}` cannot have the alias `{old_name}`"))?;
            }
        }
        Ok(self)
    }

    fn add_alias(&mut self, path: &str, alias: &str) -> Result {
        match (&mut self.kind, path.split_once('.')) {
            (Kind::Array(item, _) | Kind::Buffer(item), _) => item.add_alias(path, alias),
            (Kind::Struct(members), Some((name, rest))) => {
                let member = members.iter_mut().find(|member| member.name == name);
                member.with_context(|| format!("there is no field `{name}`"))?.layout.add_alias(rest, alias)
            }
            _ => {
                let index = self.names().position(|name| name == path);
                let index = index.with_context(|| format!("there is no field or value `{path}`"))?;
                ensure!(self.index_of(alias).is_none(), "that name is already in use");
                self.aliases.push(Alias { name: alias.into(), index });
                Ok(())
            }
        }
    }

    /// The position of the field or enum value that has this name or alias.
    pub(super) fn index_of(&self, name: &str) -> Option<usize> {
        let by_alias = || self.aliases.iter().find(|alias| alias.name == name).map(|alias| alias.index);
        self.names().position(|known| known == name).or_else(by_alias)
    }

    /// The other names of a field or an enum value, given its current name or an alias.
    pub fn other_names<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        // Most layouts have no aliases, and need no search.
        let index = if self.aliases.is_empty() { None } else { self.index_of(name) };
        let current = index.and_then(|index| self.names().nth(index));
        let aliases = self.aliases.iter().filter(move |alias| Some(alias.index) == index);
        current.into_iter().chain(aliases.map(|alias| &*alias.name)).filter(move |other| *other != name)
    }

    /// Whether the values of `old` are values of this layout as they stand: it differs at most by
    /// names that are aliases here.
    pub fn accepts(&self, old: &Self) -> bool {
        self.matches(old, |ours, old| {
            let mut names = ours.names().zip(old.names()).enumerate();
            names.all(|(index, (name, old_name))| name == old_name || ours.index_of(old_name) == Some(index))
        })
    }

    /// The name here of the field or enum value that `old` calls `name`. The aliases of `old` count
    /// too, so that a reload can undo a renaming.
    pub(super) fn successor(&self, old: &Self, name: &str) -> Option<&str> {
        let mut names = std::iter::once(name).chain(old.other_names(name));
        self.names().nth(names.find_map(|name| self.index_of(name))?)
    }
}

impl ValueRef<'_> {
    /// Adds to `paths` each field that is not at its default and has no place in `layout`, so that
    /// [`set_from`](super::ValueMut::set_from) would lose it. Each path continues `prefix` with dots.
    pub fn find_dropped_fields(self, layout: &Layout, prefix: &str, paths: &mut BTreeSet<String>) {
        if layout.accepts(self.layout) {
            return;
        }
        if let Kind::Array(item_layout, _) | Kind::Buffer(item_layout) = &layout.kind {
            self.items().for_each(|item| item.find_dropped_fields(item_layout, prefix, paths));
        }
        for (member, (name, field)) in self.layout.members().iter().zip(self.fields()) {
            let path = format!("{prefix}.{name}");
            let successor = layout.successor(self.layout, name);
            match layout.members().iter().find(|member| Some(&*member.name) == successor) {
                Some(successor) => field.find_dropped_fields(&successor.layout, &path, paths),
                None if paths.contains(&path) || field.is_default_of(member) => {}
                None => drop(paths.insert(path)),
            }
        }
    }

    fn is_default_of(self, member: &Member) -> bool {
        if member.default.is_null() { self.is_type_default() } else { self.to_json() == member.default }
    }

    fn is_type_default(self) -> bool {
        match (&self.layout.kind, self.view()) {
            (Kind::Struct(members), _) => {
                members.iter().zip(self.fields()).all(|(member, (_, field))| field.is_default_of(member))
            }
            (Kind::Array(..), _) => self.items().all(Self::is_type_default),
            (Kind::Enum(names), value) => value == View::Text(&names[0]),
            (_, value) => matches!(
                value,
                View::Bool(false) | View::Integer(0) | View::Float(0.0) | View::Text("") | View::List(0)
            ),
        }
    }
}
