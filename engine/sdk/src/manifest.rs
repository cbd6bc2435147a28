//! How a plugin describes itself to the host. It crosses the ABI as JSON, together with the
//! plugin's [`annotations`](crate::annotations).

use serde::{Deserialize, Serialize};

use crate::{Json, Result, ensure};

/// A plugin's components and stages.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Manifest {
    /// A library replaces the built-in plugin of the same name.
    pub name: String,
    /// Every component that its stages touch.
    pub components: Vec<Schema>,
    /// Its stages.
    pub stages: Vec<StageInfo>,
}

/// A component's name and shape.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    /// The name that pipelines and scripts use.
    pub name: String,
    /// Raise it when fields change. Older values migrate by field name; newer ones are refused.
    pub version: u32,
    /// What it is.
    #[serde(default)]
    pub doc: String,
    /// The size in bytes that the plugin's compiler gave it.
    pub size: usize,
    /// Its fields, laid out as C would.
    pub fields: Vec<Field>,
}

/// One field of a struct.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub ty: Type,
    /// What it means.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub doc: String,
    /// Its value where none is given; null stands for zero or empty.
    #[serde(default, skip_serializing_if = "Json::is_null")]
    pub default: Json,
}

/// The type of a field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Type {
    Bool,
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
    /// A buffer of UTF-8.
    Text,
    /// A fixed number of items, in place.
    Array {
        of: Box<Type>,
        len: usize,
    },
    /// Any number of items, behind a shared pointer.
    Buffer(Box<Type>),
    /// A `u32` that counts these names from 0.
    Enum(Vec<String>),
    Struct(Vec<Field>),
}

/// One kind of stage.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StageInfo {
    /// The name that `use:` gives.
    pub name: String,
    /// What it does; the first paragraph is its summary.
    pub doc: String,
    /// The JSON Schema of its settings; null if it has none.
    pub settings: Json,
    /// What it reads and makes.
    pub ports: Vec<PortInfo>,
    /// When it runs.
    pub runs: Runs,
    /// Whether it sets the pace by announcing frames.
    pub source: bool,
    /// The URL schemes that `open:` hands to its `url` setting; `file` hands paths to `path`.
    pub opens: Vec<String>,
    /// What to tell the user if it made nothing in a whole run.
    pub if_empty: String,
}

/// When a stage runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Runs {
    /// In each tick.
    #[default]
    Ticks,
    /// In each tick, and once more after the last.
    TicksAndFinish,
    /// Only after the last tick.
    Finish,
}

/// One port of a stage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PortInfo {
    /// The name that `from:` gives.
    pub name: String,
    /// What the port does.
    pub kind: PortKind,
    /// Its components. The first decides which stages supply it.
    #[serde(default)]
    pub terms: Vec<Term>,
    /// If true, the port repeats for each component listed in the setting of the same name.
    #[serde(default)]
    pub from_setting: bool,
}

impl PortInfo {
    /// The ports that this one stands for under these settings.
    pub fn expand(&self, settings: &Json) -> Vec<Self> {
        if !self.from_setting {
            return vec![self.clone()];
        }
        let listed = settings[&self.name].as_array().into_iter().flatten().filter_map(Json::as_str);
        let terms = listed.map(|component| vec![Term { component: component.into(), access: Access::Read }]);
        terms.map(|terms| Self { terms, ..self.clone() }).collect()
    }
}

/// What a port does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PortKind {
    /// Sees the entities of one supplier, which must exist.
    Query,
    /// Sees the entities of one supplier, if there is one.
    OptionalQuery,
    /// Sees the entities of all suppliers.
    Every,
    /// Makes entities that end with the tick.
    Spawn,
    /// Makes and sees the stage's lasting entities.
    Owned,
    /// Sees one lasting entity, which the host makes from the component's defaults.
    State,
    /// Adds a component to entities, or removes it.
    Insert,
}

impl PortKind {
    /// Whether the port sees other stages' entities.
    pub fn is_input(self) -> bool {
        matches!(self, Self::Query | Self::OptionalQuery | Self::Every)
    }

    /// Whether the port holds the stage's lasting entities.
    pub fn is_lasting(self) -> bool {
        matches!(self, Self::Owned | Self::State)
    }
}

/// One component of a port.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The component's name.
    pub component: String,
    /// What the stage does with it.
    #[serde(default)]
    pub access: Access,
}

/// What a stage does with a component.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    /// Reads it.
    #[default]
    Read,
    /// Reads and changes it.
    Write,
    /// Reads it where it is present.
    Optional,
    /// Skips the entities that have it.
    Without,
}

/// Refuses ports that could hand a stage the same component twice, once for changing.
pub fn check_aliasing(ports: &[PortInfo]) -> Result {
    let seeing = ports.iter().filter(|port| port.kind.is_input() || port.kind.is_lasting());
    let uses = seeing.flat_map(|port| port.terms.iter().map(move |term| (port, term)));
    let uses: Vec<_> = uses.filter(|(_, term)| term.access != Access::Without).collect();
    for (index, (port, term)) in uses.iter().enumerate() {
        for (other_port, other) in &uses[..index] {
            // Inputs never see the stage's own entities, so those two cannot overlap.
            let overlap =
                term.component == other.component && port.kind.is_input() == other_port.kind.is_input();
            let changes =
                port.kind.is_lasting() || term.access == Access::Write || other.access == Access::Write;
            let (first, second, component) = (&other_port.name, &port.name, &term.component);
            ensure!(
                !(overlap && changes),
                "`{first}` and `{second}` both reach `{component}`, and one may change it"
            );
        }
    }
    Ok(())
}
