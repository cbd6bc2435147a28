//! The stages read so far, and which of them a name means.
//!
//! While the files are read, an auxiliary stage may share its name with another. A name then
//! means the stage that was defined nearest to where it is written. At the end, the auxiliary
//! stage gets a name of its own.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Error, Result};

use super::hints::unknown_stage;
use super::outline::Draft;
use crate::document::{Content, Mistakes, Node, Origin};

/// Which file something is written in: the numbers of the includes that lead there.
pub type Scope = Vec<usize>;

/// The stages so far. Each has an id, which counts the definitions and stays when it moves.
#[derive(Default)]
pub struct StageList {
    by_id: Vec<Defined>,
    order: Vec<usize>,
    by_name: BTreeMap<String, Vec<usize>>,
    /// Where each include stands, by its number.
    includes: BTreeMap<usize, Origin>,
}

struct Defined {
    scope: Scope,
    /// How many entries have marked it as auxiliary. Of two namesakes, that with more gives way.
    auxiliary_marks: usize,
    links: Vec<Link>,
    draft: Draft,
}

/// One port's `from:`, whose names may be those of stages that are yet to come.
pub struct Link {
    pub port: String,
    pub suppliers: Node,
    /// For each name as written, what it may be in the whole pipeline, the likeliest first.
    pub meanings: BTreeMap<String, Vec<String>>,
    pub scope: Scope,
}

impl StageList {
    /// Adds a stage at the end, and gives its id.
    pub fn define(&mut self, draft: Draft, scope: &Scope) -> usize {
        let id = self.by_id.len();
        self.order.push(id);
        self.by_name.entry(draft.name.clone()).or_default().push(id);
        self.by_id.push(Defined { scope: scope.clone(), auxiliary_marks: 0, links: Vec::new(), draft });
        id
    }

    /// Puts another stage in one's place, under its name.
    pub fn replace(&mut self, id: usize, draft: Draft) {
        let stage = &mut self.by_id[id];
        let Draft { name, prefixed_by, folder, .. } = stage.draft.clone();
        stage.draft = Draft { name, prefixed_by, folder, ..draft };
        stage.links.clear();
    }

    pub fn note_include(&mut self, number: usize, origin: &Origin) {
        self.includes.insert(number, origin.clone());
    }

    pub fn draft_mut(&mut self, id: usize) -> &mut Draft {
        &mut self.by_id[id].draft
    }

    /// The stage that a name means in this scope, given its possible meanings.
    pub fn find(&self, meanings: &[String], scope: &Scope, except: Option<usize>) -> Result<usize> {
        if let Some(id) = self.named(meanings, scope, except) {
            return Ok(id);
        }
        let names = self.unique_names();
        let others = || self.order.iter().copied().filter(|id| Some(*id) != except);
        let written = meanings.last().map_or("", String::as_str);
        others().find(|id| meanings.contains(&names[*id])).ok_or_else(|| {
            unknown_stage(written, others().map(|id| (&*names[id], self.by_id[id].draft.kind())))
        })
    }

    fn named(&self, meanings: &[String], scope: &Scope, except: Option<usize>) -> Option<usize> {
        meanings.iter().find_map(|name| {
            let namesakes = self.by_name.get(name)?.iter().copied();
            self.nearest_of(namesakes.filter(|id| Some(*id) != except), scope)
        })
    }

    /// The nearest of the stages that pass the test.
    pub fn nearest(&self, scope: &Scope, test: impl Fn(&Draft) -> bool) -> Option<usize> {
        self.nearest_of((0..self.by_id.len()).filter(|id| test(&self.by_id[*id].draft)), scope)
    }

    /// The one whose file shares the most includes with this scope. After that, one of the very
    /// same file comes first, and an auxiliary one last.
    fn nearest_of(&self, ids: impl Iterator<Item = usize>, scope: &Scope) -> Option<usize> {
        ids.min_by_key(|&id| {
            let stage = &self.by_id[id];
            (scope.len() - shared_len(&stage.scope, scope), stage.scope != *scope, stage.auxiliary_marks, id)
        })
    }

    /// Sets the suppliers of a port, in place of any earlier ones.
    pub fn link(&mut self, id: usize, link: Link) {
        let links = &mut self.by_id[id].links;
        links.retain(|earlier| earlier.port != link.port);
        links.push(link);
    }

    pub fn move_after(&mut self, id: usize, meanings: &[String], scope: &Scope) -> Result<()> {
        let anchor = self.find(meanings, scope, Some(id))?;
        self.order.retain(|other| *other != id);
        let place = self.order.iter().position(|other| *other == anchor).expect("every stage has a place");
        self.order.insert(place + 1, id);
        Ok(())
    }

    pub fn set_auxiliary(&mut self, id: usize, auxiliary: bool) {
        let marks = &mut self.by_id[id].auxiliary_marks;
        *marks = if auxiliary { *marks + 1 } else { 0 };
    }

    /// The same for all the stages of one include.
    pub fn set_all_auxiliary(&mut self, scope: &Scope, auxiliary: bool) {
        for id in 0..self.by_id.len() {
            if self.by_id[id].scope.starts_with(scope) {
                self.set_auxiliary(id, auxiliary);
            }
        }
    }

    /// The stages in their order, under names that differ, with each `from:` using those names.
    pub fn finish(self) -> Result<Vec<Draft>> {
        self.check_duplicates()?;
        let names = self.unique_names();
        let resolve = |link: &Link| {
            let suppliers = map_names(&link.suppliers, |written| {
                let meanings = &link.meanings[written];
                // An unknown name is left for the wiring to report.
                let found = self.named(meanings, &link.scope, None).map(|id| &names[id]);
                found.or(meanings.last()).map_or(written, String::as_str).to_owned()
            });
            (link.port.clone(), suppliers)
        };
        let finish = |&id: &usize| {
            let stage = &self.by_id[id];
            Draft {
                name: names[id].clone(),
                from: stage.links.iter().map(resolve).collect(),
                auxiliary: stage.auxiliary_marks > 0,
                ..stage.draft.clone()
            }
        };
        Ok(self.order.iter().map(finish).collect())
    }

    /// A clash is blamed on the include that brings it, as the file within may be a bundled one.
    fn check_duplicates(&self) -> Result<()> {
        let is_ordinary = |id: &usize| self.by_id[*id].auxiliary_marks == 0;
        let mut by_include: BTreeMap<usize, Vec<&str>> = BTreeMap::new();
        Mistakes::gather(|mistakes| {
            for id in (0..self.by_id.len()).filter(is_ordinary) {
                let Defined { scope, draft: Draft { name, origin, .. }, .. } = &self.by_id[id];
                let first = self.by_name[name].iter().copied().find(is_ordinary);
                let Some(first) = first.filter(|first| *first != id) else { continue };
                match scope.get(shared_len(scope, &self.by_id[first].scope)) {
                    Some(include) => by_include.entry(*include).or_default().push(name),
                    None => mistakes.add(origin.key_error(format_args!(
                        "there is already a stage `{name}`; leave out `use` to retune it, or add `replace: true`"
                    )))?,
                }
            }
            by_include
                .iter()
                .try_for_each(|(include, names)| mistakes.add(clash(&self.includes[include], names)))
        })
    }

    /// By id, each stage's name, or `NAME-2` and so on for one that gives way.
    fn unique_names(&self) -> Vec<String> {
        let mut names: Vec<_> = self.by_id.iter().map(|stage| stage.draft.name.clone()).collect();
        let mut taken: BTreeSet<_> = names.iter().cloned().collect();
        for &id in &self.order {
            let name = &self.by_id[id].draft.name;
            let keeper = self.by_name[name].iter().min_by_key(|id| (self.by_id[**id].auxiliary_marks, **id));
            if keeper != Some(&id) {
                let mut numbered = (2..).map(|number| format!("{name}-{number}"));
                names[id] = numbered.find(|free| !taken.contains(free)).expect("the numbers never end");
                taken.insert(names[id].clone());
            }
        }
        names
    }
}

fn clash(include: &Origin, names: &[&str]) -> Error {
    let others = match &names[1..] {
        [] => String::new(),
        others => format!(" (and `{}`)", others.join("`, `")),
    };
    include.key_error(format_args!(
        "there is already a stage `{}`{others}, and this include brings another; give the include a \
         `prefix: NAME`, and also `separate: true` if it is a whole pipeline",
        names[0]
    ))
}

/// How many includes two chains of them have in common.
pub fn shared_len(first: &[usize], second: &[usize]) -> usize {
    first.iter().zip(second).take_while(|(ours, theirs)| ours == theirs).count()
}

/// A copy of a name, or of a list of names, with each one replaced.
fn map_names(names: &Node, replace: impl Fn(&str) -> String) -> Node {
    let one = |node: &Node| match node.as_text() {
        Some(name) => Node::from_json(&replace(name).into(), &node.origin),
        None => node.clone(),
    };
    match &names.content {
        Content::List(items) => Node::list(items.iter().map(one).collect(), &names.origin),
        _ => one(names),
    }
}
