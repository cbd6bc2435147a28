//! The stages read so far, and which of them a name means.
//!
//! While the files are read, an auxiliary stage may share its name with another. A name then
//! means the stage that was defined nearest to where it is written. At the end, the auxiliary
//! stage gets a name of its own.

use anyhow::Result;

use super::outline::{Draft, unknown_stage};
use crate::document::{Content, Node};

/// Which file something is written in: the numbers of the includes that lead there.
pub type Scope = Vec<usize>;

/// The stages in their present order.
#[derive(Default)]
pub struct StageList {
    stages: Vec<Defined>,
    /// In the order that they were written.
    links: Vec<Link>,
}

struct Defined {
    /// Counts the definitions; moving a stage does not change it.
    id: usize,
    scope: Scope,
    /// How many entries have marked it as auxiliary. Of two namesakes, that with more gives way.
    auxiliary_marks: usize,
    draft: Draft,
}

/// One port's `from:`, whose names may be those of stages that are yet to come.
struct Link {
    reader_id: usize,
    port: String,
    suppliers: Node,
    scope: Scope,
}

impl StageList {
    /// Adds a stage at the end, and gives its index.
    pub fn define(&mut self, draft: Draft, scope: &Scope) -> usize {
        let id = self.stages.len();
        self.stages.push(Defined { id, scope: scope.clone(), auxiliary_marks: 0, draft });
        id
    }

    pub fn draft_mut(&mut self, index: usize) -> &mut Draft {
        &mut self.stages[index].draft
    }

    /// The index of the stage that a name means in this scope.
    pub fn find(&self, name: &str, scope: &Scope) -> Result<usize> {
        if let Some(index) = self.nearest(scope, |draft| draft.name == name) {
            return Ok(index);
        }
        let names = self.unique_names();
        let index = names.iter().position(|unique| unique == name);
        index.ok_or_else(|| unknown_stage(name, names.iter().map(String::as_str)))
    }

    /// Of the stages that pass the test, the one whose file shares the most includes with this
    /// scope. After that, one of the very same file comes first, and an auxiliary one last.
    pub fn nearest(&self, scope: &Scope, test: impl Fn(&Draft) -> bool) -> Option<usize> {
        let distance = |stage: &Defined| {
            let shared = stage.scope.iter().zip(scope).take_while(|(ours, theirs)| ours == theirs).count();
            (scope.len() - shared, stage.scope != *scope, stage.auxiliary_marks, stage.id)
        };
        let passing = self.stages.iter().enumerate().filter(|(_, stage)| test(&stage.draft));
        passing.min_by_key(|(_, stage)| distance(stage)).map(|(index, _)| index)
    }

    /// Sets the suppliers of a port, in place of any earlier ones.
    pub fn link(&mut self, index: usize, port: &str, suppliers: Node, scope: &Scope) {
        let reader_id = self.stages[index].id;
        self.links.retain(|link| link.reader_id != reader_id || link.port != port);
        self.links.push(Link { reader_id, port: port.into(), suppliers, scope: scope.clone() });
    }

    pub fn move_after(&mut self, index: usize, name: &str, scope: &Scope) -> Result<()> {
        let moved = self.stages.remove(index);
        let anchor = self.find(name, scope)?;
        self.stages.insert(anchor + 1, moved);
        Ok(())
    }

    pub fn set_auxiliary(&mut self, index: usize, auxiliary: bool) {
        let marks = &mut self.stages[index].auxiliary_marks;
        *marks = if auxiliary { *marks + 1 } else { 0 };
    }

    /// The same for all the stages of one include.
    pub fn set_all_auxiliary(&mut self, scope: &Scope, auxiliary: bool) {
        for index in 0..self.stages.len() {
            if self.stages[index].scope.starts_with(scope) {
                self.set_auxiliary(index, auxiliary);
            }
        }
    }

    /// The stages under names that differ, with each `from:` using those names.
    pub fn finish(self) -> Result<Vec<Draft>> {
        self.check_duplicates()?;
        let names = self.unique_names();
        let mut from = vec![Vec::new(); self.stages.len()];
        for link in &self.links {
            let suppliers = map_names(&link.suppliers, |name| {
                // An unknown name is left for the wiring to report.
                let index = self.nearest(&link.scope, |draft| draft.name == name);
                index.map_or(name, |index| &names[index]).to_owned()
            });
            from[link.reader_id].push((link.port.clone(), suppliers));
        }
        let finish = |(stage, name): (Defined, String)| Draft {
            name,
            from: std::mem::take(&mut from[stage.id]),
            auxiliary: stage.auxiliary_marks > 0,
            ..stage.draft
        };
        Ok(self.stages.into_iter().zip(names).map(finish).collect())
    }

    fn check_duplicates(&self) -> Result<()> {
        let ordinary = || self.stages.iter().filter(|stage| stage.auxiliary_marks == 0);
        for stage in ordinary() {
            let Draft { name, origin, .. } = &stage.draft;
            if ordinary().any(|other| other.id < stage.id && other.draft.name == *name) {
                return Err(origin.key_error(format_args!(
                    "there is already a stage `{name}`; leave out `use` to retune it"
                )));
            }
        }
        Ok(())
    }

    /// Each stage's name, or `NAME-2` and so on for one that gives way.
    fn unique_names(&self) -> Vec<String> {
        let precedence = |stage: &Defined| (stage.auxiliary_marks, stage.id);
        let mut names: Vec<_> = self.stages.iter().map(|stage| stage.draft.name.clone()).collect();
        for (index, stage) in self.stages.iter().enumerate() {
            let name = &stage.draft.name;
            let gives_way_to =
                |other: &Defined| other.draft.name == *name && precedence(other) < precedence(stage);
            if self.stages.iter().any(gives_way_to) {
                let mut numbered = (2..).map(|number| format!("{name}-{number}"));
                names[index] = numbered.find(|free| !names.contains(free)).expect("the numbers never end");
            }
        }
        names
    }
}

/// A copy of a name, or of a list of names, with each one replaced.
pub fn map_names(names: &Node, replace: impl Fn(&str) -> String) -> Node {
    let one = |node: &Node| match node.as_text() {
        Some(name) => Node::from_json(&replace(name).into(), &node.origin),
        None => node.clone(),
    };
    match &names.content {
        Content::List(items) => Node::list(items.iter().map(one).collect(), &names.origin),
        _ => one(names),
    }
}
