//! Free-space checks: what the beams of a scan say about a point or a box.

use std::f64::consts::TAU;

use scanloom_types::{Beam, Point, Pose, Rectangle, Scan};

use crate::deskew::Deskewed;

/// At most this many beams to each side are looked at, which bounds the cost near the laser.
const MAX_SIDE_BEAMS: usize = 32;
/// A laser misses much near the end of its range: no return means nothing past this fraction of it.
const RELIABLE_RANGE: f64 = 0.8;

/// What a scan saw of a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Visibility {
    /// All the beams around it passed through.
    Free,
    /// A beam ended there.
    Occupied,
    /// This beam ended before it.
    Occluded(usize),
    /// It was out of view, or on an edge.
    Unknown,
}

/// What it takes for a point to count as free.
#[derive(Clone, Copy, Debug)]
pub struct Clearance {
    /// Beams must end this many metres behind it. Those that end nearer to it than this have hit it.
    pub depth: f64,
    /// So must all the beams within this many metres to each side, and at least one.
    pub width: f64,
    /// Whether a beam without a return has passed too.
    pub no_return_is_free: bool,
}

impl Clearance {
    /// As much on every side, with beams that never came back taken to have passed.
    pub fn around(metres: f64) -> Self {
        Self { depth: metres, width: metres, no_return_is_free: true }
    }

    /// The nearest beams must all have hit something this far behind.
    pub fn behind(metres: f64) -> Self {
        Self { depth: metres, width: 0.0, no_return_is_free: false }
    }
}

/// What a scan saw of a point in the vehicle frame.
#[inline]
pub fn of_point(view: Deskewed, point: Point, clearance: Clearance) -> Visibility {
    let Some((middle, range)) = view.beam_towards(point) else { return Visibility::Unknown };
    let scan = view.scan;
    let side = ((clearance.width / (range * scan.angle_step.abs())) as usize).min(MAX_SIDE_BEAMS - 1) + 1;
    let mut free = middle >= side && middle + side < scan.ranges.len();
    for beam in middle.saturating_sub(side)..(middle + side + 1).min(scan.ranges.len()) {
        free &= match scan.beam(beam) {
            Beam::Hit(found) if (found - range).abs() <= clearance.depth => return Visibility::Occupied,
            Beam::Hit(found) => found > range,
            Beam::NoReturn => clearance.no_return_is_free && range < RELIABLE_RANGE * scan.max_range,
            // Some lasers report empty space so; the middle beam alone has to be sure.
            Beam::Invalid => clearance.no_return_is_free && beam != middle,
        };
    }
    match scan.beam(middle) {
        _ if free => Visibility::Free,
        Beam::Hit(found) if found < range => Visibility::Occluded(middle),
        _ => Visibility::Unknown,
    }
}

/// How the beams fared that reached a box.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BeamCounts {
    /// The beams that ended on its sides.
    pub stopped: u32,
    /// The beams that went well into its core before they hit something.
    pub passed: u32,
    /// The beams that met its core and never came back: it is not there, or does not reflect.
    pub lost: u32,
}

impl BeamCounts {
    /// A lost beam counts for this much of one that passed, since dark paint loses beams too.
    pub const LOST_WEIGHT: f64 = 0.3;

    /// The beams that passed, and the lost ones by their weight.
    pub fn weighted_passes(self) -> f64 {
        f64::from(self.passed) + Self::LOST_WEIGHT * f64::from(self.lost)
    }

    /// Counts the beams at a box in the vehicle frame, whose sides may be out by `margin`. Its core lies that far inside.
    pub fn at(outline: Rectangle, margin: f64, scan: &Scan) -> Self {
        let laser = outline.pose.to_local(scan.mount.position());
        let [core, hull] =
            [-margin, margin].map(|by| Rectangle { pose: Pose::default(), ..outline }.grown(by));
        let mut counts = Self::default();
        for (beam, direction) in beams_across(outline, scan, outline.pose.yaw) {
            match (beam, core.crossing(laser, direction)) {
                (Beam::Hit(range), Some((enter, _))) if range > enter + margin => counts.passed += 1,
                (Beam::Hit(range), _) if hull.contains(laser + direction * range) => counts.stopped += 1,
                (Beam::NoReturn, Some((_, leave))) if leave < scan.max_range => counts.lost += 1,
                _ => {}
            }
        }
        counts
    }
}

/// The returns in a box.
pub fn returns_in(outline: Rectangle, scan: &Scan) -> impl Iterator<Item = Point> {
    let to_local = outline.pose.inverse().transform();
    beams_across(outline, scan, 0.0).filter_map(move |(beam, direction)| {
        let Beam::Hit(range) = beam else { return None };
        let point = scan.mount.position() + direction * range;
        let Point { x, y } = to_local(point);
        (x.abs() <= outline.length / 2.0 && y.abs() <= outline.width / 2.0).then_some(point)
    })
}

/// The beams that point at a box, with their directions in a frame that is turned by `yaw`.
fn beams_across(outline: Rectangle, scan: &Scan, yaw: f64) -> impl Iterator<Item = (Beam, Point)> {
    let laser = scan.mount.position();
    let (sense, step) = (scan.angle_step.signum(), scan.angle_step.abs());
    let ahead = outline.pose.position() - laser;
    let middle = ((ahead.angle() - scan.bearing(0)) * sense).rem_euclid(TAU);
    let turns =
        outline.corners().map(|corner| Point::new(ahead.dot(corner - laser), ahead.cross(corner - laser)));
    let turns = turns.map(|corner| middle + corner.angle() * sense);
    let least = turns.into_iter().fold(middle, f64::min);
    let most = turns.into_iter().fold(middle, f64::max);

    let advance = Pose::new(0.0, 0.0, scan.angle_step).transform();
    // The box may lie across either end of the fan.
    [-TAU, 0.0, TAU].into_iter().flat_map(move |shift| {
        let [first, end] =
            [least, most].map(|turn| (((turn + shift) / step).ceil() as usize).min(scan.ranges.len()));
        let start = (first < end).then(|| Point::polar(1.0, scan.bearing(first) - yaw));
        (first..end)
            .map(|index| scan.beam(index))
            .zip(std::iter::successors(start, move |last| Some(advance(*last))))
    })
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::{block, car, fan_at_boxes, scan_of};

    #[test]
    fn a_point_is_free_before_a_wall_and_beside_it_only_if_no_return_counts() {
        let scan = scan_of(&[block(10.0, 0.0, 0.0, 0.2, 4.0)]);
        let seen =
            |x, y, clearance| of_point(Deskewed::new(&scan, Default::default()), Point::new(x, y), clearance);
        let along = [5.0, 9.8, 12.0, -5.0].map(|x| seen(x, 0.0, Clearance::around(0.3)));
        assert_eq!(
            along,
            [Visibility::Free, Visibility::Occupied, Visibility::Occluded(180), Visibility::Unknown]
        );
        assert_eq!(seen(5.0, 5.0, Clearance::around(0.3)), Visibility::Free);
        assert_eq!(seen(5.0, 5.0, Clearance::behind(0.3)), Visibility::Unknown);
    }

    #[test]
    fn a_car_stops_beams_an_empty_bay_passes_them_and_a_hidden_one_says_nothing() {
        let (bay, wall) = (car(8.0, 3.0, 0.5), |x| block(x, 0.0, 0.0, 0.2, 60.0));
        let count = |boxes: &[Rectangle]| BeamCounts::at(bay, 0.3, &scan_of(boxes));
        assert!(matches!(count(&[bay, wall(20.0)]), BeamCounts { stopped: 20.., passed: 0, lost: 0 }));
        assert!(matches!(count(&[wall(20.0)]), BeamCounts { stopped: 0, passed: 15.., lost: 0 }));
        assert!(matches!(count(&[]), BeamCounts { stopped: 0, passed: 0, lost: 15.. }));
        assert_eq!(count(&[wall(3.0)]), BeamCounts::default());
    }

    #[test]
    fn all_returns_are_found_across_the_seam_and_in_a_clockwise_sweep() {
        let behind = car(-8.0, 0.5, 1.0);
        let mut scan = fan_at_boxes(&[behind], -PI, 720);
        assert_eq!(returns_in(behind.grown(0.1), &scan).count(), scan.hits().count());
        (scan.first_angle, scan.angle_step) = (scan.bearing(719), -scan.angle_step);
        scan.ranges.make_mut().reverse();
        assert_eq!(returns_in(behind.grown(0.1), &scan).count(), scan.hits().count());
    }
}
