//! CLEAR MOT (Bernardin and Stiefelhagen 2008) and IDF1 (Ristani et al. 2016).

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use scanloom_association::assignment::pair_up;
use serde_json::{Value, json};

use crate::measure::{Sector, mean, pairs, ratio, unpaired};
use crate::objects::{Frame, frames};
use crate::poses::Poses;

/// In seconds: how far a row's time, in whole milliseconds, may be from its pose's.
const SAME_FRAME: f64 = 2e-3;
/// In metres: makes an object keep its track for as long as that stays within the radius.
const SWITCH_COST: f64 = 100.0;

/// Counts, which add up over drives.
#[derive(Default)]
struct Tally {
    objects: usize,
    false_positives: usize,
    switches: usize,
    /// The hits under the best one-to-one match of objects and tracks.
    identity_hits: usize,
    /// Each hit's distance.
    metres: Vec<f64>,
}

/// Who was taken for whom in one drive.
#[derive(Default)]
struct Identities {
    /// Each object's latest track.
    latest: BTreeMap<usize, usize>,
    /// The number of hits of each object and track.
    together: BTreeMap<(usize, usize), usize>,
}

impl Identities {
    fn best_match(&self) -> usize {
        let objects = self.latest.keys().last().map_or(0, |last| last + 1);
        let tracks = self.together.keys().map(|(_, track)| track + 1).max().unwrap_or(0);
        let hits = |object, track| self.together.get(&(object, track));
        let cost = |object, track| hits(object, track).map_or(f64::INFINITY, |&hits| -(hits as f64));
        let chosen = pair_up(objects, tracks, 0.0, cost).into_iter().enumerate();
        chosen.filter_map(|(object, track)| hits(object, track?)).sum()
    }
}

impl Tally {
    /// Both lists are in the vehicle frame.
    fn add(
        &mut self,
        Frame { found, truth }: &Frame,
        identities: &mut Identities,
        radius: f64,
        sector: Sector,
    ) {
        let counts = |object: usize| !truth[object].ignore && sector.contains(truth[object].position);
        let paired = pairs(truth.len(), found.len(), |object, track| {
            let distance =
                Some(truth[object].distance(&found[track])).filter(|&distance| distance <= radius)?;
            let kept = identities.latest.get(&truth[object].id) == Some(&found[track].id);
            Some(if kept { distance } else { distance + SWITCH_COST })
        });
        self.objects += (0..truth.len()).filter(|&object| counts(object)).count();
        self.false_positives +=
            unpaired(found.len(), &paired).filter(|&track| sector.contains(found[track].position)).count();
        for (object, track) in paired.into_iter().filter(|&(object, _)| counts(object)) {
            let (object, track) = (&truth[object], &found[track]);
            let before = identities.latest.insert(object.id, track.id);
            self.switches += usize::from(before.is_some_and(|before| before != track.id));
            *identities.together.entry((object.id, track.id)).or_default() += 1;
            self.metres.push(object.distance(track));
        }
    }
}

pub fn score(drives: &[[PathBuf; 3]], radius: f64, sector: Sector) -> Result<Value> {
    let mut tally = Tally::default();
    for [tracks, trajectory, reference] in drives {
        let poses = Poses::read(trajectory)?;
        let mut identities = Identities::default();
        for (milliseconds, mut frame) in frames(tracks, reference, &["time", "id", "x", "y"])? {
            let time = milliseconds as f64 / 1e3;
            let pose = poses.at(time, SAME_FRAME);
            let pose =
                pose.with_context(|| format!("{} has no pose at {time:.3} s", trajectory.display()))?;
            frame.found.iter_mut().for_each(|track| track.position = pose.to_local(track.position));
            tally.add(&frame, &mut identities, radius, sector);
        }
        tally.identity_hits += identities.best_match();
    }
    let Tally { objects, false_positives, switches, identity_hits, metres } = tally;
    ensure!(objects > 0, "the reference has no object that counts, within `--range` and `--bearing`");
    let hits = metres.len();
    Ok(json!({
        "objects": objects,
        "false": false_positives,
        "hits": hits,
        "switches": switches,
        "mota": (hits as f64 - (false_positives + switches) as f64) / objects as f64,
        "recall": ratio(hits, objects),
        "idf1": ratio(2 * identity_hits, objects + hits + false_positives),
        "metres": mean(&metres),
    }))
}
