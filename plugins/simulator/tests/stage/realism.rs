//! What makes a scene as hard as a real street: fading, openings, pitch, mixed cars and queues.

use scanloom_types::{Beam, Point, Scan, TrueObject};

use super::*;

/// The scans of a vehicle that waits at the origin for 4 s, with one exact laser.
fn scans(mut scene: Json, mut laser: Json) -> Vec<Scan> {
    (laser["noise"], laser["dropouts"]) = (json!(0), json!(0));
    scene["lasers"] = json!({ "front": laser });
    scene["duration"] = json!(4);
    scene["vehicle"] = json!({ "points": [[0, 0], [1, 0]], "speed": 1, "stops": [{ "at": 0, "wait": 9 }] });
    let mut scans = Vec::new();
    run(&mut host(scene).unwrap(), |_, host| scans.extend(host.made::<Scan>()));
    scans
}

fn hits(scans: &[Scan]) -> Vec<Point> {
    scans.iter().flat_map(Scan::hits).map(|(_, point)| point).collect()
}

/// The fraction of all beams that end nearer than `x` ahead.
fn fraction_before(x: f64, scans: &[Scan]) -> f64 {
    let beams: usize = scans.iter().map(|scan| scan.ranges.len()).sum();
    hits(scans).iter().filter(|hit| hit.x < x).count() as f64 / beams as f64
}

/// A car of 4 m by 2 m that shows its flank 10 m ahead, before a wall at 20 m.
fn car_before_a_wall(mut cars: Json) -> Json {
    (cars["length"], cars["width"]) = (json!([4, 4]), json!([2, 2]));
    (cars["scatter"], cars["askew"]) = (json!([0, 0]), json!(0));
    json!({
        "cars": cars,
        "rows": [{ "first": [11, 0], "bays": 1, "taken": 1 }],
        "scenery": [{ "kind": "wall", "points": [[20.1, -12.5], [20.1, 12.5]] }],
    })
}

#[test]
fn echoes_fade_with_range_incidence_and_paint() {
    let laser = json!({ "field_of_view": 0.2, "beams": 100, "fade_range": 10 });
    let returned = |scene| fraction_before(15.0, &scans(scene, laser.clone()));
    let wall = |points| json!({ "scenery": [{ "kind": "wall", "width": 0.01, "points": points }] });
    // One half to the power of 0.1 / (reflectance · cosine) · (range / fade_range)².
    for (scene, expected) in [
        (wall(json!([[10, -1], [10, 1]])), 0.87),
        (wall(json!([[5, -1], [5, 1]])), 0.966),
        (wall(json!([[8.04, -0.4], [11.96, 0.4]])), 0.5),
        (car_before_a_wall(json!({})), 0.87),
        (car_before_a_wall(json!({ "dark": 1 })), 0.177),
    ] {
        let found = returned(scene);
        assert!((found - expected).abs() < 0.025, "{found} for {expected}");
    }
}

#[test]
fn a_slice_shows_what_is_behind_a_faded_or_too_near_car() {
    let laser = |more: Json| json!({ "field_of_view": 5, "fade_range": more["fade_range"], "blind_range": more["blind_range"] });
    let on_wall = |more| {
        let scans = scans(car_before_a_wall(json!({ "dark": 1 })), laser(more));
        fraction_before(25.0, &scans) - fraction_before(15.0, &scans)
    };
    assert_eq!(on_wall(json!({ "fade_range": 10 })), 0.0);
    assert!((on_wall(json!({ "fade_range": 10, "blind_range": 0 })) - 0.823 * 0.574).abs() < 0.02);
    assert_eq!(on_wall(json!({ "blind_range": 11 })), 1.0);
}

#[test]
fn beams_pass_under_a_car_through_its_wheels_and_windows_and_over_it() {
    let at_height = |height: f64| {
        scans(
            car_before_a_wall(json!({ "see_through": 0.5 })),
            json!({ "field_of_view": 18, "height": height }),
        )
    };
    let is_at_a_wheel = |hit: &Point| (hit.y.abs() - 1.2).abs() < 0.45;

    let low: Vec<_> = hits(&at_height(0.1)).into_iter().filter(|hit| hit.x < 15.0).collect();
    assert!(low.iter().all(is_at_a_wheel) && low.iter().any(|hit| hit.x < 10.01));

    let bumpers = at_height(0.5);
    let inside: Vec<_> = hits(&bumpers).into_iter().filter(|hit| (10.01..15.0).contains(&hit.x)).collect();
    assert!(inside.len() > 1000 && inside.iter().all(is_at_a_wheel));
    assert!((0.85..0.92).contains(&fraction_before(15.0, &bumpers)));

    assert_eq!(fraction_before(10.01, &at_height(0.8)), 1.0);
    assert!((fraction_before(15.0, &at_height(1.3)) - 0.5).abs() < 0.02);
    assert_eq!(fraction_before(15.0, &at_height(1.8)), 0.0);
}

#[test]
fn a_fence_lets_beams_through_and_a_bin_lets_them_over() {
    let stopped = |item: Json, height: f64| {
        let laser = json!({ "field_of_view": 2, "height": height });
        fraction_before(15.0, &scans(json!({ "scenery": [item] }), laser))
    };
    assert!((stopped(json!({ "kind": "fence", "points": [[9, -2], [9, 2]] }), 0.5) - 0.4).abs() < 0.02);
    let bin = json!({ "kind": "bins", "points": [[9, 0]], "askew": 40 });
    assert_eq!((stopped(bin.clone(), 1.0), stopped(bin, 1.2)), (1.0, 0.0));
}

#[test]
fn braking_dips_the_beams_into_the_road() {
    let scene = json!({
        "vehicle": { "points": [[0, 0], [0, 45]], "speed": 10, "acceleration": 2, "stops": [{ "at": 45 }] },
        "suspension": { "dive": 1 },
        "lasers": { "front": { "beams": 3, "field_of_view": 120, "height": 0.5, "noise": 0, "dropouts": 0 } },
    });
    let mut scans = Vec::new();
    run(&mut host(scene).unwrap(), |_, host| scans.extend(host.made::<Scan>()));
    assert!(hits(&scans[..20]).is_empty());
    let ahead = 0.5 / 2.0_f64.to_radians();
    for (beam, expected) in [(0, 2.0 * ahead), (1, ahead)] {
        assert!(matches!(scans[40].beam(beam), Beam::Hit(range) if (range - expected).abs() < 0.01));
    }
}

#[test]
fn small_cars_and_vans_come_in_the_stated_fractions() {
    let mut host = host(json!({
        "vehicle": { "points": [[0, 0], [1, 0]], "speed": 1 },
        "lasers": { "front": {} },
        "cars": { "small": 0.3, "vans": 0.1 },
        "rows": [{ "first": [0, 9], "bays": 1000, "taken": 1 }],
    }))
    .unwrap();
    host.tick(0.0).unwrap();
    let lengths: Vec<_> = host.made::<TrueObject>().iter().map(|car| car.outline.length).collect();
    assert!(lengths.iter().filter(|&&length| length < 3.8).count().abs_diff(300) < 45);
    assert!(lengths.iter().filter(|&&length| length > 4.8).count().abs_diff(100) < 30);
}

#[test]
fn traffic_queues_at_a_stop_and_drives_on() {
    let route = json!({ "points": [[0, 5], [500, 5]], "speed": 8, "stops": [{ "at": 60, "wait": 10 }] });
    let scene = json!({
        "vehicle": { "points": [[0, 0], [30, 0]], "speed": 1 },
        "lasers": { "front": { "rate": 1 } },
        "movers": [{ "route": route, "count": 3, "every": 2, "queue": 7, "varied": true }],
    });
    let mut frames = Vec::new();
    run(&mut host(scene).unwrap(), |_, host| frames.push(host.made::<TrueObject>()));
    let waiting: Vec<_> = frames[15].iter().map(|car| (car.outline.pose.x.round(), car.velocity.x)).collect();
    assert_eq!(waiting, [(60.0, 0.0), (53.0, 0.0), (46.0, 0.0)]);
    assert_ne!(frames[15][0].outline.length, frames[15][1].outline.length);
    assert!(frames[30].iter().all(|car| car.velocity.x == 8.0));
}
