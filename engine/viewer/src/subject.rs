//! What the viewer is told about the components that it shows.

/// The field of work that the viewer shows.
#[derive(Clone, Copy)]
pub struct Subject {
    /// A component without a rule is kept in brief, for the inspector alone.
    pub rules: &'static [Rule],
    /// Components that make a tick worth showing, in rising priority. Decimation prefers such ticks.
    pub key_components: &'static [&'static str],
    /// JavaScript modules, each after those that it imports. The last one calls `start`.
    pub scripts: &'static [&'static str],
}

/// A part of the replay that is decimated by itself, so that what is large and slow to change does
/// not crowd out what is small and quick.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    /// What changes in every tick.
    Scene,
    /// Many small things that last.
    Objects,
    /// A raster that changes quickly.
    Overlay,
    /// Large things that change slowly.
    Backdrop,
    /// Lasting entities without a rule.
    State,
}

impl Channel {
    pub(crate) const ALL: [Self; 5] =
        [Self::Scene, Self::Objects, Self::Overlay, Self::Backdrop, Self::State];
}

/// A list of `i8` or `f32` that is a picture, row by row, and is kept in a few levels only.
#[derive(Clone, Copy)]
pub struct Raster {
    /// The list.
    pub field: &'static str,
    /// The path to the field with the length of a row.
    pub columns: &'static [&'static str],
}

/// How one component is kept.
#[derive(Clone, Copy)]
pub struct Rule {
    /// The component that it is for.
    pub component: &'static str,
    /// None keeps it out of the report.
    pub(crate) channel: Option<Channel>,
    pub(crate) entities: usize,
    pub(crate) omitted: &'static [&'static str],
    pub(crate) write_once: &'static [&'static str],
    pub(crate) raster: Option<Raster>,
}

impl Rule {
    /// Keeps the component whole, for drawing.
    pub const fn drawn(component: &'static str, channel: Channel) -> Self {
        Self {
            component,
            channel: Some(channel),
            entities: 20_000,
            omitted: &[],
            write_once: &[],
            raster: None,
        }
    }

    /// Keeps the component out of the report. The live view has it in brief.
    pub const fn live_only(component: &'static str) -> Self {
        Self { channel: None, ..Self::drawn(component, Channel::State) }
    }

    pub(crate) fn is_drawn(&self) -> bool {
        self.channel.is_some()
    }

    /// Keeps no more than this many of a stage's entities.
    pub const fn at_most(self, entities: usize) -> Self {
        Self { entities, ..self }
    }

    /// Leaves out the fields with these names, at any depth.
    pub const fn without(self, omitted: &'static [&'static str]) -> Self {
        Self { omitted, ..self }
    }

    /// These fields never change once they are filled, so the report has them in its last frame only.
    pub const fn write_once(self, write_once: &'static [&'static str]) -> Self {
        Self { write_once, ..self }
    }

    /// One field is a picture.
    pub const fn with_raster(self, raster: Raster) -> Self {
        Self { raster: Some(raster), ..self }
    }
}
