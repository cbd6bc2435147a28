//! Time to collision between the vehicle's predicted path and each track's.

use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Point, Pose, Rectangle, Track, VehiclePose};

use crate::reckoning::pose_at;

/// The seconds over which both motions count as straight.
const INTERVAL: f64 = 0.1;

/// Below this many metres per second, a velocity says nothing of an object's heading.
const MIN_HEADING_SPEED: f64 = 0.5;

#[settings]
pub struct Settings {
    /// The vehicle's length.
    #[param(default = 4.5, above = 0.0, max = 100.0, unit = "m")]
    length: f64,
    /// The vehicle's width.
    #[param(default = 1.8, above = 0.0, max = 100.0, unit = "m")]
    width: f64,
    /// How far the vehicle's middle lies ahead of its frame's origin.
    #[param(default = 0.0, min = -100.0, max = 100.0, unit = "m")]
    centre: f64,
    /// A gap smaller than this counts as a collision.
    #[param(default = 0.3, min = 0.0, max = 100.0, unit = "m")]
    margin: f64,
    /// How far ahead to look. Past the end of its predicted path, a track goes straight on.
    #[param(default = 3.0, above = 0.0, max = 30.0, unit = "s")]
    horizon: f64,
}

/// A confirmed track that the vehicle will meet if both carry on as they are.
#[component(framed)]
#[derive(Copy, Default)]
pub struct Collision {
    /// The track's id.
    pub track: u64,
    /// The track's class.
    pub class: ObjectClass,
    /// The time to collision; 0 if they touch already.
    pub seconds: f64,
    /// The track's centre at that time, in the map frame.
    pub position: Point,
    /// The speed of one relative to the other at that time, in metres per second.
    pub closing_speed: f64,
}

/// Where a track is expected some seconds after its stamp.
fn expected(track: &Track, seconds: f64) -> Point {
    if track.path.is_empty() || track.path_interval <= 0.0 {
        return track.position + track.velocity * seconds;
    }
    let along = seconds / track.path_interval;
    let leg = (along as usize).min(track.path.len() - 1);
    let from = leg.checked_sub(1).map_or(track.position, |before| track.path[before]);
    from + (track.path[leg] - from) * (along - leg as f64)
}

/// The first contact along `route`: the vehicle's middle, every [`INTERVAL`] from the track's stamp.
fn first_contact(route: &[Pose], track: &Track, settings: &Settings) -> Option<Collision> {
    // A wide margin around the vehicle's box spares most tracks the exact test.
    let radius =
        (settings.length + settings.width + track.length + track.width) / 2.0 + 2.0 * settings.margin;
    route.windows(2).enumerate().find_map(|(index, leg)| {
        let start = index as f64 * INTERVAL;
        let (from, to) = (expected(track, start), expected(track, start + INTERVAL));
        let closing = (to - from) - (leg[1].position() - leg[0].position());
        if from.distance(leg[0].position()) > radius + closing.norm() {
            return None;
        }
        // The vehicle's box grows by the object's extent, and the object shrinks to a point.
        let heading = if from.distance(to) > MIN_HEADING_SPEED * INTERVAL {
            (to - from).angle() - leg[0].yaw
        } else {
            0.0
        };
        let (across, along) = (heading.sin().abs(), heading.cos().abs());
        let length = settings.length + along * track.length + across * track.width;
        let width = settings.width + across * track.length + along * track.width;
        let zone = Rectangle { pose: Pose::default(), length, width }.grown(settings.margin);
        let local = leg[0].to_local(from);
        let (fraction, _) = zone.crossing(local, leg[1].to_local(to) - local)?;
        let seconds = start + fraction * INTERVAL;
        (fraction <= 1.0 && seconds <= settings.horizon).then(|| Collision {
            track: track.id,
            class: track.class,
            seconds,
            position: expected(track, seconds),
            closing_speed: closing.norm() / INTERVAL,
        })
    })
}

/// Finds the confirmed tracks whose predicted paths meet the vehicle's, soonest first.
///
/// The vehicle is taken to keep its speed and rate of turn.
#[stage]
pub fn time_to_collision(
    settings: Params<Settings>,
    tracks: Query<&Track>,
    poses: Query<&VehiclePose>,
    mut collisions: Spawn<Collision>,
) -> Result {
    let confirmed = tracks.iter().filter(|track| track.confirmed);
    let (Some(vehicle), Some(first)) = (poses.iter().last(), confirmed.clone().next()) else { return Ok(()) };
    let (step, middle) = (vehicle.velocity.over(INTERVAL), Pose::new(settings.centre, 0.0, 0.0));
    let route = std::iter::successors(Some(pose_at(vehicle, first.stamp)), |pose| Some(*pose * step));
    let legs = (settings.horizon / INTERVAL).ceil() as usize;
    let route: Vec<Pose> = route.take(legs + 1).map(|pose| pose * middle).collect();

    let mut found: Vec<_> = confirmed.filter_map(|track| first_contact(&route, track, &settings)).collect();
    found.sort_by(|a, b| a.seconds.total_cmp(&b.seconds).then(a.track.cmp(&b.track)));
    collisions.extend(found);
    Ok(())
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::Twist;

    use super::*;

    /// For a 4 × 2 m vehicle at 10 m/s and a car of the same size.
    fn seconds_to(position: [f64; 2], velocity: [f64; 2], path: &[[f64; 2]], yaw_rate: f64) -> Option<f64> {
        let settings = json!({ "length": 4.0, "width": 2.0, "margin": 0.0 });
        let mut host = TestHost::new::<time_to_collision>(settings).unwrap();
        let track = Track {
            position: position.into(),
            velocity: velocity.into(),
            path: path.iter().copied().map(Point::from).collect(),
            path_interval: 1.0,
            length: 4.0,
            width: 2.0,
            confirmed: true,
            ..Track::default()
        };
        let velocity = Twist { forward: 10.0, left: 0.0, yaw_rate };
        host.give("tracks", track).give("poses", VehiclePose { velocity, ..VehiclePose::default() });
        host.tick(0.0).unwrap();
        host.made::<Collision>().first().map(|collision| (collision.seconds * 1000.0).round() / 1000.0)
    }

    #[test]
    fn contact_is_timed_from_bumper_to_bumper() {
        assert_eq!(seconds_to([54.0, 0.0], [-30.0, 0.0], &[], 0.0), Some(1.25));
        assert_eq!(seconds_to([14.0, 0.5], [5.0, 0.0], &[], 0.0), Some(2.0));
        assert_eq!(seconds_to([20.0, -13.0], [0.0, 5.0], &[], 0.0), Some(2.0));
        assert_eq!(seconds_to([3.0, 0.0], [10.0, 0.0], &[], 0.0), Some(0.0));
    }

    #[test]
    fn the_next_lane_an_equal_speed_and_the_far_future_are_safe() {
        assert_eq!(seconds_to([54.0, 3.0], [-30.0, 0.0], &[], 0.0), None);
        assert_eq!(seconds_to([6.0, 0.0], [10.0, 0.0], &[], 0.0), None);
        assert_eq!(seconds_to([35.0, 0.0], [0.0, 0.0], &[], 0.0), None);
    }

    #[test]
    fn both_paths_may_bend() {
        assert_eq!(seconds_to([24.0, 0.0], [0.0, 0.0], &[], 0.0), Some(2.0));
        assert_eq!(seconds_to([24.0, 0.0], [0.0, 0.0], &[], 0.3), None);
        assert_eq!(seconds_to([44.0, 3.0], [-10.0, 0.0], &[[34.0, 0.0], [24.0, 0.0]], 0.0), Some(2.0));
    }
}
