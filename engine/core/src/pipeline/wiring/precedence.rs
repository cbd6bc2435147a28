//! Which of several suppliers an input takes.

use std::collections::BTreeSet;

use scanloom_sdk::manifest::{PortInfo, PortKind};

use super::supply::{Stages, component};

/// What each stage reads from earlier ones.
#[derive(Default)]
pub struct Dependencies<'a> {
    by_reader: Vec<Vec<Dependency<'a>>>,
}

#[derive(PartialEq)]
pub struct Dependency<'a> {
    pub supplier: usize,
    pub component: &'a str,
}

impl<'a> Dependencies<'a> {
    /// Adds those of the next stage.
    pub fn push(&mut self, dependencies: Vec<Dependency<'a>>) {
        self.by_reader.push(dependencies);
    }

    /// The supplier whose component is made, directly or not, from that of all the others.
    pub fn superseding(&self, suppliers: &[usize], component: &str) -> Option<usize> {
        // Only the last can depend on all the others.
        let (last, others) = suppliers.split_last()?;
        let upstream = self.upstream_suppliers(*last, component);
        others.iter().all(|other| upstream.contains(other)).then_some(*last)
    }

    /// The stages whose component goes into a stage, directly or through others.
    fn upstream_suppliers(&self, stage: usize, component: &str) -> BTreeSet<usize> {
        let mut suppliers = BTreeSet::new();
        let mut visited = BTreeSet::new();
        let mut pending = vec![stage];
        while let Some(reader) = pending.pop() {
            for dependency in self.by_reader.get(reader).into_iter().flatten() {
                if dependency.component == component {
                    suppliers.insert(dependency.supplier);
                }
                if visited.insert(dependency.supplier) {
                    pending.push(dependency.supplier);
                }
            }
        }
        suppliers
    }
}

/// Those that an input sees of these suppliers, which are in their order. More than one is left
/// for an input that takes several, or if it is ambiguous.
pub fn select(
    stages: &Stages,
    dependencies: &Dependencies,
    reader: usize,
    port: &PortInfo,
    suppliers: Vec<usize>,
) -> Vec<usize> {
    let suppliers = nearest(stages, reader, port, suppliers);
    if stages.is_pooled(port) {
        return suppliers;
    }
    let suppliers = preferred(stages, reader, suppliers);
    if port.kind == PortKind::Every {
        return suppliers;
    }
    dependencies.superseding(&suppliers, component(port)).map_or(suppliers, |last| vec![last])
}

/// Whether an input may have several suppliers without a `from:`.
pub fn takes_several(stages: &Stages, port: &PortInfo) -> bool {
    port.kind == PortKind::Every || stages.is_pooled(port)
}

/// Suppliers in the reader's own include with a prefix hide the others, and then the order counts.
/// For an input that takes several, only their twins and the reader's are hidden, and so no other sensor.
pub fn nearest(stages: &Stages, reader: usize, port: &PortInfo, mut suppliers: Vec<usize>) -> Vec<usize> {
    let shared = |supplier: &usize| stages.shared_prefixes(reader, *supplier);
    if let Some(most) = suppliers.iter().map(shared).max().filter(|most| *most > 0) {
        let kind = |supplier: &usize| &stages.plan(*supplier).info().name;
        let own = suppliers.iter().filter(|supplier| shared(supplier) == most);
        let own_kinds: BTreeSet<_> = own.chain([&reader]).map(kind).collect();
        let takes_others = takes_several(stages, port);
        suppliers.retain(|supplier| {
            shared(supplier) == most || takes_others && !own_kinds.contains(kind(supplier))
        });
    }
    nearest_in_time(stages, reader, port, suppliers)
}

/// Earlier suppliers hide later, lasting ones, unless they are only auxiliary.
fn nearest_in_time(stages: &Stages, reader: usize, port: &PortInfo, suppliers: Vec<usize>) -> Vec<usize> {
    if port.kind == PortKind::Every {
        return suppliers;
    }
    let (earlier, later): (Vec<_>, Vec<_>) = suppliers.into_iter().partition(|supplier| *supplier < reader);
    let all_auxiliary = |group: &[usize]| group.iter().all(|supplier| stages.is_auxiliary(*supplier));
    let gives_way = !stages.is_auxiliary(reader) && all_auxiliary(&earlier) && !all_auxiliary(&later);
    if earlier.is_empty() || gives_way { later } else { earlier }
}

/// An auxiliary reader prefers auxiliary suppliers, and any other reader prefers the others.
pub fn is_preferred(stages: &Stages, reader: usize, supplier: usize) -> bool {
    stages.is_auxiliary(supplier) == stages.is_auxiliary(reader)
}

/// The preferred suppliers, or all of them if none is.
pub fn preferred(stages: &Stages, reader: usize, mut suppliers: Vec<usize>) -> Vec<usize> {
    retain_if_any(&mut suppliers, |supplier| is_preferred(stages, reader, *supplier));
    suppliers
}

/// Keeps the items that pass the test, unless none does.
pub fn retain_if_any<T>(items: &mut Vec<T>, test: impl Fn(&T) -> bool) {
    if items.iter().any(&test) {
        items.retain(test);
    }
}
