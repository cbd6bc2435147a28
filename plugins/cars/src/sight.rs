//! What the beams say about a box.

use std::f64::consts::TAU;

use scanloom_types::{Beam, Point, Pose, Rectangle, Scan};

/// How the beams fared that reached a box.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Look {
    /// The beams that ended on its sides.
    pub stopped: u32,
    /// The beams that went well into its core before they hit something.
    pub passed: u32,
    /// The beams that met its core and never came back: it is not there, or does not reflect.
    pub lost: u32,
}

impl Look {
    /// Looks at a box in the vehicle frame, whose sides may be out by `margin`. Its core lies that far inside.
    pub fn at(outline: Rectangle, margin: f64, scan: &Scan) -> Self {
        let laser = outline.pose.to_local(scan.mount.position());
        let [core, hull] =
            [-margin, margin].map(|by| Rectangle { pose: Pose::default(), ..outline }.grown(by));
        let mut look = Self::default();
        for (beam, direction) in beams_across(outline, scan, outline.pose.yaw) {
            match (beam, core.crossing(laser, direction)) {
                (Beam::Hit(range), Some((enter, _))) if range > enter + margin => look.passed += 1,
                (Beam::Hit(range), _) if hull.contains(laser + direction * range) => look.stopped += 1,
                (Beam::NoReturn, Some((_, leave))) if leave < scan.max_range => look.lost += 1,
                _ => {}
            }
        }
        look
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
    let (laser, sense, step) = (scan.mount.position(), scan.angle_step.signum(), scan.angle_step.abs());
    let ahead = outline.pose.position() - laser;
    let middle = ((ahead.angle() - scan.bearing(0)) * sense).rem_euclid(TAU);
    let turns =
        outline.corners().map(|corner| Point::new(ahead.dot(corner - laser), ahead.cross(corner - laser)));
    let turns = turns.map(|corner| middle + corner.angle() * sense);
    let (least, most) = (turns.into_iter().fold(middle, f64::min), turns.into_iter().fold(middle, f64::max));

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
    use crate::fixtures::{block, car, scan_of, sweep};

    #[test]
    fn a_car_stops_beams_an_empty_bay_passes_them_and_a_hidden_one_says_nothing() {
        let (bay, wall) = (car(8.0, 3.0, 0.5), |x| block(x, 0.0, 0.0, 0.2, 60.0));
        let look = |boxes: &[Rectangle]| Look::at(bay, 0.3, &scan_of(boxes));
        assert!(matches!(look(&[bay, wall(20.0)]), Look { stopped: 20.., passed: 0, lost: 0 }));
        assert!(matches!(look(&[wall(20.0)]), Look { stopped: 0, passed: 15.., lost: 0 }));
        assert!(matches!(look(&[]), Look { stopped: 0, passed: 0, lost: 15.. }));
        assert_eq!(look(&[wall(3.0)]), Look::default());
    }

    #[test]
    fn all_returns_are_found_across_the_seam_and_in_a_clockwise_sweep() {
        let behind = car(-8.0, 0.5, 1.0);
        let mut scan = sweep(&[behind], -PI, 720);
        assert_eq!(returns_in(behind.grown(0.1), &scan).count(), scan.hits().count());
        (scan.first_angle, scan.angle_step) = (scan.bearing(719), -scan.angle_step);
        scan.ranges.make_mut().reverse();
        assert_eq!(returns_in(behind.grown(0.1), &scan).count(), scan.hits().count());
    }
}
