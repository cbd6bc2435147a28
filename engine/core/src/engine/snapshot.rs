//! Saving a run between two ticks, and carrying on from there. `docs/snapshots.md` has the format.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::{Decoder, Encoder, Layout, Value, ValueRef, View};
use serde::{Deserialize, Serialize};

use super::atomic::{head, write_atomically};
use super::install::continues;
use super::outputs::Output;
use super::stage::{Active, Body, input_of};
use super::{Alarms, ENGINE, Engine, Observer, Results};
use crate::call::{Level, Mode};
use crate::document::Edits;
use crate::script;
use crate::world::{Kind, Store};

const MAGIC: &[u8; 8] = b"SCANLOOM";
const VERSION: u32 = 1;
/// More than any run counts to, with room to go on without overflow.
const MAX_COUNT: u64 = 1 << 62;

#[derive(Serialize, Deserialize)]
struct Header {
    seed: u64,
    ticks: u64,
    time: f64,
    last_id: u64,
    warnings: Vec<String>,
    #[serde(default)]
    alarms: Alarms,
    #[serde(default)]
    results: Results,
    edits: Edits,
    components: Vec<Schema>,
    /// Of the components that have any.
    #[serde(default)]
    annotations: BTreeMap<String, ComponentAnnotations>,
    tables: Vec<Table>,
    stages: Vec<SavedStage>,
    files: Vec<SavedFile>,
    #[serde(default)]
    observers: Vec<String>,
}

impl Header {
    fn is_private(&self, component: &str) -> bool {
        self.annotations.get(component).is_some_and(|annotations| annotations.private)
    }
}

/// Entities that follow each other and are alike.
#[derive(PartialEq, Serialize, Deserialize)]
struct Table {
    owner: String,
    contributors: Vec<String>,
    components: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct SavedStage {
    name: String,
    kind: String,
    input: String,
    productive: bool,
    has_state: bool,
}

#[derive(Serialize, Deserialize)]
struct SavedFile {
    name: String,
    writer: Option<String>,
}

/// A run between two ticks, held in memory. The run may go on before it is written.
pub struct Snapshot {
    pub ticks: u64,
    /// The names of the components that it holds.
    pub components: Vec<String>,
    /// The header, the entities and the states.
    sections: Vec<Vec<u8>>,
    files: Vec<Output>,
    observed: Vec<Vec<u8>>,
}

impl Snapshot {
    pub fn write(&self, path: &Path) -> Result<()> {
        fn write_section(target: &mut impl Write, section: &[u8]) -> std::io::Result<()> {
            target.write_all(&(section.len() as u64).to_le_bytes())?;
            target.write_all(section)
        }
        write_atomically(path, |file| {
            let mut target = flate2::CrcWriter::new(BufWriter::new(file));
            target.write_all(MAGIC)?;
            target.write_all(&VERSION.to_le_bytes())?;
            self.sections.iter().try_for_each(|section| write_section(&mut target, section))?;
            for file in &self.files {
                target.write_all(&file.len.to_le_bytes())?;
                file.copy_to(&mut target)?;
            }
            self.observed.iter().try_for_each(|section| write_section(&mut target, section))?;
            target.write_all(&target.crc().sum().to_le_bytes())?;
            Ok(target.flush()?)
        })
    }

    /// Whether a file starts as a snapshot does, as far as it goes.
    pub fn is_kind_of(path: &Path) -> std::io::Result<bool> {
        Ok(path.is_file() && MAGIC.starts_with(&head(File::open(path)?, MAGIC.len())?))
    }

    /// The names of the components in a stored one, from its header alone. None if that cannot be read.
    pub fn components_in(path: &Path) -> Option<Vec<String>> {
        let mut file = BufReader::new(File::open(path).ok()?);
        let start = head(&mut file, MAGIC.len() + size_of_val(&VERSION) + size_of::<u64>()).ok()?;
        let header_len = u64::from_le_bytes(*start.last_chunk()?);
        let header: Header = serde_json::from_reader(file.take(header_len)).ok()?;
        Some(header.components.into_iter().map(|schema| schema.name).collect())
    }
}

impl Engine {
    pub(super) fn snapshot(&mut self, observers: &[&mut dyn Observer]) -> Result<Snapshot> {
        let observed: Vec<_> = observers.iter().filter_map(|observer| observer.save(self)).collect();
        let states = self
            .stages
            .iter_mut()
            .map(|stage| stage.save(&self.services).with_context(|| format!("cannot save `{}`", stage.name)));
        let states = states.collect::<Result<Vec<_>>>()?;
        let (tables, components, entities) = encode_world(&self.store.borrow());
        let stage = |(stage, state): (&Active, &Option<_>)| {
            let Active { name, kind, input, productive, .. } = stage;
            SavedStage {
                name: name.clone(),
                kind: kind.clone(),
                input: input.clone(),
                productive: *productive,
                has_state: state.is_some(),
            }
        };
        let names = components.iter().map(|schema| schema.name.clone()).collect();
        let header = serde_json::to_vec(&Header {
            seed: self.seed,
            ticks: self.ticks,
            time: self.time,
            last_id: self.effects.last_id,
            warnings: self.journal.warnings.clone(),
            alarms: self.alarms.clone(),
            results: self.journal.results.clone(),
            edits: self.pipeline.edits.clone(),
            annotations: annotations_of(&components, &self.store.borrow()),
            components,
            tables,
            stages: self.stages.iter().zip(&states).map(stage).collect(),
            files: self
                .outputs
                .files
                .iter()
                .map(|(name, file)| SavedFile { name: name.clone(), writer: file.writer.clone() })
                .collect(),
            observers: observed.iter().map(|(name, _)| (*name).into()).collect(),
        })?;
        let sections = [header, entities, script::save_state(&self.supervisor_state)];
        Ok(Snapshot {
            ticks: self.ticks,
            components: names,
            sections: sections.into_iter().chain(states.into_iter().flatten()).collect(),
            files: self.outputs.files.values().cloned().collect(),
            observed: observed.into_iter().map(|(_, section)| section).collect(),
        })
    }

    /// Leaves the saved stages parked, for `install` to bring to life.
    pub(super) fn resume(&mut self, path: &Path, seed: Option<u64>) -> Result<()> {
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
                self.outputs.write(writer.as_deref().unwrap_or_default(), name, content, Mode::Whole)?;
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

fn annotations_of(schemas: &[Schema], store: &Store) -> BTreeMap<String, ComponentAnnotations> {
    let annotated =
        |schema: &Schema| Some((schema.name.clone(), store.annotations(store.kind(&schema.name)?).clone()));
    let has_any = |(_, annotations): &(String, _)| *annotations != ComponentAnnotations::default();
    schemas.iter().filter_map(annotated).filter(has_any).collect()
}

/// Each entity is its table's number, its id and its components.
fn encode_world(store: &Store) -> (Vec<Table>, Vec<Schema>, Vec<u8>) {
    let mut tables = Vec::new();
    let mut encoder = Encoder::default();
    for entity in store.entities() {
        let table = Table {
            owner: entity.owner().into(),
            contributors: entity.contributors().map(String::from).collect(),
            components: entity.components().map(|(name, _)| name.into()).collect(),
        };
        if tables.last() != Some(&table) {
            tables.push(table);
        }
        encoder.number(tables.len() as u64 - 1);
        encoder.number(entity.id());
        entity.components().for_each(|(_, value)| encoder.value(value));
    }
    let used = store
        .component_names()
        .filter(|name| tables.iter().any(|table| table.components.iter().any(|used| used == name)));
    let schemas = used.filter_map(|name| store.kind(name)).map(|kind| store.schema(kind).clone()).collect();
    (tables, schemas, encoder.into_bytes())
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
