//! The risk of meeting an obstacle on the path that the vehicle is about to drive.

use std::f64::consts::PI;

use scanloom_frames::{OdomFrame, Transformable};
use scanloom_sdk::prelude::*;
use scanloom_types::{MapTransform, Point, Track, VehiclePose};

use crate::map::probability_of_none;
use crate::motion::{Drift, model_for};
use crate::normal::{interval_probability, isotropic_sigma};
use crate::{Density, MotionModel};

/// One moment of the vehicle's predicted path.
#[data]
#[derive(Copy, Default)]
pub struct RiskPoint {
    /// Seconds from now.
    pub ahead: f64,
    /// The vehicle in the map frame.
    pub position: Point,
    /// The probability that an obstacle, seen or hidden, is then within the radius.
    pub probability: f64,
    /// The same for the obstacles that have a density.
    pub hidden: f64,
}

/// The risk along the path that the vehicle drives if it keeps its speed and its rate of turn.
#[component(framed)]
#[derive(Default)]
pub struct PathRisk {
    /// In seconds.
    pub stamp: f64,
    /// The highest probability on the path.
    pub peak: f64,
    /// Seconds from now to that peak.
    pub peak_ahead: f64,
    /// The id of the obstacle or track that adds most to it; 0 for none, or for one never detected.
    pub obstacle: u64,
    /// In order of time.
    pub path: Buf<RiskPoint>,
}

/// Where `path-risk` last saw the frame of the densities.
#[component(private)]
#[derive(Default)]
pub struct RiskFrame {
    odom: OdomFrame,
}

#[settings]
pub struct Settings {
    /// How far ahead to look.
    #[param(default = 3.0, above = 0.0, max = 30.0, unit = "s")]
    horizon: f64,
    /// At how many evenly spaced times.
    #[param(default = 6, min = 1, max = 100)]
    points: u32,
    /// An obstacle whose centre comes this near to the vehicle's is met.
    #[param(default = 1.5, min = 0.01, max = 100.0, unit = "m")]
    radius: f64,
}

fn meets_density(density: &Density, model: &MotionModel, at: Point, time: f64, side: f64) -> f64 {
    let speed = if model.speed > 0.0 { model.speed } else { density.speed };
    let within_cell = density.window.resolution.powi(2) / 12.0;
    let inside = |Drift { fraction, along, variance }| {
        fraction * density.mass_in(at, side, (variance + within_cell).sqrt(), along).iter().sum::<f64>()
    };
    1.0 - probability_of_none(
        density.count,
        model.drift(speed, (time - density.stamp).max(0.0)).into_iter().map(inside).sum(),
    )
}

fn meets_track(track: &Track, at: Point, time: f64, side: f64) -> f64 {
    let seconds = (time - track.stamp).max(0.0);
    let sigma = isotropic_sigma(track.covariance).hypot(isotropic_sigma(track.velocity_covariance) * seconds);
    let miss = at - (track.position + track.velocity * seconds);
    (interval_probability(miss.x, side, sigma) * interval_probability(miss.y, side, sigma)).into()
}

/// States the probability of meeting an obstacle, hidden or tracked, along the vehicle's predicted path.
#[stage(in_odom = "densities")]
pub fn path_risk(
    params: Params<Settings>,
    poses: Query<&VehiclePose>,
    densities: Every<&Density>,
    models: Every<&MotionModel>,
    tracks: OptionalQuery<&Track>,
    transform: OptionalQuery<&MapTransform>,
    mut risk: State<PathRisk>,
    mut frame: State<RiskFrame>,
) -> Result {
    if let Some(jump) = frame.odom.follow(transform.first()).jump {
        risk.path.make_mut().iter_mut().for_each(|point| point.position.transform_by(jump));
    }
    let odom = frame.odom;
    let Some(vehicle) = poses.iter().last().map(|vehicle| odom.to_odom(*vehicle)) else { return Ok(()) };
    let models: Vec<_> = models.iter().collect();
    let mut hidden = Vec::new();
    for density in densities.iter().filter(|density| density.count > 0.0) {
        density.check()?;
        hidden.push((density, model_for(density.id, &models)?));
    }
    // A coasting track that has a density is counted as that.
    let has_density = |track: &Track| hidden.iter().any(|(density, _)| density.id == track.id);
    let seen = tracks.iter().filter(|track| track.confirmed && !has_density(track));
    let seen: Vec<_> = seen.map(|track| odom.to_odom(track.clone())).collect();

    // A square of the disc's area stands in for it, as its probability under a normal distribution is a product.
    let side = params.radius * PI.sqrt();
    *risk = PathRisk { stamp: vehicle.stamp, ..PathRisk::default() };
    for point in 1..=params.points {
        let ahead = params.horizon * f64::from(point) / f64::from(params.points);
        let position = (vehicle.pose * vehicle.velocity.over(ahead)).position();
        let time = vehicle.stamp + ahead;
        let of_hidden = hidden
            .iter()
            .map(|(density, model)| (density.id, meets_density(density, model, position, time, side)));
        let of_seen = seen.iter().map(|track| (track.id, meets_track(track, position, time, side)));
        let risks: Vec<_> = of_hidden.chain(of_seen).collect();
        let any = |risks: &[(u64, f64)]| 1.0 - risks.iter().map(|(_, each)| 1.0 - each).product::<f64>();
        let probability = any(&risks);
        if probability > risk.peak {
            let worst = risks.iter().max_by(|(_, a), (_, b)| a.total_cmp(b));
            risk.obstacle = worst.map_or(0, |(id, _)| *id);
            risk.peak = probability;
            risk.peak_ahead = ahead;
        }
        let hidden = any(&risks[..hidden.len()]);
        risk.path.push(RiskPoint { ahead, position: odom.to_map(position), probability, hidden });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::{Pose, Twist};

    use super::*;
    use crate::density::{Direction, Measurement};
    use crate::field::StaticMap;
    use crate::predict::predict;

    fn walker(id: u64, heading: f64) -> Density {
        let measurement = Measurement {
            position: Point::new(6.0, -3.0),
            sigma: 0.2,
            heading: Some(Direction { angle: heading, sigma: 0.1 }),
        };
        Density { id, speed: 1.5, ..Density::measured(&measurement, None, 0.4) }
    }

    #[test]
    fn risk_peaks_where_a_hidden_walker_crosses_the_path() -> Result {
        let risk_from = |density: Density, track: Track| -> Result<PathRisk> {
            let mut host = TestHost::new::<path_risk>(json!({}))?;
            host.give(
                "poses",
                VehiclePose {
                    velocity: Twist { forward: 3.0, ..Twist::default() },
                    ..VehiclePose::default()
                },
            );
            host.give("models", MotionModel::default())
                .give("densities", density)
                .give("tracks", track)
                .tick(0.0)?;
            Ok(host.made::<PathRisk>().remove(0))
        };
        let crossing = risk_from(walker(7, PI / 2.0), Track::default())?;
        assert!(crossing.peak > 0.8 && (crossing.peak_ahead, crossing.obstacle) == (2.0, 7), "{crossing:?}");
        assert!(risk_from(walker(7, -PI / 2.0), Track::default())?.peak < 0.01);

        let standing = Track { id: 9, position: Point::new(9.0, 0.0), confirmed: true, ..Track::default() };
        let seen = risk_from(walker(7, -PI / 2.0), standing)?;
        assert!(seen.peak > 0.99 && seen.obstacle == 9 && seen.path[5].hidden < 0.01);
        Ok(())
    }

    #[test]
    fn the_risk_is_the_same_in_any_map_frame_and_its_path_follows_a_jump() -> Result {
        let under = |current| MapTransform { current, ..MapTransform::default() };
        let host_under = |current| -> Result<TestHost> {
            let mut host = TestHost::new::<path_risk>(json!({}))?;
            let velocity = Twist { forward: 3.0, ..Twist::default() };
            let standing = Track { position: Point::new(3.0, 1.0), confirmed: true, ..Track::default() };
            host.give("poses", VehiclePose { pose: current, velocity, ..VehiclePose::default() });
            host.give("tracks", standing.transformed(current)).give("transform", under(current));
            host.give("models", MotionModel::default()).give("densities", walker(7, PI / 2.0)).tick(0.0)?;
            Ok(host)
        };
        let plain = host_under(Pose::default())?.made::<PathRisk>().remove(0);
        assert!(plain.path[1].probability > 0.99 && plain.path[3].hidden > 0.8);
        let assert_follows = |host: &TestHost, current: Pose| {
            for (found, plain) in host.made::<PathRisk>()[0].path.iter().zip(&plain.path) {
                assert!(found.position.distance(current * plain.position) < 1e-9);
                assert!((found.probability - plain.probability).abs() < 1e-5);
            }
        };
        let (first, closed) = (Pose::new(40.0, -9.0, 0.8), Pose::new(-5.0, 2.0, -2.0));
        let mut host = host_under(first)?;
        assert_follows(&host, first);
        host.give("transform", under(closed)).tick(0.1)?;
        assert_follows(&host, closed);
        Ok(())
    }

    #[test]
    fn the_short_cut_comes_near_to_a_full_prediction() {
        let model = MotionModel { turn_rate: 0.5, ..MotionModel::default() };
        let (now, mut later, at) = (walker(1, PI / 2.0), walker(1, PI / 2.0), Point::new(6.0, -1.0));
        predict(&mut later, &model, StaticMap::default(), 2.0);
        let within =
            later.window.centres().zip(later.marginal()).filter(|(centre, _)| centre.distance(at) < 1.5);
        let (full, short) = (
            f64::from(within.map(|(_, mass)| mass).sum::<f32>()),
            meets_density(&now, &model, at, 2.0, 1.5 * PI.sqrt()),
        );
        assert!((full - short).abs() < 0.1, "{full} and {short}");
    }
}
