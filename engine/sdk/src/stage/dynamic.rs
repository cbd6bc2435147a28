//! Arguments for components that only the pipeline names.

use std::sync::Arc;

use super::{Arg, Call, Declaration, Plain, Port, Slots};
use crate::manifest::{PortInfo, PortKind};
use crate::reflect::{Layout, Value, ValueRef};
use crate::settings::Param;
use crate::{Id, Result, Setup, ensure};

/// One port for each component listed in a setting.
struct Ports<'a> {
    layouts: &'a [Arc<Layout>],
    ports: Vec<Port<'a>>,
}

impl<'a> Ports<'a> {
    fn declare(name: &str, kind: PortKind, stage: &mut Declaration) {
        stage.info.ports.push(PortInfo { name: name.into(), kind, terms: Vec::new(), from_setting: true });
    }

    fn create(name: &str, setup: &Setup, slots: &mut Slots) -> Result {
        let components = Vec::<String>::read(&setup.settings[name])?;
        let layout = |component: &String| setup.layout(component).map(Arc::new);
        slots.0.push(Box::new(Plain(components.iter().map(layout).collect::<Result<Vec<_>>>()?)));
        Ok(())
    }

    fn fetch(call: &mut Call<'a>) -> Self {
        let layouts = &call.slot::<Plain<Vec<Arc<Layout>>>>().0[..];
        Self { layouts, ports: layouts.iter().map(|_| call.port()).collect() }
    }
}

/// Reads the components listed in the setting that has this argument's name, from all suppliers.
pub struct AnyQuery<'a>(Ports<'a>);

impl AnyQuery<'_> {
    /// The values of the list's component number `index`.
    pub fn iter(&self, index: usize) -> impl Iterator<Item = ValueRef<'_>> + Clone {
        let layout = &*self.0.layouts[index];
        // SAFETY: the port's one column holds values of the schema that the host gave.
        self.0.ports[index].rows().map(move |(chunk, row)| unsafe {
            ValueRef::new(layout, (*chunk.columns).cast::<u8>().add(row * layout.size()))
        })
    }
}

/// Makes per-tick entities of the components listed in the setting that has this argument's name.
pub struct AnySpawn<'a>(Ports<'a>);

impl AnySpawn<'_> {
    /// Makes an entity with the list's component number `index`.
    pub fn spawn(&mut self, index: usize, value: Value) -> Result<Id> {
        let (expected, port) = (&*self.0.layouts[index], self.0.ports[index]);
        ensure!(value.get().layout() == expected, "expected {expected}, not {}", value.get().layout());
        // SAFETY: the value has the port's layout, and the host takes it over.
        Ok(Id(value.give(|at| unsafe { (port.host.spawn)(port.host.context, port.index, at.cast()) })))
    }
}

macro_rules! dynamic_arg {
    ($arg:ident, $kind:ident) => {
        // SAFETY: it takes one port for each layout in its slot, as the host expands the setting.
        unsafe impl<'a> Arg<'a> for $arg<'a> {
            fn declare(name: &str, stage: &mut Declaration) {
                Ports::declare(name, PortKind::$kind, stage);
            }

            fn create(name: &str, setup: &Setup, slots: &mut Slots) -> Result {
                Ports::create(name, setup, slots)
            }

            unsafe fn fetch(call: &mut Call<'a>) -> Self {
                Self(Ports::fetch(call))
            }
        }
    };
}
dynamic_arg!(AnyQuery, Every);
dynamic_arg!(AnySpawn, Spawn);
