//! One tick's entities as bytes, with what it takes to notice a differing schema.

use std::sync::Arc;

use scanloom_sdk::AnyQuery;
use scanloom_sdk::prelude::*;
use scanloom_sdk::reflect::{Decoder, Encoder, Layout, Value};

use crate::wire::{Reader, Writer};

pub const MAX_FRAME_BYTES: usize = 64 << 20;
const MAX_ENTITIES: u64 = 1_000_000;
const MAX_COMPONENTS: usize = 256;

/// A component that a stage carries.
pub struct ComponentType {
    pub name: String,
    version: u64,
    /// Of its fields' names and types.
    fingerprint: u64,
    layout: Arc<Layout>,
}

impl ComponentType {
    pub fn check_list(names: &[String]) -> Result {
        ensure!((1..=MAX_COMPONENTS).contains(&names.len()), "list from 1 to {MAX_COMPONENTS} `components`");
        check_distinct(names)
    }

    pub fn list(names: &[String], setup: &Setup) -> Result<Vec<Self>> {
        let describe = |name: &String| {
            let schema = setup.schema(name)?;
            let layout = Arc::new(Layout::of(&schema)?);
            let fingerprint = fnv1a(&layout.to_string());
            Ok(Self { name: name.clone(), version: schema.version.into(), fingerprint, layout })
        };
        names.iter().map(describe).collect()
    }

    /// Refuses a publisher's idea of this component unless it is ours.
    pub fn check(&self, theirs: &Section) -> Result {
        let Self { name, version, layout, .. } = self;
        ensure!(
            theirs.version == *version,
            "its {name} is version {}, and ours is {version}",
            theirs.version
        );
        ensure!(theirs.fingerprint == self.fingerprint, "its {name} has other fields than ours, {layout}");
        Ok(())
    }

    pub fn decode(&self, section: &Section) -> Result<Vec<Value>> {
        let mut decoder = Decoder::new(section.values);
        let values = (0..section.count).map(|_| decoder.value(&self.layout)).collect::<Result<_>>()?;
        ensure!(decoder.is_done(), "bytes are left over after its {}", self.name);
        Ok(values)
    }
}

pub fn check_distinct(names: &[String]) -> Result {
    match names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
        Some((_, name)) => bail!("`{name}` is listed twice"),
        None => Ok(()),
    }
}

/// The 64-bit FNV-1a hash, which unlike the standard library's is the same in every build.
fn fnv1a(text: &str) -> u64 {
    text.bytes()
        .fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

/// A frame whose values are still encoded.
pub struct Frame<'a> {
    pub stamp: f64,
    /// Whether it comes from the run after the last tick.
    pub finishing: bool,
    sections: Vec<Section<'a>>,
}

/// A frame's entities with one component.
pub struct Section<'a> {
    name: &'a [u8],
    version: u64,
    fingerprint: u64,
    count: u64,
    values: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn start(stamp: f64, finishing: bool) -> Writer {
        let mut writer = Writer::default();
        writer.numbers([stamp.to_bits()]);
        writer.flags([finishing]);
        writer
    }

    pub fn encode(cx: &Context, component_types: &[ComponentType], entities: &AnyQuery) -> Result<Vec<u8>> {
        let (mut writer, mut total) = (Self::start(cx.time(), cx.finishing()), 0);
        for (index, component) in component_types.iter().enumerate() {
            let mut encoder = Encoder::default();
            let count = entities.iter(index).map(|value| encoder.value(value)).count() as u64;
            writer.block(component.name.as_bytes());
            writer.numbers([component.version, component.fingerprint, count]);
            writer.block(&encoder.into_bytes());
            total += count;
            check_size(writer.0.len(), total).with_context(|| format!("cannot send {}", component.name))?;
        }
        Ok(writer.0)
    }

    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(bytes);
        let ([stamp], [finishing]) = (reader.numbers()?.map(f64::from_bits), reader.flags()?);
        ensure!(stamp.is_finite(), "its stamp is {stamp}");
        let (mut sections, mut total) = (Vec::new(), 0u64);
        while !reader.0.is_empty() {
            ensure!(sections.len() < MAX_COMPONENTS, "it has more than {MAX_COMPONENTS} components");
            let (name, [version, fingerprint, count]) = (reader.block()?, reader.numbers()?);
            sections.push(Section { name, version, fingerprint, count, values: reader.block()? });
            total = total.saturating_add(count);
        }
        check_size(bytes.len(), total)?;
        Ok(Self { stamp, finishing, sections })
    }

    pub fn section(&self, component: &ComponentType) -> Option<&Section<'a>> {
        self.sections.iter().find(|section| section.name == component.name.as_bytes())
    }
}

fn check_size(bytes: usize, entities: u64) -> Result {
    ensure!(bytes <= MAX_FRAME_BYTES, "the frame is larger than {} MiB", MAX_FRAME_BYTES >> 20);
    ensure!(entities <= MAX_ENTITIES, "the frame has more than {MAX_ENTITIES} entities");
    Ok(())
}
