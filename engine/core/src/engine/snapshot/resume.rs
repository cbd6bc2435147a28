//! Carrying on from a snapshot.

use std::collections::BTreeSet;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::{Decoder, Layout, Value, ValueRef, View};

use super::{Header, MAGIC, SavedFile, Table, VERSION};
use crate::call::{Level, Mode};
use crate::document::Edits;
use crate::engine::install::continues;
use crate::engine::stage::{Active, Body, input_of};
use crate::engine::{ENGINE, Engine};
use crate::script;
use crate::world::{Kind, Store};

/// More than any run counts to, with room to go on without overflow.
const MAX_COUNT: u64 = 1 << 62;

impl Engine {
    /// Leaves the saved stages parked, for `install` to bring to life.
    pub(in crate::engine) fn resume(&mut self, path: &Path, seed: Option<u64>) -> Result<()> {
        let mut restore = || {
            ensure!(std::fs::metadata(path)?.is_file(), "it is not a file");
            self.restore(Sections::checked(&std::fs::read(path)?)?, seed)
        };
        restore().with_context(|| format!("cannot resume from {}", path.display()))
    }

    fn restore(&mut self, mut sections: Sections, seed: Option<u64>) -> Result<()> {
        let header: Header = serde_json::from_slice(sections.next()?).context("its header is not valid")?;
        ensure!(header.ticks.max(header.last_id) <= MAX_COUNT, "its count of ticks or entities is not valid");
        let entities = sections.next()?;
        self.supervisor_state = script::load_state(sections.next()?)?;
        self.seed = seed.unwrap_or(header.seed);
        self.ticks = header.ticks;
        self.time = header.time;
        self.effects.last_id = header.last_id;
        self.journal.warnings.clone_from(&header.warnings);

        let mut store = self.store.borrow_mut();
        for saved in &header.stages {
            let state = saved.has_state.then(|| sections.next().map(<[u8]>::to_vec)).transpose()?;
            let stage = Active::new(&saved.name, &saved.kind, Body::Parked(state), &mut store);
            self.stages.push(Active { input: saved.input.clone(), productive: saved.productive, ..stage });
        }
        drop(store);
        let same_input = self.choose_stages(&header);
        if same_input {
            self.alarms = header.alarms.clone();
            self.journal.results = header.results.clone();
        }
        for SavedFile { name, writer } in &header.files {
            let content = sections.next()?;
            let goes_on = |writer: &str| writer == ENGINE || self.continued(writer).is_some();
            if same_input && writer.as_deref().is_none_or(goes_on) {
                self.outputs.write(writer.as_deref().unwrap_or_default(), name, content, Mode::Append)?;
            }
        }
        self.outputs.disown("");
        for name in header.observers.iter().filter(|_| same_input) {
            self.saved_by_observers.insert(name.clone(), sections.next()?.to_vec());
        }
        for path in self.decode_world(&header, entities)? {
            let warning =
                format!("`{path}` is dropped with its data, as no plugin has that name or alias now");
            self.journal.warn("snapshot", &warning);
        }

        let mut edits = header.edits;
        edits.retain(|name| self.stages.iter().any(|stage| stage.name == name));
        if edits != Edits::default() {
            self.pipeline =
                Rc::new(self.pipeline.edited(edits).context("its changes to the pipeline no longer fit")?);
        }
        Ok(())
    }

    /// Keeps the saved stages that the pipeline continues, and says whether it reads the same input.
    /// If not, the sources start afresh, and so do the output files and the stages that write them.
    fn choose_stages(&mut self, header: &Header) -> bool {
        let plans = self.pipeline.stages();
        let reads_on =
            |plan| self.stages.iter().any(|stage| continues(stage, plan) && stage.input == input_of(plan));
        let same_input = plans.iter().filter(|plan| plan.enabled && plan.is_source()).all(reads_on);
        if !same_input {
            self.journal.warnings.clear();
            self.journal.tell(Level::Info, "the input is not the snapshot's, so it is read from its start");
        }
        let (kept, left): (Vec<_>, Vec<_>) =
            self.stages.drain(..).partition(|stage| plans.iter().any(|plan| continues(stage, plan)));
        if !left.is_empty() {
            let names: Vec<_> = left.iter().map(|stage| &*stage.name).collect();
            self.journal.tell(
                Level::Info,
                &format!("this pipeline does not continue the snapshot's {}", names.join(", ")),
            );
        }
        let starts_afresh = |stage: &Active| {
            let writes = header.files.iter().any(|file| file.writer.as_ref() == Some(&stage.name));
            !same_input && (writes || plans.iter().any(|plan| plan.name == stage.name && plan.is_source()))
        };
        self.stages = kept.into_iter().filter(|stage| !starts_afresh(stage)).collect();
        same_input
    }

    /// Gives the public components and fields whose data had nowhere to go.
    fn decode_world(&self, header: &Header, bytes: &[u8]) -> Result<BTreeSet<String>> {
        let registry = &self.pipeline.registry;
        let mut store = self.store.borrow_mut();
        let migration = store.prepare(&registry.declared())?;
        store.adopt(migration);
        let layouts = header
            .components
            .iter()
            .map(|schema| Ok((schema, Arc::new(Layout::of(schema)?))))
            .collect::<Result<Vec<_>>>()?;
        let mut dropped = BTreeSet::new();
        let mut with_nan = BTreeSet::new();
        let mut decoder = Decoder::new(bytes);
        while !decoder.is_done() {
            let table = decoder.number()?;
            let id = decoder.number()?;
            let table = header.tables.get(table as usize).context("an entity has no table")?;
            let wanted = self.continued(&table.owner).is_some();
            let mut components = Vec::new();
            for name in &table.components {
                let (schema, layout) = layouts
                    .iter()
                    .find(|(schema, _)| schema.name == *name)
                    .context("a component has no schema")?;
                let value = decoder.value(layout)?;
                if !wanted {
                    continue;
                }
                if let Some(kind) = store.kind(name) {
                    let value = self.migrate_saved(&store, kind, schema, value.get(), &mut dropped)?;
                    if let Some(field) = find_nan(value.get()) {
                        with_nan.insert((&table.owner, format!("{name}{field}")));
                    }
                    components.push((kind, value));
                } else if self.is_retired(name, table)? && !header.is_private(name) {
                    dropped.insert(name.clone());
                }
            }
            if !components.is_empty() {
                ensure!(id <= header.last_id && !store.contains(id), "the entity id {id} is not valid");
                let owner = store.owner(&table.owner);
                let contributors: Vec<_> = table.contributors.iter().map(|name| store.owner(name)).collect();
                store.restore(id, owner, &contributors, components);
            }
        }
        with_nan.iter().try_for_each(|(owner, field)| self.judge_nan(owner, field))?;
        Ok(dropped)
    }

    /// No built-in stage keeps a NaN, so one is damage. A script or a library may mean something by it.
    fn judge_nan(&self, owner: &str, field: &str) -> Result<()> {
        let is_built_in = self.continued(owner).is_some_and(|stage| {
            self.pipeline.registry.native(&stage.kind).is_some()
                && self.pipeline.catalog.has_built_in_stage(&stage.kind)
        });
        let finding = format!("`{field}` of the stage `{owner}` is not a number");
        ensure!(!is_built_in, "{finding}, which would spoil the results");
        self.journal.tell(Level::Warning, &format!("snapshot: {finding}"));
        Ok(())
    }

    /// Brings a saved value to the current schema, and notes in `dropped` what a public one loses.
    fn migrate_saved(
        &self,
        store: &Store,
        kind: Kind,
        saved: &Schema,
        value: ValueRef,
        dropped: &mut BTreeSet<String>,
    ) -> Result<Value> {
        if !store.annotations(kind).private {
            value.find_dropped_fields(store.layout(kind), &saved.name, dropped);
        }
        Store::migrated(value, saved.version, self.pipeline.registry.component(&saved.name)?)
    }

    /// For a saved component that no plugin has: whether the stages that made it no longer use it.
    fn is_retired(&self, component: &str, table: &Table) -> Result<bool> {
        let makers = std::iter::once(&table.owner).chain(&table.contributors);
        // What a stage added is of no use to a pipeline that has neither it nor its plugin.
        let Some(makers) = makers.map(|name| self.continued(name)).collect::<Option<Vec<_>>>() else {
            return Ok(false);
        };
        // A native stage's plugin has all of its components, but a script's may come from any.
        let registry = &self.pipeline.registry;
        if makers.iter().any(|stage| registry.native(&stage.kind).is_none()) {
            registry.component(component).context("a plugin is missing")?;
        }
        Ok(true)
    }

    fn continued(&self, name: &str) -> Option<&Active> {
        self.stages.iter().find(|stage| stage.name == name)
    }
}

/// The way to a NaN within a value, such as `.pose.x`. Lists of `f32` are samples, where it marks a missing one.
fn find_nan(value: ValueRef) -> Option<String> {
    match value.view() {
        View::Float(number) => number.is_nan().then(String::new),
        View::Struct => value.fields().find_map(|(name, field)| Some(format!(".{name}{}", find_nan(field)?))),
        View::List(_) => {
            let first = value.item(0)?;
            match first.view() {
                View::Float(_) if first.layout().size() == size_of::<f32>() => None,
                View::Float(_) | View::Struct | View::List(_) => value.items().find_map(find_nan),
                _ => None,
            }
        }
        _ => None,
    }
}

/// The parts of a snapshot, each after its length.
struct Sections<'a>(&'a [u8]);

impl<'a> Sections<'a> {
    fn checked(file: &'a [u8]) -> Result<Self> {
        let Some(rest) = file.strip_prefix(MAGIC) else { bail!("it is not a Scanloom snapshot") };
        let (version, rest) = rest.split_first_chunk().context("it is cut off")?;
        let version = u32::from_le_bytes(*version);
        ensure!(
            version == VERSION,
            "it has format version {version}, and this program reads version {VERSION}"
        );
        let (sections, checksum) = rest.split_last_chunk().context("it is cut off")?;
        let intact = crc32fast::hash(&file[..file.len() - checksum.len()]) == u32::from_le_bytes(*checksum);
        ensure!(intact, "it is damaged or cut off: its checksum does not match");
        Ok(Self(sections))
    }

    fn next(&mut self) -> Result<&'a [u8]> {
        let (len, rest) = self.0.split_first_chunk().context("a section is missing")?;
        let (section, rest) = rest
            .split_at_checked(usize::try_from(u64::from_le_bytes(*len))?)
            .context("a section is cut off")?;
        self.0 = rest;
        Ok(section)
    }
}
