//! Slices of synthetic clouds, against the outlines that they should show.

mod world;

use scanloom_types::{Beam, Point};

use self::world::{Block, Ground, Lidar, World, block, car, room};
use super::*;
use crate::Options;

type Cloud = Vec<Vector3<f32>>;

const FLAT: Ground = |_| 0.0;
const GROUNDS: [(&str, Ground); 7] = [
    ("flat", FLAT),
    ("slope", |at| 0.06 * at.x + 0.03 * at.y),
    ("foot of a hill", |at| 0.1 * (at.x - 8.0).max(0.0)),
    ("crest", |at| -0.002 * at.x * at.x),
    ("dip", |at| 0.002 * at.x * at.x),
    ("kerbs and camber", |at| if at.y.abs() > 6.0 { 0.05 } else { -0.02 * at.y.abs() }),
    ("waves", |at| 0.25 * (at.x / 6.0).sin() + 0.15 * (at.y / 5.0).sin()),
];

fn vlp_16(height: f64) -> Lidar {
    Lidar::new(16, [-15.0, 15.0], height)
}

fn hdl_32(height: f64) -> Lidar {
    Lidar::new(32, [-30.7, 10.7], height)
}

fn street(ground: Ground) -> World {
    let cars = [[7.0, -3.5], [14.0, 4.0], [22.0, -3.5], [-9.0, 4.0], [-17.0, -3.5], [1.0, 12.0]];
    let mut blocks = cars.map(car).concat();
    blocks.push(block([0.0, -14.0], [24.0, 6.0], [-3.0, 8.0]));
    World { ground, blocks }
}

/// The scan and the message, as a run would get them from a recording of this one cloud.
fn play(cloud: Cloud, settings: CloudBand, rotation: UnitQuaternion<f64>, tf_height: f64) -> (Scan, String) {
    let (mut slicer, clouds) = (Slicer::new(settings, rotation, tf_height), [cloud]);
    slicer.learn(&clouds);
    let message = slicer.explain("/points", &Options::default()).unwrap_or_default();
    (slicer.slice(&clouds[0]).unwrap().scan, message)
}

fn with_tf(cloud: Cloud, tf_height: f64) -> (Scan, String) {
    play(cloud, CloudBand::default(), UnitQuaternion::identity(), tf_height)
}

/// Fractions of the beams: those that hit where no block is, and, of those that cross one of the `solid`
/// blocks within 25 m, those that end on it.
fn errors(scan: &Scan, solid: &[Block]) -> (f64, f64) {
    let is_stray =
        |(_, hit): &(usize, Point)| !solid.iter().any(|block| block.outline.grown(0.3).contains(*hit));
    let (mut crossing, mut found) = (0.0, 0.0);
    for beam in 0..scan.ranges.len() {
        let direction = Point::polar(1.0, scan.bearing(beam));
        let entries = solid.iter().filter_map(|block| block.outline.crossing(Point::ZERO, direction));
        let entry = entries.map(|(enter, _)| enter).filter(|&enter| enter > 0.0).fold(f64::MAX, f64::min);
        if entry < 25.0 {
            crossing += 1.0;
            found += f64::from(matches!(scan.beam(beam), Beam::Hit(range) if (range - entry).abs() < 0.3));
        }
    }
    (scan.hits().filter(is_stray).count() as f64 / scan.ranges.len() as f64, found / crossing)
}

#[track_caller]
fn assert_shows(scan: &Scan, solid: &[Block], least: f64) {
    let (stray, found) = errors(scan, solid);
    assert!(stray <= 0.01 && found >= least, "{stray:.3} stray, {found:.3} found");
}

#[test]
fn every_lidar_finds_the_cars_and_not_the_road_on_every_ground() {
    let lidars = [
        vlp_16(1.9),
        vlp_16(0.5),
        hdl_32(1.85),
        Lidar::new(64, [-24.8, 2.0], 1.73),
        Lidar::new(128, [-22.5, 22.5], 2.6),
    ];
    let mut failures = Vec::new();
    for (name, ground) in GROUNDS {
        let world = street(ground);
        for lidar in lidars {
            let (stray, found) = errors(&with_tf(lidar.sweep(&world), 0.0).0, &world.blocks);
            let line = format!(
                "{name}, {} rings at {} m: {stray:.3} stray, {found:.3} found",
                lidar.rings, lidar.height
            );
            if stray > 0.01 || found < 0.88 {
                failures.push(line);
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn the_ground_is_found_in_a_narrow_view_and_between_close_cars() {
    let world = street(GROUNDS[2].1);
    let mut narrow = Lidar::new(40, [-12.5, 12.5], 1.7).sweep(&world);
    narrow.retain(|point| point.y.abs() < 0.7 * point.x);
    let (scan, message) = with_tf(narrow, 0.0);
    assert!(errors(&scan, &world.blocks).0 == 0.0 && scan.hits().count() > 20, "{message}");
    assert!(message.contains("Its points show the ground"), "{message}");

    let places = (-2..=2).flat_map(|along| (-2..=2).map(move |across| [along, across].map(f64::from)));
    let others = places.filter(|place| *place != [0.0; 2]);
    let blocks = others.flat_map(|[along, across]| car([6.5 * along, 3.2 * across])).collect();
    let jam = World { ground: FLAT, blocks };
    for (lidar, tf_height) in [(hdl_32(1.9), 0.0), (vlp_16(1.9), 1.9)] {
        let (scan, message) = with_tf(lidar.sweep(&jam), tf_height);
        let (stray, _) = errors(&scan, &jam.blocks);
        assert!(stray == 0.0 && scan.hits().count() * 2 > scan.ranges.len(), "{stray}: {message}");
        assert!(message.contains(" 1.9"), "{message}");
    }
}

#[test]
fn a_ramp_is_ground() {
    /// Up ahead and down behind, for 15 m.
    fn ramps(foot: f64, at: Point) -> f64 {
        0.17 * (at.x.abs() - foot).clamp(0.0, 15.0) * at.x.signum()
    }
    let grounds: [Ground; 3] = [|at| ramps(6.0, at), |at| ramps(12.0, at), |at| ramps(20.0, at)];
    let lidars = [vlp_16(0.4), vlp_16(1.9), hdl_32(1.85), Lidar::new(64, [-24.8, 2.0], 1.73)];
    let hits = grounds.map(|ground| {
        let world = World { ground, blocks: Vec::new() };
        lidars.map(|lidar| with_tf(lidar.sweep(&world), lidar.height).0.hits().count())
    });
    assert_eq!(hits[0], [0; 4]);
    // Farther off, too few rings meet parts of a ramp to tell it from a wall.
    assert!(hits.as_flattened().iter().all(|&beams| beams < 720 / 7), "{hits:?}");
}

#[test]
fn the_points_overrule_a_base_frame_that_is_not_on_the_ground() {
    let world = street(FLAT);
    let cloud = hdl_32(1.847).sweep(&world);
    for tf_height in [0.4, 1.5, 2.6] {
        let (scan, message) = with_tf(cloud.clone(), tf_height);
        assert_shows(&scan, &world.blocks, 0.95);
        assert!(
            message.contains(&format!("1.85 m below the sensor (tf says {tf_height:.2} m)")),
            "{message}"
        );
    }
}

#[test]
fn a_tilted_mount_is_levelled_by_tf_or_else_by_the_ground() {
    let world = street(FLAT);
    let rotation = UnitQuaternion::from_euler_angles(0.0, 15.0_f64.to_radians(), 0.0);
    let cloud = Lidar { rotation, ..Lidar::new(64, [-45.0, 45.0], 1.8) }.sweep(&world);
    for (stated, is_told) in [(rotation, false), (UnitQuaternion::identity(), true)] {
        let (scan, message) = play(cloud.clone(), CloudBand::default(), stated, 0.0);
        assert_shows(&scan, &world.blocks, 0.9);
        assert_eq!(message.contains("a tilt of 15°"), is_told, "{message}");
    }
}

#[test]
fn a_cloud_in_the_vehicles_frame_is_cut_above_its_origin() {
    let world = street(FLAT);
    let cloud = hdl_32(1.85).sweep(&world).iter().map(|point| point + Vector3::z() * 1.85).collect();
    let (scan, message) = with_tf(cloud, 0.0);
    assert_shows(&scan, &world.blocks, 0.9);
    assert!(message.contains("at its frame's origin"), "{message}");
}

#[test]
fn tf_places_the_ground_for_a_cloud_from_which_it_was_removed() {
    let world = street(FLAT);
    let mut cloud = hdl_32(1.85).sweep(&world);
    cloud.retain(|point| point.z > -1.7);
    let (scan, message) = with_tf(cloud, 1.85);
    assert_shows(&scan, &world.blocks, 0.95);
    assert!(message.contains("1.85 m below the sensor, as tf says"), "{message}");
}

#[test]
fn the_vehicles_own_roof_and_reflections_are_neither_ground_nor_hits() {
    let mut world = street(FLAT);
    let others = world.blocks.clone();
    world.blocks.extend(car([0.0, 0.0]));
    let mut cloud = Lidar::new(64, [-45.0, 45.0], 1.8).sweep(&world);
    // A wet road sends some rays on, which then seem to end below it.
    for (index, point) in cloud.iter_mut().step_by(23).filter(|point| point.z < -1.75).enumerate() {
        *point *= 1.1 + (index as f32 * 0.618).fract();
    }
    let (scan, message) = with_tf(cloud, 0.0);
    assert_shows(&scan, &others, 0.9);
    assert!(message.contains("1.80 m below"), "{message}");
}

#[test]
fn an_indoor_robot_of_any_height_gets_the_walls() {
    for (length, width) in [(3.0, 2.4), (30.0, 1.8), (16.0, 12.0)] {
        let world = World { ground: FLAT, blocks: room(length, width) };
        for height in [0.12, 0.3, 0.8, 1.5] {
            for (lidar, tf_height) in [(vlp_16(height), height), (vlp_16(height), 0.0), (hdl_32(height), 0.0)]
            {
                let (scan, message) = with_tf(lidar.sweep(&world), tf_height);
                let (stray, found) = errors(&scan, &world.blocks[..4]);
                assert!(stray == 0.0 && found > 0.95, "{length} m, {lidar:?}: {stray}, {found}; {message}");
            }
        }
    }
}

#[test]
fn a_planar_lasers_cloud_keeps_all_its_points() {
    let world = World { ground: FLAT, blocks: room(30.0, 8.0) };
    for (height, tf_height) in [(0.2, 0.2), (1.8, 1.8), (0.2, 0.0)] {
        let (scan, _) = with_tf(Lidar::new(1, [0.0, 0.0], height).sweep(&world), tf_height);
        assert_eq!(scan.hits().count(), 720, "{height} m");
    }
}

#[test]
fn a_barrier_above_the_band_is_no_hit_where_rays_pass_under_it() {
    let wall = block([20.0, 0.0], [1.0, 30.0], [0.0, 3.0]);
    let world = World { ground: FLAT, blocks: vec![wall, block([9.0, 0.0], [0.1, 6.0], [1.0, 1.25])] };
    let (scan, _) = with_tf(Lidar::new(64, [-24.8, 2.0], 1.73).sweep(&world), 1.73);
    assert_shows(&scan, &[wall], 0.97);
}

#[test]
fn beams_do_not_slip_between_the_voxels_of_a_thinned_cloud_but_do_between_posts() {
    let posts = [-0.1, 0.1].map(|y| block([-5.0, y], [0.1, 0.1], [0.0, 1.2]));
    let walls = [-9.0, 20.0].map(|x| block([x, 0.0], [1.0, 30.0], [0.0, 3.0]));
    let world = World { ground: FLAT, blocks: [&car([6.0, 3.0])[..], &posts, &walls].concat() };
    let lidar = Lidar { columns: 1440, ..Lidar::new(24, [-16.0, 0.0], 1.8) };
    let (mut cloud, mut voxels) = (lidar.sweep(&world), std::collections::BTreeSet::new());
    cloud.retain(|point| voxels.insert([point.x, point.y, point.z].map(|part| (part / 0.1).floor() as i32)));
    let settings = CloudBand { angle_step: Some(0.25_f64.to_radians()), ..CloudBand::default() };
    let (scan, _) = play(cloud, settings, UnitQuaternion::identity(), 1.8);
    let is_past_car = |(_, hit): &(usize, Point)| hit.x > 9.0 && (0.3..0.9).contains(&(hit.y / hit.x));
    assert_eq!(scan.hits().filter(is_past_car).count(), 0);
    assert!(errors(&scan, &world.blocks[..1]).1 > 0.95);
    let between = [scan.ranges[1439], scan.ranges[0], scan.ranges[1]];
    assert!(
        between.iter().any(|&range| range > 8.0) && !between.iter().any(|&range| range < 8.0),
        "{between:?}"
    );
}

#[test]
fn open_ground_is_no_return_and_a_direction_without_points_is_invalid() {
    let mut cloud = hdl_32(1.85).sweep(&World { ground: FLAT, blocks: Vec::new() });
    cloud.retain(|point| point.x > 0.0);
    cloud.extend([f32::NAN, f32::INFINITY, f32::MAX, 0.0].map(Vector3::repeat));
    let (scan, _) = with_tf(cloud, 1.85);
    let towards = |x| scan.beam(scan.beam_towards(Point::new(x, 0.0)).unwrap());
    assert_eq!((towards(1.0), towards(-1.0), scan.hits().count()), (Beam::NoReturn, Beam::Invalid, 0));
}

#[test]
fn the_beams_are_as_fine_as_the_lidar() {
    let world = World { ground: FLAT, blocks: room(16.0, 12.0) };
    for (columns, beams) in [(360, 720), (1024, 720), (1800, 1440)] {
        let (scan, _) = with_tf(Lidar { columns, ..vlp_16(0.5) }.sweep(&world), 0.5);
        assert_eq!(scan.ranges.len(), beams);
    }
}

#[test]
fn given_heights_are_kept_to() {
    // The nearer, the lower: only the first step that reaches into the band can be hit.
    let steps =
        [(6.0, 0.6), (9.0, 1.2), (12.0, 3.0)].map(|(x, top)| block([x + 0.1, 0.0], [0.2, 2.0], [0.0, top]));
    let cloud = Lidar::new(64, [-24.8, 2.0], 1.73).sweep(&World { ground: FLAT, blocks: steps.into() });
    let ahead = |settings| {
        let (scan, message) = play(cloud.clone(), settings, UnitQuaternion::identity(), 1.73);
        (scan.ranges[scan.ranges.len() / 2].round(), scan.ranges.len(), message.is_empty())
    };
    let usual = CloudBand::default;
    assert_eq!(ahead(usual()), (6.0, 720, false));
    assert_eq!(ahead(CloudBand { above_ground: Some([0.8, 1.0]), ..usual() }), (9.0, 720, true));
    assert_eq!(ahead(CloudBand { max_height: Some(0.25), ..usual() }), (12.0, 720, true));
    assert_eq!(ahead(CloudBand { min_height: Some(-0.7), ..usual() }), (9.0, 720, true));
    assert_eq!(ahead(CloudBand { angle_step: Some(0.1), ..usual() }), (6.0, 63, false));
}

#[test]
fn losing_the_ground_is_reported_and_too_many_points_are_refused() {
    let cloud = hdl_32(1.85).sweep(&street(FLAT));
    let mut slicer = Slicer::new(CloudBand::default(), UnitQuaternion::identity(), 0.0);
    slicer.learn(std::slice::from_ref(&cloud));
    assert!(!slicer.slice(&cloud).unwrap().lost_ground && slicer.slice(&Cloud::new()).unwrap().lost_ground);
    let error = slicer.slice(&vec![Vector3::zeros(); MAX_POINTS + 1]).err().unwrap();
    assert!(error.to_string().contains("at most 4000000"), "{error}");
}
