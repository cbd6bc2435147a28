//! What the picture shows, in the map frame, and how.

use std::borrow::Cow;
use std::collections::BTreeMap;

use scanloom_picture::{Bounds, Canvas, Color};
use scanloom_sdk::Result;
use scanloom_types::{Grid, Landmark, Point, Pose, StampedPose, TrueObject};

use super::PictureMemory;
use super::memory::View;
use crate::grid::by_log_odds;

/// Past this many tracks, their numbers would hide them.
const MAX_LABELS: usize = 40;
/// A view that is more seconds than this from every pose of the trajectory keeps its live pose.
const MAX_STAMP_GAP: f64 = 0.5;
/// A longer path is thinned evenly.
const MAX_PATH_POINTS: usize = 100_000;

#[derive(Default)]
pub struct Layers<'a> {
    pub grid: Option<&'a Grid>,
    pub views: Vec<(Pose, &'a View)>,
    pub path: Vec<Point>,
    pub vehicle: Pose,
    pub landmarks: Vec<&'a Landmark>,
    pub tracks: BTreeMap<u64, Vec<Point>>,
    pub true_path: Vec<Point>,
    pub true_objects: Vec<&'a TrueObject>,
}

impl<'a> Layers<'a> {
    /// Places what was seen by the final trajectory, as far as that covers it.
    pub fn remembered(memory: &'a PictureMemory, trajectory: &[StampedPose]) -> Self {
        let mut layers = Self { true_path: memory.true_path.points().collect(), ..Self::default() };
        let thinned = trajectory.iter().step_by(trajectory.len().div_ceil(MAX_PATH_POINTS).max(1));
        (layers.path, layers.vehicle) = match trajectory.last() {
            Some(last) => (thinned.map(|at| at.pose.position()).collect(), last.pose),
            None => (memory.path.points().collect(), memory.path.last),
        };
        let mut by_stamp = Cow::from(trajectory);
        if !by_stamp.is_sorted_by_key(|at| at.stamp) {
            by_stamp.to_mut().sort_by(|a, b| a.stamp.total_cmp(&b.stamp));
        }
        for view in &memory.views.kept {
            // By number if that fits, since stamps may repeat. The trajectory may have begun before the
            // picture did, so the numbers count back from the end first.
            let from_end = (trajectory.len() as u64 + view.frame).checked_sub(memory.path.offered);
            let numbers = from_end.into_iter().chain([view.frame]);
            let mut numbered = numbers.filter_map(|number| trajectory.get(number as usize));
            let same = numbered.find(|at| at.stamp == view.from.stamp);
            let corrected = same.map(|at| at.pose).or_else(|| nearest(&by_stamp, view.from.stamp));
            let pose = corrected.unwrap_or(view.from.pose);
            let to_map = pose.transform();
            for track in &view.tracks {
                layers.tracks.entry(track.id).or_default().push(to_map(track.position));
            }
            layers.views.push((pose, view));
        }
        layers
    }

    pub fn draw(&self, size: u32) -> Result<Vec<u8>> {
        let mut canvas = Canvas::new(self.bounds(), size);
        if let Some(grid) = self.grid {
            let colors = by_log_odds(occupancy_color);
            let color = |cell: i8| colors[usize::from(cell as u8)];
            canvas.cells(grid.origin, grid.resolution, grid.columns as usize, &grid.log_odds, color);
        }
        self.draw_truth(&mut canvas);
        self.draw_landmarks(&mut canvas);
        self.draw_scans(&mut canvas);
        self.draw_tracks(&mut canvas);
        if let Some(&start) = self.path.first() {
            canvas.line(self.path.iter().copied(), 1.8, Color::BLUE);
            canvas.disc(start, 4.0, Color::BLUE);
            canvas.arrow(self.vehicle, Color::BLUE);
        }
        canvas.into_png(&self.legend())
    }

    /// The points of every `stride`th view.
    fn scan_points(&self, stride: usize) -> impl Iterator<Item = Point> {
        self.views.iter().step_by(stride).flat_map(|(pose, view)| {
            view.points.iter().map(|&[x, y]| Point::new(x.into(), y.into())).map(pose.transform())
        })
    }

    fn bounds(&self) -> Bounds {
        const SAMPLED_VIEWS: usize = 100;
        let results = Bounds::around(self.path.iter().chain(&self.true_path).copied())
            .with(self.landmarks.iter().flat_map(|landmark| landmark.outline.corners()))
            .with(self.tracks.values().flatten().copied());
        let points: Vec<_> = self.scan_points(self.views.len() / SAMPLED_VIEWS + 1).collect();
        if points.is_empty() {
            let true_objects = self.true_objects.iter().flat_map(|object| object.outline.corners());
            results.with(self.grid.into_iter().flat_map(known_edges)).with(true_objects)
        } else {
            results.with(without_outliers(points))
        }
    }

    fn draw_truth(&self, canvas: &mut Canvas) {
        canvas.line(self.true_path.iter().copied(), 1.0, Color::GREY);
        for TrueObject { outline, .. } in &self.true_objects {
            if outline.length == outline.width {
                canvas.disc(outline.pose.position(), 5.0, Color::GREY.faded(0.7));
            } else {
                canvas.rectangle(*outline, Color::GREY.faded(0.2), Color::GREY);
            }
        }
    }

    /// Where the grid has its say, the points are only a hint of what it left out.
    fn draw_scans(&self, canvas: &mut Canvas) {
        let (faint, plain) = (Color::SLATE.faded(0.12), Color::SLATE.faded(0.6));
        self.scan_points(1).for_each(|point| {
            canvas.dot(point, if self.grid.is_some_and(|grid| grid.at(point) != 0) { faint } else { plain });
        });
    }

    fn draw_landmarks(&self, canvas: &mut Canvas) {
        for landmark in &self.landmarks {
            let color = if landmark.disputed { Color::AMBER } else { Color::GREEN };
            if landmark.oriented {
                canvas.rectangle(landmark.outline, color.faded(0.4), color);
            } else {
                canvas.disc(landmark.outline.pose.position(), 3.5, color);
            }
        }
    }

    fn draw_tracks(&self, canvas: &mut Canvas) {
        let few = self.tracks.len() <= MAX_LABELS;
        for (&id, trail) in &self.tracks {
            let (color, end) = (Color::of_identity(id), trail[trail.len() - 1]);
            canvas.line(trail.iter().copied(), if few { 1.5 } else { 1.0 }, color);
            canvas.disc(end, 2.5, color);
            if few {
                canvas.label(end, &id.to_string(), color);
            }
        }
    }

    fn legend(&self) -> Vec<(Color, &'static str)> {
        let cars = self.landmarks.iter().any(|landmark| landmark.oriented);
        let entries = [
            (!self.path.is_empty(), Color::BLUE, "path"),
            (self.grid.is_some(), Color::INK, "occupied"),
            (self.scan_points(1).next().is_some(), Color::SLATE, "scans"),
            (!self.landmarks.is_empty(), Color::GREEN, if cars { "parked cars" } else { "landmarks" }),
            (self.landmarks.iter().any(|landmark| landmark.disputed), Color::AMBER, "disputed"),
            (!self.tracks.is_empty(), Color::RED, "tracks"),
            (!self.true_path.is_empty(), Color::GREY, "truth"),
        ];
        entries.into_iter().filter_map(|(shown, color, meaning)| shown.then_some((color, meaning))).collect()
    }
}

/// Leaves out the few points, seen through a window or down a street, that lie well outside the rest.
fn without_outliers(mut points: Vec<Point>) -> impl Iterator<Item = Point> {
    const POINTS_PER_OUTLIER: usize = 200;
    const MARGIN: f64 = 0.1;
    let outliers = points.len() / POINTS_PER_OUTLIER;
    let [low, high] = [outliers, points.len() - 1 - outliers].map(|rank| {
        let x = points.select_nth_unstable_by(rank, |a, b| a.x.total_cmp(&b.x)).1.x;
        Point::new(x, points.select_nth_unstable_by(rank, |a, b| a.y.total_cmp(&b.y)).1.y)
    });
    let (low, high) = (low - (high - low) * MARGIN, high + (high - low) * MARGIN);
    let clamp =
        move |point: Point| Point::new(point.x.max(low.x).min(high.x), point.y.max(low.y).min(high.y));
    points.into_iter().filter(move |&point| clamp(point) == point)
}

fn nearest(by_stamp: &[StampedPose], stamp: f64) -> Option<Pose> {
    let after = by_stamp.partition_point(|at| at.stamp < stamp);
    let neighbours = by_stamp.iter().skip(after.saturating_sub(1)).take(2);
    let gap = |at: &StampedPose| (at.stamp - stamp).abs();
    let nearest = neighbours.min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
    (gap(nearest) <= MAX_STAMP_GAP).then_some(nearest.pose)
}

fn occupancy_color(probability: f64) -> Color {
    /// Cells this far from even odds get their full colour.
    const SATURATION: f64 = 0.3;
    let lean = (probability - 0.5) / SATURATION;
    Color::PAPER.mix(if lean > 0.0 { Color::INK } else { Color::WHITE }, lean.abs())
}

/// The first and the last known cell of each row.
fn known_edges(grid: &Grid) -> impl Iterator<Item = Point> {
    grid.log_odds.chunks(grid.columns as usize).zip(0..).flat_map(move |(cells, row)| {
        let ends = [cells.iter().position(|&cell| cell != 0), cells.iter().rposition(|&cell| cell != 0)];
        ends.into_iter().flatten().map(move |column| grid.centre(column as u32, row))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The y that each view is placed at. The live poses have 0, and each final one its own number.
    fn placed(live_stamps: &[f64], final_stamps: &[f64]) -> Vec<f64> {
        let mut memory = PictureMemory::default();
        for (frame, &stamp) in (0..).zip(live_stamps) {
            let from = StampedPose { stamp, pose: Pose::default() };
            memory.path.offer(stamp, from.pose);
            memory.views.offer(frame, from, [].into_iter(), [].into_iter());
        }
        let pose =
            |(&stamp, number): (&f64, u32)| StampedPose { stamp, pose: Pose::new(0.0, number.into(), 0.0) };
        let trajectory: Vec<_> = final_stamps.iter().zip(1..).map(pose).collect();
        Layers::remembered(&memory, &trajectory).views.iter().map(|(pose, _)| pose.y).collect()
    }

    #[test]
    fn views_find_their_poses_in_a_trajectory_that_is_longer_shorter_or_sparser() {
        // An earlier recording had the same stamps.
        assert_eq!(placed(&[0.0, 1.0], &[0.0, 1.0, 2.0, 0.0, 1.0]), [4.0, 5.0]);
        assert_eq!(placed(&[0.0, 1.0, 2.0, 2.0], &[2.0, 2.0]), [0.0, 0.0, 1.0, 2.0]);
        assert_eq!(placed(&[0.0, 0.1, 0.4, 0.5], &[0.0, 0.5]), [1.0, 1.0, 2.0, 2.0]);
    }
}
