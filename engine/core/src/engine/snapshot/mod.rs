//! Saving a run between two ticks. `docs/snapshots.md` has the format.

mod resume;
mod target;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use scanloom_sdk::annotations::ComponentAnnotations;
use scanloom_sdk::manifest::Schema;
use scanloom_sdk::reflect::Encoder;
use serde::{Deserialize, Serialize};

pub use self::target::Target;
use super::atomic::{head, write_atomically};
use super::outputs::Output;
use super::stage::Active;
use super::{Alarms, Engine, Observer, Results, SavedSection};
use crate::document::Edits;
use crate::script;
use crate::world::{FrozenColumn, FrozenWorld};

const MAGIC: &[u8; 8] = b"SCANLOOM";
const VERSION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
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
#[derive(Clone, Serialize, Deserialize)]
struct Table {
    owner: String,
    contributors: Vec<String>,
    components: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct SavedStage {
    name: String,
    kind: String,
    input: String,
    productive: bool,
    has_state: bool,
}

impl SavedStage {
    fn of(stage: &Active, has_state: bool) -> Self {
        Self {
            name: stage.name.clone(),
            kind: stage.kind.clone(),
            input: stage.input.clone(),
            productive: stage.productive,
            has_state,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct SavedFile {
    name: String,
    writer: Option<String>,
}

/// A run between two ticks. Taking one copies little, and leaves the encoding to whichever thread writes it.
pub struct Snapshot {
    /// Without what it says of the world.
    header: Header,
    world: FrozenWorld,
    /// That of the supervisor, and then those of the stages.
    states: Vec<Vec<u8>>,
    files: Vec<Output>,
    observed: Vec<SavedSection>,
}

impl Snapshot {
    pub fn ticks(&self) -> u64 {
        self.header.ticks
    }

    pub fn has_component(&self, name: &str) -> bool {
        self.columns().any(|column| column.schema().name == name)
    }

    /// How many bytes of the world stages have copied or replaced since it was taken.
    pub fn unshared_bytes(&self) -> usize {
        self.world.unshared_bytes()
    }

    fn columns(&self) -> impl Iterator<Item = &FrozenColumn> {
        self.world.0.iter().flat_map(|table| &table.columns)
    }

    /// It fails soon after `is_cancelled` is set, and then leaves the file as it was.
    pub fn write(&self, path: &Path, is_cancelled: &AtomicBool) -> Result<()> {
        fn write_section(target: &mut impl Write, section: &[u8]) -> io::Result<()> {
            target.write_all(&(section.len() as u64).to_le_bytes())?;
            target.write_all(section)
        }
        write_atomically(path, |file| {
            let mut target = flate2::CrcWriter::new(BufWriter::new(Cancellable { file, is_cancelled }));
            target.write_all(MAGIC)?;
            target.write_all(&VERSION.to_le_bytes())?;
            write_section(&mut target, &serde_json::to_vec(&self.whole_header())?)?;
            write_section(&mut target, &self.encode_entities())?;
            self.states.iter().try_for_each(|state| write_section(&mut target, state))?;
            for file in &self.files {
                target.write_all(&file.len.to_le_bytes())?;
                file.copy_to(&mut target)?;
            }
            self.observed.iter().try_for_each(|section| write_section(&mut target, &(section.encode)()))?;
            target.write_all(&target.crc().sum().to_le_bytes())?;
            Ok(target.flush()?)
        })
    }

    fn whole_header(&self) -> Header {
        let by_name: BTreeMap<_, _> = self.columns().map(|column| (&column.schema().name, column)).collect();
        let annotations = by_name.iter().map(|(&name, column)| (name.clone(), column.annotations().clone()));
        let tables = self.world.0.iter().map(|table| Table {
            owner: table.owner.clone(),
            contributors: table.contributors.clone(),
            components: table.columns.iter().map(|column| column.schema().name.clone()).collect(),
        });
        Header {
            components: by_name.values().map(|column| column.schema().clone()).collect(),
            annotations: annotations.filter(|(_, found)| *found != ComponentAnnotations::default()).collect(),
            tables: tables.collect(),
            ..self.header.clone()
        }
    }

    /// Each entity is its table's number, its id and its components.
    fn encode_entities(&self) -> Vec<u8> {
        let mut encoder = Encoder::default();
        for (number, table) in (0..).zip(&self.world.0) {
            for (row, id) in table.ids.iter().enumerate() {
                encoder.number(number);
                encoder.number(*id);
                table.columns.iter().for_each(|column| encoder.value(column.value(row)));
            }
        }
        encoder.into_bytes()
    }

    /// Whether a file starts as a snapshot does, as far as it goes.
    pub fn is_kind_of(path: &Path) -> io::Result<bool> {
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

struct Cancellable<'a> {
    file: &'a mut File,
    is_cancelled: &'a AtomicBool,
}

impl Write for Cancellable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        const PIECE_BYTES: usize = 1 << 20;
        if self.is_cancelled.load(Ordering::Relaxed) {
            return Err(io::Error::other("it was cancelled"));
        }
        self.file.write(&bytes[..bytes.len().min(PIECE_BYTES)])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Engine {
    pub(super) fn snapshot(&mut self, observers: &[&mut dyn Observer]) -> Result<Snapshot> {
        let observed: Vec<_> = observers.iter().filter_map(|observer| observer.save(self)).collect();
        let mut states = vec![script::save_state(&self.supervisor_state)];
        let mut stages = Vec::new();
        for stage in &mut self.stages {
            let state =
                stage.save(&self.services).with_context(|| format!("cannot save `{}`", stage.name))?;
            stages.push(SavedStage::of(stage, state.is_some()));
            states.extend(state);
        }
        let files = &self.outputs.files;
        let saved_file =
            |(name, file): (&String, &Output)| SavedFile { name: name.clone(), writer: file.writer.clone() };
        let header = Header {
            seed: self.seed,
            ticks: self.ticks,
            time: self.time,
            last_id: self.effects.last_id,
            warnings: self.journal.warnings.clone(),
            alarms: self.alarms.clone(),
            results: self.journal.results.clone(),
            edits: self.pipeline.edits.clone(),
            components: Vec::new(),
            annotations: BTreeMap::new(),
            tables: Vec::new(),
            stages,
            files: files.iter().map(saved_file).collect(),
            observers: observed.iter().map(|section| section.name.into()).collect(),
        };
        let world = self.store.borrow().freeze();
        Ok(Snapshot { header, world, states, files: files.values().cloned().collect(), observed })
    }
}
