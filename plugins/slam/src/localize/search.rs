//! The search of the whole map for the recent keyframes, which runs in the background.

use scanloom_mapping::matching::{CorrelativeSearch, SurfelMap, Window, icp_after_search};
use scanloom_sdk::prelude::*;
use scanloom_types::{Grid, Pose};

use super::hypotheses::Hypotheses;
use super::keyframes::{self, RecentKeyframe};
use super::reference::ReferenceMap;
use crate::background::Job;

/// How many of the correlative search's poses are refined and weighed.
const MAX_CANDIDATES: usize = 128;

#[data]
#[derive(Default)]
pub struct MapSearch {
    pub recent: Buf<RecentKeyframe>,
    pub map: SurfelMap,
    pub grid: Grid,
    pub search: CorrelativeSearch,
    /// Motions from the odom frame to the map frame to weigh as well, such as that which was lost.
    pub expected: Buf<Pose>,
    /// How many searches have lately found nothing.
    pub misses: u32,
}

impl Job for MapSearch {
    type Output = Hypotheses;

    fn run(&self) -> Hypotheses {
        let latest = self.recent.last().map(|keyframe| keyframe.local).unwrap_or_default();
        let map = ReferenceMap { grid: self.grid.clone(), surfaces: self.map.clone() };
        let view = keyframes::fused(&self.recent, latest);
        let (query, target) = (view.surfels(), self.map.surfels());
        if query.len() < CorrelativeSearch::MIN_SURFELS {
            return Hypotheses::default();
        }
        let candidates = self.search.candidates(query, target, Window::over(target), MAX_CANDIDATES);

        let starts = candidates.poses.into_iter().chain(self.expected.iter().map(|motion| *motion * latest));
        let refined = starts.map(|start| icp_after_search(query, &self.map, start).pose);
        let fits = refined.map(|pose| (pose * latest.inverse(), map.balanced_fit(query, pose)));
        let views = keyframes::independent_views(&self.recent);
        Hypotheses::new(fits, views, latest, candidates.is_complete, self.misses, self.search)
    }
}
