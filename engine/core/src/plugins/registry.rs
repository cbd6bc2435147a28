use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use scanloom_sdk::annotations::{ComponentAnnotations, StageFrame};
use scanloom_sdk::manifest::{Schema, StageInfo};
use scanloom_sdk::reflect::Layout;
use scanloom_sdk::settings::suggest;

use super::components::Components;
use super::{NativeStage, Plugin};
use crate::document::Node;
use crate::world::Declared;

/// Registers the functions that a field of work adds to all scripts.
pub type ScriptHelpers = fn(&mut rhai::Module);

/// A plugin that only some builds of the program have.
pub struct OptionalPlugin {
    /// Its kinds of stage and the schemes that they open.
    pub names: &'static [&'static str],
    /// How to get it.
    pub advice: &'static str,
}

/// The stages and components of a set of plugins that agree with each other.
pub struct Registry {
    plugins: Vec<Arc<Plugin>>,
    /// Each name's plugin, and its index there.
    stages: BTreeMap<String, (usize, usize)>,
    components: Components,
    script: StageInfo,
    pub(crate) script_helpers: ScriptHelpers,
    pub(crate) optional_plugins: &'static [OptionalPlugin],
}

impl Registry {
    /// A plugin replaces one of the same name in an earlier group. `script` is the engine's own stage.
    pub(crate) fn new(script: StageInfo, groups: impl IntoIterator<Item = Vec<Arc<Plugin>>>) -> Result<Self> {
        let mut plugins: Vec<Arc<Plugin>> = Vec::new();
        for group in groups {
            plugins.retain(|earlier| group.iter().all(|plugin| plugin.name != earlier.name));
            for plugin in group {
                match plugins.iter().find(|other| other.name == plugin.name) {
                    Some(other) if Arc::ptr_eq(other, &plugin) => {}
                    Some(other) => bail!(
                        "{} and {} are both the plugin `{}`",
                        other.label(),
                        plugin.label(),
                        plugin.name
                    ),
                    None => plugins.push(plugin),
                }
            }
        }
        let components = Components::of(&plugins)?;
        let mut registry = Self {
            plugins,
            stages: BTreeMap::new(),
            components,
            script,
            script_helpers: |_| {},
            optional_plugins: &[],
        };
        (0..registry.plugins.len()).try_for_each(|index| registry.index_stages(index))?;
        Ok(registry)
    }

    pub(crate) fn with_script_helpers(self, script_helpers: ScriptHelpers) -> Self {
        Self { script_helpers, ..self }
    }

    /// Adds a component that a pipeline or a script defines. Several may, if they agree.
    pub(crate) fn define(&mut self, name: &str, definition: &Node) -> Result<()> {
        let plugin = Arc::new(Plugin::defining(name, definition)?);
        self.components.define(plugin).map_err(|error| definition.origin.key_error(error))
    }

    /// Whether [`Self::define`] has been given the same fields.
    pub(crate) fn has_definition(&self, name: &str, definition: &Node) -> Result<bool> {
        let (_, wanted) = &Plugin::defining(name, definition)?.components[0];
        Ok(self.component(name).is_ok_and(|(_, layout)| layout.accepts(wanted)))
    }

    fn index_stages(&mut self, at: usize) -> Result<()> {
        let plugin = &self.plugins[at];
        for (index, stage) in plugin.stages.iter().enumerate() {
            let name = &stage.info.name;
            if *name == self.script.name {
                bail!("{} has a stage `{name}`, a name that the engine uses", plugin.label());
            }
            if let Some((other, _)) = self.stages.insert(name.clone(), (at, index)) {
                bail!("{} and {} both have a stage `{name}`", self.plugins[other].label(), plugin.label());
            }
        }
        Ok(())
    }

    /// Every kind of stage with the name of its plugin, plugin by plugin.
    pub fn stages(&self) -> impl Iterator<Item = (&str, &StageInfo)> {
        let native = self
            .plugins
            .iter()
            .flat_map(|plugin| plugin.stages.iter().map(|stage| (&*plugin.name, &stage.info)));
        std::iter::once(("engine", &self.script)).chain(native)
    }

    /// The kind of stage with this name.
    pub fn stage(&self, name: &str) -> Result<&StageInfo> {
        let all = || self.stages().map(|(_, info)| info);
        let unknown = || {
            anyhow!("there is no kind of stage `{name}`{}", self.hint(name, all().map(|info| &*info.name)))
        };
        all()
            .find(|info| info.name == name)
            .or_else(|| all().find(|info| info.name.eq_ignore_ascii_case(name)))
            .ok_or_else(unknown)
    }

    /// For the end of an error about a kind of stage or a scheme that is not among the `known` ones.
    pub(crate) fn hint<'a>(&self, name: &str, known: impl Iterator<Item = &'a str>) -> String {
        let has_it = |plugin: &&OptionalPlugin| plugin.names.iter().any(|own| own.eq_ignore_ascii_case(name));
        match self.optional_plugins.iter().find(has_it) {
            Some(plugin) => format!(" in this build; {}", plugin.advice),
            None => suggest(name, known),
        }
    }

    /// None for the engine's own stage.
    pub(crate) fn native(&self, name: &str) -> Option<Arc<NativeStage>> {
        self.stages.get(name).map(|&(plugin, index)| self.plugins[plugin].stages[index].clone())
    }

    /// Whether any stage of the same plugin as this kind has a frame option.
    pub(crate) fn plugin_declares_frames(&self, name: &str) -> bool {
        let stages = self.stages.get(name).map_or(&[][..], |&(plugin, _)| &self.plugins[plugin].stages);
        stages.iter().map(|stage| &stage.annotations).any(|stage| {
            stage.frame != StageFrame::Inherited || !stage.in_odom.is_empty() || !stage.in_results.is_empty()
        })
    }

    /// All that the plugins say of a component, beyond its schema.
    pub fn component_annotations(&self, name: &str) -> ComponentAnnotations {
        self.components.get(name).map(|agreed| agreed.annotations.clone()).unwrap_or_default()
    }

    /// Every component, private ones included, by name.
    pub fn components(&self) -> impl Iterator<Item = &(Schema, Arc<Layout>)> {
        self.components.iter().map(|agreed| agreed.declaration.component())
    }

    /// The same with their annotations, for the world to adopt.
    pub(crate) fn declared(&self) -> Vec<Declared<'_>> {
        let agreed = self.components.iter();
        agreed
            .map(|agreed| Declared {
                component: agreed.declaration.component(),
                annotations: &agreed.annotations,
            })
            .collect()
    }

    /// The component with this name or alias.
    pub fn component(&self, name: &str) -> Result<&(Schema, Arc<Layout>)> {
        let unknown = || {
            let public = self.components.iter().filter(|agreed| !agreed.annotations.private);
            let names = public.map(|agreed| &*agreed.declaration.component().0.name);
            anyhow!("there is no component `{name}`{}", suggest(name, names))
        };
        self.components.get(name).map(|agreed| agreed.declaration.component()).ok_or_else(unknown)
    }

    /// The current name of a component, given an alias. Any other name stays as it is.
    pub fn current_name<'a>(&'a self, component: &'a str) -> &'a str {
        self.components.current_name(component)
    }
}
