//! Edge filtering (section III-C).

use scanloom_sdk::prelude::*;
use scanloom_types::{Hypothesis, Point, Rectangle, Scan, Segment};

/// The segments that trace a hypothesis's outline.
#[component]
#[derive(Default)]
pub struct Edges {
    /// In the order that they were reached, from the one nearest to the laser.
    pub segments: Buf<Segment>,
}

#[settings]
pub struct Settings {
    /// How far the inner box lies inside the outline.
    #[param(default = 0.4, min = 0.0, max = 5.0, unit = "m")]
    inner: f64,
    /// How far the outer box lies outside the outline.
    #[param(default = 0.4, min = 0.0, max = 5.0, unit = "m")]
    outer: f64,
    /// Segments whose ends are this close are joined.
    #[param(default = 1.0, min = 0.0, max = 25.0, unit = "m")]
    link: f64,
}

/// Gives each hypothesis the connected segments that lie between an inner and an outer box.
#[stage]
pub fn edge_filter(
    params: Params<Settings>,
    hypotheses: Query<(Id, &Hypothesis)>,
    segments: Query<&Segment>,
    scans: Query<(Id, &Scan)>,
    mut edges: Insert<Edges>,
) -> Result {
    let segments: Vec<Segment> = segments.iter().copied().collect();
    for (id, hypothesis) in hypotheses.iter().filter(|(_, hypothesis)| crate::stands(hypothesis)) {
        let Some((_, scan)) = scans.get(hypothesis.scan) else { continue };
        let in_band = between_boxes(hypothesis.outline, &params);
        let band = segments.iter().filter(|segment| segment.scan == hypothesis.scan && in_band(segment));
        let segments = grow(band.copied().collect(), scan.mount.position(), params.link);
        edges.insert(id, Edges { segments: segments.into() });
    }
    Ok(())
}

/// Figure 5.
fn between_boxes(outline: Rectangle, settings: &Settings) -> impl Fn(&Segment) -> bool {
    let to_local = outline.pose.inverse().transform();
    move |segment| {
        [segment.start, segment.end, (segment.start + segment.end) / 2.0].into_iter().all(|point| {
            let Point { x, y } = to_local(point);
            let outside = (x.abs() - outline.length / 2.0).max(y.abs() - outline.width / 2.0);
            (-settings.inner..=settings.outer).contains(&outside)
        })
    }
}

/// Figure 6: spreads from the segment with the endpoint nearest to the laser.
fn grow(mut band: Vec<Segment>, laser: Point, link: f64) -> Vec<Segment> {
    let gap =
        |segment: &Segment, point: Point| segment.start.distance(point).min(segment.end.distance(point));
    let nearest = (0..band.len()).min_by(|a, b| gap(&band[*a], laser).total_cmp(&gap(&band[*b], laser)));
    let mut edges = Vec::from_iter(nearest.map(|index| band.remove(index)));
    let mut reached = 0;
    while let Some(&Segment { start, end, .. }) = edges.get(reached) {
        edges.extend(band.extract_if(.., |other| gap(other, start).min(gap(other, end)) <= link));
        reached += 1;
    }
    edges
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{car, segment};

    #[test]
    fn only_segments_between_the_boxes_count() {
        let settings = Settings::default();
        let in_band = between_boxes(car(0.0, 0.0, 0.0), &settings);
        assert!(in_band(&segment([-2.0, 0.9], [2.0, 0.7])));
        assert!(!in_band(&segment([-2.0, 0.9], [3.0, 0.9])), "it leaves the outer box");
        assert!(!in_band(&segment([-2.0, 0.0], [2.0, 0.0])), "it crosses the inner box");
    }

    #[test]
    fn edges_grow_from_the_nearest_endpoint_until_a_gap() {
        let [near, next, last, apart] = [1.0, 2.3, 3.6, 6.0].map(|x| segment([x, 1.0], [x + 1.0, 1.0]));
        assert_eq!(grow(vec![apart, last, near, next], Point::ZERO, 0.5), [near, next, last]);
        assert_eq!(grow(Vec::new(), Point::ZERO, 0.5), []);
    }
}
