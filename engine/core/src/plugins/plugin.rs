use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use scanloom_sdk::annotations::{Annotations, ComponentAnnotations, StageAnnotations};
use scanloom_sdk::manifest::{Access, Manifest, Schema, StageInfo};
use scanloom_sdk::reflect::{Layout, Value};
use scanloom_sdk::{Linked, abi};
use serde::Deserialize;

use super::growth;

/// A plugin whose description has been read and checked. Its code is never unloaded.
pub struct Plugin {
    pub name: String,
    /// None if it is built in.
    pub file: Option<PathBuf>,
    pub components: Vec<(Schema, Arc<Layout>)>,
    /// By the component's name.
    pub component_annotations: BTreeMap<String, ComponentAnnotations>,
    pub stages: Vec<Arc<NativeStage>>,
}

/// One kind of stage in a plugin.
pub struct NativeStage {
    pub info: StageInfo,
    pub annotations: StageAnnotations,
    pub(super) functions: abi::Stage,
}

/// The part of a manifest's JSON that [`Manifest`] leaves out.
#[derive(Deserialize)]
struct AnnotationTable {
    #[serde(default)]
    annotations: Annotations,
}

impl Plugin {
    pub fn describe(linked: Linked, file: Option<&Path>) -> Result<Self> {
        let plugin = (linked.entry)();
        ensure!(!plugin.is_null(), "its entry point returned nothing");
        // SAFETY: whoever made `linked` vouches for the description, and each version has this field.
        let version = unsafe { (*plugin).abi_version };
        let ours = abi::ABI_VERSION;
        ensure!(
            version == ours,
            "it was built for ABI version {version}, but this program has version {ours}"
        );
        // SAFETY: the description is as long as it says.
        let plugin = unsafe { growth::read(plugin, 0) }.context("its description is cut short")?;
        // SAFETY: the manifest lasts as long as the process.
        let json = unsafe { plugin.manifest.as_slice() };
        let manifest: Manifest = serde_json::from_slice(json).context("its manifest is not valid")?;
        ensure!(!manifest.name.is_empty(), "its manifest has no `name`");
        let described = manifest.stages.len();
        let present = plugin.stage_count;
        ensure!(described == present, "its manifest describes {described} stages, but it has {present}");
        let AnnotationTable { annotations } =
            serde_json::from_slice(json).context("its annotations are not valid")?;
        check_annotations(&annotations, &manifest).context("its annotations are not valid")?;

        let component = |schema: Schema| {
            let context = || format!("its component `{}`", schema.name);
            let mut layout = Layout::of(&schema).with_context(context)?;
            if let Some(annotations) = annotations.components.get(&schema.name) {
                layout = layout.with_aliases(&annotations.field_aliases).with_context(context)?;
            }
            let layout = Arc::new(layout);
            Value::new(&layout).context("a default is wrong").with_context(context)?;
            Ok((schema, layout))
        };
        let components: Vec<_> = manifest.components.into_iter().map(component).collect::<Result<_>>()?;
        let stage = |(index, info): (usize, StageInfo)| {
            ensure!(!plugin.stages.is_null(), "the functions of its stages are missing");
            // SAFETY: the plugin has that many stages.
            let functions = unsafe { growth::read(plugin.stages, index) };
            let checked = functions
                .and_then(|functions| check_stage(&info, &functions, &components).map(|()| functions));
            let functions = checked.with_context(|| format!("its stage `{}`", info.name))?;
            let annotations = annotations.stages.get(&info.name).cloned().unwrap_or_default();
            Ok(Arc::new(NativeStage { info, annotations, functions }))
        };
        let stages = manifest.stages.into_iter().enumerate().map(stage).collect::<Result<_>>()?;
        let component_annotations = annotations.components;
        Ok(Self {
            name: manifest.name,
            file: file.map(Path::to_owned),
            components,
            component_annotations,
            stages,
        })
    }

    /// How messages name it.
    pub fn label(&self) -> String {
        match &self.file {
            Some(file) => file.display().to_string(),
            None => format!("the built-in plugin `{}`", self.name),
        }
    }
}

fn check_annotations(annotations: &Annotations, manifest: &Manifest) -> Result<()> {
    for (name, component) in &annotations.components {
        let schema = manifest.components.iter().find(|schema| schema.name == *name);
        let schema = schema.with_context(|| format!("it has no component `{name}`"))?;
        for drawing in &component.draw {
            drawing.check(schema).with_context(|| format!("`{name}` cannot be drawn"))?;
        }
    }
    for (name, stage) in &annotations.stages {
        let info = manifest.stages.iter().find(|info| info.name == *name);
        let ports = &info.with_context(|| format!("it has no stage `{name}`"))?.ports;
        for listed in &stage.in_odom {
            ensure!(
                ports.iter().any(|port| port.name == *listed),
                "the stage `{name}` has no port `{listed}`"
            );
        }
        for listed in &stage.in_results {
            let is_input = ports.iter().any(|port| port.name == *listed && port.kind.is_input());
            ensure!(is_input, "the stage `{name}` has no input `{listed}`");
            let is_in_both = stage.in_odom.contains(listed);
            ensure!(!is_in_both, "the port `{listed}` of `{name}` is both `in_odom` and `in_results`");
        }
    }
    Ok(())
}

fn check_stage(info: &StageInfo, functions: &abi::Stage, components: &[(Schema, Arc<Layout>)]) -> Result<()> {
    ensure!(!info.name.is_empty(), "it has no `name`");
    ensure!(functions.run.is_some(), "it has no `run` function");
    ensure!(!info.source || functions.peek.is_some(), "it is a source without a `peek` function");
    for port in info.ports.iter().filter(|port| !port.from_setting) {
        let name = &port.name;
        let starts_well =
            port.terms.first().is_some_and(|term| matches!(term.access, Access::Read | Access::Write));
        ensure!(starts_well, "port `{name}` must start with a component that it reads or writes");
        ensure!(
            port.kind.is_input() || port.terms.len() == 1,
            "port `{name}` must have exactly one component"
        );
        for term in &port.terms {
            let declared = components.iter().any(|(schema, _)| schema.name == term.component);
            ensure!(
                declared,
                "port `{name}` uses `{}`, which the manifest does not describe",
                term.component
            );
        }
    }
    Ok(())
}
