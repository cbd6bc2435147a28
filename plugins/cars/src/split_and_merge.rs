//! Segmentation (section III-A).

use scanloom_estimation::line::Line;
use scanloom_sdk::prelude::*;
use scanloom_types::{Cluster, Point, Segment};

#[settings]
pub struct Settings {
    /// How far a return may lie from its segment.
    #[param(default = 0.15, above = 0.0, max = 10.0, unit = "m")]
    tolerance: f64,
    /// Segments with fewer returns are left out. Two may be just the jump from one object to the next.
    #[param(default = 3, min = 2)]
    min_returns: u32,
}

/// Fits straight segments to each cluster's outline.
#[stage]
pub fn split_and_merge(
    params: Params<Settings>,
    clusters: Query<(Id, &Cluster)>,
    mut segments: Spawn<Segment>,
) -> Result {
    for (id, Cluster { scan, points }) in clusters.iter() {
        let pieces = merge(points, split(points, params.tolerance), params.tolerance);
        let pieces = pieces.into_iter().map(|(first, last)| &points[first..=last]);
        segments.extend(pieces.filter(|piece| piece.len() >= params.min_returns as usize).filter_map(
            |piece| {
                let line = Line::fit(piece.iter().copied())?;
                let (start, end) = (line.project(piece[0]), line.project(piece[piece.len() - 1]));
                Some(Segment { scan: *scan, cluster: id, start, end, returns: piece.len() as u32 })
            },
        ));
    }
    Ok(())
}

/// The indices of a piece's first and last point. Neighbouring pieces share one.
type Piece = (usize, usize);

/// Cuts at the point furthest from the chord, until all lie within the tolerance.
fn split(points: &[Point], tolerance: f64) -> Vec<Piece> {
    let mut pending = Vec::from_iter((points.len() > 1).then(|| (0, points.len() - 1)));
    let mut pieces = Vec::new();
    while let Some((first, last)) = pending.pop() {
        let chord = points[last] - points[first];
        let areas = (first + 1..last).map(|index| (index, chord.cross(points[index] - points[first]).abs()));
        match areas.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((cut, area)) if area > tolerance * chord.norm() => {
                pending.extend([(cut, last), (first, cut)])
            }
            _ => pieces.push((first, last)),
        }
    }
    pieces
}

/// Joins neighbours that one line fits.
fn merge(points: &[Point], mut pieces: Vec<Piece>, tolerance: f64) -> Vec<Piece> {
    pieces.dedup_by(|next, piece| {
        let both = &points[piece.0..=next.1];
        let fits = |line: Line| both.iter().all(|point| line.distance(*point).abs() <= tolerance);
        let straight = Line::fit(both.iter().copied()).is_none_or(fits);
        if straight {
            piece.1 = next.1;
        }
        straight
    });
    pieces
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;

    use super::*;
    use crate::fixtures::{car, scan_of};

    #[test]
    fn a_corner_gives_its_two_sides() -> Result {
        let points = scan_of(&[car(7.0, 4.0, 0.0)]).hits().map(|(_, point)| point).collect();
        let mut host = TestHost::new::<split_and_merge>(json!({}))?;
        host.give("clusters", Cluster { points, ..Cluster::default() }).give("clusters", Cluster::default());
        host.tick(0.0)?;
        let [side, rear] = host.made::<Segment>()[..] else { panic!("not two segments") };
        assert!((side.start.y - 3.15).abs() < 0.02 && side.start.distance(side.end) > 3.9);
        assert!((rear.end.x - 4.9).abs() < 0.02 && rear.start.distance(rear.end) > 1.5);
        Ok(())
    }

    #[test]
    fn a_cut_that_noise_caused_is_undone() {
        let wobble = [0.09, 0.0, 0.0, -0.09, 0.0, 0.0, 0.09];
        let points: Vec<_> = wobble.iter().zip(0..).map(|(y, x)| Point::new(x.into(), *y)).collect();
        let pieces = split(&points, 0.15);
        assert_eq!(pieces, [(0, 3), (3, 6)]);
        assert_eq!(merge(&points, pieces, 0.15), [(0, 6)]);
    }
}
