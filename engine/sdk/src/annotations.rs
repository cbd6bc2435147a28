//! What a plugin may say of its components and stages beyond their shapes.
//!
//! This is the optional `annotations` table of the manifest's JSON. It stands apart from the
//! schemas, whose form is fixed, so that it can grow without changing them.
//!
//! ```json
//! "annotations": {
//!   "components": {
//!     "Beacon": { "framed": true, "aliases": ["Lamp"], "field_aliases": { "fix.covariance": ["sigma"] } }
//!   },
//!   "stages": { "beacon-fix": { "frame": "map", "in_odom": ["poses"] } }
//! }
//! ```
//!
//! In Rust, the attributes fill the table:
//!
//! ```
//! # use scanloom_sdk::prelude::*;
//! #[component(framed)]
//! #[derive(Default)]
//! struct Beacon { x: f64, y: f64 }
//!
//! #[stage(frame = "map", in_odom = "seen")]
//! fn beacon_fix(seen: Query<&Beacon>, mut mapped: Spawn<Beacon>) -> Result {
//!     mapped.extend(seen.iter().cloned());
//!     Ok(())
//! }
//! ```
//!
//! A port's name must be that of an argument:
//!
//! ```compile_fail
//! # use scanloom_sdk::prelude::*;
//! # #[component(framed)] #[derive(Default)] struct Beacon { x: f64 }
//! #[stage(frame = "map", in_odom = "sen")]
//! fn beacon_fix(seen: Query<&Beacon>) -> Result { Ok(()) }
//! ```

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::drawing::Drawing;

/// The annotations of one plugin. Whatever it does not list has the defaults.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Annotations {
    /// By the component's name.
    pub components: BTreeMap<String, ComponentAnnotations>,
    /// By the stage's name.
    pub stages: BTreeMap<String, StageAnnotations>,
}

/// The old names of fields and enum values, by the path of current names that leads to each.
///
/// A path has dots between its steps and passes through lists without an index: `poses.pose.yaw`
/// is a field, and `class.truck` a value of the enum in `class`.
pub type FieldAliases = BTreeMap<String, Vec<String>>;

/// The options of `#[component]` that are not part of its schema.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ComponentAnnotations {
    /// Its coordinates are in a fixed world frame (odom or map), not in the vehicle's.
    pub framed: bool,
    /// Only differences between its values matter, as with odometry. So its frame passes to a stage
    /// that has no other framed input, and is not checked against any other.
    pub relative: bool,
    /// An input with several suppliers takes them all, instead of being ambiguous.
    pub pooled: bool,
    /// It is a stage's own state, which the reference leaves out and which may change freely.
    pub private: bool,
    /// Its old names.
    pub aliases: Vec<String>,
    /// The old names of its fields and enum values.
    pub field_aliases: FieldAliases,
    /// How the viewer draws it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub draw: Vec<Drawing>,
}

impl ComponentAnnotations {
    /// Adds what another plugin says of the same component. The newest must come first, as its
    /// field aliases include the others'.
    pub fn merge(&mut self, other: &Self) {
        self.framed |= other.framed;
        self.relative |= other.relative;
        self.pooled |= other.pooled;
        self.private |= other.private;
        for alias in &other.aliases {
            if !self.aliases.contains(alias) {
                self.aliases.push(alias.clone());
            }
        }
        if self.field_aliases.is_empty() {
            self.field_aliases.clone_from(&other.field_aliases);
        }
        if self.draw.is_empty() {
            self.draw.clone_from(&other.draw);
        }
    }
}

/// The options of `#[stage]` that say which coordinate frames its ports are in, and which files it
/// reads and writes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StageAnnotations {
    /// Where the stage's own frame comes from.
    pub frame: StageFrame,
    /// The ports that are in the parent of the stage's frame, or in that frame if it has no parent.
    pub in_odom: Vec<String>,
    /// The inputs that must be in the frame of the run's results.
    pub in_results: Vec<String>,
    /// The files and folders that `open:` hands to its `path` setting, whatever else opens files.
    pub claims: Claims,
    /// The files with fixed names that it writes in the output folder.
    pub writes: Vec<String>,
    /// The inputs that a sink is there for, of which at least one should have a supplier. By default, all.
    pub subject: Vec<String>,
    /// It is normal for the sink's subject to have no supplier.
    pub may_idle: bool,
}

/// How to recognise the inputs of a source.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Claims {
    /// What such a file may start with. Each character, from U+0000 to U+00FF, stands for one byte.
    pub magic: Vec<String>,
    /// What its name may end with after a dot, in any case, such as `xyz` or `xyz.gz`.
    pub extensions: Vec<String>,
    /// The names of files that mark a folder as such an input.
    pub folder_with: Vec<String>,
}

/// Where a stage's coordinate frame comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StageFrame {
    /// It is that of its framed inputs. Without any, the stage starts a frame.
    #[default]
    Inherited,
    /// The stage starts a frame, whichever frames its inputs are in.
    Odom,
    /// It is a map frame, whose parent is the frame of the stage's `in_odom` inputs.
    Map,
    /// It is inherited, and is the frame of the run's results.
    Results,
}
