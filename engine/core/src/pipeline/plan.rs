//! From an outline to stages: each one's kind, settings and code, and then their wiring.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use scanloom_sdk::Json;
use scanloom_sdk::manifest::{PortInfo, StageInfo, check_aliasing};

use super::opening::{self, Opener};
use super::outline::{Choice, Draft, Outline, Warning};
use super::planned::{Blueprint, Code, Planned, Written};
use super::wiring::{Gap, Surroundings};
use super::{Wire, hints, paths, settings, wiring};
use crate::document::{Edits, Files, Mistakes, Node};
use crate::plugins::{Registry, Services, StageConfig};
use crate::script::{self, Purpose, Script, Shadowed};

/// The stages of a checked pipeline.
pub struct Plan {
    pub stages: Vec<Planned>,
    /// What the supervisor and test cases do not see unless they name the supplier.
    pub shadowed: Arc<Shadowed>,
    /// Those that are about no stage in the plan.
    pub warnings: Vec<Warning>,
}

/// What a plan is made from.
pub struct Planner<'a> {
    pub outline: &'a Outline,
    pub files: &'a Rc<Files>,
    pub registry: &'a Arc<Registry>,
    /// Whether to have a stage's plugin check its settings now.
    pub asks_plugin: &'a dyn Fn(&Planned) -> bool,
}

/// The stages that are wired to each other: those of one separate include, or all the rest.
#[derive(Default)]
struct Section {
    /// Each stage's place in the whole pipeline.
    places: Vec<usize>,
    stages: Vec<Planned>,
    drafts: Vec<Draft>,
    gaps: Vec<Gap>,
}

impl Planner<'_> {
    /// The plan is of use only if no mistake was noted.
    pub fn plan(&self, edits: &Edits, mistakes: &mut Mistakes) -> Result<Plan> {
        let sections = self.sections(self.outline.edited_stages(edits)?, mistakes)?;
        let all: Vec<_> = sections.values().flat_map(|section| section.stages.iter()).collect();
        for (target, value) in &self.outline.unmatched_sets {
            mistakes.add(hints::unmatched_set(target, value, &all, &self.outline.variables))?;
        }
        let outputs = |stage: &&Planned| (stage.name.clone(), stage.supplied().map(String::from).collect());
        let foreign_to =
            |folder: &String| all.iter().filter(|stage| stage.folder != *folder).map(outputs).collect();
        let foreign: Vec<_> = sections.keys().map(foreign_to).collect();

        let mut plan =
            Plan { stages: Vec::new(), shadowed: Arc::default(), warnings: self.outline.warnings.clone() };
        let mut placed = BTreeMap::new();
        for ((folder, section), foreign) in sections.into_iter().zip(foreign) {
            let Section { places, mut stages, drafts, gaps } = section;
            // A stage whose suppliers are merely disabled waits with them, and so keeps its state.
            let is_left_out = lacking_suppliers(&stages, &drafts, self.registry, |_| true);
            let is_waiting = lacking_suppliers(&stages, &drafts, self.registry, |stage| stage.enabled);
            for (stage, is_waiting) in stages.iter_mut().zip(is_waiting) {
                stage.enabled &= !is_waiting;
            }
            let surroundings = Surroundings { gaps, foreign };
            let shadowed = wiring::connect(&mut stages, &drafts, &surroundings, self.registry, mistakes)?;
            if folder.is_empty() {
                plan.shadowed = shadowed;
            }
            paths::check(&mut stages, &drafts, mistakes)?;
            if self.outline.supervisor.is_none() && *edits == Edits::default() {
                plan.warnings
                    .extend(stages.iter().zip(&drafts).filter_map(|(stage, draft)| idle_set(stage, draft)));
            }
            let kept =
                places.into_iter().zip(stages).zip(is_left_out).filter(|(_, is_left_out)| !is_left_out);
            placed.extend(kept.map(|(stage, _)| stage));
        }
        plan.stages = placed.into_values().collect();
        Ok(plan)
    }

    /// By their output folder.
    fn sections(&self, drafts: Vec<Draft>, mistakes: &mut Mistakes) -> Result<BTreeMap<String, Section>> {
        let services = Services::new(self.files, self.registry, Arc::default());
        let mut sections = BTreeMap::from([(String::new(), Section::default())]);
        for (place, mut draft) in drafts.into_iter().enumerate() {
            let stage = self.stage(&mut draft, &services, mistakes)?;
            let section = sections.entry(draft.folder.clone()).or_default();
            match stage {
                Some(stage) => {
                    section.places.push(place);
                    section.stages.push(stage);
                    section.drafts.push(draft);
                }
                None => {
                    let is_script = draft.uses("script");
                    section.gaps.push(Gap { name: draft.name, before: section.stages.len(), is_script });
                }
            }
        }
        Ok(sections)
    }

    /// None if a mistake leaves its ports unknown. After any other, the wiring can still be checked.
    fn stage(
        &self,
        draft: &mut Draft,
        services: &Services,
        mistakes: &mut Mistakes,
    ) -> Result<Option<Planned>> {
        let Self { files, registry, .. } = *self;
        let (info, opener) = mistakes.note(self.choose(&draft.choice))?.flatten().unzip();
        let opener = opener.flatten();
        for (key, value) in std::mem::take(&mut draft.stray_entries) {
            mistakes.add(hints::stray_entry(&key, &value, info))?;
            // The other checks then go on as if it were in its place.
            if info.is_some_and(|info| hints::has_setting(info, &key)) {
                draft.layers.push(Node::map(vec![(key, value)], &draft.origin));
            }
        }
        for component in &draft.only_with {
            let known = component
                .text()
                .and_then(|name| registry.component(name).map_err(|error| component.blame(&error)));
            mistakes.note(known)?;
        }
        let Some(info) = info else { return Ok(None) };
        let when = draft.when.as_ref().map(|when| compile_condition(when, info, files, registry));
        let when = mistakes.note(when.transpose())?.flatten();
        let (layer, opener) = opener.map(|opener| (opener.layer, opener.explanation)).unzip();
        let resolved = match draft.lacks_settings {
            true => None,
            false => mistakes.note(settings::resolve(draft, layer, &info.settings, files))?,
        };
        let code = match (registry.native(&info.name), &resolved) {
            (Some(stage), _) => Some(Code::Native(stage)),
            (None, Some((settings, written))) => {
                mistakes.note(compile_script(settings, written, files, registry))?
            }
            (None, None) => None,
        };
        let has_unknown_ports = resolved.is_none() && info.ports.iter().any(|port| port.from_setting);
        let Some(code) = code.filter(|_| !has_unknown_ports) else { return Ok(None) };

        let is_resolved = resolved.is_some();
        let (settings, written) =
            resolved.unwrap_or_else(|| (Json::Null, Node::map(Vec::new(), &draft.origin)));
        let blueprint = Blueprint {
            name: draft.name.clone(),
            warnings: angles_in_degrees(info, &settings),
            settings,
            wires: Vec::new(),
            enabled: draft.enabled,
            folder: draft.folder.clone(),
            opener: opener.flatten(),
            shadowed: Arc::default(),
            written: Arc::new(Written { settings: written, when: draft.when.clone() }),
        };
        let mut stage = Planned { blueprint, when, code };
        if stage.enabled {
            let checked = stage.scripts().map(|script| script.check(registry, mistakes));
            let warnings = checked.collect::<Result<Vec<_>>>()?.concat();
            stage.warnings.extend(warnings);
        }
        if is_resolved && (self.asks_plugin)(&stage) {
            mistakes.note(ask_plugin(&stage, services).map_err(|error| blame(draft, &error)))?;
        }
        let Some(ports) = mistakes.note(ports(&stage, draft, registry))? else { return Ok(None) };
        stage.wires = ports.into_iter().map(|port| Wire { port, from: Vec::new(), frame: None }).collect();
        Ok(Some(stage))
    }

    /// The kind of stage, and how `open:` came to it. None if the entry was found wrong before.
    fn choose(&self, choice: &Choice) -> Result<Option<(&StageInfo, Option<Opener>)>> {
        match choice {
            Choice::Use(kind) => {
                let found = self.registry.stage(kind.text()?);
                Ok(Some((found.map_err(|error| hints::unknown_kind(kind, &error, self.files))?, None)))
            }
            Choice::Open(target) => {
                let opener = opening::find(target, self.registry, self.files)?;
                Ok(Some((self.registry.stage(&opener.stage.info.name)?, Some(opener))))
            }
            Choice::Unknown => Ok(None),
        }
    }
}

pub fn blame(draft: &Draft, error: &anyhow::Error) -> anyhow::Error {
    draft.origin.key_error(format_args!("{}: {error:#}", draft.name))
}

/// Has a stage's plugin check settings that fit its schema.
pub fn ask_plugin(stage: &Planned, services: &Services) -> Result<()> {
    let Code::Native(native) = &stage.code else { return Ok(()) };
    native.check(
        services,
        &StageConfig { name: &stage.name, settings: &stage.settings, out: Path::new(""), seed: 0 },
    )
}

pub fn compile_script(
    settings: &Json,
    written: &Node,
    files: &Rc<Files>,
    registry: &Registry,
) -> Result<Code> {
    Ok(Code::Script(Rc::new(script::load_stage(settings, written, files, registry)?)))
}

pub fn compile_condition(
    when: &Node,
    info: &StageInfo,
    files: &Rc<Files>,
    registry: &Registry,
) -> Result<Rc<Script>> {
    if info.source {
        return Err(when.origin.key_error("a source cannot have `when`: its frames start the ticks"));
    }
    Script::inline(when, Purpose::Condition, files, registry).map(Rc::new)
}

/// The stage's ports under its settings, with the current names of their components.
fn ports(stage: &Planned, draft: &Draft, registry: &Registry) -> Result<Vec<PortInfo>> {
    let mut ports: Vec<_> = stage.info().ports.iter().flat_map(|port| port.expand(&stage.settings)).collect();
    for term in ports.iter_mut().flat_map(|port| &mut port.terms) {
        term.component = registry.current_name(&term.component).into();
    }
    let written = &stage.written.settings;
    for port in ports.iter().filter(|port| port.from_setting) {
        registry
            .component(&port.terms[0].component)
            .map_err(|error| written.get(&port.name).unwrap_or(written).blame(&error))?;
    }
    if matches!(stage.code, Code::Native(_)) {
        check_aliasing(&ports).map_err(|error| blame(draft, &error))?;
    }
    Ok(ports)
}

/// For each stage, whether its `only_with` goes unmet by the earlier stages that count.
fn lacking_suppliers(
    stages: &[Planned],
    drafts: &[Draft],
    registry: &Registry,
    counts: impl Fn(&Planned) -> bool,
) -> Vec<bool> {
    let mut supplied = BTreeSet::new();
    let mut lacking = Vec::new();
    for (stage, draft) in stages.iter().zip(drafts) {
        let mut wanted = draft.only_with.iter().filter_map(Node::as_text);
        let is_met =
            draft.only_with.is_empty() || wanted.any(|name| supplied.contains(registry.current_name(name)));
        if is_met && counts(stage) {
            supplied.extend(stage.supplied());
        }
        lacking.push(!is_met);
    }
    lacking
}

/// A warning for each angle in radians that is more than a full turn.
fn angles_in_degrees(info: &StageInfo, settings: &Json) -> Vec<String> {
    // So that a full turn may be rounded up to 6.3.
    const ROUNDING: f64 = 0.02;
    let mut warnings = Vec::new();
    settings::for_each(&info.settings, settings, &mut |setting| {
        let angle =
            setting.value.as_f64().filter(|angle| setting.unit == "rad" && angle.abs() > TAU + ROUNDING);
        warnings.extend(angle.map(|angle| {
            format!(
                "`{}` is {angle} rad, which is more than a full turn; if you mean degrees, write {:.4}",
                setting.name,
                angle.to_radians()
            )
        }));
    });
    warnings
}

/// The warning for a `--set` on a stage that does not run.
fn idle_set(stage: &Planned, draft: &Draft) -> Option<Warning> {
    let name = &stage.name;
    let why = match draft.enabled {
        _ if stage.enabled || !draft.is_set_by_flag => return None,
        true => "nothing supplies what its `only_with` asks for".into(),
        false => format!("the stage is disabled; add --set {name}.enabled=true"),
    };
    Some(Warning { subject: name.clone(), message: format!("`--set` has no effect, as {why}") })
}
